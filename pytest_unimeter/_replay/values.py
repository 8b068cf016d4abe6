"""Python values as JSON data that people can read and edit, and back.

What JSON has stands for itself. Anything else is an object whose first key names its kind.
Reading never imports a user's module, and calls no user's class but that of flags.
"""

import dataclasses
import math
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from enum import Enum, Flag
from functools import reduce
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any

from pytest_unimeter._model.errors import quoted
from pytest_unimeter._model.quantities import parse_number
from pytest_unimeter._model.readings import Reading
from pytest_unimeter._model.secrets import STARS, is_secret, starred

Data = Any
"""What `json` reads and writes."""

NOT_KEPT = "not_kept"
_DEEPEST = 20
_COLLECTIONS: Mapping[str, type[Any]] = {
    "tuple": tuple,
    "set": set,
    "frozenset": frozenset,
    "deque": deque,
}
_TIMES: Mapping[str, Any] = {"datetime": datetime, "date": date, "time": time}


class NotKeptError(Exception):
    """The recording says that it could not keep this value. The argument says what that was."""


def to_data(value: object, depth: int = 0) -> Data:
    """Secrets are starred. A value of any other kind becomes `{"not_kept": …}`."""

    def each_of(items: Iterable[object]) -> list[Data]:
        return [to_data(each, depth + 1) for each in items]

    kind = type(value)
    if depth > _DEEPEST:
        return {NOT_KEPT: f"a value that is nested more than {_DEEPEST} deep"}
    if isinstance(value, Enum):
        is_named = not isinstance(value, Flag) or value.name in type(value).__members__
        return {"member": value.name if is_named else value.value, "type": _name_of(kind)}
    if isinstance(value, Reading):
        return _reading_to_data(value)
    if (names := _fields_of(value)) is not None:
        given = each_of(getattr(value, name, None) for name in names)
        return {"fields": dict(zip(names, given, strict=True)), "type": _name_of(kind)}
    if isinstance(value, list | range):
        return each_of(value)
    if isinstance(value, Mapping):
        return _mapping_to_data(list(value), each_of(value), each_of(value.values()))
    if _COLLECTIONS.get(kind.__name__) is kind:
        return {kind.__name__: each_of(value)}  # type: ignore[arg-type]
    numpy = sys.modules.get("numpy")
    if numpy and isinstance(value, numpy.ndarray) and value.dtype.kind in "biufc":
        return {"array": to_data(value.tolist(), depth + 1), "dtype": value.dtype.name}
    if numpy and isinstance(value, numpy.bool_):
        return bool(value)
    return _scalar_to_data(value)


def from_data(data: Data) -> Any:
    """Raises `NotKeptError`, or a ValueError for data that was edited into nonsense."""
    if isinstance(data, list):
        return [*map(from_data, data)]
    if not isinstance(data, dict):
        return data
    if not (kind := kind_of(data)):
        raise ValueError(f'cannot read {quoted(data)}. A mapping is written as {{"mapping": …}}')
    try:
        return _READERS[kind](data[kind], data)
    except (TypeError, LookupError, ArithmeticError, AttributeError) as error:
        raise ValueError(f"cannot read {quoted(data)}: {error}") from None


def secret_in(value: object, data: Data) -> str | None:
    """The environment variable whose value is starred in this text, if that alone is."""
    if not isinstance(value, str) or value == data:
        return None
    return next((name for name in os.environ if with_secret(data, name) == value), None)


def with_secret(data: Data, name: str) -> Data:
    """A test may write a key and read it back. So the stars give way to this computer's value."""
    is_known = isinstance(data, str) and is_secret(name) and name in os.environ
    return data.replace(STARS, os.environ[name]) if is_known else data


def kind_of(data: Data) -> str | None:
    """None for what stands for itself."""
    return next((key for key in data if key in _READERS), None) if isinstance(data, dict) else None


def other_member(data: Data) -> Data:
    """Another member of the same enumeration, if it has one."""
    with suppress(NotKeptError):
        member = from_data(data)
        return next((to_data(each) for each in type(member) if each is not member), data)
    return data


def _fields_of(value: Any) -> list[str] | None:
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return [*value._fields]
    if dataclasses.is_dataclass(type(value)):
        return [field.name for field in dataclasses.fields(value)]
    return [*vars(value)] if type(value) is SimpleNamespace else None


def _scalar_to_data(value: object) -> Data:
    match value:
        case None | bool():
            return value
        case str():
            return starred(str.__str__(value))
        case Integral():
            return int(value)
        case Decimal():
            return {"decimal": str(value)}
        case Real():
            number = float(value)
            return number if math.isfinite(number) else {"float": str(number)}
        case complex():
            return {"complex": [*map(to_data, (value.real, value.imag))]}
        case bytes() | bytearray():
            return {"bytes": starred(value.decode("latin-1")).encode("latin-1").hex()}
        case date() | time() if type(value).__name__ in _TIMES:
            return {type(value).__name__: value.isoformat()}
    return {NOT_KEPT: f"a value of the type {type(value).__name__}"}


def _mapping_to_data(keys: list[object], key_data: list[Data], values: list[Data]) -> Data:
    if all(type(key) is str for key in keys):
        return {"mapping": dict(zip(key_data, values, strict=True))}
    if all(type(key) is int for key in keys):
        return {"by_number": dict(zip(map(str, keys), values, strict=True))}
    return {"pairs": [*map(list, zip(key_data, values, strict=True))]}


def _reading_to_data(reading: Reading) -> Data:
    scale = None if reading.full_scale is None else _exact(reading.full_scale)
    given = {"channel": reading.channel, "passed": reading.passed, "bin": reading.bin}
    given |= {"full_scale": scale}
    value = "overload" if reading.exact is None else _exact(reading.exact)
    known = {name: each for name, each in given.items() if each is not None}
    return {"reading": value, "unit": reading.unit, **known}


def _exact(number: object) -> Data:
    """A JSON number, or text where a float would lose a digit."""
    if isinstance(number, bool) or not isinstance(number, Real | Decimal):
        return str(number)
    exact = parse_number(number)
    return float(exact) if exact.is_finite() and parse_number(float(exact)) == exact else str(exact)


def _reading(value: Data, data: Data) -> Reading:
    unit, scale = data["unit"], data.get("full_scale")
    channel, position = data.get("channel"), data.get("bin")
    if not isinstance(unit, str) or not all(isinstance(n, int | None) for n in (channel, position)):
        raise TypeError("the unit must be text, and a channel or bin a whole number")
    return Reading(
        None if value == "overload" else _finite(value),
        unit,
        channel,
        data.get("passed"),
        position,
        None if scale is None else _finite(scale),
    )


def _finite(number: Data) -> Decimal:
    try:
        if math.isfinite(float(exact := Decimal(str(number)))):
            return exact
    except (ArithmeticError, ValueError):
        pass
    raise TypeError('a reading is a plain number in its unit, or "overload"')


def _array(items: Data, data: Data) -> Any:
    try:
        import numpy
    except ImportError:
        raise NotKeptError("an array, which needs NumPy") from None
    if (dtype := numpy.dtype(data["dtype"])).kind not in "biufc":
        raise TypeError("an array holds numbers")
    return numpy.array(from_data(items), dtype)


def _name_of(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"


def _loaded_class(name: str) -> Any:
    """A class of a module that the suite has imported. Only dictionaries are looked into."""
    module, _, path = name.partition(":")
    try:
        return reduce(lambda owner, part: vars(owner)[part], path.split("."), sys.modules[module])
    except (KeyError, TypeError):
        return None


def _member(name: str | int, data: Data) -> Enum:
    """Flags that have no name together, as in a status register, are given by their number."""
    kind = _loaded_class(data["type"])
    if isinstance(kind, type) and issubclass(kind, Flag) and isinstance(name, int):
        return kind(name)
    if not (isinstance(kind, type) and issubclass(kind, Enum) and name in kind.__members__):
        raise NotKeptError(f"{name} of {data['type']}, which the suite has not imported")
    return kind[str(name)]


def _with_fields(fields: Data, data: Data) -> object:
    """A named tuple or a dataclass. If its class is not at hand, it still has its attributes."""
    kind, values = _loaded_class(data.get("type", "")), _by_name(fields)
    if isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields"):
        return tuple.__new__(kind, [values[name] for name in kind._fields])
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        return SimpleNamespace(**values)
    made = object.__new__(kind)
    for field in dataclasses.fields(kind):
        object.__setattr__(made, field.name, values[field.name])
    return made


def _by_name(items: Data) -> dict[str, Any]:
    return {name: from_data(each) for name, each in items.items()}


def _not_kept(what: Data, data: Data) -> None:
    raise NotKeptError(what)


def _collection(kind: type[Any]) -> Callable[[Data, Data], object]:
    return lambda items, data: kind(map(from_data, items))


def _time(kind: Any) -> Callable[[Data, Data], object]:
    return lambda text, data: kind.fromisoformat(text)


_READERS: Mapping[str, Callable[[Data, Data], object]] = {
    "reading": _reading,
    "mapping": lambda items, data: _by_name(items),
    "by_number": lambda items, data: {int(n): each for n, each in _by_name(items).items()},
    "pairs": lambda pairs, data: dict(from_data(pairs)),
    "array": _array,
    "bytes": lambda text, data: bytes.fromhex(text),
    "decimal": lambda text, data: Decimal(text),
    "float": lambda text, data: float(text),
    "complex": lambda parts, data: complex(*from_data(parts)),
    "member": _member,
    "fields": _with_fields,
    NOT_KEPT: _not_kept,
    **{name: _collection(kind) for name, kind in _COLLECTIONS.items()},
    **{name: _time(kind) for name, kind in _TIMES.items()},
}
