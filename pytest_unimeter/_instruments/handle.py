"""What users hold in place of a driver: the fixture, and the result of `connect`."""

import functools
from typing import Any, Self

from pytest_unimeter._instruments.driver import Driver, is_verb
from pytest_unimeter._instruments.user_calls import UserCalls


class Handle:
    """Looks like the driver, but takes each of the user's calls through `UserCalls`.

    So a station's rules apply to every verb, and no driver needs to know of them. The calls that
    a driver makes to itself do not come this way.
    """

    # These names are mangled, so that they hide none of a driver's.
    __driver: Driver
    __calls: UserCalls
    __shown_class: type

    def __init__(self, driver: Driver, calls: UserCalls, shown_class: type) -> None:
        vars(self).update(
            _Handle__driver=driver, _Handle__calls=calls, _Handle__shown_class=shown_class
        )

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # isinstance() asks this.
        return self.__shown_class

    def __getattr__(self, name: str) -> Any:
        calls = self.__calls
        if name.startswith("_"):
            return getattr(self.__driver, name)
        if not is_verb(verb := calls.get(name)):
            return verb
        return functools.wraps(verb)(lambda *args, **keys: calls.call(name, verb, *args, **keys))

    def __setattr__(self, name: str, value: object) -> None:
        self.__calls.assign(name, value)

    def __delattr__(self, name: str) -> None:
        delattr(self.__driver, name)

    def __dir__(self) -> list[str]:
        return sorted({*dir(self.__driver), "identity"})

    def __copy__(self) -> Self:
        return self

    def __repr__(self) -> str:
        return repr(self.__calls)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
