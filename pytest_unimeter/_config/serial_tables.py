"""Finding the serials in a table, such as a planning system exports."""

import re
from collections.abc import Sequence
from itertools import cycle, pairwise

from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._sheets.cells import Cell, Content, Line, Sheet
from pytest_unimeter._sheets.formats import is_workbook, read_sheet
from pytest_unimeter._sheets.titles import split_brackets, words_of

_MOST_ROWS = 1_000_000
_EXCEL_DIGITS = 15
_SERIAL = (
    r"(serial|ser|serien)(no|nr|num|number|nummer|id)?s?|sn|snr|num[eé]rodes[eé]rie|序列号|流水号"
)
_TITLES = (
    re.compile(rf"(dut|uut|unit|product)?({_SERIAL})"),
    re.compile(r"barcodes?|dut|dutid|uut|条码"),
)
"""The titles of a serial's column, the surest first. Only the surest that is there counts."""
_NEST_TITLE = re.compile(r"(nest|position|pos|site|slot|cavity|socket|工位|穴位)(no|nr|number|id)?")
_NO_SERIAL = re.compile(r"#?N/A|#[A-Z/0]+[!?]|\W{2,}")
"""A spreadsheet's errors, such as #REF!, and rules such as -----."""
_TOTAL = re.compile(r"(grand )?total\b\D*\d*|sum|summe|count|合计", re.I)


def serials_in_table(name: str, data: bytes, station: Station) -> list[tuple[str, str]] | None:
    """The place and text of each serial; None for a file that is a plain list."""
    sheet = read_sheet(name, data, Content("serials", _is_header, _MOST_ROWS))
    sheet = sheet or read_sheet(name, data, Content("serials", _has_only_words, _MOST_ROWS))
    if sheet is None and is_workbook(data):
        raise ConfigError(f"{name}: no column has a serial's title. Write `serial` above it.")
    if sheet is None or (sheet.separator and _is_a_plain_list(sheet, station)):
        return None
    column = _serial_column(sheet)
    sheet.check_shape([])
    rows = _without_footer(sheet.rows, column)
    _check_title_rows(sheet, column, rows)
    refuse_gaps(f"{sheet.name}, row ", [row.number for row in (sheet.header, *rows)], station)
    _check_nests(sheet, rows, list(station.nests))
    return [(place := sheet.place(row, column), _text(place, row.cell(column))) for row in rows]


def refuse_gaps(place: str, filled_lines: Sequence[int], station: Station) -> None:
    """A blank line may mean an empty nest or nothing, so the later nests are unclear."""
    for above, below in pairwise(filled_lines if len(station.nests) > 1 else ()):
        if below > above + 1:
            raise ConfigError(
                f"{place}{above + 1}: this line has no serial. "
                "Write - there to leave a nest empty, or remove the line."
            )


def _is_header(titles: Sequence[str]) -> bool:
    starts_with_digit = any(title[:1].isdigit() for title in titles)
    return any(_columns(titles, each) for each in _TITLES) and not starts_with_digit


def _has_only_words(titles: Sequence[str]) -> bool:
    """A header whose titles we do not know, such as "Id,Built,Batch"."""
    return sum(map(bool, titles)) > 1 and not re.search(r"\d", "".join(titles))


def _columns(titles: Sequence[str], pattern: re.Pattern[str]) -> list[int]:
    keys = ("".join(words_of(split_brackets(title[:80])[0])) for title in titles)
    return [at for at, key in enumerate(keys) if pattern.fullmatch(key)]


def _is_a_plain_list(sheet: Sheet, station: Station) -> bool:
    """Whether what looked like a header is a serial that holds a comma, such as "SN,A" or "A,B"."""
    titles, pattern = sheet.header.texts, station.serial_pattern
    if any(row.cell(0).text == titles[0] for row in sheet.rows[:1] if titles[0]):
        return True
    if _is_header(titles):
        return False
    if pattern and pattern.fullmatch((sheet.separator or "").join(titles)):
        return True
    is_below_serials = any(re.search(r"\d", "".join(row.texts)) for row in sheet.title_rows[-1:])
    below = sheet.rows[0] if sheet.rows else sheet.header
    heads_a_table = len(below.cells) >= len(titles) and re.search(r"\d", "".join(below.texts))
    return not heads_a_table or (is_below_serials and not _loose_columns(titles))


def _loose_columns(titles: Sequence[str]) -> list[int]:
    """The columns whose title holds the word among others, as "Housing serial" does."""
    return [
        at for at, title in enumerate(titles) if any(map(_TITLES[0].fullmatch, words_of(title)))
    ]


def _serial_column(sheet: Sheet) -> int:
    titles = sheet.header.texts
    found = _columns(titles, _TITLES[0]) or _loose_columns(titles) or _columns(titles, _TITLES[1])
    if len(found) > 1:
        raise ConfigError(
            f"{sheet.place(sheet.header, *found)}: each may hold the DUT's serial. "
            "Call one of them `serial`, and rename the others."
        )
    if not found:
        raise ConfigError(
            f"{sheet.place(sheet.header)}: this looks like a header, but no column has a serial's "
            "title. Call one `serial`; or, if each line is one serial, save the list as .txt."
        )
    return found[0]


def _without_footer(rows: Sequence[Line], column: int) -> Sequence[Line]:
    """Leave out totals and sentences at the end, unless serials hold spaces too."""
    end = len(rows)
    while end > 1:
        first = next((text for text in rows[end - 1].texts if text), "")
        is_sentence = len(first.split()) > 2 and " " not in rows[0].cell(column).text
        stands_alone = sum(map(bool, rows[end - 1].texts)) == 1
        if not (_TOTAL.fullmatch(first) or (is_sentence and stands_alone)):
            break
        end -= 1
    return rows[:end]


def _check_title_rows(sheet: Sheet, column: int, rows: Sequence[Line]) -> None:
    """A serial that was sorted above the header must not be left out."""
    shapes = {_shape(row.cell(column).text) for row in rows[:100]}
    for row in sheet.title_rows:
        if (text := row.cell(column).text) and _shape(text) in shapes:
            raise ConfigError(
                f"{sheet.place(row, column)}: {quoted(text)} looks like a serial, but the header "
                f"is row {sheet.header.number}. Move the row below it."
            )


def _check_nests(sheet: Sheet, rows: Sequence[Line], nests: Sequence[str]) -> None:
    """Serials fill the nests in order, so a row that names another would get a wrong verdict."""
    known = set(map(_nest_key, nests))
    for column in _columns(sheet.header.texts, _NEST_TITLE):
        for row, nest in zip(rows, cycle(nests)):
            text = row.cell(column).text
            if (named := _nest_key(text)) in known and named != _nest_key(nest):
                raise ConfigError(
                    f"{sheet.place(row, column)}: the row says {quoted(text)}, but serials fill "
                    f"the nests in order, and this one would go to nest {nest}. Sort the rows, "
                    "and give each empty nest a row with the serial -; or rename the column."
                )


def _nest_key(text: str) -> str:
    """A nest's name in a form that is the same for "7", "07" and "Nest 7"."""
    return re.sub(r"^(nest)?0*(?=.)", "", "".join(words_of(text)))


def _shape(text: str) -> str:
    return re.sub(r"\d+", "0", text)


def _text(place: str, cell: Cell) -> str:
    """A serial as its cell shows it. Of a number, that includes the zeros that its format adds."""
    if cell.fault or not cell.text:
        raise ConfigError(
            f"{place}: {cell.fault or 'the row has no serial. Add it, or remove the row.'}"
        )
    if _NO_SERIAL.fullmatch(cell.text):
        raise ConfigError(f"{place}: {quoted(cell.text)} is no serial. Correct the cell.")
    if cell.number_format is None:
        return cell.text.removeprefix("'")  # `unimeter export` marks 007 as text in this way.
    is_whole = cell.text.isdigit() and len(cell.text) <= _EXCEL_DIGITS
    if not is_whole or not re.fullmatch("General|@|0*", cell.number_format):
        raise ConfigError(
            f"{place}: the serial is stored as the number {cell.text}, which may differ from its "
            "label. Format the column as text, and enter it again."
        )
    return cell.text.zfill(cell.number_format.count("0"))
