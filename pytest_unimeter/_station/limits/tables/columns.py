"""What the columns of a limit table mean, going by their titles."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pytest_unimeter._model.errors import ConfigError, located, quoted
from pytest_unimeter._model.quantities import OHM, parse_quantity, parse_unit
from pytest_unimeter._station.sheets.cells import Cell, Sheet, check_capitals

VALUES = ("low", "high", "nominal", "tolerance")
NO_HEADER = (
    "no row names the columns. Add a header with channel, "
    "then low and high, or nominal and tolerance."
)

_SYNONYMS = {
    "channel": "channel channels ch chan chn kanal canal voie 通道 通道号",
    "low": "low lo lower min minimum lsl ll ltl untergrenze mindestwert ugw "
    "下限 下限值 最小 最小值",
    "high": "high hi upper max maximum usl ul hl utl obergrenze höchstwert ogw "
    "上限 上限值 最大 最大值",
    "nominal": "nominal nom target nennwert sollwert soll 标称 标称值 标准值",
    "tolerance": "tolerance tol toleranz tolérance 公差 容差",
    "name": "name label signal signalname wirename netname channelname bezeichnung 名称",
    "unit": "unit units uom einheit unité 单位",
    "overload": "overload",
}
_ROLE_OF = {word: role for role, words in _SYNONYMS.items() for word in words.split()}
_FILLERS = {
    "limit",
    "lim",
    "spec",
    "specification",
    "value",
    "resistance",
    "r",
    "no",
    "nr",
    "number",
}
_ANY_LIMIT = ("limit", "threshold", "floor", "ceiling", "grenzwert")
_NOT_LIMITS = {"typ", "typical", "measured", "actual", "mean", "average", "reading", "expected"}
_BRACKETED = re.compile(r"(.*?)[(\[（【](.*)[)\]）】][\s*:]*")
_LAST_WORD = re.compile(r"(.*?)(?:\s+in\s+|[\s_/,]+|(?=%))([^\s_/,]+)")
_LONGEST_TITLE = 80


class Column(NamedTuple):
    position: int
    unit: str
    """What the title holds besides the column's name, such as "mΩ" of "Max (mΩ)"."""


def is_header(titles: Sequence[str]) -> bool:
    roles = {_meaning(title)[0] for title in titles}
    return "channel" in roles and not roles.isdisjoint(VALUES)


def join_units_row(sheet: Sheet) -> Sheet:
    """Move a row that holds only units, right below the header, into the titles."""
    first = sheet.rows[0].cells if sheet.rows else ()
    if not first or any(cell.fault or re.search(r"\d", cell.text) for cell in first):
        return sheet
    titles = list(sheet.header.cells)
    for position, title in enumerate(titles):
        role, unit = _meaning(title.text)
        below = sheet.rows[0].cell(position).text.strip("()[]")
        if role in VALUES and below and _looks_like_a_unit(below) and unit in ("", below):
            titles[position] = Cell(title.text if unit else f"{title.text} ({below})")
        elif role in VALUES and below.strip("-"):
            return sheet
    return replace(sheet, header=sheet.header._replace(cells=tuple(titles)), rows=sheet.rows[1:])


def find_columns(sheet: Sheet) -> dict[str, Column]:
    """The columns that matter, by role."""
    columns: dict[str, Column] = {}
    for position, title in enumerate(sheet.header.texts):
        role, unit = _meaning(title)
        if role is None:
            continue
        if role not in columns or (role == "name" and title.lower() == "name"):
            columns[role] = Column(position, unit)
        elif role != "name":
            place = sheet.place(sheet.header, columns[role].position, position)
            raise ConfigError(f"{place}: both give the {role}. Rename or remove one.")
        if role in VALUES:
            with located(sheet.place(sheet.header, position)):
                check_capitals(title, unit)
    _check_ignored(sheet, columns)
    return columns


def _meaning(title: str) -> tuple[str | None, str]:
    """The role of a column, and the unit in its title."""
    title = " ".join(title[:_LONGEST_TITLE].split())
    if role := _role(title):
        return role, ""
    if bracketed := _BRACKETED.fullmatch(title):
        return _role(bracketed[1]), re.sub(r"^(in |±|\+/-)", "", bracketed[2].strip()).strip()
    if (split := _LAST_WORD.fullmatch(title)) and _looks_like_a_unit(split[2]):
        return _role(split[1]), split[2]
    return None, ""


def _role(title: str) -> str | None:
    # A sign stays, since "Tol+" is only half of a tolerance.
    key = "".join(word for word in _words(title.replace("+/-", "")) if word not in _FILLERS)
    return _ROLE_OF.get(key) or _ROLE_OF.get(re.sub(r"^r(?=m)|limit$", "", key))


def _words(title: str) -> list[str]:
    folded = unicodedata.normalize("NFKC", title).casefold()
    return re.findall(r"[^\W_]+|[%+?−]|(?<!\w)-|-(?!\w)", folded)


def _looks_like_a_unit(text: str) -> bool:
    try:
        return "?" in text or parse_unit(text) is not None
    except ConfigError:
        return True


def _check_ignored(sheet: Sheet, columns: dict[str, Column]) -> None:
    """A limit under a title that we do not know must not leave that side open."""
    if {"low", "high"} <= columns.keys():
        return
    lacking = [role for role in ("low", "high", "tolerance") if role not in columns]
    if "tolerance" in columns:
        lacking = ["tolerance"]
    words = [*_ANY_LIMIT, *(word for role in lacking for word in _SYNONYMS[role].split())]
    taken = {column.position for column in columns.values()}
    for position, title in enumerate(sheet.header.texts):
        if position in taken or not _NOT_LIMITS.isdisjoint(_words(title)):
            continue
        similar = any(difflib.get_close_matches(word, words, 1, 0.75) for word in _words(title))
        if _holds_limits(sheet, position, similar, lacking != ["tolerance"]):
            raise ConfigError(
                f"{sheet.place(sheet.header, position)}: {quoted(title)} is not a known title, but "
                "the column looks like a limit. Call it low, high or tolerance; "
                "or, if it is none, give the table both a low and a high column."
            )


def _holds_limits(sheet: Sheet, position: int, similar_title: bool, one_sided: bool) -> bool:
    title = sheet.header.cell(position).text
    texts = [row.cell(position).text for row in sheet.rows]
    numbers = [text for text in texts if re.match(r"\W*\d", text)]
    if not numbers or similar_title or not one_sided:
        return bool(numbers) and similar_title
    in_ohms = re.search("ω|ohm", title.casefold()) or all(map(_is_in_ohms, numbers))
    return not title or bool(in_ohms)


def _is_in_ohms(text: str) -> bool:
    try:
        return parse_quantity(text).unit == OHM
    except ConfigError:
        return False
