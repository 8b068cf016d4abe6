"""A driver in service: what a station does with an instrument, whatever its model."""

import atexit
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from pytest_unimeter._instruments.built_in import BuiltInDriver
from pytest_unimeter._instruments.handle import Handle
from pytest_unimeter._instruments.settings import Scope, Values
from pytest_unimeter._instruments.setup import Setup
from pytest_unimeter._model.errors import ConfigError, InstrumentError, WireError
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.quantities import OHM
from pytest_unimeter._model.readings import Point, Reading
from pytest_unimeter._wire.link import Wiring


class Instrument:
    """Owns a driver, the `Setup` with the state of its settings, and the ban on starting."""

    def __init__(self, driver_class: type[BuiltInDriver], model: str, wiring: Wiring) -> None:
        self.name, self.model, self.units = wiring.name, model, driver_class.units
        self._setup = Setup(driver_class, model, wiring)
        self._link = self._setup.link
        self._driver: Any = driver_class(self._setup)
        self._roles = self._setup.roles
        self.driver: Any = Handle(self._driver, self)
        """The driver as users see it."""
        self.channel_count: int = self._driver.channel_count
        self.has_output = hasattr(driver_class, "make_safe")
        self.has_answered = False
        """Whether it has ever been opened, which confirms a stop."""
        self.readings_taken = 0
        """Counts the calls by which users' code took a reading."""
        self._start_ban: str | None = None

    def __repr__(self) -> str:
        return f"<{self.model} on {self._link.port.name}, {self._setup.protocol}>"

    @property
    def identity(self) -> str:
        return self._setup.identity

    def parse(self, name: str, given: object) -> Values:
        """One setting from a station file or a marker."""
        setting, value = self._setup.parse(name, given)
        if setting.scope is not Scope.STATION:
            why = "measuring sets it" if setting.scope is Scope.MEASURING else "it does not last"
            raise ConfigError(f"{name} cannot be a setting, since {why}. Remove it.")
        return {setting: value}

    def check(self, values: Values) -> None:
        """Refuse settings that do not go together, or with the station's own."""
        self._roles.keeping.check(values)

    def has_settings(self, names: Iterable[str]) -> bool:
        return all(name in self._setup.table for name in names)

    def adopt(self, values: Values) -> None:
        """Make these settings the station's own."""
        self._setup.adopt(values)

    def use(self, marked: Values) -> None:
        """Apply a test's `settings` marker, and undo that of the test before."""
        self._setup.use(marked)

    def choices(self) -> Values:
        """The settings that this DUT's tests have made."""
        return dict(self._setup.chosen or {})

    def units_under(self, marked: Values) -> tuple[str, ...]:
        return self._roles.measuring.capability(self._setup.in_force(marked)).units

    def reach(self, marked: Values) -> Decimal:
        return self._roles.measuring.capability(self._setup.in_force(marked)).reach

    def compensates(self, marked: Values) -> bool:
        return self._roles.measuring.capability(self._setup.in_force(marked)).compensates

    def compensates_now(self) -> bool:
        return self.compensates(self._setup.wanted)

    def ban_starts(self, why: str | None) -> str | None:
        """Forbid, or with None allow, switching an output on. Returns the ban before."""
        before, self._start_ban = self._start_ban, why
        return before

    def now(self) -> float:
        return self._link.port.clock.now()

    def sleep(self, seconds: float) -> None:
        self._link.port.clock.sleep(seconds)

    def claim_port(self) -> None:
        """Open the port, and send nothing."""
        with self._link.operation():
            self._link.port.discard()

    def open(self) -> None:
        """Connect, switch any output off and apply the settings."""
        self._setup.confirm()
        self.has_answered = True

    def begin_dut(self) -> None:
        """Forget the last DUT, and see that nobody has changed the instrument since."""
        self._link.gives_up = True
        self._link.try_again()
        self._setup.chosen = {}
        self.open()

    def call(self, name: str, verb: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """Carry out a user's call of one of the driver's methods."""
        self.readings_taken += name in self._roles.measuring.verbs
        if name not in self._roles.starting_verbs:
            return verb(*args, **kwargs)
        with self._link.port.lock:  # A stop that follows a ban must wait for this start.
            if self._start_ban:
                raise ConfigError(f"the supply may not start, since {self._start_ban}.")
            return verb(*args, **kwargs)

    def take(
        self,
        limits: Mapping[Point, Limits],
        compare: bool,
        meanwhile: Callable[[list[Reading], bool], None] | None = None,
    ) -> tuple[Sequence[Reading], bool]:
        """One trigger: a reading for each point, and whether the comparator held the limits.

        `meanwhile` gets the same before the comparator's verdicts are fetched, so that its work
        fills the silent period that Modbus demands.
        """
        measuring, comparing = self._roles.measuring, self._roles.comparing
        with self._setup.ready():
            compared = comparing.load(limits, compare)
            readings = {(each.channel, each.unit): each for each in measuring.trigger(limits)}
            for point in limits:
                if point not in readings:
                    found = " and ".join(sorted({unit for _, unit in readings}))
                    raise WireError(
                        f"it reads in {found}, but the limits are in {point.unit}",
                        "Set the instrument to the right function",
                    )
            taken = [self._with_scale(readings[point]) for point in limits]
            if meanwhile:
                meanwhile(taken, compared)
            return comparing.add_verdicts(taken), compared

    def read_all(self, channels: Sequence[int] = ()) -> Sequence[Reading]:
        """One trigger, unjudged, of these channels or else of all that it measures."""
        wanted: Sequence[int | None] = channels or range(1, self.channel_count + 1) or [None]
        points = [Point(channel, unit) for channel in wanted for unit in self.units_under({})]
        with self._setup.ready():
            return self._roles.measuring.trigger(points)

    def zero(self, channels: Sequence[int]) -> None:
        """Zero these channels, or the only input, with the leads shorted."""
        if not hasattr(self._driver, "zero"):
            raise ConfigError(f"the {self.model} has no zeroing command. Use its panel.")
        self.driver.zero(*([list(channels)] if channels else []))

    def make_safe(self) -> None:
        """Switch any output off, and confirm it."""
        if self.has_output:
            self._link.try_again()
            self._driver.make_safe()

    def release(self) -> None:
        """Leave it safe and usable from its panel. One that never answered is left alone."""
        if self.has_answered:
            self._link.try_again()
            self._driver.close()

    def close(self) -> None:
        """Release the instrument and close its port, as the user's `close()` does."""
        atexit.unregister(self.close)
        self.ban_starts("it has been closed")
        try:
            self._driver.close()
        finally:
            self._link.port.close()

    def close_at_exit(self) -> None:
        if self.has_output:
            atexit.register(self.close)

    def fault(self, cause: str, remedy: str) -> InstrumentError:
        """Distrust the instrument for a reason that the station found."""
        self._link.distrust()
        self._setup.forget()
        port = self._link.port
        return InstrumentError(self.name, port.name, cause, remedy, port.recent_exchanges())

    def _with_scale(self, reading: Reading) -> Reading:
        """A test may have chosen a low range, whose overload does not prove an open circuit."""
        if reading.overload and reading.unit == OHM and reading.full_scale is None:
            return replace(reading, full_scale=self.reach(self._setup.wanted))
        return reading
