"""What users hold in place of a driver: the fixture, and the result of `connect`."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Protocol, Self

from pytest_unimeter._instruments.driver import Driver


class Keeper(Protocol):
    """What applies the station's rules to each use of the driver: an instrument's `UserCalls`."""

    def get(self, name: str) -> Any: ...

    def assign(self, name: str, value: object) -> None: ...

    def call(self, name: str, verb: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any: ...


def is_verb(member: object) -> bool:
    return inspect.isroutine(member) or isinstance(member, functools.partial)


class Handle:
    """Looks like the driver, but takes each of the user's calls through a `Keeper`.

    So a station's rules apply to every verb, and no driver needs to know of them. The calls that
    a driver makes to itself do not come this way.
    """

    # These names are mangled, so that they hide none of a driver's.
    __driver: Driver
    __keeper: Keeper
    __shown_class: type

    def __init__(self, driver: Driver, keeper: Keeper, shown_class: type) -> None:
        vars(self).update(
            _Handle__driver=driver, _Handle__keeper=keeper, _Handle__shown_class=shown_class
        )

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # isinstance() asks this.
        return self.__shown_class

    def __getattr__(self, name: str) -> Any:
        keeper = self.__keeper
        if name.startswith("_"):
            return getattr(self.__driver, name)
        if not is_verb(verb := keeper.get(name)):
            return verb
        return functools.wraps(verb)(lambda *args, **keys: keeper.call(name, verb, *args, **keys))

    def __setattr__(self, name: str, value: object) -> None:
        self.__keeper.assign(name, value)

    def __delattr__(self, name: str) -> None:
        delattr(self.__driver, name)

    def __dir__(self) -> list[str]:
        return sorted({*dir(self.__driver), "identity"})

    def __copy__(self) -> Self:
        return self

    def __repr__(self) -> str:
        return repr(self.__keeper)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
