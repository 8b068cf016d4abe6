"""One `limits` marker or call, read into what it asks of each channel."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

from pytest_unimeter._model.channels import format_channels, parse_channels
from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.limits import Limits, make_limits
from pytest_unimeter._model.quantities import parse_fraction, parse_quantity
from pytest_unimeter._station.user_files import read_file

if TYPE_CHECKING:
    from pytest_unimeter._station.limits.tables import Row

VALUE_KEYWORDS = ("low", "high", "nominal", "tolerance", "bins", "overload", "guard")
_KEYWORDS = (
    *VALUE_KEYWORDS,
    *("table", "sheet", "instrument", "channels", "name", "blame", "material", "spread", "settle"),
)
_VARIANT = "{variant}"
_PER_DEGREE = {"copper": "0.00393", "aluminium": "0.00403", "aluminum": "0.00403"}
_LARGEST_COEFFICIENT = Decimal("0.01")


class Tables:
    """Limit tables, each read once for a run."""

    def __init__(self) -> None:
        self.sources: dict[Path, bytes] = {}
        self._rows: dict[tuple[Path, str | None, str], tuple[Row, ...]] = {}

    def rows(self, path: Path, sheet: str | None, guard: object) -> "tuple[Row, ...]":
        from pytest_unimeter._station.limits.tables import LARGEST_TABLE, read_table

        if path not in self.sources:
            self.sources[path] = read_file(path, "limit table", LARGEST_TABLE)
        if (key := (path, sheet, repr(guard))) not in self._rows:
            self._rows[key] = read_table(path, self.sources[path], sheet=sheet, guard=guard)
        return self._rows[key]


@dataclass(frozen=True, kw_only=True)
class Declaration:
    where: str
    distance: float
    """0 on a parameter, 1 on the function, and more on its class and module."""
    limits: Limits | None
    table: Path | None
    sheet: str | None
    guard: object
    instrument: str | None
    channels: tuple[int, ...] | None
    label: str | None
    blame: str | None
    coefficient: Decimal | None
    spread: Decimal | None
    settle: Decimal | None

    def variants(self) -> set[str] | None:
        """Those that have a table; None where the declaration is the same for all."""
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

    def by_channel(
        self, scanned: tuple[int, ...] | None, variant: str | None, tables: Tables
    ) -> dict[int | None, tuple[Limits | None, str | None]]:
        """The limits and name of each channel that it covers, given the `channels` marker."""
        outside = set(self.channels or ()) - set(scanned or self.channels or ())
        if outside and self.distance <= 1:
            raise ConfigError(
                f"channel {format_channels(outside)} has limits, but the channels marker leaves "
                "it out. Add it there."
            )
        if self.table is None:
            channels = self.channels or scanned or (None,)
            return {n: (self.limits, self.label) for n in channels if n not in outside}
        path = Path(str(self.table).replace(_VARIANT, variant or ""))
        rows = {row.channel: row for row in tables.rows(path, self.sheet, self.guard)}
        if missing := set(self.channels or ()) - set(rows):
            raise ConfigError(
                f"{path.name} has no channel {format_channels(missing)}. Add its row."
            )
        return {
            n: (row.limits, row.name or self.label)
            for n, row in rows.items()
            if n in (self.channels or rows) and n in (scanned or rows)
        }


def declare(
    keywords: Mapping[str, object], folder: Path, where: str, distance: float = 1
) -> Declaration:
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
            limits=_limits(given),
            table=folder / str(given["table"]) if "table" in given else None,
            guard=given.get("guard"),
            channels=parse_channels(given["channels"]) if "channels" in given else None,
            label=_text(given, "name"),
            coefficient=_coefficient(given["material"]) if "material" in given else None,
            spread=_fraction(given, "spread"),
            settle=_fraction(given, "settle"),
            sheet=_text(given, "sheet"),
            instrument=_text(given, "instrument"),
            blame=_text(given, "blame"),
        )


def _limits(given: Mapping[str, object]) -> Limits | None:
    values = {keyword: given[keyword] for keyword in VALUE_KEYWORDS if keyword in given}
    if "table" in given:
        if others := values.keys() - {"guard"}:
            raise ConfigError(f"table= cannot go with {min(others)}=. Put that in the table.")
        return None
    if "sheet" in given:
        raise ConfigError("sheet= needs a table=. Add one.")
    if not values and "spread" in given:
        return None
    return make_limits(**values)  # type: ignore[arg-type]


def _text(given: Mapping[str, object], keyword: str) -> str | None:
    value = given.get(keyword)
    if value is None or (isinstance(value, str) and value.strip()):
        return value
    raise ConfigError(f"{keyword}={quoted(value)} is not a name. Give it as text.")


def _fraction(given: Mapping[str, object], keyword: str) -> Decimal | None:
    with located(keyword):
        return parse_fraction(given[keyword]) if keyword in given else None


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
