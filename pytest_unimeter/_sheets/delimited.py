"""CSV and TSV files, with whichever separator they were saved."""

import csv
import io
import re
from collections.abc import Iterator

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._sheets.cells import (
    MOST_COLUMNS,
    Cell,
    Content,
    Line,
    Sheet,
    clean,
    column_letters,
    find_sheet,
)

_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?=[\r\n])', re.I)
_STARTS_WITH_NUMBER = re.compile(r"\W*(?:CH[A-Z]*\W*)?\d", re.I)


def read_csv(name: str, text: str, content: Content) -> Sheet | None:
    """Split the text at whichever separator yields a header; None if none does."""
    stated = _SEPARATOR_LINE.match(text)
    by_count = sorted(filter(text.count, _SEPARATORS), key=text.count, reverse=True)
    for separator in stated[1] if stated else by_count or ",":
        lines = _split(name, text, separator)
        if sheet := find_sheet(name, lines, content, separator):
            return sheet
    return None


def _split(name: str, text: str, separator: str) -> Iterator[Line]:
    # A blank line is added, which the reader takes into a row only if a quotation is still open.
    lines = [*io.StringIO(text, newline=None), ""]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, 1):
            if not "".join(cells).strip():
                continue
            if fault := _fault(cells, separator, is_open=reader.line_num == len(lines)):
                raise ConfigError(
                    f"{name}, row {number}, column {column_letters(fault[0])}: {fault[1]}"
                )
            texts = (_unwrapped(clean(cell)) for cell in cells[:MOST_COLUMNS])
            yield Line(number, tuple(map(Cell, texts)))
    except csv.Error:
        raise ConfigError(
            f"{name}, row {reader.line_num}: a cell is too long. Look for an open quotation mark."
        ) from None


def _fault(cells: list[str], separator: str, is_open: bool) -> tuple[int, str] | None:
    """The column at which a row of text cannot be trusted, and why."""
    if any(map(str.strip, cells[MOST_COLUMNS:])):
        return MOST_COLUMNS, f"the row has more than {MOST_COLUMNS} cells. Remove the others."
    for column, cell in enumerate(cells[:MOST_COLUMNS]):
        lines = cell.split("\n") if "\n" in cell and separator in cell else []
        if any(_is_a_row(line, separator) for line in lines):
            return column, (
                "a quotation mark joins several rows into this cell. "
                "Remove it, or close it on the same line."
            )
    if is_open:
        return len(cells) - 1, "a quotation mark is never closed. Remove it, or close it."
    return None


def _is_a_row(line: str, separator: str) -> bool:
    """Whether two parts of the line start with a number, as a channel and a limit do."""
    return sum(bool(_STARTS_WITH_NUMBER.match(part)) for part in line.split(separator)) > 1


def _unwrapped(text: str) -> str:
    """Exporters write ="0012" to keep Excel from taking text for a number."""
    return text[2:-1].strip() if re.fullmatch(r'="[^"]*"', text) else text
