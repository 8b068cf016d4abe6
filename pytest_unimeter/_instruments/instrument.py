"""An instrument in service: the station's rules, whatever its model or driver."""

import inspect
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from pytest_unimeter._instruments import deferred
from pytest_unimeter._instruments.built_in import BuiltInDriver
from pytest_unimeter._instruments.built_in_connection import BuiltInConnection
from pytest_unimeter._instruments.connection import (
    Call,
    Connection,
    Kind,
    Meanwhile,
    Settings,
    Triggered,
)
from pytest_unimeter._instruments.driver import Driver, is_constant
from pytest_unimeter._instruments.handle import Handle, is_verb
from pytest_unimeter._instruments.nests import NestError, Nests, takes_channels
from pytest_unimeter._instruments.start_guard import Refusal, StartGuard
from pytest_unimeter._instruments.states import Cycle, State
from pytest_unimeter._model.errors import ConfigError, InstrumentError
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.readings import Point, Reading, map_readings
from pytest_unimeter._wire.link import Wiring

_MOST_FAULTS = 100
"""Outside a station nobody collects them."""
_FACTS = ("model", "protocol", "port", "options")
_MISSING = object()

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
        self._guard = StartGuard(self.name, self.cycle, self._stop_again)
        self.connection = self._connect(driver_class, wiring, placement)
        self.driver: Any = Handle(self.connection.driver, self, driver_class)
        """The driver as users see it."""
        self.units, self.has_output = self.connection.units, self.connection.has_output
        self.has_stand_in = type(self.connection.driver) is not driver_class
        self.wired_count: int = self.connection.driver.channel_count
        """How many channels the whole scanner has."""
        self.nests = Nests({}, self.wired_count, self.cycle)
        self.uses = 0
        """Counts every use by users' code or by a plan."""
        self.readings_taken = 0
        """Counts the calls by which users' code took a reading."""
        self.on_open: Callable[[Instrument], None] = lambda instrument: None
        self.on_close: Callable[[Instrument], None] = self.on_open
        """These two are told of users' own `open()` and `close()`."""
        self._faults: deque[InstrumentError] = deque(maxlen=_MOST_FAULTS)
        self._has_source = placement.source is not None
        self._may_be_changed = False
        """Whether a test has done more than read it, in this turn."""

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
        return 1 + bool(self._guard.verbs_under_way) if self.connection.may_hang else 0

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
        self.cycle = self.nests.cycle = self._guard.cycle = cycle

    def open(self) -> None:
        """Connect, switch any output off and apply the settings."""
        self._guard.is_closed = False
        self.connection.open()

    def claim(self) -> None:
        self.connection.claim()

    def begin_dut(self, *, is_new_load: bool = True) -> None:
        """Forget the last DUT, and bring the instrument to its known state."""
        # Whatever else it does, one that measures must not do so as the last nest's test left it.
        in_full = is_new_load or (bool(self.units) and self._may_be_changed)
        self._guard.is_closed = self._may_be_changed = False
        self.connection.begin_turn(in_full=in_full)

    def end_turn(self) -> None:
        self.connection.end_turn()

    def await_verbs(self) -> None:
        """Raise the alarm if a thread is still in a verb that may switch the output back on."""
        if self._guard.verbs_under_way:
            self.connection.await_verbs()

    def while_idle(self) -> bool:
        return self.connection.while_idle()

    def make_safe(self) -> None:
        """Switch any output off, and confirm it."""
        if not self.has_output:
            return
        self._guard.note_stop()
        try:
            self.connection.make_safe()
        except InstrumentError as error:
            if not self.connection.is_stop_confirmed:
                raise
            self._faults.append(error)  # Such as a trip: it spoils the DUT, but the output is off.

    def close(self) -> None:
        """Leave it safe and usable from its panel, and let other processes have it."""
        self._guard.is_closed = True
        try:
            self.connection.close()
        finally:
            self.connection.release_claim()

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
            with self._keeping_faults(), self._admitted("settings"):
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
        self._note_use()
        if not self._is_renumbered:
            return self._trigger(limits, compare, meanwhile)

        def as_asked(readings: Sequence[Reading]) -> list[Reading]:
            pairs = zip(readings, limits, strict=True)
            return [replace(reading, channel=point.channel) for reading, point in pairs]

        wired = {Point(self.wired(n or 1), unit): each for (n, unit), each in limits.items()}
        taken, compared = self._trigger(
            wired, compare, meanwhile and (lambda taken, on: meanwhile(as_asked(taken), on))
        )
        return as_asked(taken), compared

    def read_all(self, channels: Sequence[int] = ()) -> Sequence[Reading]:
        """One trigger, unjudged, of these channels or else of all that it measures."""
        return self.connection.read_all(channels or range(1, self.wired_count + 1))

    # Its use by users' code, through the `Handle`.

    def get(self, name: str) -> Any:
        """Carry out a user's `driver.name`."""
        self._note_use()
        driver = self.connection.driver
        declared = inspect.getattr_static(driver, name, _MISSING)
        if name == "channel_count" or (name == "identity" and declared is _MISSING):
            return getattr(self, name)
        if name in _FACTS and declared is not _MISSING and not inspect.isdatadescriptor(declared):
            return declared
        if inspect.isdatadescriptor(declared):  # A setting or a property may do I/O.
            return self._call(Call(name, partial(getattr, driver, name), kind=Kind.GET))
        if declared is _MISSING and hasattr(driver, "__getattr__"):
            # The driver passes this name on to what it wraps, which may ask the instrument.
            member = self._call(Call(name, partial(getattr, driver, name, ...), kind=Kind.GET))
            if member is ...:
                raise AttributeError(f"{self!r} has no attribute {name!r}")
            return member
        with self._keeping_faults():
            member = self.connection.attribute(name)
            is_of_the_class = name not in vars(driver) and is_constant(member)
            if not is_of_the_class and not is_verb(member):
                self._admit_for_nests(name, is_aimed=False)
            return member

    def assign(self, name: str, value: object) -> None:
        """Carry out a user's `driver.name = value`."""
        self._note_use()
        setter = partial(setattr, self.connection.driver, name)
        self._call(Call(name, setter, (value,), kind=Kind.SET))

    def call(self, name: str, verb: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """Carry out a user's `driver.name(…)`."""
        self._note_use()
        life_cycle = {
            "open": self._open_again,
            "make_safe": self.make_safe,
            "close": self._close_port,
        }
        if name in life_cycle:
            with self._keeping_faults():
                return life_cycle[name](*args, **kwargs)
        if name == "scan" and self.is_divided:
            verb = _with_channels_first(verb)
        result = self._call(Call(name, verb, args, kwargs))

        def run(piece: Callable[[], Any]) -> Any:
            self._note_use()
            return self._call(Call(name, piece, kind=Kind.STEP), is_aimed=takes_channels(verb))

        return deferred.guarded(result, run, partial(self._wind_up, name))

    # The rules.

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
            self._guard.admit_request,
            stand_in,
        )

    @property
    def _is_renumbered(self) -> bool:
        return self.is_divided and self.cycle.state is not State.TOGETHER

    def _note_use(self) -> None:
        """Count a use. Its refusal is not kept as a fault, since the present DUT is innocent."""
        if threading.current_thread() in self.cycle.stray_threads:
            raise ConfigError(
                f"this thread may not use {self.name}, since its DUT's tests have ended. "
                "Join it in the test that starts it."
            )
        self.uses += 1

    def _call(self, call: Call, *, is_aimed: bool = False) -> Any:
        connection, name = self.connection, call.name
        state = self.cycle.state
        if connection.has_set_up and state is State.SESSION_FIXTURE and not self.has_output:
            raise ConfigError(
                f"a session fixture may not use {self.name}.{name}, since set_up() would undo that "
                "for every later DUT. Move it to the driver's set_up(), or narrow the scope."
            )
        if state is not State.ALONE:
            connection.refuse_unknown_output(call)
        if state in (State.TURN, State.TOGETHER):
            call = call._replace(is_by_a_test=True)
            self._may_be_changed |= name not in connection.reading_verbs
        with self._keeping_faults():
            if name in connection.reading_verbs:
                self.nests.admit_reading(f"{self.name}.{name}")
                self.readings_taken += 1
            is_aimed = self.is_divided and (is_aimed or takes_channels(call.function))
            self._admit_for_nests(name, is_aimed=is_aimed)
            if self.is_divided:
                by_channel = connection.settings_by_channel
                result = self.nests.carry_out(call, self._send, by_channel, is_aimed=is_aimed)
            else:
                result = self._send(call)
        if result is connection.driver:  # As in `source.at(12).switch_on()`.
            return self.driver
        return map_readings(_of_an_output, result) if self.has_output else result

    def _admit_for_nests(self, name: str, *, is_aimed: bool) -> None:
        self.nests.admit_use()
        if self.is_divided and not is_aimed and not self.connection.serves_all_nests(name):
            raise NestError(
                f"{name} takes no `channel` or `channels`, so it could reach another nest",
                self.connection.remedy_for_nests(name),
            )

    def _send(self, call: Call) -> Any:
        with self._admitted(call.name):
            return self.connection.call(call)

    def _trigger(
        self, limits: Mapping[Point, Limits], compare: bool, meanwhile: Meanwhile | None
    ) -> Triggered:
        if self.cycle.state is State.TOGETHER:
            return self.connection.trigger(limits, compare, meanwhile)
        with self._admitted("measure", refusal=self.connection.error):
            return self.connection.trigger(limits, compare, meanwhile)

    def _admitted(self, verb: str, refusal: Refusal | None = None) -> AbstractContextManager[None]:
        if not self.connection.may_start(verb):
            return nullcontext()
        return self._guard.admitted(verb, self.connection.start_lock, refusal)

    def _wind_up(self, name: str, clean_up: Callable[[], Any]) -> Any:
        """Run the end of a verb's body. It may put back what it found, so a stop may follow."""
        with self._keeping_faults():
            try:
                return self.connection.call(Call(name, clean_up, kind=Kind.END))
            finally:
                self._guard.stop_if_banned()

    def _stop_again(self) -> None:
        with suppress(InstrumentError):  # The stop at the turn's end reports it.
            self.make_safe()

    def _open_again(self) -> None:
        if self._guard.is_closed:
            self.on_open(self)
        self.open()

    def _close_port(self) -> None:
        try:
            self.close()
        finally:
            self.connection.link.port.close()
            self.on_close(self)

    @contextmanager
    def _keeping_faults(self) -> Iterator[None]:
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


def _of_an_output(reading: Reading) -> Reading:
    return replace(reading, from_output=True)


def _with_channels_first(scan: Callable[..., Any]) -> Callable[..., Any]:
    """The first parameter of `scan` takes the channels, whatever its driver calls it."""
    return lambda channels=None, *rest, **keys: scan(channels, *rest, **keys)
