"""The station's rules for what users' code does with a driver: a test, a fixture or a hook."""

import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

from pytest_unimeter._instruments import deferred
from pytest_unimeter._instruments.connection import Call, Connection, Kind
from pytest_unimeter._instruments.driver import is_constant, is_verb
from pytest_unimeter._instruments.nests import NestError, Nests, takes_channels
from pytest_unimeter._instruments.start_guard import StartGuard
from pytest_unimeter._instruments.states import Cycle, State
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.readings import Reading, map_readings

_FACTS = ("model", "protocol", "port", "options")
_MISSING = object()


class InService(Protocol):
    """What users' calls need of their `Instrument`."""

    name: str
    driver: Any
    has_output: bool
    connection: Connection
    cycle: Cycle
    nests: Nests
    guard: StartGuard

    @property
    def is_divided(self) -> bool: ...

    def open(self) -> None: ...

    def make_safe(self) -> None: ...

    def close(self) -> None: ...

    def note_use(self) -> None: ...

    def admitted(self, verb: str) -> AbstractContextManager[None]: ...

    def keeping_faults(self) -> AbstractContextManager[None]: ...


class UserCalls:
    """Carries out what comes through one instrument's `Handle`, and notes what it may have done."""

    def __init__(self, instrument: InService) -> None:
        self._instrument = instrument
        self.readings_taken = 0
        """Counts the calls that took a reading."""
        self.may_have_changed_it = False
        """Whether a test has done more than read the instrument, in this turn."""
        self.on_open: Callable[[], None] = lambda: None
        self.on_close: Callable[[], None] = self.on_open
        """These two are told of users' own `open()` and `close()`."""

    def __repr__(self) -> str:
        return repr(self._instrument)

    def get(self, name: str) -> Any:
        """Carry out a user's `driver.name`."""
        instrument = self._instrument
        instrument.note_use()
        driver = instrument.connection.driver
        declared = inspect.getattr_static(driver, name, _MISSING)
        if name == "channel_count" or (name == "identity" and declared is _MISSING):
            return getattr(instrument, name)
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
        with instrument.keeping_faults():
            member = instrument.connection.attribute(name)
            is_of_the_class = name not in vars(driver) and is_constant(member)
            if not is_of_the_class and not is_verb(member):
                self._admit_for_nests(name, is_aimed=False)
            return member

    def assign(self, name: str, value: object) -> None:
        """Carry out a user's `driver.name = value`."""
        self._instrument.note_use()
        setter = partial(setattr, self._instrument.connection.driver, name)
        self._call(Call(name, setter, (value,), kind=Kind.SET))

    def call(self, name: str, verb: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """Carry out a user's `driver.name(…)`."""
        instrument = self._instrument
        instrument.note_use()
        life_cycle = {
            "open": self._open_again,
            "make_safe": instrument.make_safe,
            "close": self._close_port,
        }
        if name in life_cycle:
            with instrument.keeping_faults():
                return life_cycle[name](*args, **kwargs)
        if name == "scan" and instrument.is_divided:
            verb = _with_channels_first(verb)
        result = self._call(Call(name, verb, args, kwargs))

        def run(piece: Callable[[], Any]) -> Any:
            instrument.note_use()
            return self._call(Call(name, piece, kind=Kind.STEP), is_aimed=takes_channels(verb))

        return deferred.guarded(result, run, partial(self._wind_up, name))

    def _call(self, call: Call, *, is_aimed: bool = False) -> Any:
        instrument = self._instrument
        connection, name = instrument.connection, call.name
        state = instrument.cycle.state
        if connection.has_set_up and state is State.SESSION_FIXTURE and not instrument.has_output:
            raise ConfigError(
                f"a session fixture may not use {instrument.name}.{name}, since set_up() would "
                "undo that for every later DUT. Move it to the driver's set_up(), or narrow the "
                "scope."
            )
        if state is not State.ALONE:
            connection.refuse_unknown_output(call)
        if state in (State.TURN, State.TOGETHER):
            call = call._replace(is_by_a_test=True)
            self.may_have_changed_it |= name not in connection.reading_verbs
        with instrument.keeping_faults():
            if name in connection.reading_verbs:
                instrument.nests.admit_reading(f"{instrument.name}.{name}")
                self.readings_taken += 1
            is_aimed = instrument.is_divided and (is_aimed or takes_channels(call.function))
            self._admit_for_nests(name, is_aimed=is_aimed)
            if instrument.is_divided:
                by_channel = connection.settings_by_channel
                result = instrument.nests.carry_out(call, self._send, by_channel, is_aimed=is_aimed)
            else:
                result = self._send(call)
        if result is connection.driver:  # As in `source.at(12).switch_on()`.
            return instrument.driver
        return map_readings(_of_an_output, result) if instrument.has_output else result

    def _admit_for_nests(self, name: str, *, is_aimed: bool) -> None:
        """A use `is_aimed` if it names channels, and so can be kept to the present nest's."""
        instrument, connection = self._instrument, self._instrument.connection
        instrument.nests.admit_use()
        if instrument.is_divided and not is_aimed and not connection.serves_all_nests(name):
            raise NestError(
                f"{name} takes no `channel` or `channels`, so it could reach another nest",
                connection.remedy_for_nests(name),
            )

    def _send(self, call: Call) -> Any:
        with self._instrument.admitted(call.name):
            return self._instrument.connection.call(call)

    def _wind_up(self, name: str, clean_up: Callable[[], Any]) -> Any:
        """Run the end of a verb's body. It may put back what it found, so a stop may follow."""
        instrument = self._instrument
        with instrument.keeping_faults():
            try:
                return instrument.connection.call(Call(name, clean_up, kind=Kind.END))
            finally:
                instrument.guard.stop_if_banned()

    def _open_again(self) -> None:
        instrument = self._instrument
        if instrument.guard.is_closed:
            self.on_open()
        instrument.open()

    def _close_port(self) -> None:
        instrument = self._instrument
        try:
            instrument.close()
        finally:
            instrument.connection.link.port.close()
            self.on_close()


def _of_an_output(reading: Reading) -> Reading:
    return replace(reading, from_output=True)


def _with_channels_first(scan: Callable[..., Any]) -> Callable[..., Any]:
    """The first parameter of `scan` takes the channels, whatever its driver calls it."""
    return lambda channels=None, *rest, **keys: scan(channels, *rest, **keys)
