"""Records as CSV that Excel opens without changing or running any text."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from operator import attrgetter

from pytest_unimeter._archive.facts import as_text, own_facts
from pytest_unimeter._archive.fields import IN_CSV
from pytest_unimeter._model.records import Record
from pytest_unimeter._model.text import visible

_ATTEMPT_COLUMNS = (
    *("started", "serial", "attempt", "verdict", "dut_bin", "mode", "simulated", "station"),
    *("part", "revision", "variant", "lot", "operator"),
)
_measurement_cells = attrgetter(*IN_CSV)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_EXCEL_WOULD_CHANGE = re.compile(
    rf"""
    \s*[=+\-@'＝＋－＠].*  # A formula, or our own mark.
    | (?!(0|[1-9]\d{{0,10}})\Z) \.?\d[\d\s.,:/%-]*(e[+-]?\d+)?  # 007, 1.10, 3-4, 1E5, an IMEI.
    | \d{{0,2}}[\s/-]?{_MONTH}[\s/-]?\d{{1,4}} | \d{{1,2}}[\s/-]?{_MONTH}
    | true | false
    """,
    re.VERBOSE | re.IGNORECASE,
)


def as_csv(records: Iterable[Record]) -> Iterator[bytes]:
    """A row for each measurement, and one for an attempt that has none."""
    # Without a byte order mark, Excel takes the file for the local code page.
    yield codecs.BOM_UTF8 + _csv_lines([(*_ATTEMPT_COLUMNS, *IN_CSV, "asset")])
    for record in records:
        own = own_facts(record) | {"dut_bin": record.bin}
        attempt = [
            _text_cell(fact) if isinstance(fact := own[name], str) else as_text(fact)
            for name in _ATTEMPT_COLUMNS
        ]
        assets = {each.name: each.asset for each in record.instruments}
        rows = [
            (*_measurement_cells(each), assets.get(each.instrument or ""))
            for each in record.measurements
        ] or [("",) * (len(IN_CSV) + 1)]
        yield _csv_lines(
            attempt + [_text_cell(cell) if isinstance(cell, str) else cell for cell in row]
            for row in rows
        )


def _csv_lines(rows: Iterable[Iterable[object]]) -> bytes:
    lines = io.StringIO()
    csv.writer(lines).writerows(rows)
    return lines.getvalue().encode()


@lru_cache(maxsize=1024)
def _text_cell(text: str) -> str:
    # Where Excel's separator is the semicolon, it starts a cell at each one, quoted or not.
    text = re.sub(r"""(?<=;)(?=[\s"]*[=+\-@])""", "'", visible(str(text)))
    return f"'{text}" if _EXCEL_WOULD_CHANGE.fullmatch(text) else text
