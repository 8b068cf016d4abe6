"""Reading a Gauge R&R study from a spreadsheet."""

import re
from collections.abc import Sequence
from pathlib import Path

from pytest_unimeter._analysis.gauge.study import Study
from pytest_unimeter._model.errors import ConfigError, located, quoted
from pytest_unimeter._station.sheets.cells import Content, Sheet, check_capitals
from pytest_unimeter._station.sheets.decimal_mark import DecimalMark
from pytest_unimeter._station.sheets.formats import read_sheet
from pytest_unimeter._station.user_files import read_file

_LARGEST_FILE = 2_000_000
_MOST_ROWS = 20_000
_ROLES = ("part", "operator", "value")
_TITLE = re.compile(r"(part|operator|value)\s*(?:[(\[（](.*)[)\]）])?", re.I)


def from_file(path: Path) -> Study:
    sheet = _read_sheet(path)
    titles = [_TITLE.fullmatch(title) for title in sheet.header.texts]
    found = [(title[1].lower(), at, title[2]) for at, title in enumerate(titles) if title]
    if len(found) > len(_ROLES):
        place = sheet.place(sheet.header)
        raise ConfigError(f"{place}: a title is repeated. Keep one part, operator and value.")
    column = {role: at for role, at, _ in found}
    study = Study(path.name, bare_unit=next(u or "" for role, _, u in found if role == "value"))
    with located(sheet.place(sheet.header, column["value"])):
        check_capitals(sheet.header.texts[column["value"]], study.bare_unit)
    sheet.check_shape([column["value"]])
    mark = DecimalMark(sheet, [column["value"]])
    for row in sheet.rows:
        part, operator, reading = (row.cell(column[role]) for role in _ROLES)
        if empty := [column[role] for role in _ROLES if not row.cell(column[role]).text]:
            raise ConfigError(
                f"{sheet.place(row, *empty)}: nothing is given. Fill it in, or remove the row."
            )
        with located(sheet.place(row, column["value"])):
            value, unit = study.parse(mark.plain(reading))
            if study.trials and unit != study.unit:
                raise ConfigError(f"{quoted(reading.text)} is not in the unit of the rows above.")
        study.unit = unit
        study.trials[part.text, operator.text].append(value)
    return study


def _read_sheet(path: Path) -> Sheet:
    data = read_file(path, "study", _LARGEST_FILE)
    sheet = read_sheet(path.name, data, Content("readings", _is_header, _MOST_ROWS))
    if not sheet or not sheet.rows:
        raise ConfigError(
            f"{path.name}: no readings found. "
            "Give the columns part, operator and value, and a row for each reading."
        )
    return sheet


def _is_header(titles: Sequence[str]) -> bool:
    roles = {found[1].lower() for found in map(_TITLE.fullmatch, titles) if found}
    return len(roles) == len(_ROLES)
