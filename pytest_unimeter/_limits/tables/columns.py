"""What the columns of a limit table mean, going by their titles."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from pytest_unimeter._limits.tables.comparisons import is_comparison, is_range_code
from pytest_unimeter._model.errors import ConfigError, located, unknown
from pytest_unimeter._model.quantities import parse_unit
from pytest_unimeter._model.text import alike
from pytest_unimeter._sheets.cells import Cell, Sheet
from pytest_unimeter._sheets.titles import check_capitals, split_brackets, words_of

VALUES = ("low", "high", "nominal", "tolerance")
NUMERIC = (*VALUES, "x")
NOT_LIMITS = {"typ", "typical", "measured", "actual", "mean", "average", "reading", "expected"}
"""Words in the titles of columns that hold values, but no limits."""
PREFIX_WORDS = {"pico": "p", "nano": "n", "micro": "µ", "milli": "m", "kilo": "k", "mega": "M"}

SYNONYMS = {
    "channel": "channel channels ch chan chn kanal canal voie 通道 通道号",
    "low": "low lo lower min minimum lsl ll ltl untergrenze mindestwert ugw "
    "下限 下限值 最小 最小值",
    "high": "high hi upper max maximum usl ul hl utl obergrenze höchstwert ogw "
    "上限 上限值 最大 最大值",
    "nominal": "nominal nom target nennwert sollwert soll 标称 标称值 标准值",
    "tolerance": "tolerance tol toleranz tolérance 公差 容差",
    "name": "name label signal signalname wirename netname channelname bezeichnung 名称",
    "unit": "unit units uom einheit unité 单位",
    "equals": "equals",
    "overload": "overload",
    "comparison": "comparison comparisontype comparisonoperator comptype compop vergleich",
}
_ROLES = (*SYNONYMS, "scale", "instrument")
_ROLE_OF = {word: role for role, words in SYNONYMS.items() for word in words.split()}
_FILLERS = {
    *("limit", "limits", "lim", "spec", "specification", "value", "resistance", "r"),
    *("no", "nr", "number"),
}
_INITIALS = {"l": "low", "u": "high", "h": "high"}
"""As in U_LIMIT. Alone, U may be a voltage and L a length."""
# These titles have other meanings too, so their columns count only where the cells fit.
_NAME_TITLES = "test|step|testname|stepname|parameter|measurement|item|测试项目?"
_INSTRUMENT_TITLES = "instrument(name)?|scanner|meter|device|equipment|resource|(mess)?gerät|仪器"
_COMPARISON_TITLES = (
    r"comp|compare|op|operator|condition|relation|rule|criteri\w+|check|\w*(type|mode)"
)
_SCALE_TITLES = r"\w*(scale|scaling|prefix|multiplier|exponent)|(scal\w+|unit)?fa[ck]tor|mult|倍率"
_LAST_WORD = re.compile(r"(.*?)(?:\s+in\s+|[\s_/,]+|(?=%))([^\s_/,]+)")
_LONGEST_TITLE = 80


class Column(NamedTuple):
    """A column that has a role."""

    position: int
    unit: str = ""
    """What the title holds besides the column's name, such as "mΩ" of "Max (mΩ)"."""


class Vocabulary:
    """Tells what a title means: first by the user's `columns=`, then by the titles that we know."""

    def __init__(self, given: Mapping[str, str | None], units: Sequence[str], key: str) -> None:
        """`units` are the instruments' and the call's own, which a title may end in."""
        roles = dict.fromkeys((key, *_ROLES))
        for role in given.keys() - roles:
            raise unknown("key of columns", role, roles)
        self.given, self.units, self.key = given, units, key

    def meaning(self, title: str) -> tuple[str | None, str]:
        """The role of a column, and the unit in its title."""
        name, unit = self._split(" ".join(title[:_LONGEST_TITLE].split()))
        for role, own in self.given.items():
            if own and alike(own, title):
                return role, unit if role in NUMERIC and not _role(unit) else ""
        known = self.key if _key(name) == self.key else _role(name)
        return (None, "") if known in self.given else (known, unit if known else "")

    def is_header(self, titles: Sequence[str]) -> bool:
        roles = {self.meaning(title)[0] for title in titles}
        keys = [key_of(title) for title in titles]
        has_name = "name" in roles or any(re.fullmatch(_NAME_TITLES, key) for key in keys)
        has_channel = "channel" in roles or (has_name and "instrument" in {*keys, *roles})
        has_key = {"name": has_name, "channel": has_channel, "x": "x" in roles}[self.key]
        return has_key and not roles.isdisjoint((*VALUES, "equals"))

    def _split(self, title: str) -> tuple[str, str]:
        if _role(title):
            return title, ""
        name, unit = split_brackets(title)
        last = _LAST_WORD.fullmatch(title)
        if name == title and last and _looks_like_a_unit(last[2], self.units):
            return last[1], last[2]
        return name, unit


def join_units_row(sheet: Sheet, vocabulary: Vocabulary) -> Sheet:
    """Move a row that holds only units, right below the header, into the titles."""
    first = sheet.rows[0].cells if sheet.rows else ()
    if not first or any(cell.fault or re.search(r"\d", cell.text) for cell in first):
        return sheet
    titles, units = list(sheet.header.cells), vocabulary.units
    for position, title in enumerate(titles):
        role, unit = vocabulary.meaning(title.text)
        below = sheet.rows[0].cell(position).text.strip("()[]")
        if role in NUMERIC and below and _looks_like_a_unit(below, units) and unit in ("", below):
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


def key_of(title: str) -> str:
    """A title without its unit, case, punctuation and filler words: "low" for "Low Limit (Ω)"."""
    return _key(split_brackets(title[:_LONGEST_TITLE])[0])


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
    has_prefix = text[0] in "pnuµμmkKMG" and _looks_like_a_unit(text, ())
    return bool(is_factor) or has_prefix or text.lower() in PREFIX_WORDS


def _holds_only_ohms(title: str, cells: Sequence[str]) -> bool:
    in_ohms = (re.fullmatch(r"[µμumkKM]?(ω|ohms?)", cell, re.I) for cell in cells)
    return bool(cells) and all(in_ohms) and NOT_LIMITS.isdisjoint(words_of(title))


def _holds_names(title: str, cells: Sequence[str]) -> bool:
    """Under a title such as Step, there may as well be the steps' numbers."""
    has_letters = any(map(str.isalpha, "".join(cells)))
    return has_letters and bool(re.fullmatch(_NAME_TITLES, key_of(title)))


def _fall_back(
    columns: dict[str, Column], role: str, sheet: Sheet, fits: Callable[[str, list[str]], bool]
) -> None:
    """Where no title gave `role`, give it to the first free column whose title and cells fit."""
    taken = {column.position for column in columns.values()}
    for position, title in enumerate(sheet.header.texts):
        if role not in columns and position not in taken and fits(title, sheet.filled(position)):
            columns[role] = Column(position)


def _role(title: str) -> str | None:
    key = _key(title)
    if initial := re.fullmatch(r"([luh])(?:lim|limit|spec)", "".join(words_of(title))):
        return _INITIALS[initial[1]]
    if (own := re.fullmatch(r"(.+?)units?", key)) and _ROLE_OF.get(own[1]) in VALUES:
        return f"{_ROLE_OF[own[1]]} unit"
    return _ROLE_OF.get(key) or _ROLE_OF.get(re.sub(r"^r(?=m)|^limits?|limit$", "", key))


def _key(title: str) -> str:
    # A single + or - stays in the key, since "Tol+" is only half of a tolerance.
    return "".join(word for word in words_of(title.replace("+/-", "")) if word not in _FILLERS)


def _looks_like_a_unit(text: str, units: Sequence[str]) -> bool:
    try:
        return "?" in text or parse_unit(text, *units) is not None
    except ConfigError:
        return True
