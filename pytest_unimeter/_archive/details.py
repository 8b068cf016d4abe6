"""The server's tables that spell out a record's body, for people who write SQL."""

from functools import lru_cache
from operator import attrgetter
from typing import Any

from pytest_unimeter._archive.codec import storable
from pytest_unimeter._model.records import Record

DETAILS = {
    "measurements": {
        "name": "text NOT NULL",
        "instrument": "text",
        "channel": "integer",
        "value": "double precision",
        "unit": "text NOT NULL",
        "low": "double precision",
        "high": "double precision",
        "result": "text NOT NULL",
        "bin": "integer NOT NULL",
        "blame": "text",
    },
    "steps": {"name": "text NOT NULL", "verdict": "text", "message": "text NOT NULL"},
    "instruments": {
        "name": "text NOT NULL",
        "model": "text NOT NULL",
        "identity": "text NOT NULL",
        "asset": "text",
        "calibration_due": "text",
    },
}
"""Each is named after an attribute of `Record`, and its columns after those of the entries."""

_storable_text = lru_cache(maxsize=1024)(storable)


def detail_rows(record: Record, table: str) -> list[list[Any]]:
    return [
        [_storable_text(value) if isinstance(value, str) else value for value in values]
        for values in map(attrgetter(*DETAILS[table]), getattr(record, table))
    ]
