"""Which column of a limit table has which role: by its title, or failing that by its cells."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from pytest_unimeter._limits.tables.comparisons import is_comparison, is_range_code
from pytest_unimeter._limits.tables.vocabulary import (
    NAME_TITLES,
    NUMERIC,
    VALUES,
    Vocabulary,
    key_of,
    looks_like_a_unit,
)
from pytest_unimeter._model.errors import ConfigError, located, unknown
from pytest_unimeter._model.text import alike
from pytest_unimeter._sheets.cells import Cell, Sheet
from pytest_unimeter._sheets.titles import check_capitals, words_of

NOT_LIMITS = {"typ", "typical", "measured", "actual", "mean", "average", "reading", "expected"}
"""Words in the titles of columns that hold values, but no limits."""
PREFIX_WORDS = {"pico": "p", "nano": "n", "micro": "µ", "milli": "m", "kilo": "k", "mega": "M"}

# These titles have other meanings too, so their columns count only where the cells fit.
_INSTRUMENT_TITLES = "instrument(name)?|scanner|meter|device|equipment|resource|(mess)?gerät|仪器"
_COMPARISON_TITLES = (
    r"comp|compare|op|operator|condition|relation|rule|criteri\w+|check|\w*(type|mode)"
)
_SCALE_TITLES = r"\w*(scale|scaling|prefix|multiplier|exponent)|(scal\w+|unit)?fa[ck]tor|mult|倍率"


class Column(NamedTuple):
    """A column that has a role."""

    position: int
    unit: str = ""
    """What the title holds besides the column's name, such as "mΩ" of "Max (mΩ)"."""


def join_units_row(sheet: Sheet, vocabulary: Vocabulary) -> Sheet:
    """Move a row that holds only units, right below the header, into the titles."""
    first = sheet.rows[0].cells if sheet.rows else ()
    if not first or any(cell.fault or re.search(r"\d", cell.text) for cell in first):
        return sheet
    titles, units = list(sheet.header.cells), vocabulary.units
    for position, title in enumerate(titles):
        role, unit = vocabulary.meaning(title.text)
        below = sheet.rows[0].cell(position).text.strip("()[]")
        if role in NUMERIC and below and looks_like_a_unit(below, units) and unit in ("", below):
            titles[position] = Cell(title.text if unit else f"{title.text} ({below})")
        elif role in (*VALUES, "equals") and below.strip("-"):
            return sheet
    return replace(sheet, header=sheet.header._replace(cells=tuple(titles)), rows=sheet.rows[1:])


def find_columns(
    sheet: Sheet, vocabulary: Vocabulary, instruments: Collection[str]
) -> dict[str, Column]:
    """The columns that matter, by role. "low unit" is the role of a title such as Min unit."""
    columns: dict[str, Column] = {}
    for position, title in enumerate(sheet.header.texts):
        role, unit = vocabulary.meaning(title)
        if role is None:
            role = _role_by_cells(title, sheet.filled(position), instruments)
            if role is None or role in vocabulary.given:
                continue
        if role not in columns or (role == "name" and title.lower() == "name"):
            columns[role] = Column(position, unit)
        elif role != "name":
            place = sheet.place(sheet.header, columns[role].position, position)
            raise ConfigError(f"{place}: both give the {role}. Rename or remove one.")
        if role in VALUES:
            with located(sheet.place(sheet.header, position)):
                check_capitals(title, unit)
    for role, own in vocabulary.given.items():
        if own is not None and role not in columns:
            with located(f"{sheet.place(sheet.header)}: columns="):
                raise unknown(f"title for {role}", own, filter(None, sheet.header.texts))
    scale = columns.get("scale")
    if scale and "unit" not in columns and _holds_only_ohms("", sheet.filled(scale.position)):
        del columns["scale"]  # It holds the whole unit.
    _fall_back(columns, "unit", sheet, _holds_only_ohms)
    if vocabulary.key == "name" or "channel" not in columns:
        _fall_back(columns, "name", sheet, _holds_names)
    return columns


def _role_by_cells(title: str, cells: Sequence[str], instruments: Collection[str]) -> str | None:
    key = key_of(title)
    if re.fullmatch(_INSTRUMENT_TITLES, key):
        names_one = any(alike(cell, name) for cell in cells for name in instruments)
        return "instrument" if names_one else None
    if re.fullmatch(_SCALE_TITLES, key):
        return "scale" if any(map(_may_scale, cells)) else None
    codes = list(filter(is_comparison, cells)) if re.fullmatch(_COMPARISON_TITLES, key) else []
    words = [cell for cell in cells if cell.upper() not in ("-", "N/A")]
    # Among an operator's initials, one GT is no comparison, but a sign or GELE always is.
    is_sure = any(map(is_range_code, cells)) or any(not code[0].isalpha() for code in codes)
    return "comparison" if is_sure or 2 * len(codes) > len(words) else None


def _may_scale(text: str) -> bool:
    """Whether a cell under Scale is a prefix or a factor, rather than a range such as "200 mΩ"."""
    is_factor = re.fullmatch(r"[x×*]? ?[-+]?\d[-+\d.,eE^/ ]*[x×]?", text)
    has_prefix = text[0] in "pnuµμmkKMG" and looks_like_a_unit(text, ())
    return bool(is_factor) or has_prefix or text.lower() in PREFIX_WORDS


def _holds_only_ohms(title: str, cells: Sequence[str]) -> bool:
    in_ohms = (re.fullmatch(r"[µμumkKM]?(ω|ohms?)", cell, re.I) for cell in cells)
    return bool(cells) and all(in_ohms) and NOT_LIMITS.isdisjoint(words_of(title))


def _holds_names(title: str, cells: Sequence[str]) -> bool:
    """Under a title such as Step, there may as well be the steps' numbers."""
    has_letters = any(map(str.isalpha, "".join(cells)))
    return has_letters and bool(re.fullmatch(NAME_TITLES, key_of(title)))


def _fall_back(
    columns: dict[str, Column], role: str, sheet: Sheet, fits: Callable[[str, list[str]], bool]
) -> None:
    """Where no title gave `role`, give it to the first free column whose title and cells fit."""
    taken = {column.position for column in columns.values()}
    for position, title in enumerate(sheet.header.texts):
        if role not in columns and position not in taken and fits(title, sheet.filled(position)):
            columns[role] = Column(position)
