"""From the cells of one row to its limits."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pytest_unimeter._limits.tables.columns import PREFIX_WORDS, Column
from pytest_unimeter._limits.tables.comparisons import is_kept_in_low, read_comparison
from pytest_unimeter._limits.tables.vocabulary import VALUES
from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.limits import EXCLUDED, Limits, make_limits
from pytest_unimeter._model.quantities import (
    KNOWN_UNITS,
    PERCENT,
    Scale,
    format_quantity,
    parse_unit,
    parse_written,
)
from pytest_unimeter._sheets.cells import Cell, Line, Sheet
from pytest_unimeter._sheets.decimal_mark import DecimalMark

_NOTHING = re.compile(r"[-–—−－/]*|n/?a|n\.a\.?|none|无", re.I)
_INFINITE = {"low": ("-∞", "-inf"), "high": ("∞", "+∞", "inf", "+inf")}
_SIGN = {"low": r"^(≥|>=?) ?", "high": r"^(≤|<=?) ?", "tolerance": r"^(±|\+ ?/? ?[-−]) ?"}
_EXCLUSIVE_SIGN = re.compile(r"'?[<>](?!=)")
_LOPSIDED = re.compile(r"([-−+][^/]+?) ?[/ ] ?([-−+][^/]+)")
_NO_SCALING = re.compile(r"|[x×*]? ?1([.,]0*)?[x×]?|0|1e\+?0+", re.I)


class RowOptions(NamedTuple):
    """What the marker or call that names a table adds to each of its rows."""

    keywords: Mapping[str, Any]
    """The keywords of `make_limits` that may go with a table, such as `guard`."""
    own_units: tuple[str, ...] = ()
    is_for_record: bool = False
    """`unimeter.record` has a unit of its own for bare numbers, and takes any text as a unit."""


class RowReader:
    """Reads one row, by the roles of its cells."""

    def __init__(
        self, sheet: Sheet, columns: Mapping[str, Column], mark: DecimalMark, line: Line
    ) -> None:
        self._sheet, self._columns, self._mark, self._line = sheet, columns, mark, line
        self.number = line.number

    def place(self, *roles: str) -> str:
        positions = (self._columns[role].position for role in roles if role in self._columns)
        return self._sheet.place(self._line, *positions)

    def cell(self, role: str) -> Cell:
        return self._line.cell(self._columns[role].position) if role in self._columns else Cell()

    def text(self, role: str) -> str:
        """The cell's text; "" for the ways of saying that there is none, such as N/A."""
        text = self.cell(role).text
        is_nothing = _NOTHING.fullmatch(text) or text.lower() in _INFINITE.get(role, ())
        return "" if is_nothing else text

    def check_cells(self) -> None:
        for role in self._columns:
            if fault := self.cell(role).fault:
                raise ConfigError(f"{self.place(role)}: {fault}")

    def x(self) -> str:
        """A mask's x, with the unit of its title. The row's own unit is that of the limits."""
        with located(self.place("x")):
            text = self._mark.plain(self.cell("x"))
        return f"{text} {self.title_unit('x')}".strip() if text[-1:].isdigit() else text

    def equals(self) -> str:
        """The text that the row expects; "" where it has limits instead."""
        if (text := self.text("equals")) and any(map(self.text, VALUES)):
            raise ConfigError(f"{self.place('equals')}: the row also has limits. Keep one of them.")
        if self.cell("equals").number_format not in (None, "General", "@"):
            raise ConfigError(
                f"{self.place('equals')}: the cell holds {text}, but may show other digits. "
                "Format it as text, and retype it."
            )
        return text

    def limits(self, options: RowOptions) -> Limits:
        options = self._completed(options)
        if unit := self.text("unit"):
            with located(self.place("unit")):
                _scale(unit, options)
        given = {role: self._value(role, options) for role in VALUES if self.text(role)}
        if self.equals():
            given = dict.fromkeys(("low", "high"), self._value("equals", options))
        overload = self.text("overload").lower() or None
        if overload not in (None, "pass", "fail"):
            with located(self.place("overload")):
                raise unknown("overload", overload, ("pass", "fail"))
        if given.keys() <= {"nominal"}:
            raise ConfigError(
                f"{self.place(*VALUES)}: the row has no limits. "
                "Give low or high, or nominal and tolerance, or remove the row."
            )
        if "tolerance" not in given:
            self.check_complete()
        place = self.place(*given)
        if given.keys() - {"nominal"} == {"low"} and is_kept_in_low(self.text("comparison")):
            given["high"] = given.pop("low")
        sides = {"low", "high"} if "tolerance" in given else given.keys() - {"nominal"}
        exclusive = self._exclusive(sides, options.keywords.get("exclusive"))
        keywords = {**options.keywords, "overload": overload, "exclusive": exclusive}
        with located(place):
            return _agreed_limits(given, {**keywords, "own_units": options.own_units})

    def _completed(self, options: RowOptions) -> RowOptions:
        """Add the unit of the call; or, where a recorded value has none, the row's own."""
        unit = options.keywords.get("unit") or ""
        if options.is_for_record and not unit and not options.own_units:
            unit = self.text("unit") or max(self.title_unit(role) for role in VALUES)
        is_known = not unit or (parse_unit(unit, *options.own_units) or (0, None))[1]
        return options if is_known else options._replace(own_units=(*options.own_units, unit))

    def _exclusive(self, sides: set[str], of_the_marker: object) -> object:
        """The value of `exclusive=`, from the marker, the comparison and signs such as <."""
        if of_the_marker not in tuple(EXCLUDED):
            return of_the_marker  # `make_limits` refuses it.
        excluded = {*EXCLUDED[str(of_the_marker) if of_the_marker else None]}
        excluded |= {side for side in sides if _EXCLUSIVE_SIGN.match(self.text(side))}
        if text := self.text("comparison"):
            with located(self.place("comparison")):
                excluded.update(read_comparison(text, sides).excluded)
        excluded &= sides
        return "both" if len(excluded) > 1 else next(iter(excluded), None)

    def check_complete(self) -> None:
        """A line of text that was cut short must not leave a side open."""
        for role in ("low", "high", "scale", "comparison"):
            column = self._columns.get(role)
            if self._sheet.separator and column and column.position >= len(self._line.cells):
                raise ConfigError(
                    f"{self.place(role)}: the row ends before this column. "
                    "Fill it in, or write N/A."
                )

    def _value(self, role: str, options: RowOptions) -> str | tuple[str, ...]:
        """The cell as text that needs nothing else, such as "90 mΩ"."""
        prefix = self._prefix()
        with located(self.place(role)):
            text = self._mark.plain(self.cell(role)).removeprefix("'")
            if role == "tolerance" and (sides := _LOPSIDED.fullmatch(text)):
                both = _in_one_unit(sides.groups())
                pair = (self._with_unit(role, side, prefix, options) for side in both)
                return tuple(sorted(pair, key=lambda side: side.startswith("+")))
            text = re.sub(_SIGN.get(role, ""), "", text)
            if role == "tolerance" and text.startswith("+"):
                raise ConfigError(f"{quoted(text)} gives one side. Write ±5% or -0%/+5%.")
            return self._with_unit(role, text, prefix, options)

    def _prefix(self) -> str:
        """The prefix in the row's `scale` cell, such as "m"."""
        text = PREFIX_WORDS.get(self.text("scale").lower(), self.text("scale"))
        is_exponent = "exp" in self._title("scale").lower()
        if re.fullmatch("0?" if is_exponent else _NO_SCALING, text):
            return ""
        if len(text) > 1 or not (parse_unit(text) or (0, None))[0]:
            raise ConfigError(
                f"{self.place('scale')}: it is unclear how {quoted(text)} scales the limits. "
                "Write a prefix such as m or k, or put the whole unit in the unit column."
            )
        return text

    def title_unit(self, role: str) -> str:
        return self._columns[role].unit if role in self._columns else ""

    def _title(self, role: str) -> str:
        column = self._columns.get(role)
        return self._sheet.header.cell(column.position).text if column else ""

    def _with_unit(self, role: str, text: str, prefix: str, options: RowOptions) -> str:
        """A value with its prefix and unit, wherever in the row or the title these stand."""
        _check_not_lost(text)
        number, power, unit = parse_written(text, *options.own_units)
        shared = "" if unit else self._shared_unit(role, options)
        shared_power, base = _scale(shared, options) if shared else (0, unit)
        scaled = (parse_unit(prefix) or (0, None))[0] if base != PERCENT else 0
        if len({power, shared_power, scaled} - {0}) > 1 or (unit and scaled not in (0, power)):
            others = " and ".join(filter(None, (shared, prefix)))
            raise ConfigError(f"{quoted(text)} in {others} has two prefixes. Write the whole unit.")
        if unit:
            return text
        is_zero_low = not number and role == "low"
        if not (shared or power or is_zero_low or (options.is_for_record and not scaled)):
            raise ConfigError(
                f"{quoted(text)} has no unit. Write it in the cell (90 mΩ, 5%), "
                "in the title, as in Max (mΩ), or in a column called unit."
            )
        if power:  # Before a unit such as mm, the m of "5 m" may be no prefix. `slips` decides.
            return text + (base if base in KNOWN_UNITS else "")
        return f"{text} {prefix if scaled and not shared_power else ''}{shared}".strip()

    def _shared_unit(self, role: str, options: RowOptions) -> str:
        """The unit that the column's title or the row's unit cell gives to a bare number."""
        in_title = self._columns[role].unit
        in_row = self.text(f"{role} unit") or self.text("unit")
        if role == "tolerance" and in_title == PERCENT:
            return PERCENT
        if len({_scale(unit, options) for unit in (in_title, in_row) if unit}) > 1:
            raise ConfigError(
                f"the title says {in_title} and the unit column {in_row}. Make them agree."
            )
        return in_title or in_row


def _in_one_unit(sides: Sequence[str]) -> list[str]:
    """In +5/-2%, the percent sign is that of both sides, whatever unit the row has."""
    bare = [side for side in sides if re.fullmatch(r"[-−+][\d.]+", side)]
    unit = "".join(re.split(r"[\d.]", side)[-1] for side in sides)
    return [side + unit if side in bare else side for side in sides]


def _scale(unit: str, options: RowOptions) -> Scale:
    _check_not_lost(unit)
    scale = parse_unit(unit, *options.own_units)
    if scale is None or scale[1] is None:
        examples = ", ".join(filter(None, options.own_units)).replace("ohm", "mΩ") or "mΩ or kOhm"
        raise ConfigError(f"cannot read {quoted(unit)} as a unit. Write one such as {examples}.")
    return scale


def _check_not_lost(text: str) -> None:
    """A Western code page has no Ω, and Excel writes ? or O in its place."""
    if re.search(r"[?\ufffd]|(^|[\d\smkMµu])O$", text):
        raise ConfigError(
            f"{quoted(text)} lost a sign such as Ω when the file was saved. "
            "Write Ohm, or save the table as CSV UTF-8 or XLSX."
        )


def _agreed_limits(given: Mapping[str, Any], keywords: Mapping[str, Any]) -> Limits:
    """Many tables give the tolerance and also the limits that follow from it."""
    if "tolerance" not in given:
        limits = make_limits(**given, **keywords)
        if limits.nominal is not None and not limits.stated[0].holds(limits.nominal):
            raise ConfigError(
                "the nominal is outside the limits. Give low and high as values, not as deviations."
            )
        return limits
    limits = make_limits(nominal=given.get("nominal"), tolerance=given["tolerance"], **keywords)
    units = {key: keywords[key] for key in ("unit", "own_units") if key in keywords}
    for side in (each for each in ("low", "high") if each in given):
        alone, implied = make_limits(**{side: given[side]}, **units), limits.stated[0]
        is_in_other_unit = alone.unit not in (None, limits.unit)
        if is_in_other_unit or getattr(alone.outer, side) != getattr(implied, side):
            raise ConfigError(
                f"the {side} limit is {given[side]}, but nominal and tolerance give "
                f"{format_quantity(getattr(implied, side), limits.unit or '', 9)}. "
                "Make them agree, or keep one pair."
            )
    return limits
