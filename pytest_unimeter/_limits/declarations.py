"""The keywords of one `limits` marker or call, checked as far as that needs no instrument."""

import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from pytest_unimeter._model.channels import parse_channels
from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.quantities import parse_fraction, parse_quantity
from pytest_unimeter._model.records import Result

_FOR_EVERY_ROW = ("guard", "exclusive", "marginal")
_VALUE_KEYWORDS = ("low", "high", "nominal", "tolerance", "bins", "overload", *_FOR_EVERY_ROW)
_BESIDE_TABLE = ("sheet", "columns", "partial")
RECORD_KEYWORDS = (*_VALUE_KEYWORDS, "table", *_BESIDE_TABLE, "blame", "fail_bin")
"""The keywords of `limits` that `unimeter.record` takes too."""
_KEYWORDS = (
    *RECORD_KEYWORDS,
    *("instrument", "channels", "name", "material", "spread", "settle", "retries"),
)
_VARIANT = "{variant}"
_PER_DEGREE = {"copper": "0.00393", "aluminium": "0.00403", "aluminum": "0.00403"}
_LARGEST_COEFFICIENT = Decimal("0.01")
_MISSES = (Result.LOW, Result.HIGH, Result.GAP, Result.OVERLOAD, Result.MISMATCH)
_HIGHEST_BIN = 32767  # STDF can hold no higher bin number.
_MOST_RETRIES = 100


class Declaration(NamedTuple):
    """What one `limits` asks for."""

    where: str
    distance: float
    """How far from the test it stands: 0 on a parameter, 1 on the function, and more outside."""
    values: Mapping[str, Any]
    """The keywords of `make_limits`. They are read once the instrument's units are known."""
    table: Path | None
    sheet: str | None
    columns: tuple[tuple[str, str | None], ...]
    """Pairs of a role, such as "low", and the title of its column; None where there is none."""
    is_partial: bool
    """Whether the table also serves others, so that this suite need not judge all its rows."""
    instrument: str | None
    channels: tuple[int, ...] | None
    label: str | None
    blame: str | None
    coefficient: Decimal | None
    spread: Decimal | None
    settle: Decimal | None
    retries: int
    fail_bins: Mapping[Result, int]

    def variants(self) -> set[str] | None:
        """The variants that have a table; None where the declaration is the same for all."""
        if self.table is None or _VARIANT not in str(self.table):
            return None
        folder = next(each for each in self.table.parents if _VARIANT not in str(each))
        pieces = self.table.relative_to(folder).as_posix().split(_VARIANT)
        pattern = re.compile("([^/]+)".join(map(re.escape, pieces)))
        files = (path.relative_to(folder).as_posix() for path in folder.glob("*".join(pieces)))
        # Excel keeps a file named ~$… beside one that is open.
        found = {
            name[1] for each in files if "~$" not in each and (name := pattern.fullmatch(each))
        }
        if not found:
            raise ConfigError(f"{self.where}: no file matches {self.table}. Check the name.")
        return found

    def table_for(self, variant: str | None) -> Path:
        return Path(str(self.table).replace(_VARIANT, variant or ""))


def declare(
    keywords: Mapping[str, object], folder: Path, where: str, distance: float = 1
) -> Declaration:
    """A table's name counts from `folder`."""
    with located(where):
        for keyword in keywords:
            if keyword not in _KEYWORDS:
                raise unknown("keyword of limits", keyword, _KEYWORDS)
        given = {keyword: value for keyword, value in keywords.items() if value is not None}
        if given.get("blame", "station") != "station":
            raise unknown("blame", given["blame"], ["station"])
        return Declaration(
            where=where,
            distance=distance,
            values=_values(given),
            table=folder / str(given["table"]) if "table" in given else None,
            channels=parse_channels(given["channels"]) if "channels" in given else None,
            label=_text(given, "name"),
            coefficient=_coefficient(given["material"]) if "material" in given else None,
            spread=_fraction(given, "spread"),
            settle=_fraction(given, "settle"),
            sheet=_text(given, "sheet"),
            columns=_columns(given.get("columns", {})),
            is_partial=_partial(given.get("partial", False)),
            instrument=_text(given, "instrument"),
            blame=_text(given, "blame"),
            retries=_whole("retries", given.get("retries", 0), 0, _MOST_RETRIES),
            fail_bins=_fail_bins(given["fail_bin"]) if "fail_bin" in given else {},
        )


def _values(given: Mapping[str, object]) -> dict[str, object]:
    values = {keyword: given[keyword] for keyword in _VALUE_KEYWORDS if keyword in given}
    if "table" in given and (others := values.keys() - set(_FOR_EVERY_ROW)):
        raise ConfigError(f"table= cannot go with {min(others)}=. Put that in the table.")
    if "table" not in given and (strays := given.keys() & _BESIDE_TABLE):
        raise ConfigError(f"{min(strays)}= needs a table=. Add one.")
    return values


def _columns(given: object) -> tuple[tuple[str, str | None], ...]:
    if isinstance(given, Mapping) and all(isinstance(each, str | None) for each in given.values()):
        return tuple(given.items())
    raise ConfigError(
        f'columns={quoted(given)} names no titles. Write it as {{"low": "gain_min"}}.'
    )


def _partial(given: object) -> bool:
    if not isinstance(given, bool):
        raise ConfigError(f"partial={quoted(given)} is not a bool. Write partial=True.")
    return given


def _text(given: Mapping[str, object], keyword: str) -> str | None:
    value = given.get(keyword)
    if value is None or (isinstance(value, str) and value.strip()):
        return value
    raise ConfigError(f"{keyword}={quoted(value)} is not a name. Give it as text.")


def _fraction(given: Mapping[str, object], keyword: str) -> Decimal | None:
    with located(keyword):
        return parse_fraction(given[keyword]) if keyword in given else None


def _whole(keyword: str, given: object, lowest: int, highest: int) -> int:
    if isinstance(given, bool) or not isinstance(given, int) or not lowest <= given <= highest:
        raise ConfigError(
            f"{keyword}: {quoted(given)} is not allowed. "
            f"Give a whole number from {lowest} to {highest}."
        )
    return given


def _fail_bins(given: object) -> dict[Result, int]:
    by_result = given if isinstance(given, Mapping) else dict.fromkeys(_MISSES, given)
    for result in by_result:
        if result not in _MISSES:
            raise unknown("key of fail_bin", result, map(str, _MISSES))
    return {Result(key): _whole("fail_bin", n, 1, _HIGHEST_BIN) for key, n in by_result.items()}


def _coefficient(material: object) -> Decimal:
    text = re.sub(r"\s*/\s*(°?C|K)$", "", str(material).strip())
    if text.casefold() in _PER_DEGREE:
        return Decimal(_PER_DEGREE[text.casefold()])
    if text.isalpha():
        raise unknown("material", material, (*_PER_DEGREE, "0.39 %/°C"))
    with located("material"):
        value, unit = parse_quantity(text)
    coefficient = value / 100 if unit == "%" else value
    if unit not in ("%", None) or abs(coefficient) > _LARGEST_COEFFICIENT:
        raise ConfigError(
            f"material={quoted(material)} is no conductor's coefficient. Write it as '0.393 %/°C'."
        )
    return coefficient
