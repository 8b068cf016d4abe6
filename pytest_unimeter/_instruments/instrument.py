"""An instrument in service: the station's rules, whatever its model or driver."""

import inspect
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from decimal import Decimal
from typing import Any, NamedTuple

from pytest_unimeter._instruments.built_in import BuiltInDriver
from pytest_unimeter._instruments.built_in_connection import BuiltInConnection
from pytest_unimeter._instruments.connection import Connection, Meanwhile, Settings, Triggered
from pytest_unimeter._instruments.driver import Driver
from pytest_unimeter._instruments.handle import Handle
from pytest_unimeter._instruments.nests import NestError, Nests
from pytest_unimeter._instruments.start_guard import Refusal, StartGuard
from pytest_unimeter._instruments.states import Cycle, State
from pytest_unimeter._instruments.user_calls import UserCalls
from pytest_unimeter._model.errors import ConfigError, InstrumentError
from pytest_unimeter._model.frozen import amended
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.readings import Point, Reading
from pytest_unimeter._wire.link import Wiring

_MOST_FAULTS = 100
"""Outside a station nobody collects the faults, so only the latest are kept."""

Source = Callable[[int | None], Sequence[Reading]]
"""Gives the simulated readings of one channel, or of the only input."""


class Placement(NamedTuple):
    """What a bench tells an instrument, beyond its wiring."""

    port: str | None = None
    options: Mapping[str, str] = {}
    source: Source | None = None
    """Only a simulated run has one. It feeds the stand-in of a user's driver."""


class Instrument:
    """Owns a `Connection`, and what the station adds to it: bans, nests, faults and stops."""

    def __init__(
        self,
        driver_class: type[Driver],
        model: str,
        wiring: Wiring,
        placement: Placement = Placement(),  # noqa: B008
        cycle: Cycle | None = None,
    ) -> None:
        self.name, self.model = wiring.name, model
        self.cycle = cycle or Cycle()
        self.guard = StartGuard(self.name, self.cycle, self._stop_again)
        self.connection = self._connect(driver_class, wiring, placement)
        self.user_calls = UserCalls(self)
        self.driver: Any = Handle(self.connection.driver, self.user_calls, driver_class)
        """The driver as users see it."""
        self.units, self.has_output = self.connection.units, self.connection.has_output
        self.has_stand_in = type(self.connection.driver) is not driver_class
        self.wired_count: int = self.connection.driver.channel_count
        """How many channels the whole scanner has."""
        self.nests = Nests({}, self.wired_count, self.cycle)
        self.uses = 0
        """Counts every use by users' code or by a plan."""
        self._faults: deque[InstrumentError] = deque(maxlen=_MOST_FAULTS)
        self._has_source = placement.source is not None

    def __repr__(self) -> str:
        link = self.connection.link
        return f"<{self.model} on {link.port.name}, {link.wiring.protocol}>"

    # What it is.

    @property
    def identity(self) -> str:
        return self.connection.identity

    @property
    def is_simulated(self) -> bool:
        return self._has_source or self.connection.is_simulator()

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
        if not self.has_output:
            return 3
        # A library may make its stop wait for the verb that hangs.
        return 1 + bool(self.guard.verbs_under_way) if self.connection.may_hang else 0

    @property
    def is_stop_confirmed(self) -> bool:
        return self.connection.is_stop_confirmed

    def has_verb(self, name: str) -> bool:
        return hasattr(self.connection.driver_class, name)

    def notes(self) -> Mapping[str, str]:
        return self.connection.notes()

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
        self.nests = Nests(wiring, self.wired_count, self.cycle)

    def wired(self, channel: int) -> int:
        """The wired channel for which this number stands just now."""
        if not self._is_renumbered:
            return channel
        try:
            return self.nests.wired(channel)
        except NestError as refusal:
            raise self.connection.error(refusal.cause, refusal.remedy) from None

    def now(self) -> float:
        return self.connection.now()

    def sleep(self, seconds: float) -> None:
        self.connection.link.port.clock.sleep(seconds)

    # Its settings, as the planner asks for them.

    def has_settings(self, names: Iterable[str]) -> bool:
        return set(names) <= set(self.connection.setting_names())

    def parse(self, name: str, given: object) -> Settings:
        return self.connection.parse(name, given)

    def check(self, values: Settings) -> None:
        self.connection.check(values)

    def adopt(self, values: Settings) -> None:
        self.connection.adopt(values)

    def choices(self) -> Settings:
        return self.connection.choices()

    def dump(self) -> Mapping[str, object]:
        return self.connection.dump()

    def units_under(self, marked: Settings) -> tuple[str, ...]:
        return self.connection.units_under(marked)

    def reach(self, marked: Settings) -> Decimal | None:
        return self.connection.reach(marked)

    def compensates(self, marked: Settings) -> bool:
        return self.connection.compensates(marked)

    def compensates_now(self) -> bool:
        return self.connection.compensates(None)

    # Its life cycle.

    def join(self, cycle: Cycle) -> None:
        """Follow a run's states from now on."""
        self.cycle = self.nests.cycle = self.guard.cycle = cycle

    def open(self) -> None:
        """Connect, switch any output off and apply the settings."""
        self.guard.is_closed = False
        self.connection.open()

    def claim(self) -> None:
        self.connection.claim()

    def begin_dut(self, *, is_new_load: bool = True) -> None:
        """Forget the last DUT, and bring the instrument to its known state."""
        # Even if it holds the clamp, a meter must not keep settings that the last nest's test made.
        in_full = is_new_load or (bool(self.units) and self.user_calls.may_have_changed_it)
        self.guard.is_closed = self.user_calls.may_have_changed_it = False
        self.connection.begin_turn(in_full=in_full)

    def end_turn(self) -> None:
        self.connection.end_turn()

    def undo_settings_that_may_start(self) -> None:
        """An earlier value may mean "on", so it is written while the DUT still has its turn."""
        if self.connection.settings_may_start:
            with self._ending_in_a_stop():
                self.connection.undo_settings()

    def await_verbs(self) -> None:
        """Raise the alarm if a thread is still in a verb that may switch the output back on."""
        if self.guard.verbs_under_way:
            self.connection.await_verbs()

    def while_idle(self) -> bool:
        return self.connection.while_idle()

    def make_safe(self) -> None:
        """Switch any output off, and confirm it."""
        if not self.has_output:
            return
        self.guard.note_stop()
        with self._ending_in_a_stop():
            self.connection.make_safe()

    @contextmanager
    def _ending_in_a_stop(self) -> Iterator[None]:
        try:
            yield
        except InstrumentError as error:
            if not self.connection.is_stop_confirmed:
                raise
            self._faults.append(error)  # Such as a trip: it spoils the DUT, but the output is off.

    def close(self) -> None:
        """Leave it safe and usable from its front keys, and let other processes have it."""
        self.guard.is_closed = True
        with ExitStack() as at_last:
            at_last.callback(self.connection.release_claim)
            at_last.callback(self.connection.close)
            if self.cycle.state is State.CLOSED and not self.connection.settings_may_start:
                with suppress(InstrumentError):  # The next run would take them for the usual ones.
                    self.connection.undo_settings()

    def fault(self, cause: str, remedy: str) -> InstrumentError:
        """Distrust the instrument for a reason that the station found."""
        self.connection.distrust()
        return self.connection.error(cause, remedy, self.connection.link.port.recent_exchanges())

    def keep_fault(self, error: InstrumentError) -> None:
        if error not in self._faults:
            self._faults.append(error)

    def take_faults(self) -> list[InstrumentError]:
        """What users' calls have raised since the last time, and must not get lost if caught."""
        return [self._faults.popleft() for _ in range(len(self._faults))]

    # Its use by plans and commands.

    def use(self, marked: Settings) -> None:
        """Apply a test's `settings` marker, and undo that of the test before."""
        if marked:
            with self.keeping_faults(), self.admitted("settings"):
                self.connection.use(marked)
        else:
            self.connection.use(marked)

    def take(
        self, limits: Mapping[Point, Limits], compare: bool, meanwhile: Meanwhile | None = None
    ) -> Triggered:
        """One trigger: a reading for each point, and whether the comparator held the limits.

        `meanwhile` gets the same before the comparator's verdicts are fetched, so that its work
        fills the silent period that Modbus demands.
        """
        self.note_use()
        if not self._is_renumbered:
            return self._trigger(limits, compare, meanwhile)

        def as_asked(readings: Sequence[Reading]) -> list[Reading]:
            pairs = zip(readings, limits, strict=True)
            return [amended(reading, channel=point.channel) for reading, point in pairs]

        wired = {Point(self.wired(n or 1), unit): each for (n, unit), each in limits.items()}
        taken, compared = self._trigger(
            wired, compare, meanwhile and (lambda taken, on: meanwhile(as_asked(taken), on))
        )
        return as_asked(taken), compared

    def read_all(self, channels: Sequence[int] = ()) -> Sequence[Reading]:
        """One trigger, unjudged, of these channels or else of all that it measures."""
        return self.connection.read_all(channels or range(1, self.wired_count + 1))

    # The rules that hold for plans and for users' calls alike.

    def note_use(self) -> None:
        """Count a use. Its refusal is not kept as a fault, since the present DUT is innocent."""
        if threading.current_thread() in self.cycle.stray_threads:
            raise ConfigError(
                f"this thread may not use {self.name}, since its DUT's tests have ended. "
                "Join it in the test that starts it."
            )
        self.uses += 1

    def admitted(self, verb: str, refusal: Refusal | None = None) -> AbstractContextManager[None]:
        """Surround a verb. One that might start the output is refused while starts are banned."""
        if not self.connection.may_start(verb):
            return nullcontext()
        return self.guard.admitted(verb, self.connection.start_lock, refusal)

    @contextmanager
    def keeping_faults(self) -> Iterator[None]:
        """What a test must not get past by catching it is kept for `take_faults`."""
        try:
            yield
        except NestError as refusal:
            self._faults.append(error := self.connection.error(refusal.cause, refusal.remedy))
            raise error from None
        except InstrumentError as error:
            if not self.connection.recovers_in_turn:
                self.keep_fault(error)
            raise

    def _connect(
        self, driver_class: type[Driver], wiring: Wiring, placement: Placement
    ) -> Connection:
        port, options, source = placement
        if issubclass(driver_class, BuiltInDriver):
            return BuiltInConnection(driver_class, self.model, wiring, None if source else port)
        # A station with only built-in drivers loads none of this.
        from pytest_unimeter._instruments.own.connection import OwnConnection
        from pytest_unimeter._instruments.own.stand_in import stand_in_class

        given = {"model": self.model, "port": port, "options": dict(options)}
        stand_in = source and stand_in_class(driver_class, source)
        # Without a port, the driver's own file and its options are all that tell the instrument.
        where = port or f"{inspect.getmodule(driver_class)} {driver_class.__name__} {options}"
        return OwnConnection(
            driver_class,
            wiring,
            None if source else where,
            given,
            self.guard.admit_request,
            stand_in,
        )

    @property
    def _is_renumbered(self) -> bool:
        return self.is_divided and self.cycle.state is not State.TOGETHER

    def _trigger(
        self, limits: Mapping[Point, Limits], compare: bool, meanwhile: Meanwhile | None
    ) -> Triggered:
        if self.cycle.state is State.TOGETHER:
            return self.connection.trigger(limits, compare, meanwhile)
        with self.admitted("measure", refusal=self.connection.error):
            return self.connection.trigger(limits, compare, meanwhile)

    def _stop_again(self) -> None:
        with suppress(InstrumentError):  # The stop at the turn's end reports it.
            self.make_safe()
