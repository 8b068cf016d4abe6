"""Records as Parquet: the rows of the CSV export, with typed columns and lists as lists."""

import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from operator import attrgetter
from typing import Any

import pyarrow as pa
from pyarrow.parquet import ParquetWriter

from pytest_unimeter._archive.facts import feature_facts, own_facts
from pytest_unimeter._archive.fields import MEASUREMENT_FIELDS, field_types
from pytest_unimeter._archive.reading import Filter, Reader
from pytest_unimeter._archive.rows import storable, storable_text
from pytest_unimeter._model.records import (
    Attachment,
    Component,
    Log,
    Measurement,
    Record,
    Repair,
    Step,
    Void,
    tries_before,
)

_ROWS_IN_A_GROUP = 20_000
"""How many rows are held in memory at a time."""

_TEXT, _TIME = pa.string(), pa.timestamp("us", "UTC")
_TYPES = {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), datetime: _TIME}
_ENTRY_FIELDS = ("at", "by", "note")
_LISTS: dict[str, tuple[type, Sequence[str]]] = {
    "steps": (Step, ("name", "verdict", "message")),
    "logs": (Log, ("name", "value", "unit", "text")),
    "attachments": (Attachment, ("name", "sha256", "size")),
    "components": (Component, ("name", "serial", "part", "lot", "bin", "bin_name", "unique")),
    "repairs": (Repair, _ENTRY_FIELDS),
    "tries": (Measurement, ("value", "result")),
}


def _typed(model: type, names: Iterable[str]) -> dict[str, Any]:
    return {name: _TYPES.get(field_types(model)[name].kind, _TEXT) for name in names}


def _list_type(name: str) -> Any:
    return pa.list_(pa.struct(_typed(*_LISTS[name])))


_RECORD_LISTS = ("steps", "logs", "attachments", "components")
_ATTEMPT_COLUMNS = {
    "started": _TIME,
    "serial": _TEXT,
    "attempt": pa.int64(),
    "verdict": _TEXT,
    "dut_bin": pa.int64(),
    "dut_fail_bin": pa.int64(),
    "dut_marginal": pa.bool_(),
    "mode": _TEXT,
    "simulated": pa.bool_(),
    "seconds": pa.float64(),
    **dict.fromkeys(("station", "part", "revision", "variant", "lot", "operator"), _TEXT),
    **dict.fromkeys(("operation", "nest", "load_id", "run_id", "refused", "approved_by"), _TEXT),
    "digest": _TEXT,
    **dict.fromkeys(("after", "route"), pa.list_(_TEXT)),
    "properties": pa.map_(_TEXT, _TEXT),
    **{name: _list_type(name) for name in (*_RECORD_LISTS, "repairs")},
    "void": pa.struct(_typed(Void, _ENTRY_FIELDS)),
}
_FIELDS = ("name", *MEASUREMENT_FIELDS)
_MEASUREMENT_COLUMNS = {
    **_typed(Measurement, _FIELDS),
    "asset": _TEXT,
    "tries": _list_type("tries"),
}
_SCHEMA = pa.schema(_ATTEMPT_COLUMNS | _MEASUREMENT_COLUMNS)
_field_values = attrgetter(*_FIELDS)


def as_parquet(reader: Reader, selection: Filter) -> Iterator[bytes]:
    """A row for each measurement, and one for an attempt that has none."""
    written = io.BytesIO()
    with ParquetWriter(written, _SCHEMA, compression="zstd") as writer:
        for table in _row_groups(reader.with_repairs(selection)):
            writer.write_table(table)
            yield written.getvalue()
            # The writer counts the bytes itself, so the buffer may start again.
            written.seek(0)
            written.truncate()
    yield written.getvalue()


def _row_groups(records: Iterable[tuple[Record, list[Repair]]]) -> Iterator[Any]:
    attempts: list[Sequence[Any]] = []
    measurements: list[Sequence[Any]] = []
    owners: list[int] = []  # For each of `measurements`, its position among `attempts`.
    for record, repairs in records:
        rows = list(_measurement_rows(record)) or [[None] * len(_MEASUREMENT_COLUMNS)]
        owners += [len(attempts)] * len(rows)
        attempts.append(_attempt_row(record, repairs))
        measurements += rows
        if len(measurements) >= _ROWS_IN_A_GROUP:
            yield _table(attempts, measurements, owners)
            attempts, measurements, owners = [], [], []
    if attempts:
        yield _table(attempts, measurements, owners)


def _table(
    attempts: Sequence[Sequence[Any]], measurements: Sequence[Sequence[Any]], owners: list[int]
) -> Any:
    positions = pa.array(owners)
    repeated = [column.take(positions) for column in _columns(attempts, _ATTEMPT_COLUMNS)]
    return pa.table([*repeated, *_columns(measurements, _MEASUREMENT_COLUMNS)], schema=_SCHEMA)


def _columns(rows: Sequence[Sequence[Any]], types: dict[str, Any]) -> Iterator[Any]:
    for values, kind in zip(zip(*rows, strict=True), types.values(), strict=True):
        yield pa.array(list(map(storable_text, values)) if kind == _TEXT else values, kind)


def _attempt_row(record: Record, repairs: Sequence[Repair]) -> list[Any]:
    facts = {
        **own_facts(record),
        **feature_facts(record),
        **{name: getattr(record, name) for name in ("started", "seconds", "run_id")},
        **{f"dut_{name}": getattr(record, name) for name in ("bin", "fail_bin", "marginal")},
        **{n: _entries(n, getattr(record, n)) for n in _RECORD_LISTS},
        "repairs": _entries("repairs", repairs),
        "void": record.void and _entries("repairs", [record.void])[0],
        **{name: list(map(storable, getattr(record, name))) for name in ("after", "route")},
        "properties": [tuple(map(storable, pair)) for pair in record.properties.items()],
    }
    return [facts[name] for name in _ATTEMPT_COLUMNS]


def _measurement_rows(record: Record) -> Iterator[Sequence[Any]]:
    assets = {each.name: each.asset for each in record.instruments}
    for measurement in record.measurements:
        tries = tries_before(measurement, record)
        asset = assets.get(measurement.instrument or "")
        yield *_field_values(measurement), asset, tries and _entries("tries", tries)


def _entries(column: str, entries: Iterable[object]) -> list[dict[str, Any]]:
    _, names = _LISTS[column]
    return [{name: storable(getattr(entry, name)) for name in names} for entry in entries]
