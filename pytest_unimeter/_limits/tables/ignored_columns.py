"""The columns of a limit table that have no role. None of them may change what a limit means."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence, Set
from typing import NamedTuple

from pytest_unimeter._limits.tables.columns import NOT_LIMITS, Column
from pytest_unimeter._limits.tables.vocabulary import SYNONYMS, VALUES, key_of
from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._model.quantities import OHM, parse_quantity
from pytest_unimeter._sheets.cells import Sheet
from pytest_unimeter._sheets.titles import split_brackets, words_of

_ANY_LIMIT = ("limit", "threshold", "floor", "ceiling", "grenzwert")
_NO_MISSPELLINGS = {"lot", "slot", "log", "loop", "flow", "main", "tool", "total", "pin"}
"""Words of wire lists that are a letter or two from low, min or tol."""
_OF_WIRE_LISTS = {
    *("from", "to", "pin", "slot", "lot", "wire", "cavity", "connector", "pos", "position"),
    *("no", "nr", "number", "id", "item", "step", "test", "qty", "rev", "awg", "gauge", "length"),
}
"""Words of titles whose bare numbers are no limits."""
_BARE = "bare"
_NOT_ZERO = r"[\W0]*[1-9].*"
_YES, _NO = "y|yes|true|1|x|on|ja|是", "n|no|false|0|off|nein|否"


class _Modifier(NamedTuple):
    """A kind of column that we cannot honour: patterns for its title, and for a cell that acts."""

    title: str
    cell: str
    remedy: str


_MODIFIERS = (
    _Modifier(
        r"(lead|zero|fixture)?(offset|correction)|tare", _NOT_ZERO, "Work it into the limits"
    ),
    _Modifier("guard(band)?", _NOT_ZERO, "Work it into the limits, or give the marker guard="),
    _Modifier(r"\w*exclusive|strict", f"{_YES}|low|high|both", "Use a comparison column"),
    _Modifier(r"\w*inclusive", _NO, "Use a comparison column"),
    _Modifier("invert(ed)?|negated?|outside", _YES, "Give the limits within which a value passes"),
    _Modifier("enabled?|active|used?", _NO, "Remove the row"),
    _Modifier("disabled?|skip|ignore", _YES, "Remove the row"),
    _Modifier(
        r"\w*(type|mode|format)",
        "%|ppm|per|percent(age)?|rel(ative)?|dev(iation)?|delta",
        "Give a nominal, and a tolerance such as 5%",
    ),
)


def check_ignored(sheet: Sheet, columns: Mapping[str, Column], given: Collection[str]) -> list[int]:
    """The positions of the ignored columns. `given` are the roles that `columns=` has settled."""
    taken = {column.position for column in columns.values()}
    ignored = [
        position
        for position, title in enumerate(sheet.header.texts)
        if position not in taken and (title or sheet.filled(position))
    ]
    roles = {*columns, *given}
    may_lack_a_limit = bool(ignored) and not {"low", "high"} <= roles
    units = _units_of_limits(sheet, columns) if may_lack_a_limit else set()
    for position in ignored:
        _refuse_modifier(sheet, position)
        _refuse_selector(sheet, position)
        if may_lack_a_limit:
            _refuse_unknown_limit(sheet, position, roles, units)
    return ignored


def _refuse_selector(sheet: Sheet, position: int) -> None:
    """Refuse a column that seems to choose among the rows, although all rows apply alike."""
    key, place = key_of(sheet.header.cell(position).text), sheet.place(sheet.header, position)
    cells_differ = len(set(sheet.filled(position))) > 1
    if key == "instrument" or (key == "scanner" and cells_differ):
        raise ConfigError(
            f"{place}: no cell names an instrument of the station. "
            "Write the names of the station file, or rename the column."
        )
    if key in ("variant", "variants") and cells_differ:
        raise ConfigError(
            f"{place}: every row would apply to every variant. Give each variant a table, "
            'as in table="wires_{variant}.csv", or rename the column.'
        )


def _refuse_modifier(sheet: Sheet, position: int) -> None:
    key = key_of(sheet.header.cell(position).text)
    for modifier in (each for each in _MODIFIERS if re.fullmatch(each.title, key)):
        for row in sheet.rows:
            if re.fullmatch(modifier.cell, text := row.cell(position).text, re.I):
                raise ConfigError(
                    f"{sheet.place(row, position)}: {quoted(text)} would change the row's meaning, "
                    f"but is not applied. {modifier.remedy}; or rename the column, if it is a note."
                )


def _refuse_unknown_limit(
    sheet: Sheet, position: int, roles: Collection[str], units: Set[str]
) -> None:
    """A limit under a title that we do not know must not leave that side open."""
    title = sheet.header.cell(position).text
    numbers = [text for text in sheet.filled(position) if re.match(r"\W*\d", text)]
    if not numbers or not NOT_LIMITS.isdisjoint(words_of(title)):
        return
    lacking = [role for role in ("low", "high", "tolerance") if role not in roles]
    if "tolerance" in roles:
        looks_like_one = _resembles(sheet, title, ["tolerance"])
    else:
        found = {_unit_of(text, split_brackets(title)[1]) for text in numbers}
        if _OF_WIRE_LISTS.issuperset(words_of(title)):
            found.discard(_BARE)
        is_in_their_unit = bool(found & units or re.search("ω|ohm", title.casefold()))
        looks_like_one = not title or is_in_their_unit or _resembles(sheet, title, lacking)
    if looks_like_one:
        sides = [role for role in lacking if role != "tolerance"]
        role = repr(sides[0]) if len(sides) == 1 else "ITS_ROLE"  # A wrong guess would pass parts.
        raise ConfigError(
            f"{sheet.place(sheet.header, position)}: {quoted(title)} is not a known title, but "
            "the column could be a limit. If it is one, call it low, high or tolerance, or add "
            f"columns={{{role}: {quoted(title)}}} to the marker or call. "
            f"If the table has no such limit, add columns={{{role}: None}}."
        )


def _resembles(sheet: Sheet, title: str, roles: Sequence[str]) -> bool:
    """Whether a word of the title may be a misspelling of one of these roles."""
    known = [*_ANY_LIMIT, *(word for role in roles for word in SYNONYMS[role].split())]
    words = set(words_of(title)) - _NO_MISSPELLINGS
    if len(words_of(title)) > 1 or any("from" in words_of(each) for each in sheet.header.texts):
        words.discard("to")  # It names a wire's end, as in "To Pin".
    return any(difflib.get_close_matches(word, known, 1, 0.75) for word in words)


def _units_of_limits(sheet: Sheet, columns: Mapping[str, Column]) -> set[str]:
    """Ohms, and the base units of the table's limits, both as they are meant and as written."""
    own = [column for role, column in columns.items() if role in (*VALUES, "unit")]
    cells = {
        (text, in_title)
        for column in own
        for text in sheet.filled(column.position)
        for in_title in (column.unit, "")
    }
    return {OHM, *(found for cell in cells if (found := _unit_of(*cell)))}


def _unit_of(cell: str, in_title: str) -> str | None:
    """The base unit of a cell that holds a value or a unit. None for a date, say."""
    try:
        cell = cell.lstrip("<>=≤≥ ")
        unit = parse_quantity(cell if re.match(r"\W*\d", cell) else f"1 {cell}").unit
        return unit or parse_quantity(f"1 {in_title}").unit or _BARE
    except ConfigError:
        return None
