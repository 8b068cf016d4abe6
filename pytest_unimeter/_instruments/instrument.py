"""What a station does with a driver, whatever its model."""

import atexit
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from pytest_unimeter._instruments.driver import Driver, Point, Values
from pytest_unimeter._instruments.settings import Role, Setting
from pytest_unimeter._model.errors import ConfigError, InstrumentError, SilenceError, WireError
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.quantities import OHM
from pytest_unimeter._model.readings import Reading

_CONFIRM_SECONDS = 1.0


class Instrument:
    """Keeps a driver's settings as the station and the running test want them.

    From the weakest to the strongest, a setting is: as it was found, as the station file says, as
    a test of this DUT chose, and as the running test's marker says.
    """

    def __init__(self, driver: Driver) -> None:
        self.driver = driver
        self.name = driver._link.wiring.name
        self.units = driver._units
        self.channel_count = driver._channel_count
        self.has_output = driver._has_output
        self._link = driver._link
        self._baseline = {row: v for row, v in driver._wanted.items() if row.role is Role.STATION}
        self._chosen: dict[Setting[Any], Any] = {}
        self._confirmed = float("-inf")
        self.has_answered = False
        """Whether it has ever been opened, which confirms a stop."""

    def parse(self, name: str, given: object) -> Values:
        """One setting from a station file or a marker."""
        setting, value = self.driver._parse(name, given)
        if setting.role is not Role.STATION:
            why = "measuring sets it" if setting.role is Role.MEASURING else "it does not last"
            raise ConfigError(f"{name} cannot be a setting, since {why}. Remove it.")
        return {setting: value}

    def check(self, values: Values) -> None:
        """Refuse settings that do not go together, or with the station's own."""
        self.driver._check(values)

    def ban_starts(self, why: str | None) -> str | None:
        """Forbid, or with None allow, switching an output on. Returns the ban before."""
        before, self.driver._start_ban = self.driver._start_ban, why
        return before

    def has_settings(self, names: Iterable[str]) -> bool:
        return all(name in self.driver._table() for name in names)

    def adopt(self, values: Values) -> None:
        """Make these settings the station's own."""
        self._baseline.update(values)
        self.driver._wanted.update(values)

    def units_under(self, marked: Values) -> tuple[str, ...]:
        return self.driver._units_under(self._in_force(marked))

    def reach(self, marked: Values) -> Decimal:
        return self.driver._reach(self._in_force(marked))

    def compensates(self, marked: Values) -> bool:
        return self.driver._compensates(self._in_force(marked))

    def compensates_now(self) -> bool:
        return self.driver._compensates(self.driver._wanted)

    def now(self) -> float:
        return self._link.port.clock.now()

    def sleep(self, seconds: float) -> None:
        self._link.port.clock.sleep(seconds)

    def open(self) -> None:
        """Connect, switch any output off and apply the settings."""
        with self.driver._ready():
            self.has_answered = True
            self._confirmed = self.now()

    def claim_port(self) -> None:
        """Open the port, and send nothing."""
        with self._link.operation():
            self._link.port.discard()

    @property
    def readings_taken(self) -> int:
        return self.driver._readings

    def begin_dut(self) -> None:
        """Forget the last DUT, and see that nobody has changed the instrument since."""
        driver, link = self.driver, self._link
        link.gives_up = True
        link.try_again()
        driver._before_change = self._note_choice
        self._chosen.clear()
        is_greeted = driver._greeted_at == link.faults
        if is_greeted and self.now() - self._confirmed < _CONFIRM_SECONDS:
            return
        with link.operation():
            if is_greeted and not self._is_unchanged():
                driver._forget()
            self.open()

    def use(self, marked: Values) -> None:
        """Apply a test's `settings` marker, and undo that of the test before."""
        wanted = self.driver._wanted
        if all(row in wanted and wanted[row] == new for row, new in self._in_force(marked).items()):
            return  # So that a test does not fail for a dead instrument that it never uses.
        with self.driver._ready():
            for setting in marked:
                self._note_as_found(setting)
            self.driver._hold(self._in_force(marked))

    def choices(self) -> Values:
        return dict(self._chosen)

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
        with self.driver._ready():
            compared = self.driver._prepare(limits, compare)
            readings = {(each.channel, each.unit): each for each in self.driver._trigger(limits)}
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
            return self.driver._with_verdicts(taken), compared

    def read_all(self, channels: Sequence[int] = ()) -> Sequence[Reading]:
        """One trigger, unjudged, of these channels or else of all that it measures."""
        wanted: Sequence[int | None] = channels or range(1, self.channel_count + 1) or [None]
        points = [Point(channel, unit) for channel in wanted for unit in self.units_under({})]
        with self.driver._ready():
            return self.driver._trigger(points)

    def zero(self, channels: Sequence[int]) -> None:
        self.driver._zero(channels)

    def make_safe(self) -> None:
        if self.has_output:
            self._link.try_again()
            self.driver._make_safe()

    def release(self) -> None:
        """Leave it safe and usable from its panel. One that never answered is left alone."""
        if self.has_answered:
            self._link.try_again()
            self.driver._release()

    def close_at_exit(self) -> None:
        if self.has_output:
            atexit.register(self.driver.close)

    def fault(self, cause: str, remedy: str) -> InstrumentError:
        """Distrust the instrument for a reason that the station found."""
        self._link.distrust()
        self.driver._forget()
        port = self._link.port
        return InstrumentError(self.name, port.name, cause, remedy, port.recent_exchanges())

    def _with_scale(self, reading: Reading) -> Reading:
        """A test may have chosen a low range, whose overload does not prove an open circuit."""
        if reading.overload and reading.unit == OHM and reading.full_scale is None:
            return replace(reading, full_scale=self.driver._reach(self.driver._wanted))
        return reading

    def _is_unchanged(self) -> bool:
        try:
            return self.driver._still_holds_all()
        except SilenceError:
            raise
        except WireError:  # Such as a socket that was dropped while idle: no DUT need pay for it.
            self._link.distrust()
            return False

    def _in_force(self, marked: Values) -> Values:
        return {**self._baseline, **self._chosen, **marked}

    def _note_choice(self, setting: Setting[Any], value: object) -> None:
        if setting.role is Role.STATION:
            self._note_as_found(setting)
            self._chosen[setting] = value

    def _note_as_found(self, setting: Setting[Any]) -> None:
        if setting not in self._baseline:
            # It will be written back for every later DUT, and a SCPI line has no checksum.
            found = setting.read(self.driver)
            if not setting.same(found, setting.read(self.driver)):
                raise WireError(f"{setting.name} was read twice, with different results")
            self._baseline[setting] = found
