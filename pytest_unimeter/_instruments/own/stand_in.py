"""What takes the place of a user's driver in a simulated run. None of that driver's code runs."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, EnumType
from numbers import Number
from typing import Any

from pytest_unimeter._instruments.driver import Driver
from pytest_unimeter._instruments.own.instrument import OwnInstrument
from pytest_unimeter._model.readings import Reading
from pytest_unimeter._wire.link import Wiring

Source = Callable[[int | None], Sequence[Reading]]
"""Gives the simulated readings of one channel, or of the only input."""

_CONSTANTS = (str, bytes, Number, tuple, list, dict, set, frozenset, range, Enum, EnumType)


class _Value(float):
    """Serves as a number and as a `Reading`, since the real driver may return either."""

    reading: Reading

    def __getattr__(self, name: str) -> Any:
        return getattr(self.reading, name)


class StandIn(OwnInstrument):
    """An `OwnInstrument` that holds a stand-in, and never touches its port."""

    def __init__(
        self,
        driver_class: type[Driver],
        model: str,
        wiring: Wiring,
        given: Mapping[str, object],
        source: Source,
    ) -> None:
        self._source = source
        super().__init__(driver_class, model, wiring, given)

    def _make_driver(self, driver_class: Any) -> Any:
        return super()._make_driver(_stand_in_class(driver_class, self._source))

    def _fence(self) -> None:
        """There is no wire."""


def _stand_in_class(driver: type[Driver], source: Source) -> type[Driver]:
    """A class with the driver's public names, but none of its code and none of its bases."""
    members: dict[str, Any] = {
        name: _inert(inspect.getattr_static(driver, name))
        for name in dir(driver)
        if not name.startswith("_")
    }
    members |= {"open": lambda self: "SIMULATED", "__setattr__": _set_anything}

    def measure(self: Driver, *args: object, **kwargs: object) -> Any:
        if not driver.channel_count:
            return _result(source(None))
        called = inspect.signature(members["measure"]).bind(self, *args, **kwargs)
        called.apply_defaults()
        return _result(source(called.arguments.get("channel", 1)))

    def scan(self: Driver, channels: Sequence[int], *args: object, **kwargs: object) -> Any:
        return {channel: _result(source(channel)) for channel in channels}

    if "measure" in members:
        members["measure"] = functools.wraps(members["measure"])(measure)
    if driver.channel_count:
        members["scan"] = scan
    if hasattr(driver, "__getattr__"):
        members["__getattr__"] = _any_verb
    return type(driver.__name__, (Driver,), members)


def _inert(member: object) -> object:
    if isinstance(member, staticmethod | classmethod):
        return _nothing
    if inspect.isfunction(member):
        return _with_the_signature_of(member)
    if isinstance(member, _CONSTANTS):
        return member
    return _nothing if callable(member) else property(_nothing, _nothing)


def _with_the_signature_of(method: Callable[..., object]) -> Callable[..., None]:
    """Nests look for `channel` in it, and a call that the real verb would refuse fails here too."""

    @functools.wraps(method)
    def verb(*args: object, **kwargs: object) -> None:
        inspect.signature(method, follow_wrapped=False).bind(*args, **kwargs)

    return verb


def _nothing(*args: object, **kwargs: object) -> None:
    """Any verb of a stand-in."""


def _any_verb(self: Driver, name: str) -> Callable[..., None]:
    if name.startswith("_"):
        raise AttributeError(name)
    return _nothing


def _set_anything(self: Driver, name: str, value: object) -> None:
    """The real driver may make any attribute when it is opened, so no name can be called wrong."""
    object.__setattr__(self, name, value)


def _result(readings: Sequence[Reading]) -> object:
    if len(readings) > 1:
        return readings
    if (reading := readings[0]).value is None:
        return reading
    value = _Value(reading.value)
    value.reading = reading
    return value
