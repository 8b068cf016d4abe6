"""Spreadsheets as people save them: numbered rows under a header, and the decimal mark."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from pytest_unimeter._model.errors import ConfigError, quoted

MOST_COLUMNS = 256

_SEPARATORS = ",;\t|"
_MOST_TITLE_ROWS = 100
_SEPARATOR_LINE = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?=[\r\n])', re.I)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff\xad\x1a"))
_FULL_WIDTH = str.maketrans("０１２３４５６７８９，．", "0123456789,.")
_NUMERAL = re.compile(r"[.,]?\d+(?:[.,]\d+|[ '’]\d{3}(?!\d))*", re.ASCII)
_STARTS_WITH_NUMBER = re.compile(r"\W*(?:CH[A-Z]*\W*)?\d", re.I)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN_WITH = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[, '’]\d{3})+)(?:\.\d+)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[. '’]\d{3})+)(?:,\d+)?"),
}


class Cell(NamedTuple):
    text: str = ""
    stored_number: bool = False
    """A workbook held it as a number, so its point is a decimal point."""
    fault: str = ""
    """Why it cannot be trusted. That matters only if its column is used."""


class Line(NamedTuple):
    number: int
    cells: tuple[Cell, ...]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else Cell()

    @property
    def texts(self) -> list[str]:
        """Less the empty cells at the end."""
        texts = [cell.text for cell in self.cells]
        while texts and not texts[-1]:
            texts.pop()
        return texts


HeaderTest = Callable[[Sequence[str]], bool]


@dataclass(frozen=True)
class Sheet:
    name: str
    """For messages, such as "wires.csv"."""
    header: Line
    rows: tuple[Line, ...]
    """Those below the header that hold anything."""
    separator: str | None = None
    """None for a workbook."""
    title_rows: tuple[Line, ...] = ()
    """Those above the header."""

    def place(self, row: Line, *columns: int) -> str:
        """Such as "wires.csv, row 7, column C (Max)"."""
        titles = [" ".join(self.header.cell(column).text.split())[:40] for column in columns]
        named = " and ".join(
            f"column {_letters(column)}" + (f" ({title})" if title else "")
            for column, title in zip(columns, titles, strict=True)
        )
        return f"{self.name}, row {row.number}" + (f", {named}" if named else "")

    def check_shape(self, numeric: Collection[int]) -> None:
        """Refuse rows whose cells may have slipped out of their columns."""
        width = len(self.header.texts)
        for row in self.rows:
            if stray := [at for at, cell in enumerate(row.cells) if cell.text and at >= width]:
                raise self._too_many_cells(row, stray[0])
            if self.separator == "," and len(row.cells) > len(self.header.cells):
                # Empty cells at the end may have made room for the halves of a split number.
                for column in numeric:
                    halves = f"{row.cell(column).text},{row.cell(column + 1).text}"
                    if column + 1 not in numeric and re.match(r"\W*\d+,\d", halves):
                        raise self._too_many_cells(row, column + 1)

    def _too_many_cells(self, row: Line, column: int) -> ConfigError:
        return ConfigError(
            f"{self.place(row, column)}: the row has more cells than the header, from "
            f"{quoted(row.cell(column).text)}. Give that column a title, "
            "or put a number with a decimal comma in quotes."
        )


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def clean(text: str) -> str:
    """A cell's text, less padding and the marks that come along unseen when it is pasted."""
    return text.translate(_INVISIBLE).strip()


def check_capitals(title: str, unit: str) -> None:
    """Whoever typed MAX (MΩ) may have had Caps Lock on. USL is written so by everyone."""
    name = title.replace(unit, "")
    is_shouted = name.isupper() and not re.fullmatch(r"\W*[LU][ST]?L\W*", name)
    if is_shouted and unit.lower() == "mω" and unit.isupper():
        raise ConfigError(
            f"in a title in capitals, {unit} could mean milli or mega. "
            "Write mΩ for milli, or MOhm for mega."
        )


def find_sheet(
    name: str,
    lines: Iterable[Line],
    is_header: HeaderTest,
    most_rows: int,
    separator: str | None = None,
) -> Sheet | None:
    """Pass over title rows to the header; None if there is no header."""
    filled = (line for line in lines if any(cell.text or cell.fault for cell in line.cells))
    titles: list[Line] = []
    for line in islice(filled, _MOST_TITLE_ROWS):
        if is_header(line.texts):
            rows = tuple(islice(filled, most_rows + 1))
            if len(rows) > most_rows:
                raise ConfigError(f"{name} has more than {most_rows:,} rows. Remove the others.")
            rows = tuple(row for row in rows if row.texts != line.texts)
            return Sheet(name, line, rows, separator, tuple(titles))
        titles.append(line)
    return None


def read_csv(name: str, text: str, is_header: HeaderTest, most_rows: int) -> Sheet | None:
    """Split the text at whichever separator yields a header; None if none does."""
    stated = _SEPARATOR_LINE.match(text)
    by_count = sorted(filter(text.count, _SEPARATORS), key=text.count, reverse=True)
    for separator in stated[1] if stated else by_count:
        lines = _split(name, text, separator)
        if sheet := find_sheet(name, lines, is_header, most_rows, separator):
            return sheet
    return None


def _split(name: str, text: str, separator: str) -> Iterator[Line]:
    # The blank line at the end is read along with a row only if that leaves a quotation open.
    lines = [*io.StringIO(text, newline=None), ""]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, 1):
            if not "".join(cells).strip():
                continue
            if fault := _fault(cells, separator, is_open=reader.line_num == len(lines)):
                raise ConfigError(f"{name}, row {number}, column {_letters(fault[0])}: {fault[1]}")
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
    """Whether two of its parts start with a number, as a channel and a limit do."""
    return sum(bool(_STARTS_WITH_NUMBER.match(part)) for part in line.split(separator)) > 1


def _unwrapped(text: str) -> str:
    """Exporters write ="0012" to keep Excel from taking text for a number."""
    return text[2:-1].strip() if re.fullmatch(r'="[^"]*"', text) else text


class DecimalMark:
    """What commas and points mean in a sheet's numbers, as far as those numbers show it."""

    def __init__(self, sheet: Sheet, columns: Collection[int]) -> None:
        cells = (row.cell(column) for row in sheet.rows for column in columns)
        numerals = {
            numeral
            for cell in cells
            if not cell.stored_number
            for numeral in _NUMERAL.findall(_narrow(cell.text))
        }
        telling = {each: marks[0] for each in numerals if len(marks := _possible(each)) == 1}
        marks_seen = set(telling.values())
        # The decimal mark by which to read a number such as 1.250 or 1,250; "" to refuse it.
        if marks_seen == {"."} or (not marks_seen and sheet.separator != ";"):
            self._for_point = "."
        else:
            # Among decimal commas, a lone 1.250 is as likely a slip as it is a thousand and more.
            grouped = marks_seen == {","} and any("." in numeral for numeral in telling)
            self._for_point = "," if grouped else ""
        self._for_comma = marks_seen.pop() if len(marks_seen) == 1 else ""

    def plain(self, cell: Cell) -> str:
        """The cell's text, with a decimal point and no thousands separators."""
        if cell.stored_number:
            return cell.text
        if re.search(r"\d\s*\n\s*\d", cell.text):
            raise ConfigError(f"{quoted(cell.text)} has a number on each line. Keep one.")
        return _NUMERAL.sub(lambda found: self._plain(found[0]), _narrow(cell.text))

    def _plain(self, numeral: str) -> str:
        marks = _possible(numeral)
        if not marks:
            raise ConfigError(f"cannot read {quoted(numeral)} as a number. Write it as 1234.5.")
        mark = marks[0]
        if _EITHER_WAY.fullmatch(numeral):
            sign, word = (",", "comma") if "," in numeral else (".", "point")
            mark = self._for_comma if sign == "," else self._for_point
            if not mark:
                raise ConfigError(
                    f"the {word} in {numeral!r} could mark decimals or thousands, "
                    "and the file's other numbers do not settle it. "
                    f"Write {numeral}0 or {numeral.replace(sign, '')}."
                )
        return re.sub(rf"[^\d{mark}]", "", numeral).replace(",", ".")


def _narrow(text: str) -> str:
    return " ".join(text.translate(_FULL_WIDTH).split())


def _possible(numeral: str) -> list[str]:
    """The decimal marks under which it is a well-formed number."""
    return [mark for mark, form in _WRITTEN_WITH.items() if form.fullmatch(numeral)]
