"""From a sheet's cells to each channel's limits."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from pytest_unimeter._model.channels import parse_channels
from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.limits import Limits, make_limits
from pytest_unimeter._model.quantities import PERCENT, format_quantity, parse_quantity, parse_unit
from pytest_unimeter._station.limits.tables.columns import VALUES, find_columns, join_units_row
from pytest_unimeter._station.sheets.cells import Cell, Line, Sheet
from pytest_unimeter._station.sheets.decimal_mark import DecimalMark

_NOTHING = re.compile(r"[-–—−－/]*|n/?a|n\.a\.?|none|无", re.I)
_INFINITE = {"low": ("-∞", "-inf"), "high": ("∞", "+∞", "inf", "+inf")}
_INCLUSIVE_SIGN = {"low": r"^(≥|>=) ?", "high": r"^(≤|<=) ?", "tolerance": r"^(±|\+ ?/? ?[-−]) ?"}
_CHANNEL = re.compile(r"'?(?:ch(?:an(?:nel)?)?|通道)?[\s._#]*(\d{1,9})(?:[.,]0{1,2})?", re.I)
_LIMIT = re.compile(r"\d+(?:[.,]\d+|[kmMR]\d+)?\s?\D{0,5}")
_LOPSIDED = re.compile(r"([-−+][^/]+?) ?[/ ] ?([-−+][^/]+)")


class Row(NamedTuple):
    channel: int
    name: str | None
    limits: Limits
    place: str
    """Such as "wires.csv, row 7"."""


def read_rows(sheet: Sheet, guard: object) -> tuple[Row, ...]:
    sheet = join_units_row(sheet)
    table = _Table(sheet, guard)
    table.check_title_rows()
    rows: dict[int, Row] = {}
    for line in sheet.rows:
        if table.is_remark(line):
            continue
        row = table.row(line)
        if row.channel in rows:
            raise ConfigError(
                f"{table.place(line, 'channel')}: channel {row.channel} is repeated from "
                f"{rows[row.channel].place}. Keep one row for each channel."
            )
        rows[row.channel] = row
    if not rows:
        raise ConfigError(
            f"{sheet.place(sheet.header)}: no rows follow the header. Add the limits."
        )
    return tuple(rows.values())


class _Table:
    def __init__(self, sheet: Sheet, guard: object) -> None:
        self._sheet = sheet
        self._guard = guard
        self._columns = find_columns(sheet)
        self._position = {role: column.position for role, column in self._columns.items()}
        numeric = [self._position[role] for role in VALUES if role in self._position]
        sheet.check_shape(numeric)
        self._mark = DecimalMark(sheet, numeric)

    def place(self, line: Line, *roles: str) -> str:
        return self._sheet.place(line, *(self._position[r] for r in roles if r in self._position))

    def check_title_rows(self) -> None:
        """A row of limits that was sorted or pasted above the header must not go untested."""
        for line in self._sheet.title_rows:
            has_limit = any(_LIMIT.fullmatch(self._cell(line, role).text) for role in VALUES)
            if has_limit and _CHANNEL.fullmatch(self._cell(line, "channel").text):
                raise ConfigError(
                    f"{self.place(line, 'channel')}: this looks like a channel's limits, but the "
                    f"header is row {self._sheet.header.number}. Move the row below it."
                )

    def is_remark(self, line: Line) -> bool:
        """A heading or footnote: words in the first column, or only in columns that we ignore."""
        used = {role: line.cell(position) for role, position in self._position.items()}
        filled = [role for role, cell in used.items() if cell.text or cell.fault]
        if filled not in (["channel"], ["name"]) or used[filled[0]].fault:
            return not filled
        text = used[filled[0]].text
        is_prose = not re.search(r"\d", text) or (
            len(text.split()) > 2 and not _CHANNEL.match(text)
        )
        stands_alone = [each for each in line.texts if each] == [text]
        return (
            is_prose and stands_alone and not any(self._sheet.header.texts[: len(line.texts) - 1])
        )

    def row(self, line: Line) -> Row:
        for role in self._position:
            if fault := self._cell(line, role).fault:
                raise ConfigError(f"{self.place(line, role)}: {fault}")
        with located(self.place(line, "channel")):
            channel = _channel(self._cell(line, "channel").text)
        if unit := self._text(line, "unit"):
            with located(self.place(line, "unit")):
                _scale(unit)
        name = " ".join(self._text(line, "name").split()) or None
        return Row(channel, name, self._limits(line), self.place(line))

    def _cell(self, line: Line, role: str) -> Cell:
        return line.cell(self._position[role]) if role in self._position else Cell()

    def _text(self, line: Line, role: str) -> str:
        text = self._cell(line, role).text
        is_nothing = _NOTHING.fullmatch(text) or text.lower() in _INFINITE.get(role, ())
        return "" if is_nothing else text

    def _limits(self, line: Line) -> Limits:
        given = {role: self._value(line, role) for role in VALUES if self._text(line, role)}
        overload = self._text(line, "overload").lower() or None
        if overload not in (None, "pass", "fail"):
            with located(self.place(line, "overload")):
                raise unknown("overload", overload, ("pass", "fail"))
        if given.keys() <= {"nominal"}:
            raise ConfigError(
                f"{self.place(line, *VALUES)}: the row has no limits. "
                "Give low or high, or nominal and tolerance, or remove the row."
            )
        if "tolerance" not in given:
            self._check_complete(line)
        with located(self.place(line, *given)):
            return _agreed_limits(given, overload, self._guard)

    def _check_complete(self, line: Line) -> None:
        """A line of text that was cut short must not leave a side open."""
        for role in ("low", "high"):
            if self._sheet.separator and self._position.get(role, 0) >= len(line.cells):
                raise ConfigError(
                    f"{self.place(line, role)}: the row ends before this column. "
                    "Give the limit, or N/A for none."
                )

    def _value(self, line: Line, role: str) -> str | tuple[str, ...]:
        """The cell as text that needs nothing else, such as "90 mΩ"."""
        with located(self.place(line, role)):
            text = self._mark.plain(self._cell(line, role)).removeprefix("'")
            if role == "tolerance" and (sides := _LOPSIDED.fullmatch(text)):
                pair = (self._with_unit(line, role, side) for side in _in_one_unit(sides.groups()))
                return tuple(sorted(pair, key=lambda side: side.startswith("+")))
            text = re.sub(_INCLUSIVE_SIGN.get(role, ""), "", text)
            if role == "tolerance" and text.startswith("+"):
                raise ConfigError(f"{quoted(text)} gives one side. Write ±5% or -0%/+5%.")
            return self._with_unit(line, role, text)

    def _with_unit(self, line: Line, role: str, text: str) -> str:
        _check_not_lost(text)
        value, unit = parse_quantity(text)
        if unit is not None:
            return text
        shared = self._shared_unit(line, role)
        if not text[-1].isalpha():
            if shared is None and not (value == 0 and role == "low"):
                raise ConfigError(
                    f"{quoted(text)} has no unit. Write it in the cell (90 mΩ, 5%), "
                    "in the title, as in Max (mΩ), or in a column called unit."
                )
            return f"{text} {shared or ''}".strip()
        power, base = parse_unit(shared or "") or (0, None)
        if power and parse_unit(text[-1]) != (power, None):
            raise ConfigError(f"{quoted(text)} in {shared} has two prefixes. Write the whole unit.")
        return text + (base or "")

    def _shared_unit(self, line: Line, role: str) -> str | None:
        """The unit that the column's title or the row's unit cell gives to a bare number."""
        in_title, in_row = self._columns[role].unit, self._text(line, "unit")
        if role == "tolerance" and in_title == PERCENT:
            return PERCENT
        if len({_scale(unit) for unit in (in_title, in_row) if unit}) > 1:
            raise ConfigError(
                f"the title says {in_title} and the unit column {in_row}. Make them agree."
            )
        return in_title or in_row or None


def _in_one_unit(sides: Sequence[str]) -> list[str]:
    """In +5/-2%, the percent sign is that of both sides, whatever unit the row has."""
    bare = [side for side in sides if re.fullmatch(r"[-−+][\d.]+", side)]
    unit = "".join(re.split(r"[\d.]", side)[-1] for side in sides)
    return [side + unit if side in bare else side for side in sides]


def _channel(text: str) -> int:
    if not (found := _CHANNEL.fullmatch(text)):
        raise ConfigError(f"cannot read {quoted(text)} as a channel. Write one, as 7 or CH07.")
    return parse_channels(int(found[1]))[0]


def _scale(unit: str) -> tuple[int, str | None]:
    _check_not_lost(unit)
    scale = parse_unit(unit)
    if scale is None or scale[1] is None:
        raise ConfigError(f"cannot read {quoted(unit)} as a unit. Write it as mΩ, mOhm or kOhm.")
    return scale


def _check_not_lost(text: str) -> None:
    """A Western code page has no Ω, and Excel writes ? or O in its place."""
    if re.search(r"[?\ufffd]|(^|[\d\smkMµu])O$", text):
        raise ConfigError(
            f"{quoted(text)} lost a sign such as Ω when the file was saved. "
            "Write Ohm, or save the table as CSV UTF-8 or XLSX."
        )


def _agreed_limits(
    given: dict[str, str | tuple[str, ...]], overload: str | None, guard: object
) -> Limits:
    """Many tables give the tolerance and also the limits that follow from it."""
    nominal, tolerance = given.get("nominal"), given.get("tolerance")
    ends = {role: given.get(role) for role in ("low", "high")}
    if tolerance is None:
        limits = make_limits(nominal=nominal, overload=overload, guard=guard, unit=None, **ends)
        if limits.nominal is not None and not limits.stated[0].holds(limits.nominal):
            raise ConfigError(
                "the nominal is outside the limits. Give low and high as values, not as deviations."
            )
        return limits
    limits = make_limits(nominal=nominal, tolerance=tolerance, overload=overload, guard=guard)
    for (role, end), implied in zip(ends.items(), limits.stated[0][:2], strict=True):
        if end is not None and parse_quantity(end) not in ((implied, limits.unit), (implied, None)):
            raise ConfigError(
                f"the {role} limit is {end}, but nominal and tolerance give "
                f"{format_quantity(implied or 0, limits.unit or '', 9)}. "
                "Make them agree, or keep one pair."
            )
    return limits
