"""What users hold in place of a driver: the fixture, and the result of `connect`."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Protocol, Self

from pytest_unimeter._instruments.driver import Driver

_INSTRUMENTS_OWN = ("open", "close", "make_safe", "identity")


class Keeper(Protocol):
    """The `Instrument` that keeps the driver in service."""

    def call(self, name: str, verb: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any: ...


class Handle:
    """Looks like the driver, but takes each of the user's calls through the `Instrument`.

    So a station's rules apply to every verb, and no driver needs to know of them. The calls that
    a driver makes to itself do not come this way.
    """

    __driver: Driver
    __keeper: Keeper

    def __init__(self, driver: Driver, keeper: Keeper) -> None:
        vars(self).update(_Handle__driver=driver, _Handle__keeper=keeper)

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # isinstance() asks this.
        return type(self.__driver)

    def __getattr__(self, name: str) -> Any:
        driver, keeper = self.__driver, self.__keeper
        if name in _INSTRUMENTS_OWN:
            return getattr(keeper, name)
        member = getattr(driver, name)
        if name.startswith("_") or not inspect.isroutine(member):
            return member
        return functools.wraps(member)(functools.partial(keeper.call, name, member))

    def __setattr__(self, name: str, value: object) -> None:
        setattr(self.__driver, name, value)

    def __dir__(self) -> list[str]:
        return dir(self.__driver)

    def __repr__(self) -> str:
        return repr(self.__keeper)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
