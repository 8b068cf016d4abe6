"""What takes the place of a user's driver in a simulated run. None of that driver's code runs."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

from pytest_unimeter._instruments.driver import Driver, is_constant
from pytest_unimeter._model.readings import Reading


def stand_in_class(
    driver: type[Driver], source: Callable[[int | None], Sequence[Reading]]
) -> type[Driver]:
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
    if is_constant(member):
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
    return readings if len(readings) > 1 else readings[0]
