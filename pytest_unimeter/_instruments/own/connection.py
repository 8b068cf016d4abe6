"""The connection to a user's driver: nothing that it raises or returns is taken on trust."""

import inspect
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from enum import Enum, auto
from typing import Any

from pytest_unimeter._instruments.connection import (
    Call,
    Connection,
    Kind,
    Meanwhile,
    Settings,
    Triggered,
    at_points,
)
from pytest_unimeter._instruments.driver import OWN_PROTOCOL, Driver, interface_of
from pytest_unimeter._instruments.own import blame, results, shape
from pytest_unimeter._instruments.own.bases import WIRE_ATTRIBUTE, is_a_raw_write
from pytest_unimeter._instruments.own.wire import EarlierErrorsError, Role, Wire
from pytest_unimeter._instruments.start_guard import BannedError
from pytest_unimeter._model.errors import ConfigError, InstrumentError, WireError, unknown
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.readings import Point, Reading
from pytest_unimeter._wire.link import Wiring

_OTHER_STOP_SECONDS = 5
"""On Ctrl-C two threads stop the outputs. One waits this long for the other."""
_STRAY_VERB_SECONDS = 5
_SETTINGS = "settings"


class _Life(Enum):
    """How far the driver can be used."""

    UNMADE = auto()
    """Its `__init__` waits for the first opening, so that collecting tests touches nothing."""
    CLOSED = auto()
    OPEN = auto()
    FAILED = auto()
    """It has failed in this turn. Reopening it now would switch its output off unseen."""
    TO_REOPEN = auto()


class OwnConnection(Connection):
    """Owns a user's driver, whether that is open, and the fault after which it is opened again."""

    recovers_in_turn, may_hang = False, True

    def __init__(
        self,
        driver_class: type[Driver],
        wiring: Wiring,
        real_port: str | None,
        given: Mapping[str, object],
        admit_request: Callable[[], None],
        stand_in: type[Driver] | None,
    ) -> None:
        """`given` holds the attributes that the station file gives the driver.

        `admit_request` raises while nothing that might start the output may go out.
        """
        protocol = OWN_PROTOCOL if stand_in else wiring.protocol
        link = interface_of(stand_in or driver_class).links[protocol](wiring)
        super().__init__(driver_class, link, real_port)
        self.has_output = self.settings_may_start = hasattr(driver_class, "make_safe")
        self._states_no_output = getattr(driver_class, "has_output", None) is False
        """Such a driver may hold the fixture's clamp. One that only lacks `make_safe` does not."""
        self._wire = Wire(self.link, admit_request if self.has_output else lambda: None)
        self.driver = object.__new__(stand_in or driver_class)
        vars(self.driver).update({WIRE_ATTRIBUTE: self._wire}, protocol=wiring.protocol, **given)
        self.identity = ""
        self.has_set_up = "set_up" in shape.own_members(driver_class)
        self.reading_verbs = ("measure", "scan") if driver_class.channel_count else ("measure",)
        self.start_lock = self._one_at_a_time = threading.RLock()
        self._one_stop_at_a_time = threading.RLock()
        self._life = _Life.UNMADE
        self._is_in_a_turn = False
        self._turns_fault: InstrumentError | None = None
        self._as_found: dict[str, object] = {}
        """What each property was before a `settings` marker changed it."""
        self._before_tests: dict[str, object] = {}
        """What each property or attribute was before a test of this turn assigned to it."""

    def open(self) -> None:
        with self._one_at_a_time:
            if self._life is _Life.TO_REOPEN:
                self._reopen()
            elif not self._is_open:
                self._open()

    def begin_turn(self, *, in_full: bool) -> None:
        self._pass_turn(is_in_a_turn=True)
        if self._states_no_output and not in_full:
            if self._before_tests:
                with self._one_at_a_time:
                    self.open()
                    self._undo_tests()
            return
        with self._one_at_a_time:
            if self._life is _Life.OPEN:
                try:
                    self._wire.resynchronise()
                    self._reset()
                except InstrumentError:  # A connection that broke while idle need not cost a DUT.
                    self._life = _Life.TO_REOPEN
            self.open()

    def end_turn(self) -> None:
        self._pass_turn(is_in_a_turn=False)

    def make_safe(self) -> None:
        """It takes no lock while the driver is open, since another verb may be hanging."""
        if self._is_open:
            self._stop()
        elif not self.is_stop_confirmed:
            try:
                self.open()
            except InstrumentError as error:
                raise self._after_a_stop(error) from None

    def undo_settings(self) -> None:
        is_changed = self._as_found or self._before_tests
        # No lock is awaited, since a verb that hangs must not hold up the station.
        if is_changed and self._one_at_a_time.acquire(blocking=False):
            try:
                self.open()
                self._undo_tests()
            finally:
                self._one_at_a_time.release()

    def close(self) -> None:
        if not self._is_open:
            return
        try:
            self._stop(is_last=True)
        finally:
            self._life = _Life.CLOSED
            with self._guarded("close", Role.STATION):
                self.driver.close()

    def await_verbs(self) -> None:
        if self.link.uses_port:  # Its next request will be refused.
            return
        if not self._one_at_a_time.acquire(timeout=_STRAY_VERB_SECONDS):
            cause = "a thread is still in one of its verbs"
            raise blame.unconfirmed_stop(self.error(cause, "Join that thread in its test"))
        self._one_at_a_time.release()

    def distrust(self) -> None:
        self.link.distrust()
        if self._life is _Life.OPEN:
            self._life = _Life.FAILED if self._is_in_a_turn else _Life.TO_REOPEN

    def call(self, call: Call) -> Any:
        if call.kind is Kind.END:  # A clean-up is never refused.
            with self._one_at_a_time, self._guarded(call.name, Role.CLEAN_UP):
                return call.run()
        if call.kind is Kind.SET:
            self._require_attribute(call.name)
            if call.is_by_a_test and call.name not in self._before_tests:
                self._note_before_tests(call.name)
        with self._running(call.name):
            if call.kind is Kind.CALL and call.name in self.reading_verbs:
                return results.of_reading_verb(call, self.units, self.driver.channel_count)
            if inspect.iscoroutine(result := call.run()):
                result.close()
                raise WireError(f"{call.name}() is async, so it has not run", "Make it plain")
            return result

    def attribute(self, name: str) -> Any:
        if self._life is _Life.UNMADE and not hasattr(self.driver, name):
            self.open()  # Its `__init__` or `open` may make the attribute.
        return getattr(self.driver, name)

    def trigger(
        self, limits: Mapping[Point, Limits], compare: bool, meanwhile: Meanwhile | None
    ) -> Triggered:
        with self._running(self.reading_verbs[-1]):
            channels = sorted({point.channel or 1 for point in limits})
            taken = at_points(self._read(channels), limits)
        if meanwhile:
            meanwhile(taken, False)
        return taken, False

    def read_all(self, channels: Sequence[int]) -> Sequence[Reading]:
        with self._running(self.reading_verbs[-1]):
            return self._read(channels)

    def notes(self) -> Mapping[str, str]:
        return {"error queue": queue} if (queue := self._wire.error_queue) else {}

    def may_start(self, verb: str) -> bool:
        """Which of its verbs starts the output is not known. Even `measure` may."""
        return self.has_output

    def serves_all_nests(self, verb: str) -> bool:
        return verb in getattr(self.driver_class, "for_all_nests", ())

    def remedy_for_nests(self, verb: str) -> str:
        listing = f'give the driver for_all_nests = ("{verb}",)'
        return f"{super().remedy_for_nests(verb)}. If it concerns no DUT, {listing}"

    def refuse_unknown_output(self, call: Call) -> None:
        if not (self.has_output or self._states_no_output) and is_a_raw_write(call):
            name = f"{self.link.wiring.name}.{call.name}"
            raise ConfigError(f"{name} might leave an output on. {shape.STATE_THE_OUTPUT}.")

    def setting_names(self) -> Iterable[str]:
        return shape.settable_properties(self.driver_class)

    def parse(self, name: str, given: object) -> Settings:
        if name not in self.setting_names():
            kind = f"setting (a property with a setter) of {self.driver_class.__name__}"
            raise unknown(kind, name, self.setting_names())
        return {name: given}

    def use(self, marked: Settings) -> None:
        for name in [name for name in reversed(self._as_found) if name not in marked]:
            with self._running(name, Role.STATION):
                self._restore(name, self._as_found)
        for name, value in marked.items():
            with self._running(name, Role.STATION):
                if name not in self._as_found:
                    self._as_found[name] = getattr(self.driver, name)
                setattr(self.driver, name, value)

    def dump(self) -> Mapping[str, object]:
        with self._running("dump"):
            return {name: getattr(self.driver, name) for name in self.setting_names()}

    @property
    def _is_open(self) -> bool:
        return self._life not in (_Life.UNMADE, _Life.CLOSED)

    def _pass_turn(self, *, is_in_a_turn: bool) -> None:
        self._reset_time_outs(is_in_a_turn=is_in_a_turn)
        self.link.distrust()
        self._wire.begin_turn()
        self._is_in_a_turn, self._turns_fault = is_in_a_turn, None
        if self._life is _Life.FAILED:
            self._life = _Life.TO_REOPEN

    def _open(self) -> None:
        driver, self._turns_fault = self.driver, None
        self._claim_if_exclusive()
        if self._life is _Life.UNMADE:
            with self._guarded("__init__", Role.STATION):
                driver.__init__()
            self._life = _Life.CLOSED
        with self._guarded("open", None):
            self._wire.resynchronise()
            try:
                with self._step("open", Role.STATION):
                    identity = results.identity_in(driver.open())
            except BaseException:
                self._abandon_opening()
                raise
        self._life = _Life.OPEN
        self.identity = (identity or self._wire.identity).strip()
        self._reset()

    def _abandon_opening(self) -> None:
        """A failed `open` may have reached the output, or hold a port that the next one needs."""
        for name in ("make_safe", "close"):
            with suppress(Exception), self._step(name, Role.STATION):
                getattr(self.driver, name)()

    def _reopen(self) -> None:
        with suppress(InstrumentError):  # What was lost may well fail to close.
            self.close()
        self.link.port.close()  # A socket can be dead without saying so.
        self.link.try_again()
        self._open()

    def _reset(self) -> None:
        """The known state: nothing is set up under power, and setting up leaves no power on."""
        self._stop()
        self._undo_tests()
        if self.has_set_up:
            with self._then_stopped("set_up"):
                self.driver.set_up()

    @contextmanager
    def _then_stopped(self, name: str) -> Iterator[None]:
        try:
            with self._guarded(name, Role.STATION):
                yield
        finally:
            self._stop()

    def _note_before_tests(self, name: str) -> None:
        declared = inspect.getattr_static(self.driver, name, None)
        if isinstance(declared, property) and not declared.fget:
            return  # What cannot be read is left to `set_up`.
        with self._running(name, Role.STATION), suppress(AttributeError):
            found = self._as_found[name] if name in self._as_found else getattr(self.driver, name)
            self._before_tests[name] = found

    def _undo_tests(self) -> None:
        for earlier in (self._as_found, self._before_tests):
            for name in [*reversed(earlier)]:
                with self._then_stopped(_SETTINGS):
                    self._restore(name, earlier)

    def _restore(self, name: str, earlier: dict[str, object]) -> None:
        setattr(self.driver, name, earlier[name])
        del earlier[name]

    def _stop(self, *, is_last: bool = False) -> None:
        """A broken connection is a fault even if a new one stops it, unless no DUT is left."""
        if not self.has_output:
            return
        has_waited = self._one_stop_at_a_time.acquire(timeout=_OTHER_STOP_SECONDS)
        losses = self.link.port.losses
        try:
            self._try_to_stop()
        except InstrumentError as error:
            if self.link.port.losses == losses:
                raise self._after_a_stop(error) from None
            with suppress(InstrumentError):
                self._try_to_stop()
            if not (is_last and self.is_stop_confirmed):
                raise self._after_a_stop(error) from None
        finally:
            if has_waited:
                self._one_stop_at_a_time.release()

    def _try_to_stop(self) -> None:
        self.link.try_again()
        self.is_stop_confirmed = False
        with self._guarded("make_safe", None):
            try:
                with self._step("make_safe", Role.STATION):
                    results.require_stopped(self.driver.make_safe())
            except EarlierErrorsError:  # These are the DUT's fault, but the output is off.
                self.is_stop_confirmed = True
                raise
            self.is_stop_confirmed = True

    def _after_a_stop(self, error: InstrumentError) -> InstrumentError:
        return error if self.is_stop_confirmed else blame.unconfirmed_stop(error)

    def _read(self, channels: Sequence[int]) -> list[Reading]:
        if not self.driver.channel_count:
            return results.readings_in(self.driver.measure(), self.units)
        found = results.readings_by_channel(self.driver.scan(list(channels)), self.units, channels)
        return [reading for readings in found.values() for reading in readings]

    def _require_attribute(self, name: str) -> None:
        """Otherwise `hipot.votlage = 500` would quietly test the part at another voltage."""
        if self._life is _Life.UNMADE:
            self.open()
        takes_any = any("__setattr__" in vars(base) for base in type(self.driver).__mro__[:-1])
        if name not in (known := dir(self.driver)) and not takes_any:
            public = (each for each in known if not each.startswith("_"))
            raise unknown(f"attribute of {self.link.wiring.name}", name, public)

    @contextmanager
    def _running(self, name: str, role: Role = Role.VERB) -> Iterator[None]:
        """Run one verb on the open driver. After a fault, it may still let go, but not measure."""
        with self._one_at_a_time:
            if (fault := self._turns_fault) and (name in self.reading_verbs or not self._is_open):
                raise fault.with_traceback(None)
            self.open()
            with self._guarded(name, role):
                yield

    def _step(self, name: str, role: Role) -> AbstractContextManager[None]:
        return self._wire.step(name, role, is_reading=name in self.reading_verbs)

    @contextmanager
    def _guarded(self, name: str, role: Role | None) -> Iterator[None]:
        """Whatever the driver raises, but for Ctrl-C and a ban, becomes the instrument's fault."""
        faults = self.link.faults
        try:
            with self._step(name, role) if role else nullcontext():
                yield
        except (KeyboardInterrupt, BannedError):
            self.distrust()
            raise
        except BaseException as raised:
            error = self._explain(name, raised)
            self.distrust()
            if self._is_in_a_turn and name != "close":
                self._turns_fault = self._turns_fault or error
            raise error from (None if isinstance(raised, InstrumentError | WireError) else raised)
        if self.link.faults != faults:  # A thread of its own has met a fault of the wire.
            self.distrust()

    def _explain(self, name: str, raised: BaseException) -> InstrumentError:
        if isinstance(raised, InstrumentError) and raised.instrument == self.link.wiring.name:
            return raised
        exchanges = self.link.port.recent_exchanges()
        if isinstance(raised, WireError):
            return self.error(raised.cause, raised.remedy, exchanges)
        trace = "".join([*traceback.format_exception(raised), exchanges])
        return self.error(*blame.cause_and_remedy(name, raised), trace)
