"""A record's body, as JSON. Each stored format has a reader, and only the newest is written."""

import json
from pathlib import Path

from pytest_unimeter._archive.formats import format_1, format_2
from pytest_unimeter._archive.formats.format_2 import (
    FORMAT,
    Body,
    body_of,
    column,
    repair_body,
    stored_fields,
    timestamp,
)
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Record, Repair

__all__ = [
    "FORMAT",
    "Body",
    "body_of",
    "column",
    "decode",
    "decode_repair",
    "encode",
    "parse",
    "record_of",
    "repair_body",
    "serialised",
    "stored_fields",
    "timestamp",
]

_DAMAGE = (ValueError, TypeError, LookupError, AttributeError)

serialised = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def encode(record: Record) -> str:
    return serialised(body_of(record))


def parse(text: str) -> Body:
    """A stored body of any format, with the keys of the newest."""
    try:
        body: Body = json.loads(text)
        return body if "format" in body else format_1.read(body)
    except _DAMAGE as error:
        raise _unreadable() from error


def record_of(body: Body, report: Path | None = None, *, misses_only: bool = False) -> Record:
    """With `misses_only`, the measurements that passed are left out, which is much quicker."""
    try:
        return format_2.record(body, report, misses_only)
    except _DAMAGE as error:
        raise _unreadable(report) from error


def decode(text: str, report: Path | None = None) -> Record:
    return record_of(parse(text), report)


def decode_repair(text: str) -> Repair:
    try:
        return format_2.repair(parse(text))
    except _DAMAGE as error:
        raise _unreadable() from error


def _unreadable(report: Path | None = None) -> ArchiveError:
    return ArchiveError(
        f"{f'the record of {report}' if report else 'a record'} is damaged, or needs a newer "
        "pytest-unimeter. Run `unimeter verify`, which names a damaged one."
    )
