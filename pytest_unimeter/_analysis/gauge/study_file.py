"""Reading a Gauge R&R study from a spreadsheet, with its readings in one column or in several."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from pytest_unimeter._analysis.gauge.study import Study
from pytest_unimeter._model.errors import ConfigError, located, quoted
from pytest_unimeter._model.text import folded
from pytest_unimeter._sheets.cells import Content, Line, Sheet
from pytest_unimeter._sheets.decimal_mark import DecimalMark
from pytest_unimeter._sheets.formats import read_sheet
from pytest_unimeter._sheets.titles import check_capitals, split_brackets, words_of
from pytest_unimeter._sheets.user_files import read_file

_LARGEST_FILE = 2_000_000
_MOST_ROWS = 20_000
_TITLES = {
    "part": "part parts sample piece specimen serial sn dut teil 零件 样品 样件",
    "operator": "operator operators appraiser inspector assessor tester prüfer 操作员 评价人",
    "value": "value response reading result measurement measured messwert 测量值",
    "trial": "trial repeat replicate rep run versuch 次数",
    "unit": "unit units uom einheit 单位",
}
"""For each role, from the surest title to the least sure."""
_FILLERS = {"no", "nr", "number", "id", "name"}
_NUMBERED = re.compile(r"([^\W\d]*)\d{1,3}")
_SUMMARY = re.compile(
    r"(\w+ )?(totals?|sum|average|avg|mean|range|std ?dev|x-?bar)\W*|summe|mittelwert|合计|平均值?",
    re.I,
)
_REMEDY = (
    "Give the columns part, operator and value; in place of value, there may be "
    "a numbered column for each trial."
)


class _Layout(NamedTuple):
    """Where a sheet keeps what."""

    columns: dict[str, int]
    """By role. Without a part, each column of readings is one, and is named by its title."""
    readings: list[int]


def from_file(path: Path) -> Study:
    sheet = _read_sheet(path)
    layout = _layout(sheet)
    rows = [row for row in sheet.rows if not _is_remark(row, layout)]
    units = {at: split_brackets(sheet.header.cell(at).text)[1] for at in layout.readings}
    if rows and _holds_units(rows[0], layout):
        below = rows.pop(0)
        units = {at: unit or below.cell(at).text.strip("-()[]") for at, unit in units.items()}
    if not rows:
        raise ConfigError(f"{sheet.place(sheet.header)}: no readings follow the header. Add them.")
    for column, in_title in units.items():
        with located(sheet.place(sheet.header, column)):
            check_capitals(sheet.header.cell(column).text, in_title)
    sheet.check_shape(layout.readings)
    mark = DecimalMark(sheet, layout.readings)
    study = Study(path.name)
    spellings: dict[str, str] = {}
    for row, column, part, operator in _readings(sheet, rows, layout):
        with located(sheet.place(row, column)):
            study.bare_unit = _bare_unit(units[column], row, layout)
            value, unit = study.parse(mark.plain(row.cell(column)))
            if study.trials and unit != study.unit:
                text = quoted(row.cell(column).text)
                raise ConfigError(f"{text} is not in the unit of the rows above. Use one unit.")
        study.unit = unit
        study.trials[part, spellings.setdefault(folded(operator), operator)].append(value)
    return study


def _read_sheet(path: Path) -> Sheet:
    data = read_file(path, "study", _LARGEST_FILE)
    if sheet := read_sheet(path.name, data, Content("readings", _is_header, _MOST_ROWS)):
        return sheet
    nearly = Content("readings", lambda titles: len(_missing(titles)) < 3, _MOST_ROWS)
    problem = f"{path.name}: no row names the columns"
    if sheet := read_sheet(path.name, data, nearly):
        missing = " or the ".join(_missing(sheet.header.texts))
        problem = f"{sheet.place(sheet.header)}: no column gives the {missing}"
    raise ConfigError(f"{problem}. {_REMEDY}")


def _is_header(titles: Sequence[str]) -> bool:
    """The value's column may have any title, since `_layout` can find it by its numbers."""
    return _missing(titles) in ([], ["value"]) and len(titles) > 2


def _missing(titles: Sequence[str]) -> list[str]:
    """The roles that a header lacks. Numbered columns hold values, and may also be the parts."""
    missing = [role for role in ("part", "operator", "value") if not _titled(titles, role)]
    if "value" in missing and (numbered := _numbered(titles)):
        stem = _key(titles[numbered[0]]).rstrip("0123456789")
        are_parts = _titled(titles, "trial") or stem in _TITLES["part"].split()
        return [
            role for role in missing if role == "operator" or (role == "part" and not are_parts)
        ]
    return missing


def _key(title: str) -> str:
    return "".join(word for word in words_of(split_brackets(title[:80])[0]) if word not in _FILLERS)


def _titled(titles: Sequence[str], role: str) -> list[int]:
    """The columns that may have this role, the surest first."""
    words, keys = _TITLES[role].split(), [_key(title) for title in titles]
    found = [at for at, key in enumerate(keys) if key in words]
    return sorted(found, key=lambda at: (words.index(keys[at]), len(words_of(titles[at]))))


def _numbered(titles: Sequence[str]) -> list[int]:
    """The longest series of titles that differ only in a number, such as Trial 1 and Trial 2."""
    series: dict[str, list[int]] = {}
    for at, title in enumerate(titles):
        if found := _NUMBERED.fullmatch(_key(title)):
            series.setdefault(found[1], []).append(at)
    return max((each for each in series.values() if len(each) > 1), key=len, default=[])


def _layout(sheet: Sheet) -> _Layout:
    titles = sheet.header.texts
    found = {role: _titled(titles, role) for role in _TITLES}
    # "Measurement" may name what was measured, and "Unit" may number the parts.
    found["value"].sort(key=lambda at: not _has_digits(sheet, at))
    found["unit"] = [at for at in found["unit"] if not _has_digits(sheet, at)]
    for role in ("part", "operator", "value"):
        names = [words_of(split_brackets(titles[at])[0]) for at in found[role]]
        if names and names[0] in names[1:]:
            raise ConfigError(
                f"{sheet.place(sheet.header)}: a title is repeated. Keep one column for the {role}."
            )
    columns = {role: positions[0] for role, positions in found.items() if positions}
    readings = [columns["value"]] if "value" in columns else _numbered(titles)
    readings = readings or [_lone_numbers(sheet, columns.values())]
    if len({_key(titles[at]) for at in readings}) < len(readings):
        raise ConfigError(f"{sheet.place(sheet.header)}: a title is repeated. Number each once.")
    for at in range(readings[0], readings[-1]):
        if at not in readings and _has_digits(sheet, at) and not _SUMMARY.fullmatch(titles[at]):
            raise ConfigError(
                f"{sheet.place(sheet.header, at)}: this column stands among the readings, but is "
                "not numbered as they are. Rename it, or move it."
            )
    return _Layout(columns, readings)


def _lone_numbers(sheet: Sheet, taken: Collection[int]) -> int:
    """The only further column that is mostly numbers."""
    found = [
        at
        for at in range(len(sheet.header.texts))
        if at not in taken and 2 * sum(map(_is_number, sheet.filled(at))) > len(sheet.filled(at))
    ]
    if len(found) != 1:
        raise ConfigError(f"{sheet.place(sheet.header)}: no column gives the value. {_REMEDY}")
    return found[0]


def _is_number(text: str) -> bool:
    """With or without a unit. A date or a time is none."""
    return bool(re.fullmatch(r"[-−+]?[\d.,]*\d([eE][-+]?\d+)?\D*", text))


def _has_digits(sheet: Sheet, column: int) -> bool:
    return any(re.search(r"\d", text) for text in sheet.filled(column))


def _is_remark(row: Line, layout: _Layout) -> bool:
    """A row of totals or averages, or a sentence that stands alone."""
    labels = [
        layout.columns[role] for role in ("part", "operator", "trial") if role in layout.columns
    ]
    filled = [text for text in row.texts if text]
    is_sentence = len(filled) == 1 and len(filled[0].split()) > 2
    return is_sentence or any(_SUMMARY.fullmatch(row.cell(at).text) for at in (0, *labels))


def _holds_units(row: Line, layout: _Layout) -> bool:
    is_unlabelled = not row.cell(layout.columns["operator"]).text.strip("-()[]")
    return is_unlabelled and not any(re.search(r"\d", text) for text in row.texts)


def _bare_unit(in_title: str, row: Line, layout: _Layout) -> str:
    in_row = row.cell(layout.columns["unit"]).text.strip("-") if "unit" in layout.columns else ""
    spelt_alike = {
        re.sub("(?i)ohms?|\N{OHM SIGN}", "Ω", unit) for unit in (in_title, in_row) if unit
    }
    if len(spelt_alike) > 1:
        raise ConfigError(
            f"the title says {in_title} and the unit column {in_row}. Make them agree."
        )
    return in_title or in_row


def _readings(
    sheet: Sheet, rows: Sequence[Line], layout: _Layout
) -> Iterator[tuple[Line, int, str, str]]:
    """The row, column, part and operator of each reading."""
    labels = {role: layout.columns[role] for role in ("part", "operator") if role in layout.columns}
    above = dict.fromkeys(labels, "")
    for row in rows:
        # Forms with several readings in a row name each operator or part only once.
        carries = len(layout.readings) > 1
        above = {role: row.cell(at).text or above[role] * carries for role, at in labels.items()}
        for column in (*labels.values(), *layout.readings):
            if fault := row.cell(column).fault:
                raise ConfigError(f"{sheet.place(row, column)}: {fault}")
        empty = [at for role, at in labels.items() if not above[role]]
        if empty := empty + [at for at in layout.readings if not row.cell(at).text]:
            raise ConfigError(
                f"{sheet.place(row, *empty[:3])}: nothing is given. Fill it in, or remove the row."
            )
        for column in layout.readings:
            part = above.get("part") or sheet.header.cell(column).text
            yield row, column, part, above["operator"]
