"""Records as CSV that Excel opens without changing or running any text."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from operator import attrgetter

from pytest_unimeter._archive.facts import Fact, as_text, feature_facts, own_facts
from pytest_unimeter._archive.fields import (
    MEASUREMENT_FIELDS,
    shown_component,
    shown_entry,
    shown_value,
)
from pytest_unimeter._archive.reading import Filter, Reader
from pytest_unimeter._model.records import Record, Repair
from pytest_unimeter._model.text import visible

_ATTEMPT_COLUMNS = (
    *("started", "serial", "attempt", "verdict", "dut_bin", "mode", "simulated", "station"),
    *("part", "revision", "variant", "lot", "operator"),
    *("operation", "after", "route", "nest", "load_id", "run_id", "refused", "approved_by"),
    *("dut_marginal", "dut_fail_bin", "logs", "attachments", "components", "repairs", "void"),
)
_MEASUREMENT_COLUMNS = ("name", *MEASUREMENT_FIELDS, "asset", "tries")
_field_values = attrgetter("name", *MEASUREMENT_FIELDS)
_BETWEEN_ENTRIES = " | "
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


def as_csv(reader: Reader, selection: Filter) -> Iterator[bytes]:
    """A row for each measurement, and one for an attempt that has none."""
    # Without a byte order mark, Excel takes the file for the local code page.
    yield codecs.BOM_UTF8 + _csv_lines([(*_ATTEMPT_COLUMNS, *_MEASUREMENT_COLUMNS)])
    for record, repairs in reader.with_repairs(selection):
        attempt = _attempt_facts(record, repairs)
        shared = _cells(attempt[name] for name in _ATTEMPT_COLUMNS)
        rows = list(_measurement_rows(record)) or [[None] * len(_MEASUREMENT_COLUMNS)]
        yield _csv_lines(shared + _cells(row) for row in rows)


def _attempt_facts(record: Record, repairs: Iterable[Repair]) -> dict[str, Fact]:
    lists = {
        "logs": [f"{each.name}: {shown_value(each)}" for each in record.logs],
        "attachments": [each.name for each in record.attachments],
        "repairs": list(map(shown_entry, repairs)),
        "components": list(map(shown_component, record.components)),
    }
    return {
        **own_facts(record),
        **feature_facts(record),
        **{name: _BETWEEN_ENTRIES.join(entries) for name, entries in lists.items()},
        "after": as_text(record.after),
        "route": as_text(record.route),
        "void": shown_entry(record.void) if record.void else None,
        "run_id": record.run_id,
        "dut_bin": record.bin,
        "dut_marginal": record.marginal,
        "dut_fail_bin": record.fail_bin,
    }


def _measurement_rows(record: Record) -> Iterator[Sequence[object]]:
    assets = {each.name: each.asset for each in record.instruments}
    tries: dict[str, list[str]] = {}
    for earlier in record.tries:
        tries.setdefault(earlier.name, []).append(shown_value(earlier) or earlier.result)
    for each in record.measurements:
        tried = _BETWEEN_ENTRIES.join(tries[each.name]) if each.name in tries else None
        yield *_field_values(each), assets.get(each.instrument or ""), tried


def _cells(values: Iterable[object]) -> list[object]:
    return [
        _text_cell(each) if isinstance(each, str) else as_text(each) if type(each) is bool else each
        for each in values
    ]


def _csv_lines(rows: Iterable[Iterable[object]]) -> bytes:
    lines = io.StringIO()
    csv.writer(lines).writerows(rows)
    return lines.getvalue().encode()


@lru_cache(maxsize=1024)
def _text_cell(text: str) -> str:
    # Where Excel's separator is the semicolon, it starts a cell at each one, quoted or not.
    text = re.sub(r"""(?<=;)(?=[\s"]*[=+\-@])""", "'", visible(str(text)))
    return f"'{text}" if _EXCEL_WOULD_CHANGE.fullmatch(text) else text
