"""The two connections that stand between an `Instrument` and its own: to record, and to replay."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any, TypeVar

from pytest_unimeter._instruments import deferred
from pytest_unimeter._instruments.connection import (
    Call,
    Connection,
    Kind,
    Meanwhile,
    Settings,
    Triggered,
)
from pytest_unimeter._instruments.driver import is_constant, is_verb
from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._model.errors import ConfigError, InstrumentError
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.quantities import symbol
from pytest_unimeter._model.readings import Point, Reading
from pytest_unimeter._replay.player import Player, UnansweredError
from pytest_unimeter._replay.recording import TRIGGER, Entry
from pytest_unimeter._replay.tape import Tape
from pytest_unimeter._replay.values import from_data, secret_in, to_data

T = TypeVar("T")

RECORD_ANEW = "Record the DUT again, or edit its recording"
_REPLAY_PORT = "replay"
"""An instrument's error names its port, and a replay has none."""
_BUILT_IN_ERRORS: Mapping[str, type[Exception]] = {
    each.__name__: each for each in (AttributeError, TypeError, ValueError)
}


class _Interposed:
    """Passes on to the instrument's own connection whatever a subclass does not answer."""

    def __init__(self, instrument: Instrument) -> None:
        self.inner: Connection = getattr(instrument.connection, "inner", instrument.connection)
        self._name = instrument.name

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    def _entry(self, call: str, *args: object) -> Entry:
        return Entry(instrument=self._name, call=call, args=[*map(to_data, args)])

    def _station_entry(self, call: str, *args: object) -> Entry:
        """An entry for a call by the station itself. Its kind keeps it apart from any verb."""
        return replace(self._entry(call, *args), kind="station")

    def _entry_for(self, call: Call) -> Entry:
        # A driver may well have a verb or a setting of the name that the station's triggers have.
        entry = self._entry(f"own {TRIGGER}" if call.name == TRIGGER else call.name, *call.args)
        entry.kind, entry.kwargs = call.kind.value, {k: to_data(v) for k, v in call.kwargs.items()}
        return entry

    def _is_of_the_class(self, name: str) -> bool:
        """Whether the class alone has this member, so that a replay has it too."""
        driver = self.inner.driver
        if name in vars(driver) or not hasattr(type(driver), name):
            return False
        return is_verb(member := getattr(driver, name)) or is_constant(member)


class RecordingConnection(_Interposed):
    """Takes down each use of an instrument, and each fault of its life cycle."""

    def __init__(self, instrument: Instrument, tape: Tape) -> None:
        super().__init__(instrument)
        self._tape = tape
        self._last_trigger = self._entry(TRIGGER)

    def call(self, call: Call) -> Any:
        return self._answering(self._entry_for(call), lambda: self.inner.call(call))

    def attribute(self, name: str) -> Any:
        if self._is_of_the_class(name):
            return self.inner.attribute(name)
        entry = self._entry_for(Call(name, getattr, kind=Kind.GET))
        return self._answering(entry, lambda: self.inner.attribute(name))

    def trigger(
        self, limits: Mapping[Point, Limits], compare: bool, meanwhile: Meanwhile | None
    ) -> Triggered:
        self._last_trigger = entry = self._entry(TRIGGER)
        with self._tape.taking_down(entry):
            readings, entry.comparator = self.inner.trigger(limits, compare, meanwhile)
            entry.result = to_data(list(readings))
        return readings, entry.comparator

    def distrust(self) -> None:
        self._last_trigger.distrusted = True
        self.inner.distrust()

    def begin_turn(self, *, in_full: bool) -> None:
        with self._tape.taking_down(self._station_entry("begin_turn", in_full), only_errors=True):
            self.inner.begin_turn(in_full=in_full)

    def use(self, marked: Settings) -> None:
        with self._tape.taking_down(self._station_entry("settings"), only_errors=True):
            self.inner.use(marked)

    def make_safe(self) -> None:
        with self._tape.taking_down(entry := self._station_entry("make_safe"), only_errors=True):
            try:
                self.inner.make_safe()
            finally:
                entry.result = self.inner.is_stop_confirmed

    def units_under(self, marked: Settings) -> tuple[str, ...]:
        return self._planning("units_under", self.inner.units_under(marked))

    def reach(self, marked: Settings) -> Decimal | None:
        return self._planning("reach", self.inner.reach(marked))

    def compensates(self, marked: Settings | None) -> bool:
        return self._planning("compensates", self.inner.compensates(marked), marked is None)

    def _planning(self, question: str, answer: T, is_about_present_settings: bool = False) -> T:
        """A replay knows the answer by itself, unless a test has changed the settings."""
        if self.inner.choices() or (is_about_present_settings and answer):
            with self._tape.taking_down(entry := self._station_entry(question)):
                entry.result = to_data(answer)
        return answer

    def _answering(self, entry: Entry, answer: Callable[[], Any]) -> Any:
        with self._tape.taking_down(entry):
            value = result = answer()
            if isinstance(result, deferred.Ended):
                entry.gives, value = "ended", result.value
            elif gives := _special(result, self.inner.driver):
                entry.gives, value = gives, None
            entry.result = to_data(value)
            entry.secret = secret_in(value, entry.result)
        return result


def _special(result: object, driver: object) -> str | None:
    """The name for a result that is no value."""
    kinds = {
        "itself": result is driver,
        "missing": result is ...,
        "verb": is_verb(result),
        "generator": inspect.isgenerator(result),
        "block": deferred.is_block(result),
    }
    return next((name for name, applies in kinds.items() if applies), None)


class ReplayConnection(_Interposed):
    """Answers from a recording. The connection behind it is never opened, and serves planning."""

    def __init__(self, instrument: Instrument, player: Player) -> None:
        super().__init__(instrument)
        self._player, self._keep_fault = player, instrument.keep_fault
        self.is_stop_confirmed = False
        self._is_distrusted = False

    @property
    def identity(self) -> str:
        recording = self._player.recording
        return str(recording.identities.get(self._name, "")) if recording else ""

    def _nothing(self) -> None:
        """There is no instrument to do this to."""

    claim = open = end_turn = undo_settings = close = distrust = while_idle = _nothing

    def now(self) -> float:
        """Readings run out of time to settle at the very trigger at which they did."""
        return math.inf if self._is_distrusted else 0

    def begin_turn(self, *, in_full: bool) -> None:
        self.is_stop_confirmed = False
        self._raise_any_fault(self._station_entry("begin_turn", in_full))

    def use(self, marked: Settings) -> None:
        self._raise_any_fault(self._station_entry("settings"))

    def make_safe(self) -> None:
        entry = self._player.find(self._station_entry("make_safe"))  # Only a failed stop has one.
        self.is_stop_confirmed = bool(not entry or entry.result)
        if entry:
            self._raise_if_failed(entry)

    def call(self, call: Call) -> Any:
        asked = self._entry_for(call)
        # A session fixture ends after the last DUT's recording has.
        if not self._player.recording:
            return None
        with self._explaining(keep=True):
            entry = (
                self._player.find(asked) if call.kind is Kind.END else self._player.require(asked)
            )
            return entry and self._result_of(entry, _channel_in(call))

    def attribute(self, name: str) -> Any:
        asked = self._entry_for(Call(name, getattr, kind=Kind.GET))
        with self._explaining(keep=True):
            if entry := self._player.find(asked):
                return self._result_of(entry)
            if self._is_of_the_class(name):
                return self.inner.attribute(name)
            return self._result_of(self._player.require(asked))

    def trigger(
        self, limits: Mapping[Point, Limits], compare: bool, meanwhile: Meanwhile | None
    ) -> Triggered:
        with self._explaining():
            entry = self._player.require(self._entry(TRIGGER))
            given = self._result_of(entry)
            listed = given if isinstance(given, list) else [given]
            found = {Point(e.channel, e.unit): e for e in listed if isinstance(e, Reading)}
            for channel, unit in (point for point in limits if point not in found):
                where = f" for channel {channel}" if channel else ""
                raise UnansweredError(f"the recorded trigger has no {symbol(unit)}{where}")
        self._is_distrusted = entry.distrusted
        readings = [found[point] for point in limits]
        if meanwhile:
            meanwhile(readings, entry.comparator)
        return readings, entry.comparator

    def units_under(self, marked: Settings) -> tuple[str, ...]:
        return self._planning("units_under", self.inner.units_under(marked))

    def reach(self, marked: Settings) -> Decimal | None:
        return self._planning("reach", self.inner.reach(marked))

    def compensates(self, marked: Settings | None) -> bool:
        return self._planning("compensates", self.inner.compensates(marked or {}))

    def _planning(self, question: str, usual: T) -> T:
        entry = self._player.find(self._station_entry(question))
        return from_data(entry.result) if entry else usual

    def _raise_any_fault(self, asked: Entry) -> None:
        if entry := self._player.find(asked):
            self._raise_if_failed(entry)

    def _raise_if_failed(self, entry: Entry) -> None:
        if not (error := entry.error):
            return
        told = {key: str(text) for key, text in error.items()}
        if "cause" in told and "remedy" in told:
            port, trace = told.get("port", _REPLAY_PORT), told.get("trace", "")
            raise InstrumentError(self._name, port, told["cause"], told["remedy"], trace)
        kind = _BUILT_IN_ERRORS.get(told.get("type", ""), ConfigError)
        raise kind(told["message"])

    def _result_of(self, entry: Entry, channel: int | None = None) -> Any:
        self._raise_if_failed(entry)
        value = self._player.result_of(entry, channel)
        # The `Instrument` runs none of these, and asks for each of their steps.
        special: Mapping[str | None, Callable[[], object]] = {
            None: lambda: value,
            "ended": lambda: deferred.Ended(value),
            "itself": lambda: self.inner.driver,
            "missing": lambda: ...,
            "verb": lambda: _any_verb,
            "generator": _no_steps,
            "block": contextmanager(_no_steps),
        }
        return special[entry.gives]()

    @contextmanager
    def _explaining(self, *, keep: bool = False) -> Iterator[None]:
        """With `keep`, the DUT is an ERROR even if its test catches the error."""
        try:
            yield
        except UnansweredError as lack:
            error = InstrumentError(self._name, _REPLAY_PORT, str(lack), RECORD_ANEW)
            if keep:
                self._keep_fault(error)
            raise error from None


def _no_steps() -> Iterator[None]:
    yield


def _any_verb(*args: object, **kwargs: object) -> None:
    """Stands for a method that the driver's class does not have."""


def _channel_in(call: Call) -> int | None:
    with suppress(TypeError, ValueError):
        given = inspect.signature(call.function).bind(*call.args, **call.kwargs).arguments
        return channel if isinstance(channel := given.get("channel"), int) else None
    return None
