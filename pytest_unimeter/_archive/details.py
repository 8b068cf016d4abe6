"""The server's tables that spell out a record's body, for people who write SQL."""

from functools import lru_cache
from operator import attrgetter
from typing import Any, get_args, get_type_hints

from pytest_unimeter._archive import fields
from pytest_unimeter._archive.rows import storable
from pytest_unimeter._model.records import InstrumentInfo, Measurement, Record, Step

DETAILS = {
    "measurements": (Measurement, fields.ON_SERVER),
    "steps": (Step, ("name", "verdict", "message")),
    "instruments": (InstrumentInfo, ("name", "model", "identity", "asset", "calibration_due")),
}
"""Each is named after an attribute of `Record`, and its columns after those of the entries."""

_SQL_TYPES = {int: "integer", float: "double precision"}

_storable_text = lru_cache(maxsize=1024)(storable)


def column_definitions(table: str) -> list[str]:
    """SQL for a table's columns, from the annotations of the model."""
    model, names = DETAILS[table]
    hints = get_type_hints(model)
    kinds = {name: get_args(hints[name]) or (hints[name],) for name in names}
    return [
        f"{name} {_SQL_TYPES.get(kind, 'text')}{'' if or_none else ' NOT NULL'}"
        for name, (kind, *or_none) in kinds.items()
    ]


def detail_rows(record: Record, table: str) -> list[list[Any]]:
    return [
        [_storable_text(value) if isinstance(value, str) else value for value in values]
        for values in map(attrgetter(*DETAILS[table][1]), getattr(record, table))
    ]
