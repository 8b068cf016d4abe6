"""A sheet of any format: numbered rows of cells under a header."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from pytest_unimeter._model.errors import ConfigError, quoted

MOST_COLUMNS = 256

_MOST_TITLE_ROWS = 100
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff\xad\x1a"))


class Cell(NamedTuple):
    """A cell as the text that it stands for."""

    text: str = ""
    number_format: str | None = None
    """Where a workbook held the cell as a number, and so with a decimal point: how it showed it."""
    fault: str = ""
    """Why the cell cannot be trusted. That matters only if its column is used."""


class Line(NamedTuple):
    """A row of cells, numbered as a spreadsheet program shows it."""

    number: int
    cells: tuple[Cell, ...]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else Cell()

    @property
    def texts(self) -> list[str]:
        """The cells' texts, without the empty ones at the end."""
        texts = [cell.text for cell in self.cells]
        while texts and not texts[-1]:
            texts.pop()
        return texts


class Content(NamedTuple):
    """What a sheet is read for."""

    noun: str
    """For messages, such as "limits"."""
    is_header: Callable[[Sequence[str]], bool]
    most_rows: int
    if_several: str = "Hide or remove the others"
    """The remedy where several sheets of a workbook have such a header."""


@dataclass(frozen=True)
class Sheet:
    """A table, divided at its header."""

    name: str
    """For messages, such as "wires.csv"."""
    header: Line
    rows: tuple[Line, ...]
    """The rows below the header that hold anything."""
    separator: str | None = None
    """The character between the cells of a text file; None for a workbook."""
    title_rows: tuple[Line, ...] = ()
    """The rows above the header."""

    def place(self, row: Line, *columns: int) -> str:
        """Such as "wires.csv, row 7, column C (Max)"."""
        titles = [" ".join(self.header.cell(column).text.split())[:40] for column in columns]
        named = " and ".join(
            f"column {column_letters(column)}" + (f" ({title})" if title else "")
            for column, title in zip(columns, titles, strict=True)
        )
        return f"{self.name}, row {row.number}" + (f", {named}" if named else "")

    def filled(self, column: int) -> list[str]:
        """The texts of a column, without its title and its empty cells."""
        return [text for row in self.rows if (text := row.cell(column).text)]

    def check_shape(self, numeric: Collection[int]) -> None:
        """Refuse rows whose cells may have slipped out of their columns."""
        width = len(self.header.texts)
        for row in self.rows:
            if stray := [at for at, cell in enumerate(row.cells) if cell.text and at >= width]:
                raise self._too_many_cells(row, stray[0])
            if self.separator == "," and len(row.cells) > len(self.header.cells):
                # An unquoted 0,9 is two cells, which go unnoticed if the row's last cell is empty.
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


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def clean(text: str) -> str:
    """A cell's text, less padding and the marks that come along unseen when it is pasted."""
    return text.translate(_INVISIBLE).strip()


def find_sheet(
    name: str, lines: Iterable[Line], content: Content, separator: str | None = None
) -> Sheet | None:
    """Pass over title rows to the header; None if there is no header."""
    filled = (line for line in lines if any(cell.text or cell.fault for cell in line.cells))
    titles: list[Line] = []
    most_rows = content.most_rows
    for line in islice(filled, _MOST_TITLE_ROWS):
        if content.is_header(line.texts):
            rows = tuple(islice(filled, most_rows + 1))
            if len(rows) > most_rows:
                raise ConfigError(f"{name} has more than {most_rows:,} rows. Remove the others.")
            rows = tuple(row for row in rows if row.texts != line.texts)
            return Sheet(name, line, rows, separator, tuple(titles))
        titles.append(line)
    return None
