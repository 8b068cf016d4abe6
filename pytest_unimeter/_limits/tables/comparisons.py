"""A table's `comparison` column, which says how its limits are to be met."""

import re
from collections.abc import Collection
from typing import NamedTuple

from pytest_unimeter._model.errors import ConfigError, quoted


class Comparison(NamedTuple):
    """The limits that a row must fill in, and those of them on which a value fails."""

    sides: tuple[str, ...]
    excluded: tuple[str, ...] = ()


_LOW, _HIGH, _BOTH = ("low",), ("high",), ("low", "high")
_SPELLINGS = {
    "gele >=<= eqt between within range inrange": Comparison(_BOTH),
    "gtlt ><": Comparison(_BOTH, _BOTH),
    "gtle ><=": Comparison(_BOTH, _LOW),
    "gelt >=<": Comparison(_BOTH, _HIGH),
    "ge >= min minimum atleast": Comparison(_LOW),
    "gt > above greaterthan": Comparison(_LOW, _LOW),
    "le <= max maximum atmost": Comparison(_HIGH),
    "lt < below lessthan": Comparison(_HIGH, _HIGH),
}
_HONOURED = {word: each for words, each in _SPELLINGS.items() for word in words.split()}
_NOT_HONOURED = (
    "eq",
    "=",
    "==",
    "ne",
    "!=",
    "<>",
    "log",
    "ltgt",
    "lege",
    "legt",
    "ltge",
    "outside",
)


def is_comparison(text: str) -> bool:
    return _key(text) in _HONOURED or _key(text) in _NOT_HONOURED


def is_range_code(text: str) -> bool:
    """Whether it is a code such as GELE, which can be nothing but a comparison."""
    return bool(re.fullmatch(r"([gl][et]){2}", _key(text)))


def is_kept_in_low(text: str) -> bool:
    """TestStand keeps a single limit in its Low column, also where that limit is "at most"."""
    return _key(text) in ("le", "lt")


def read_comparison(text: str, filled: Collection[str]) -> Comparison:
    """Refuses one that we cannot honour, or that does not suit the `filled` sides."""
    if (comparison := _HONOURED.get(_key(text))) is None:
        raise ConfigError(
            f"cannot judge by the comparison {quoted(text)}. "
            "Use GELE, GTLT, GELT, GTLE, GE, GT, LE or LT."
        )
    if set(comparison.sides) != set(filled):
        wanted = (
            " and a ".join(comparison.sides) + " limit" + " alone" * (comparison.sides != _BOTH)
        )
        raise ConfigError(f"{quoted(text)} needs a {wanted}. Correct the comparison or the limits.")
    return comparison


def _key(text: str) -> str:
    """A comparison in one spelling: "gele" for TestStand's "GELE (>= <=)"."""
    text = re.sub(r"(?<=[A-Za-z])\s*\(.*\)$", "", text).replace("≥", ">=").replace("≤", "<=")
    return re.sub(r"[\s_-]", "", text).casefold()
