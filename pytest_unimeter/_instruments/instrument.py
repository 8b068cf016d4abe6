"""A driver in service: what a station does with an instrument, whatever its model."""

import atexit
import threading
from collections import deque
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any

from pytest_unimeter._instruments.driver import Driver, canonical_unit
from pytest_unimeter._instruments.handle import Handle
from pytest_unimeter._instruments.nests import NestError, Nests, Phase
from pytest_unimeter._instruments.settings import Scope, Values
from pytest_unimeter._instruments.setup import RestoredError, Setup
from pytest_unimeter._model.errors import ConfigError, InstrumentError, WireError
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.quantities import OHM
from pytest_unimeter._model.readings import Point, Reading, map_readings
from pytest_unimeter._wire.link import Wiring

_CLOSED = "it has been closed"
_MOST_FAULTS = 100
"""Outside a station nobody collects them."""

Meanwhile = Callable[[list[Reading], bool], None]


class Instrument:
    """Owns a driver, the `Setup` with its settings, its `Nests`, and the ban on starting."""

    def __init__(self, driver_class: type[Driver], model: str, wiring: Wiring) -> None:
        self.name, self.model = wiring.name, model
        self.units = tuple(map(canonical_unit, driver_class.units))
        self._setup = Setup(driver_class, model, wiring)
        self._link = self._setup.link
        self._driver = self._make_driver(driver_class)
        self._roles = self._setup.roles
        self.driver: Any = Handle(self._driver, self, driver_class)
        """The driver as users see it."""
        self.wired_count: int = self._driver.channel_count
        """How many channels the whole scanner has."""
        self.nests = Nests({}, self.wired_count)
        self.has_output = hasattr(driver_class, "make_safe")
        self.has_answered = False
        """Whether it has ever been opened, which confirms a stop."""
        self.may_be_on = False
        """Whether users' code may have started its output since the last confirmed stop."""
        self.readings_taken = 0
        """Counts the calls by which users' code took a reading."""
        self.uses = 0
        """Counts every use by users' code or by a plan."""
        self.stray_threads: Container[threading.Thread] = ()
        """The threads that have outlived their turn."""
        self._faults: deque[InstrumentError] = deque(maxlen=_MOST_FAULTS)
        self._start_ban: str | None = None

    def __repr__(self) -> str:
        return f"<{self.model} on {self._link.port.name}, {self._setup.protocol}>"

    @property
    def identity(self) -> str:
        return self._setup.identity

    @property
    def is_simulated(self) -> bool:
        """Whether it has turned out to be `unimeter simulate`."""
        return "SIMULATED" in self.identity

    @property
    def is_divided(self) -> bool:
        """Whether the station's nests share out its channels."""
        return self.nests.is_divided

    @property
    def channel_count(self) -> int:
        """How many channels one DUT can use; 0 unless it is a scanner."""
        return self.nests.channel_count if self.is_divided else self.wired_count

    @property
    def stop_rank(self) -> int:
        """Outputs come first, and among them those whose stop is the least likely to hang."""
        return 0 if self.has_output else 3

    def divide(self, wiring: Mapping[str, tuple[int, ...]]) -> None:
        """Serve these nests, each with its wired channels of this instrument, if it has any."""
        for nest, channels in wiring.items():
            if channels and not self.wired_count:
                raise ConfigError(f"it is no scanner, but nest {nest} names it. Remove it there.")
            if (highest := max(channels, default=0)) > self.wired_count:
                raise ConfigError(
                    f"nest {nest} needs channel {highest}, which the {self.model} lacks. "
                    f"Use 1 to {self.wired_count}."
                )
        self.nests = Nests(wiring, self.wired_count)

    def wired(self, channel: int) -> int:
        """The wired channel for which this number stands just now."""
        if not self._is_renumbered:
            return channel
        with self._explaining_nests():
            return self.nests.wired(channel)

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

    def reach(self, marked: Values) -> Decimal | None:
        """The largest resistance that it can read; None where only a reading tells."""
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
        self._lift_closing_ban()
        self._setup.confirm()
        self.has_answered = True

    def begin_dut(self) -> None:
        """Forget the last DUT, and see that nobody has changed the instrument since."""
        self._begin_anew(is_under_test=True)
        self._setup.chosen = {}
        self.open()

    def while_idle(self) -> bool:
        """Read back one setting that the last DUT did not wait for. False once none is left."""
        return self._setup.while_idle()

    def begin_phase(self, phase: Phase, nest: str = "") -> None:
        """Begin a nest's turn or the `together` tests, without I/O. Earlier choices lapse."""
        self.nests.begin(phase, nest)
        self._begin_anew(is_under_test=True)
        self._setup.chosen = {}

    def end_turn(self) -> None:
        """A hook may use the instrument next, and must not pay for the last DUT's fault."""
        self.nests.begin(Phase.BETWEEN)
        self._begin_anew(is_under_test=False)

    def note_use(self) -> None:
        """Count a use. Its refusal is not kept as a fault, since the present DUT is innocent."""
        if threading.current_thread() in self.stray_threads:
            raise ConfigError(
                f"this thread may not use {self.name}, since its DUT's tests have ended. "
                "Join it in the test that starts it."
            )
        self.uses += 1

    def call(self, name: str, verb: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """Carry out a user's call of one of the driver's methods, by the station's rules."""
        self.note_use()
        with self._explaining_nests(keep=True):
            if name in self._roles.measuring.verbs:
                self.nests.admit_reading()
                self.readings_taken += 1
                self._setup.catch_up()  # The caller may go by the comparator's verdict alone.
            if self.is_divided:
                result = self._call_within_nest(name, verb, args, kwargs)
            else:
                result = self._carry_out(name, verb, args, kwargs)
            if self._gave_a_reading(name, result):
                self.nests.admit_reading()
                self.readings_taken += 1
            if self.has_output:
                return map_readings(lambda each: replace(each, from_output=True), result)
            return result

    def attribute(self, name: str) -> Any:
        """Carry out a user's `driver.name`, where that is neither a setting nor a property."""
        return getattr(self._driver, name)

    def assign(self, name: str, value: object) -> None:
        """Carry out a user's `driver.name = value`."""
        if name in self._setup.table:
            self.call("configure", self._driver.configure, **{name: value})
        else:
            setattr(self._driver, name, value)

    def take(
        self, limits: Mapping[Point, Limits], compare: bool, meanwhile: Meanwhile | None = None
    ) -> tuple[Sequence[Reading], bool]:
        """One trigger: a reading for each point, and whether the comparator held the limits.

        `meanwhile` gets the same before the comparator's verdicts are fetched, so that its work
        fills the silent period that Modbus demands.
        """
        self.note_use()
        if not self._is_renumbered:
            return self._take_wired(limits, compare, meanwhile)

        def as_asked(readings: Sequence[Reading]) -> list[Reading]:
            pairs = zip(readings, limits, strict=True)
            return [replace(reading, channel=point.channel) for reading, point in pairs]

        wired = {Point(self.wired(n or 1), unit): each for (n, unit), each in limits.items()}
        taken, compared = self._take_wired(
            wired, compare, meanwhile and (lambda taken, on: meanwhile(as_asked(taken), on))
        )
        return as_asked(taken), compared

    def read_all(self, channels: Sequence[int] = ()) -> Sequence[Reading]:
        """One trigger, unjudged, of these channels or else of all that it measures."""
        wanted: Sequence[int | None] = channels or range(1, self.wired_count + 1) or [None]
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
            self.may_be_on = False

    def release(self) -> None:
        """Leave it safe and usable from its panel. One that never answered is left alone."""
        if self.has_answered:
            self._link.try_again()
            self._close_driver()

    def close(self) -> None:
        """Release the instrument and close its port, as the user's `close()` does."""
        atexit.unregister(self.close)
        self._start_ban = self._start_ban or _CLOSED
        try:
            self._close_driver()
        finally:
            self._link.port.close()

    def close_at_exit(self) -> None:
        if self.has_output:
            atexit.register(self.close)

    def fault(self, cause: str, remedy: str) -> InstrumentError:
        """Distrust the instrument for a reason that the station found."""
        self._link.distrust()
        self._setup.forget()
        return self._error(cause, remedy, self._link.port.recent_exchanges())

    def take_faults(self) -> list[InstrumentError]:
        """What users' calls have raised since the last time, and must not get lost if caught."""
        return [self._faults.popleft() for _ in range(len(self._faults))]

    def _make_driver(self, driver_class: Any) -> Any:
        return driver_class(self._setup)

    def _begin_anew(self, *, is_under_test: bool) -> None:
        """A silent instrument costs each DUT one time-out, after which its link gives up."""
        self._link.gives_up = is_under_test
        self._link.try_again()

    def _lift_closing_ban(self) -> None:
        if self._start_ban == _CLOSED:
            self._start_ban = None

    def _close_driver(self) -> None:
        self._driver.close()

    def _error(self, cause: str, remedy: str, trace: str = "") -> InstrumentError:
        return InstrumentError(self.name, self._link.port.name, cause, remedy, trace)

    @property
    def _is_renumbered(self) -> bool:
        return self.is_divided and self.nests.phase is not Phase.TOGETHER

    @contextmanager
    def _explaining_nests(self, *, keep: bool = False) -> Iterator[None]:
        try:
            yield
        except NestError as refusal:
            error = self._error(refusal.cause, refusal.remedy)
            if keep:
                self._faults.append(error)
            raise error from None

    def _call_within_nest(
        self, name: str, verb: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any]
    ) -> Any:
        nests, by_channel = self.nests, self._roles.scanning.settings
        if name == "configure":
            kwargs = {k: nests.to_wired(v) if k in by_channel else v for k, v in kwargs.items()}
        if aimed := nests.aim(verb, args, kwargs):
            result = self._carry_out(name, verb, aimed.args, aimed.kwargs)
            return nests.to_own(result) if nests.phase is Phase.TURN else result
        if name in (*self._roles.measuring.verbs, *self._roles.scanning.unbounded_verbs):
            raise nests.unbounded(name)
        result = self._carry_out(name, verb, args, kwargs)
        if self._gave_a_reading(name, result):
            raise nests.unbounded(name)
        if name == "dump" and by_channel:
            return {k: nests.own_setting(v) if k in by_channel else v for k, v in result.items()}
        return nests.own_setting(result) if name in by_channel else result

    def _carry_out(
        self, name: str, verb: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any]
    ) -> Any:
        if name not in self._roles.starting_verbs:
            return verb(*args, **kwargs)
        with self._link.port.lock:  # A stop that follows a ban must wait for this start.
            self._admit_start("the supply may not start")
            self.may_be_on = True
            return verb(*args, **kwargs)

    def _admit_start(self, refused: str) -> None:
        if self.nests.phase is Phase.TOGETHER:
            raise NestError(f"{refused} in a `together` test", "Remove the marker")
        if self._start_ban:
            raise ConfigError(f"{refused}, since {self._start_ban}.")

    def _gave_a_reading(self, name: str, result: object) -> bool:
        """Whether a verb that is not known to measure has done so, to judge by its result."""
        return False

    def _take_wired(
        self, limits: Mapping[Point, Limits], compare: bool, meanwhile: Meanwhile | None
    ) -> tuple[Sequence[Reading], bool]:
        with self._setup.ready():
            with suppress(RestoredError):  # That trigger ran on settings that were changed by hand.
                return self._take_once(limits, compare, meanwhile)
            return self._take_once(limits, compare, meanwhile)

    def _take_once(
        self, limits: Mapping[Point, Limits], compare: bool, meanwhile: Meanwhile | None
    ) -> tuple[Sequence[Reading], bool]:
        comparing = self._roles.comparing
        compared = comparing.load(limits, compare)
        taken = self._at_points(self._roles.measuring.trigger(limits), limits)
        if meanwhile:
            meanwhile(taken, compared)
        return comparing.add_verdicts(taken), compared

    def _at_points(self, readings: Iterable[Reading], points: Iterable[Point]) -> list[Reading]:
        found = {(each.channel, each.unit): each for each in readings}
        for point in points:
            if point not in found:
                units = " and ".join(sorted({unit for _, unit in found}))
                raise WireError(
                    f"it reads in {units}, but the limits are in {point.unit}",
                    "Set the instrument to the right function",
                )
        return [self._with_scale(found[point]) for point in points]

    def _with_scale(self, reading: Reading) -> Reading:
        """A test may have chosen a low range, whose overload does not prove an open circuit."""
        if reading.overload and reading.unit == OHM and reading.full_scale is None:
            return replace(reading, full_scale=self.reach(self._setup.wanted))
        return reading
