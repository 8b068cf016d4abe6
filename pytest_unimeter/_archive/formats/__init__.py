"""A record's body, as JSON. Each stored format has a reader, and only the newest is written."""

import json
from pathlib import Path
from typing import TypeVar

from pytest_unimeter._archive.formats import format_1, format_2, format_3
from pytest_unimeter._archive.formats.format_3 import (
    FORMAT,
    Body,
    body_of,
    column,
    entry_body,
    stored_fields,
    timestamp,
)
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Record, Repair, Void

__all__ = [
    "DAMAGE",
    "FORMAT",
    "Body",
    "body_of",
    "column",
    "decode",
    "decode_repair",
    "decode_void",
    "encode",
    "entry_body",
    "parse",
    "record_of",
    "refuse_newer_format",
    "serialised",
    "stored_fields",
    "timestamp",
    "unreadable",
]

Entry = TypeVar("Entry", Repair, Void)

DAMAGE = (ValueError, TypeError, LookupError, AttributeError)
"""What reading a damaged body may raise."""

serialised = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
_parsed = json.JSONDecoder().decode


def encode(record: Record) -> str:
    return serialised(body_of(record))


def parse(text: str) -> Body:
    """A stored body of any format, with the keys of the newest."""
    try:
        body: Body = _parsed(text)
        if "format" not in body:
            body = format_1.read(body)
        return format_2.read(body) if body["format"] < 3 else body
    except DAMAGE as error:
        raise unreadable() from error


def record_of(body: Body, report: Path | None = None, *, misses_only: bool = False) -> Record:
    """With `misses_only`, the measurements that passed are left out, which is much quicker."""
    try:
        return format_3.record(body, report, misses_only)
    except DAMAGE as error:
        raise unreadable(report) from error


def decode(text: str, report: Path | None = None) -> Record:
    return record_of(parse(text), report)


def decode_repair(text: str) -> Repair:
    return _decode_entry(Repair, text)


def decode_void(text: str) -> Void:
    return _decode_entry(Void, text)


def _decode_entry(model: type[Entry], text: str) -> Entry:
    try:
        return format_3.restored(model, parse(text))
    except DAMAGE as error:
        raise unreadable() from error


def refuse_newer_format(found: int, where: object) -> None:
    if found > FORMAT:
        raise ArchiveError(
            f"the archive {where} has format {found}, which is newer than the format {FORMAT} "
            "of this version. Upgrade pytest-unimeter."
        )


def unreadable(report: Path | None = None) -> ArchiveError:
    return ArchiveError(
        f"{f'the record of {report}' if report else 'a record'} is damaged, or needs a newer "
        "pytest-unimeter. Run `unimeter verify`, which names a damaged one."
    )
