"""The server's tables that spell out a record's body, for people who write SQL."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from pytest_unimeter._archive.fields import field_types
from pytest_unimeter._archive.rows import storable_text
from pytest_unimeter._model.records import (
    Attachment,
    Component,
    InstrumentInfo,
    Log,
    Measurement,
    Record,
    Step,
)

_MEASUREMENT_IN_FORMAT_1 = (
    *("name", "instrument", "channel", "value", "unit", "low", "high", "result", "bin", "blame"),
)
_MEASUREMENT = (
    *(*_MEASUREMENT_IN_FORMAT_1, "text", "equals", "matches", "wired_channel", "exclusive"),
    *("marginal", "marginal_low", "marginal_high", "fail_bin"),
)
DETAILS: dict[str, tuple[type, tuple[str, ...]]] = {
    "measurements": (Measurement, _MEASUREMENT),
    "steps": (Step, ("name", "verdict", "message")),
    "instruments": (InstrumentInfo, ("name", "model", "identity", "asset", "calibration_due")),
    "logs": (Log, ("name", "value", "unit", "text")),
    "tries": (Measurement, _MEASUREMENT),
    "attachments": (Attachment, ("name", "sha256", "size")),
    "components": (Component, ("name", "serial", "part", "lot", "bin", "bin_name", "unique")),
}
"""Each is named after an attribute of `Record`, and its columns after those of the entries."""

_SQL_TYPES = {int: "integer", float: "double precision", bool: "boolean DEFAULT false"}


def details_of(stored_format: int) -> dict[str, Sequence[str]]:
    """The tables that a server of that format has, with their columns."""
    details: dict[str, Sequence[str]] = {table: names for table, (_, names) in DETAILS.items()}
    if stored_format < 3:
        del details["components"]
    if stored_format < 2:
        unchanged = {table: details[table] for table in ("steps", "instruments")}
        return {"measurements": _MEASUREMENT_IN_FORMAT_1, **unchanged}
    return details


def listed(columns: Sequence[str]) -> str:
    """In quotes, since `unique` is a word of SQL."""
    return ", ".join(f'"{name}"' for name in columns)


def column_definitions(table: str) -> list[str]:
    """SQL for a table's columns, from the annotations of the model."""
    model, names = DETAILS[table]
    types = {name: field_types(model)[name] for name in names}
    return [
        f"{listed([name])} {_SQL_TYPES.get(kind, 'text')}{'' if is_optional else ' NOT NULL'}"
        for name, (kind, is_optional) in types.items()
    ]


def detail_rows(record: Record, table: str, columns: Sequence[str]) -> list[list[Any]]:
    return [
        [storable_text(value) if isinstance(value, str) else value for value in values]
        for values in map(attrgetter(*columns), getattr(record, table))
    ]
