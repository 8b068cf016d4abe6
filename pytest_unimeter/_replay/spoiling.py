"""The ways in which a recorded result is spoilt. They work on a recording's data."""

import re
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal

from pytest_unimeter._replay.values import Data, kind_of, other_member

Number = Callable[[Decimal], Decimal]

# No factor changes a zero, so 1 takes its place.
_OF_A_NUMBER: Mapping[str, Number] = {
    "larger": lambda number: (number or 1) * Decimal("1e6"),
    "smaller": lambda number: (number or 1) * Decimal("1e-6"),
    "zero": lambda number: Decimal(0),
    "negative": lambda number: -(number or Decimal(1)),
    "overload": lambda number: Decimal("9.9e37"),
}
SPOILS = (*_OF_A_NUMBER, "other")
"""The names of the spoils. "other" is for text, bytes and answers."""

_OTHER_TEXT = "?spoilt?"
_ENDLESS_RANGE = 1e18
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?"
_ONLY_NUMBERS = re.compile(rf"\s*{_NUMBER}(?:\s*[,;]\s*{_NUMBER})*\s*", re.ASCII)
_NUMBER_IN_TEXT = re.compile(rf"(?<![\w.])(?>{_NUMBER})(?![.\dx])", re.ASCII)
"""As in TEMP=25.1C, which a test parses. CH1, 1.2.3 and 0x1F hold none."""
_HOLDING_A_LIST = ("tuple", "set", "frozenset", "deque", "array", "complex")
_HOLDING_AN_OBJECT = ("mapping", "by_number", "fields")

Leaf = Callable[[Data, int | None], Data]


def spoilt(data: Data, how: str, only: int | None, channel: int | None, is_scanner: bool) -> Data:
    """`data`, with the values of the channel `only` spoilt. `channel` is the call's own."""
    return _mapped(
        data, lambda leaf, of: _spoilt(leaf, how) if of == only else leaf, channel, is_scanner
    )


def ways_to_spoil(
    data: Data, channel: int | None, is_scanner: bool
) -> Iterator[tuple[int | None, str, str]]:
    """The channel, the unit and the name of each spoil that would change something."""
    found: dict[tuple[int | None, str, str], None] = {}

    def note(leaf: Data, of: int | None) -> None:
        unit = leaf["unit"] if kind_of(leaf) == "reading" else ""
        for how in SPOILS:
            if (of, unit, how) not in found and _spoilt(leaf, how) != leaf:
                found[of, unit, how] = None

    _mapped(data, note, channel, is_scanner)
    return iter(found)


def fields_of(data: Data) -> dict[str | int | None, Data]:
    """A result's fields, by name or place. One that has none stands whole under None."""
    kind = kind_of(data)
    if kind == "tuple":
        return dict(enumerate(data[kind]))
    return data[kind] if kind in ("mapping", "fields") else {None: data}


def with_field_of(other: Data, data: Data, field: str | int | None) -> Data:
    """`data`, with this one field from `other`."""
    if field is None:
        return other
    fields = data[kind := kind_of(data)].copy()
    fields[field] = other[kind][field]
    return {**data, kind: fields}


def _mapped(data: Data, change: Leaf, channel: int | None, is_scanner: bool) -> Data:
    def inner(part: Data, of: int | None = channel) -> Data:
        return _mapped(part, change, of, is_scanner)

    if isinstance(data, list):
        return [*map(inner, data)]
    kind = kind_of(data)
    if kind == "by_number" and is_scanner:
        return {kind: {n: inner(each, int(n)) for n, each in data[kind].items()}}
    if kind in _HOLDING_AN_OBJECT:
        return {**data, kind: {name: inner(each) for name, each in data[kind].items()}}
    if kind == "pairs":
        return {kind: [[key, inner(each)] for key, each in data[kind]]}
    if kind in _HOLDING_A_LIST:
        changed = {**data, kind: inner(data[kind])}
        # A million times as much does not fit into an array of small integers.
        is_retyped = changed != data and re.match("u?int|float", data.get("dtype", ""))
        return changed | {"dtype": "float64"} if is_retyped else changed
    return change(data, data.get("channel", channel) if kind == "reading" else channel)


def _spoilt(leaf: Data, how: str) -> Data:
    kind = kind_of(leaf)
    if how == "other":
        return _other(leaf, kind)
    if kind == "reading":
        return _spoilt_reading(leaf, how)
    if kind == "decimal":
        number = Decimal(leaf[kind])
        return {kind: str(_OF_A_NUMBER[how](number))} if number.is_finite() else leaf
    if isinstance(leaf, str):
        return _NUMBER_IN_TEXT.sub(lambda found: str(_spoilt_number(_parsed(found[0]), how)), leaf)
    return _spoilt_number(leaf, how) if type(leaf) in (int, float) else leaf


def _parsed(text: str) -> float:
    return int(text) if text.lstrip("+-").isdecimal() and len(text) < 100 else float(text)


def _spoilt_number(number: float, how: str) -> float:
    """A whole number stays one, as a test may mask its bits."""
    changed = _OF_A_NUMBER[how](Decimal(str(number)))
    return int(changed) if isinstance(number, int) else float(changed)


def _spoilt_reading(reading: Data, how: str) -> Data:
    """The comparator's verdict is turned too, since a test may go by that alone."""
    bare = {key: reading[key] for key in ("unit", "channel") if key in reading}
    verdicts = {key: no for key, no in (("passed", False), ("bin", 0)) if key in reading}
    is_overload = reading["reading"] == "overload"
    if how == "overload":
        overload = {"reading": how, **bare, **verdicts, "full_scale": _ENDLESS_RANGE}
        return reading if is_overload else overload
    number = Decimal(0 if is_overload else str(reading["reading"]))
    changed = _OF_A_NUMBER[how](number)
    is_same = changed == number and not is_overload
    return reading if is_same else {"reading": str(changed), **bare, **verdicts}


def _other(leaf: Data, kind: str | None) -> Data:
    if isinstance(leaf, bool):
        return not leaf
    if isinstance(leaf, str) and not _ONLY_NUMBERS.fullmatch(leaf):
        return _OTHER_TEXT * (1 + (leaf == _OTHER_TEXT))
    if kind == "bytes":
        return {kind: bytes(~each & 0xFF for each in bytes.fromhex(leaf[kind]) or b"\0").hex()}
    if kind == "member":
        return other_member(leaf)
    return leaf
