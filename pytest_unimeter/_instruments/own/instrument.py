"""A user's driver in service: nothing that it raises or returns is taken on trust."""

import inspect
import threading
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal
from functools import partial
from typing import Any

from pytest_unimeter._instruments.driver import OWN_PROTOCOL, Driver
from pytest_unimeter._instruments.handle import LIFE_CYCLE
from pytest_unimeter._instruments.instrument import Instrument, Meanwhile
from pytest_unimeter._instruments.nests import NestError, Phase, takes_channels
from pytest_unimeter._instruments.own import blame, deferred, results
from pytest_unimeter._instruments.own.bases import WIRE_ATTRIBUTE
from pytest_unimeter._instruments.own.wire import Wire
from pytest_unimeter._instruments.roles import Capability, Keeping, Measuring, Roles
from pytest_unimeter._instruments.settings import Values
from pytest_unimeter._model.channels import parse_channels
from pytest_unimeter._model.errors import InstrumentError, WireError, unknown
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.readings import Point, Reading
from pytest_unimeter._wire.link import Wiring

_OTHER_STOP_SECONDS = 5
"""On Ctrl-C two threads stop the outputs. One waits this long for the other."""


class OwnInstrument(Instrument):
    """Owns whether a user's driver is open, and the fault after which it is opened again.

    It is never opened again in the middle of a DUT, which would switch its output off unseen.
    """

    def __init__(
        self, driver_class: type[Driver], model: str, wiring: Wiring, given: Mapping[str, object]
    ) -> None:
        """`given` holds the attributes that the station file gives the driver."""
        super().__init__(driver_class, model, wiring)
        self._is_on_our_wire = wiring.protocol != OWN_PROTOCOL
        self._wire = Wire(self._link, self._admit_own_thread)
        vars(self._driver).update(
            {WIRE_ATTRIBUTE: self._wire}, model=model, protocol=wiring.protocol, **given
        )
        self._one_at_a_time, self._one_stop_at_a_time = threading.RLock(), threading.RLock()
        self._stops = self._verbs_running = 0
        self._is_made = self._is_open = self._is_under_test = False
        self._is_in_doubt = False
        """Whether it has failed since it was opened."""
        self._must_reopen = False
        """Whether the DUT in which it failed has ended."""
        self._duts_fault: InstrumentError | None = None
        self._failed_stop: InstrumentError | None = None

    @property
    def stop_rank(self) -> int:
        # A library may make its stop wait for the verb that hangs, and the next stop with it.
        return super().stop_rank + (2 if self._verbs_running else 1)

    def reach(self, marked: Values) -> Decimal | None:
        return None

    def claim_port(self) -> None:
        if self._is_on_our_wire:
            super().claim_port()

    def open(self) -> None:
        with self._one_at_a_time:
            self._lift_closing_ban()
            if self._must_reopen:
                with suppress(InstrumentError):  # What was lost may well fail to close.
                    self._close_driver()
                self._link.port.close()  # A socket can be dead without saying so.
                self._link.try_again()
            if not self._is_open:
                self._open_driver()

    def begin_dut(self) -> None:
        self._begin_anew(is_under_test=True)
        if self._is_open and not self._must_reopen:
            try:
                self._fence()
            except InstrumentError:  # A socket that was dropped while idle need not cost a DUT.
                self._is_in_doubt = self._must_reopen = True
                if self.may_be_on:  # Reopening would undo a hook's start, unseen.
                    raise
        self.open()

    def call(self, name: str, verb: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        result = super().call(name, verb, *args, **kwargs)
        if result is self._driver:  # As in `source.at(12).switch_on()`.
            return self.driver

        def run(piece: Callable[[], Any]) -> Any:
            # Nests renumber the result of a verb that has this parameter, and refuse any other.
            is_aimed = self.is_divided and takes_channels(verb)
            return self.call(name, (lambda channels=None: piece()) if is_aimed else piece)

        return deferred.guarded(result, run, partial(self._wind_up, name))

    def attribute(self, name: str) -> Any:
        if not self._is_made and not hasattr(self._driver, name):
            self.call(name, lambda: None)  # Its `__init__` or `open` may make the attribute.
        member = getattr(self._driver, name)
        is_in_a_test = self.nests.phase in (Phase.TOGETHER, Phase.TURN)
        if self.is_divided and is_in_a_test and results.is_tool(member):
            with self._explaining_nests(keep=True):
                raise NestError(
                    f"its attribute {name} counts wired channels, so it could reach another nest",
                    "Give its driver a method with a parameter `channel` or `channels`",
                )
        return member

    def assign(self, name: str, value: object) -> None:
        if not self._is_made:
            self.call(name, lambda: None)  # Its `__init__` or `open` may make the attribute.
        # Otherwise `hipot.votlage = 500` would quietly test the part at another voltage.
        if name not in (known := dir(self._driver)) and not self._takes_any_attribute():
            raise unknown(f"attribute of {self.name}", name, (n for n in known if n[0] != "_"))
        self.call(name, lambda: setattr(self._driver, name, value))

    def read_all(self, channels: Sequence[int] = ()) -> Sequence[Reading]:
        wanted = channels or range(1, self.wired_count + 1)
        with self._running("scan" if wanted else "measure", self._admit_trigger):
            return self._trigger([Point(channel, "") for channel in wanted])

    def make_safe(self) -> None:
        """It takes no lock while the driver is open, since another verb may be hanging."""
        if not self.has_output:
            return
        if self._is_open:
            with suppress(InstrumentError):
                self._stop()
        elif not self.has_answered and not self._failed_stop:
            try:
                self.open()
            except InstrumentError as error:
                self._failed_stop = self._failed_stop or self._unconfirmed(error)
        failed, self._failed_stop = self._failed_stop, None
        if failed:
            raise failed

    def release(self) -> None:
        self._close_driver()

    def fault(self, cause: str, remedy: str) -> InstrumentError:
        self._is_in_doubt = True
        return super().fault(cause, remedy)

    def _make_driver(self, driver_class: Any) -> Any:
        """Its `__init__` waits for the first opening, so that collecting tests touches nothing."""
        verbs = ("measure", "scan") if driver_class.channel_count else ("measure",)
        measuring = Measuring(self._trigger, lambda values: Capability(self.units), verbs)
        self._setup.serve(lambda: None, Roles(measuring, Keeping(lambda: True)))
        return object.__new__(driver_class)

    def _takes_any_attribute(self) -> bool:
        return any("__setattr__" in vars(base) for base in type(self._driver).__mro__[:-1])

    def _begin_anew(self, *, is_under_test: bool) -> None:
        super()._begin_anew(is_under_test=is_under_test)
        self._link.distrust()
        self._wire.begin_dut()
        self._is_under_test, self._duts_fault = is_under_test, None
        self._must_reopen = self._is_in_doubt

    def _fence(self) -> None:
        """Drop any reply that is still on its way, such as one to a query that was only sent."""
        if self._is_on_our_wire:
            with self._link.operation():
                self._link.distrust()
                self._link.get_in_step()

    def _open_driver(self) -> None:
        driver = self._driver
        self._is_in_doubt = self._must_reopen = False
        if not self._is_made:
            with self._guarded("__init__"):
                driver.__init__()
            self._is_made = True
        with self._guarded("open"):
            self._fence()
            try:
                told = results.unless_false("open", driver.open())
            except BaseException:
                self._abandon_opening()
                raise
        self._is_open = True
        identity = told if isinstance(told, str) else getattr(self._link, "identity", "")
        self._setup.identity = identity.strip()
        try:
            if hasattr(type(driver), "set_up"):
                with self._guarded("set_up"):
                    driver.set_up()
        finally:
            if self.has_output:
                self.has_answered = False
                self._stop()
            self.has_answered = True

    def _abandon_opening(self) -> None:
        """It may have come far enough to reach its output, or to hold a port that it will need."""
        for name in ("make_safe", "close"):
            with suppress(Exception), self._wire.step(name, is_reading=False):
                getattr(self._driver, name)()

    def _close_driver(self) -> None:
        if not self._is_open:
            return
        try:
            if self.has_output:
                self._stop()
        finally:
            self._is_open = False
            with self._guarded("close"):
                self._driver.close()

    def _stop(self) -> None:
        """A failure is also kept for the next `make_safe`, whose caller ends the run."""
        self._stops += 1
        has_turn = self._one_stop_at_a_time.acquire(timeout=_OTHER_STOP_SECONDS)
        self._link.try_again()
        try:
            with self._guarded("make_safe"):
                results.unless_false("make_safe", self._driver.make_safe())
        except InstrumentError as error:
            self.has_answered, self._failed_stop = False, self._unconfirmed(error)
            raise self._failed_stop from None
        finally:
            if has_turn:
                self._one_stop_at_a_time.release()
        self.has_answered, self.may_be_on = True, False

    def _unconfirmed(self, error: InstrumentError) -> InstrumentError:
        remedy = f"Switch it off by hand. Then {error.remedy[:1].lower()}{error.remedy[1:]}"
        return self._error(f"its output may still be on: {error.cause}", remedy, error.trace)

    def _trigger(self, points: Collection[Point]) -> Sequence[Reading]:
        if not self.wired_count:
            return results.readings_in(self._driver.measure(), self.units)
        channels = sorted({point.channel or 1 for point in points})
        found = results.readings_by_channel(self._driver.scan(list(channels)), self.units, channels)
        return [reading for readings in found.values() for reading in readings]

    def _take_wired(
        self, limits: Mapping[Point, Limits], compare: bool, meanwhile: Meanwhile | None
    ) -> tuple[Sequence[Reading], bool]:
        with self._running("scan" if self.wired_count else "measure", self._admit_trigger):
            taken = self._at_points(self._trigger(limits), limits)
        if meanwhile:
            meanwhile(taken, False)
        return taken, False

    def _admit_trigger(self) -> None:
        """Its `measure` may switch the output on."""
        if (ban := self._start_ban) and self.nests.phase is not Phase.TOGETHER:
            raise self._error(f"it may not measure, since {ban}", "Test the DUT again")

    def _admit_own_thread(self) -> None:
        """A ramp that the driver runs in a thread would otherwise go on after the stop."""
        if self.has_output:
            self._admit_start(f"a thread of {self.name}'s driver may send nothing")

    def _call_within_nest(
        self, name: str, verb: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any]
    ) -> Any:
        if name == "scan":  # Its first parameter takes the channels, whatever it is called.
            scan, verb = verb, lambda channels=None, *rest, **keys: scan(channels, *rest, **keys)
        return super()._call_within_nest(name, verb, args, kwargs)

    def _carry_out(
        self, name: str, verb: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any]
    ) -> Any:
        if name in self._roles.measuring.verbs:
            verb = partial(self._scan if name == "scan" else self._measure, verb)
        with self._keeping_faults():
            if name in LIFE_CYCLE:
                return verb(*args, **kwargs)
            with self._running(name, partial(self._admit_start, f"{self.name}.{name} is refused")):
                if inspect.iscoroutine(result := verb(*args, **kwargs)):
                    result.close()
                    raise WireError(f"{name}() is async, so it has not run", "Make it plain")
                return result

    def _wind_up(self, name: str, clean_up: Callable[[], Any]) -> Any:
        """Run the end of a verb's body. It may put back what it found, so a stop may follow."""
        with self._one_at_a_time, self._keeping_faults():
            try:
                with self._guarded(name):
                    return clean_up()
            finally:
                self._stop_again()

    def _stop_again(self) -> None:
        if self.has_output and self._start_ban and self._is_open:
            with suppress(InstrumentError):
                self._stop()

    @contextmanager
    def _keeping_faults(self) -> Iterator[None]:
        try:
            yield
        except InstrumentError as error:
            if error not in self._faults:
                self._faults.append(error)
            raise

    def _measure(self, measure: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        result = measure(*args, **kwargs)
        channel = result.channel if self.wired_count and isinstance(result, Reading) else None
        return results.as_returned(result, results.readings_in(result, self.units, channel))

    def _scan(
        self, scan: Callable[..., Any], channels: object = None, *rest: Any, **keys: Any
    ) -> Any:
        every = range(1, self.wired_count + 1)
        if (wanted := parse_channels(every if channels is None else channels))[-1] not in every:
            raise WireError(f"it has no channel {wanted[-1]}", f"Use 1 to {self.wired_count}")
        result = scan(list(wanted), *rest, **keys)
        found = results.readings_by_channel(result, self.units, wanted)
        return {n: results.as_returned(result[n], readings) for n, readings in found.items()}

    def _gave_a_reading(self, name: str, result: object) -> bool:
        is_counted = name in self._roles.measuring.verbs
        return bool(self.units) and not is_counted and results.holds_a_number(result)

    @contextmanager
    def _running(self, name: str, admit: Callable[[], None]) -> Iterator[None]:
        """Run one verb on the open driver. A start that an abort has overtaken is undone.

        `admit` raises if the verb may not run on a driver with an output just now.
        """
        with self._one_at_a_time:
            stops = self._stops
            if self.has_output:
                admit()
            is_reading = name in self._roles.measuring.verbs
            if (fault := self._duts_fault) and (is_reading or not self._is_open):
                raise fault.with_traceback(None)
            self.open()
            self._verbs_running += 1
            self.may_be_on = self.has_output
            try:
                with self._guarded(name):
                    yield
            finally:
                self._verbs_running -= 1
                if self._stops != stops:
                    self._stop_again()

    @contextmanager
    def _guarded(self, name: str) -> Iterator[None]:
        """Whatever the driver raises, but for Ctrl-C, becomes the instrument's fault."""
        faults = self._link.faults
        try:
            with self._wire.step(name, is_reading=name in self._roles.measuring.verbs):
                yield
        except KeyboardInterrupt:
            self._is_in_doubt = True
            raise
        except BaseException as raised:
            error, self._is_in_doubt = self._explain(name, raised), True
            if not self._is_under_test:  # There is no DUT whose end it must wait for.
                self._must_reopen = True
            elif name != "close":
                self._duts_fault = self._duts_fault or error
            raise error from (None if isinstance(raised, InstrumentError | WireError) else raised)
        if name != "open":  # A thread of its own may have met a fault of the wire meanwhile.
            self._is_in_doubt |= self._link.faults != faults

    def _explain(self, name: str, raised: BaseException) -> InstrumentError:
        if isinstance(raised, InstrumentError) and raised.instrument == self.name:
            return raised
        exchanges = self._link.port.recent_exchanges()
        if isinstance(raised, WireError):
            return self._error(raised.cause, raised.remedy, exchanges)
        trace = "".join([*traceback.format_exception(raised), exchanges])
        return self._error(*blame.cause_and_remedy(name, raised), trace)
