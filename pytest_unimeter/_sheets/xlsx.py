"""XLSX workbooks, as rows of the text that their cells stand for."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from decimal import Decimal
from typing import Any

from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import range_boundaries

from pytest_unimeter._model.errors import ConfigError, located, unknown
from pytest_unimeter._sheets.cells import (
    MOST_COLUMNS,
    Cell,
    Content,
    Line,
    Sheet,
    clean,
    find_sheet,
)

_LARGEST_UNPACKED = 10_000_000
_LAST_ROW = 10_000
_MERGED_SIDEWAYS = Cell(fault="the cell is merged with a number to its left. Unmerge them.")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_FORMAT_TOKEN = re.compile(
    r'"([^"]*)"|\\(.)|\[(?:\$([^\]-]*))?[^\]]*\]|[_*].|General|[Ee][+-]|(.)', re.I
)

_Merges = dict[int, list[tuple[range, int]]]
"""By first row, the columns and last row of each merged cell."""


def read_workbook(name: str, data: bytes, wanted: str | None, content: Content) -> Sheet | None:
    """The sheet called `wanted`, or else the only visible one that has the header."""
    try:
        # openpyxl warns of each feature that it would drop on saving, which we never do.
        with warnings.catch_warnings(action="ignore"):
            found = list(_sheets_with_header(name, data, wanted, content))
    except ConfigError:
        raise
    except Exception as error:  # A damaged file raises whatever zip, zlib or XML parsing meets.
        raise ConfigError(
            f"{name}: it is damaged or not an XLSX workbook ({type(error).__name__}). "
            "Save it again as XLSX or CSV."
        ) from None
    if len(found) > 1:
        titles = ", ".join(repr(title) for title, _ in found)
        raise ConfigError(
            f"{name}: the sheets {titles} all hold {content.noun}. {content.if_several}."
        )
    return found[0][1] if found else None


def _sheets_with_header(
    name: str, data: bytes, wanted: str | None, content: Content
) -> Iterator[tuple[str, Sheet]]:
    with zipfile.ZipFile(io.BytesIO(data)) as package:
        if sum(part.file_size for part in package.infolist()) > _LARGEST_UNPACKED:
            raise ConfigError(
                f"{name}: it unpacks to more than {_LARGEST_UNPACKED // 10**6} MB. "
                f"Keep the {content.noun} in a workbook of their own."
            )
        calculated = not _NEVER_CALCULATED.search(package.read("xl/workbook.xml"))
    reader = _load(data, results=True)
    parts = {each.name: link.target for each, link in reader.parser.find_sheets()}
    with closing(reader.wb) as book, closing(_load(data, results=False).wb) as source:
        with located(name):
            titles = _titles(book, wanted)
        last = max(_LAST_ROW, content.most_rows)
        for title in titles:
            label = f"{name}, sheet {title}" if len(book.worksheets) > 1 else name
            merges = _merges(reader.archive.read(parts[title]))
            lines = _lines(label, book[title], source[title], merges, calculated, last)
            if sheet := find_sheet(label, lines, content):
                yield title, sheet


def _load(data: bytes, *, results: bool) -> Any:
    """As `openpyxl.load_workbook`, but returns the reader, which can find a sheet's XML."""
    reader = ExcelReader(
        io.BytesIO(data), read_only=True, data_only=results, keep_links=False, rich_text=True
    )
    reader.read()
    return reader


def _titles(book: Any, wanted: str | None) -> list[str]:
    if wanted is None:
        return [each.title for each in book.worksheets if each.sheet_state == "visible"]
    titles = [each.title for each in book.worksheets]
    key = str(wanted).strip().casefold()
    if matching := [title for title in titles if title.strip().casefold() == key]:
        return matching
    raise unknown("sheet", wanted, titles)


def _lines(
    label: str, results: Any, formulas: Any, merges: _Merges, calculated: bool, last: int
) -> Iterator[Line]:
    # The size that a sheet states for itself may be too small, which would drop rows.
    results.reset_dimensions()
    formulas.reset_dimensions()
    carried: dict[int, tuple[int, Cell]] = {}
    for number, (row, formula_row) in enumerate(zip(results.rows, formulas.rows, strict=True), 1):
        if not row and not carried:
            continue
        pairs = zip(row[:MOST_COLUMNS], formula_row, strict=False)
        cells = dict(enumerate(_cell(*pair, calculated) for pair in pairs))
        if number > last and any(cell.text for cell in cells.values()):
            raise ConfigError(f"{label} goes on past row {last:,}. Remove the other rows.")
        cells |= {column: cell for column, (_, cell) in carried.items()}
        for columns, last_row in merges.get(number, ()):
            if re.match(r"\W*\d", cells.get(columns[0], Cell()).text):
                cells |= dict.fromkeys(columns[1:], _MERGED_SIDEWAYS)
            carried |= {at: (min(last_row, _LAST_ROW), cells.get(at, Cell())) for at in columns}
        carried = {column: span for column, span in carried.items() if span[0] > number}
        width = max(cells, default=-1) + 1
        yield Line(number, tuple(cells.get(column, Cell()) for column in range(width)))


def _merges(sheet_xml: bytes) -> _Merges:
    """The merged cells of a sheet.

    Only the first cell holds the value, and the others would read as "no limit". openpyxl tells of
    merges only outside read-only mode, where it builds every cell of a range however large.
    """
    merges: _Merges = {}
    for text in _MERGED.findall(sheet_xml):
        left, top, right, bottom = (edge or 0 for edge in range_boundaries(text.decode()))
        if columns := range(left - 1, min(right, MOST_COLUMNS)):
            merges.setdefault(top, []).append((columns, bottom))
    return merges


def _cell(result: Any, formula: Any, calculated: bool) -> Cell:
    value = result.value
    # Programs that write formulas without working them out store nothing, or 0.
    missing = (value is None and result.data_type != "str") or (value == 0 and not calculated)
    if formula.data_type == "f" and missing:
        return Cell(fault="the formula has no stored value. Open the file in Excel and save it.")
    if value is None:
        return Cell()
    if _is_struck(result):
        return Cell(str(value), fault="the cell is struck through. Delete it, or restore it.")
    if result.data_type == "d":
        return Cell(str(value), fault="Excel took this for a date. Format the cell, and retype it.")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return Cell(clean(str(value)))
    return _number(value, result.number_format or "")


def _is_struck(cell: Any) -> bool:
    """Whether any of the cell is struck through, as an old limit beside the new one is."""
    parts = cell.value if isinstance(cell.value, CellRichText) else ()
    fonts = [cell.font, *(part.font for part in parts if isinstance(part, TextBlock))]
    return any(font and font.strike for font in fonts)


def _number(value: float, number_format: str) -> Cell:
    """The number in full, with the % or unit that its format shows, as in 0.0 "mΩ"."""
    # Excel keeps 15 digits, so that 0.1 * 1.1 is 0.11.
    number = Decimal(f"{value:.15g}")
    sections = [("", "")]
    for quoted_text, escaped, currency, code in _FORMAT_TOKEN.findall(number_format):
        codes, shown = sections.pop()
        is_shown = code == "%" or code.isalpha()
        sections.append((codes + code, shown + quoted_text + escaped + currency + code * is_shown))
        if code == ";":
            sections.append(("", ""))
    codes, shown = sections[0]
    if re.search(r"\[[<>=]", number_format) or re.search(r"[0#?],+(?![,0#?])", codes):
        fault = "the cell's format shows another number than it holds. Set it to General."
        return Cell(str(number), fault=fault)
    if "%" in codes:
        number = number.scaleb(2)
    unit = re.sub(r"±|\+/?-|[≤≥]|CH", "", shown).strip()
    return Cell(f"{number:f} {unit}".strip(), number_format)
