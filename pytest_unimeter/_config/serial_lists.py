"""Serials from a file: a plain list, or a table."""

import re
from pathlib import Path

from pytest_unimeter._config.serial_tables import refuse_gaps, serials_in_table
from pytest_unimeter._config.serials import EMPTY_NEST
from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import ConfigError, located, quoted
from pytest_unimeter._model.text import decode_text, unframed
from pytest_unimeter._sheets.formats import is_workbook
from pytest_unimeter._sheets.user_files import read_file

_TABLE_SUFFIXES = (".csv", ".tsv")
_QUOTED = re.compile(r'\s*=?"([^"]+)"\s*')
_LARGEST_LIST = 20_000_000
_ROUNDED_BY_EXCEL = re.compile(r"\d[.,]\d+E\+\d\d")


def read_serials(path: Path, station: Station) -> list[str]:
    """The serials of a plain list or a table. With nests, `EMPTY_NEST` may be among them."""
    data = read_file(path, "serial list", _LARGEST_LIST)
    may_be_a_table = is_workbook(data) or path.suffix.lower() in _TABLE_SUFFIXES
    table = serials_in_table(str(path), data, station) if may_be_a_table else None
    serials = []
    for place, text in _lines(path, data, station) if table is None else table:
        with located(place):
            if _ROUNDED_BY_EXCEL.fullmatch(text.strip()):
                raise ConfigError(
                    f"{quoted(text)} is a serial that a spreadsheet has rounded. "
                    "Format the column as text, and enter it again."
                )
            is_gap = station.nests and text.strip() == EMPTY_NEST
            serials.append(EMPTY_NEST if is_gap else station.check_serial(text))
    if not serials or (station.nests and set(serials) == {EMPTY_NEST}):
        raise ConfigError(f"{path} holds no serial. Write one on each line.")
    return serials


def _lines(path: Path, data: bytes, station: Station) -> list[tuple[str, str]]:
    """The place and text of each line of a plain list that is not blank."""
    with located(str(path)):
        # Not splitlines(), which also breaks at a GS1 separator.
        lines = re.split(r"\r\n|\r|\n", decode_text(data).rstrip("\x1a"))
    filled = {number: line for number, line in enumerate(lines, 1) if unframed(line).strip()}
    refuse_gaps(f"{path}:", [0, *filled], station)
    if path.suffix.lower() in _TABLE_SUFFIXES and all(map(_QUOTED.fullmatch, filled.values())):
        filled = {number: _QUOTED.sub(r"\1", line) for number, line in filled.items()}
    return [(f"{path}:{number}", line) for number, line in filled.items()]
