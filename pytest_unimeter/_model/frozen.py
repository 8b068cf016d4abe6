"""A base for the frozen dataclasses that every run loads.

`@dataclass(frozen=True)` compiles six methods for each class, which took a tenth of a station's
start. These classes share one set of methods, and `dataclasses.replace` and `fields` still work.
They have no `__post_init__`.
"""

from collections.abc import Callable
from dataclasses import MISSING, Field, FrozenInstanceError, dataclass, field, fields
from operator import attrgetter
from typing import Any, ClassVar, NoReturn, TypeVar, dataclass_transform


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
class Frozen:
    """An instance holds the values that it was given, and its class holds the defaults."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]
    __match_args__: ClassVar[tuple[str, ...]]
    _required: ClassVar[set[str]]
    _factories: ClassVar[dict[str, Callable[[], object]]]
    _compared: ClassVar["attrgetter[object]"]

    def __init_subclass__(cls, *, kw_only: bool = False) -> None:
        every = fields(dataclass(cls, init=False, repr=False, eq=False, kw_only=kw_only))
        cls._required = {each.name for each in every if each.default is MISSING}
        cls._factories = {
            each.name: each.default_factory for each in every if each.default_factory is not MISSING
        }
        cls._compared = attrgetter(*(each.name for each in every if each.compare))

    def __init__(self, *values: object, **state: object) -> None:
        names, given = self.__dataclass_fields__.keys(), len(values) + len(state)
        state.update(zip(self.__match_args__, values, strict=False))
        is_each_taken = len(state) == given
        for name, make in self._factories.items():
            state.setdefault(name, make())
        if not (is_each_taken and self._required <= state.keys() <= names):
            raise TypeError(f"wrong arguments for {type(self).__name__}({', '.join(names)})")
        object.__setattr__(self, "__dict__", state)

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return self._compared(self) == self._compared(other)

    def __hash__(self) -> int:
        return hash(self._compared(self))

    def __repr__(self) -> str:
        shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
        return f"{type(self).__name__}({', '.join(shown)})"

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def __delattr__(self, name: str) -> NoReturn:
        raise FrozenInstanceError(f"cannot delete field {name!r}")


Model = TypeVar("Model", bound=Frozen)


def holding(model: type[Model], state: dict[str, Any]) -> Model:
    """An instance with these values, which are not checked."""
    instance = object.__new__(model)
    object.__setattr__(instance, "__dict__", state)
    return instance


def amended(original: Model, **changes: object) -> Model:
    """As `dataclasses.replace`, but several times as fast. Every reading comes through here."""
    state, names = vars(original) | changes, original.__dataclass_fields__
    if not state.keys() <= names.keys():  # What the original has cached may no longer be true.
        state = {name: value for name, value in state.items() if name in names}
    return holding(type(original), state)
