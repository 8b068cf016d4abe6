"""A record as the row that stores it: its body, columns to search by, and a link of the chain."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from pytest_unimeter._archive.formats import decode, timestamp
from pytest_unimeter._model.records import (
    Record,
)
from pytest_unimeter._model.text import visible

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


class Columns(NamedTuple):
    """Copies of what the body says, for indexes and for people who write SQL."""

    serial: str
    attempt: int
    started: str
    verdict: str
    bin: int
    mode: str
    simulated: bool
    station: str
    part: str | None
    revision: str | None
    variant: str | None
    lot: str | None
    operator: str | None
    assets: str
    digest: str


class Link(NamedTuple):
    """A record's place in the chain, with everything that its hash covers."""

    previous: str
    sequence: int
    report: str
    report_hash: str
    body: str

    def hash(self) -> str:
        return sha256("\n".join(map(str, self)).encode())


ROW = (*Columns._fields, *Link._fields, "hash")


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def sources_digest(files: Mapping[str, bytes]) -> str:
    listing = "".join(f"{sha256(files[name])}  {name}\n" for name in sorted(files))
    return sha256(listing.encode())


def storable(value: Any) -> Any:
    """Spell out the characters that a database's text cannot hold. The body keeps them."""
    if not isinstance(value, str):
        return value
    return _UNSTORABLE.sub(lambda found: visible(found[0]), str(value))


def asset_lines(assets: Iterable[str]) -> str:
    """Each asset between line breaks, so that a search for one cannot match part of another."""
    return "\n" + "".join(f"{visible(asset)}\n" for asset in assets)


def columns(record: Record) -> Columns:
    dut = record.dut
    found = Columns(
        serial=dut.serial,
        attempt=dut.attempt,
        started=timestamp(record.started),
        verdict=record.verdict,
        bin=record.bin,
        mode=record.mode,
        simulated=dut.simulated,
        station=record.station,
        part=record.part,
        revision=record.revision,
        variant=dut.variant,
        lot=dut.lot,
        operator=dut.operator,
        assets=asset_lines(each.asset for each in record.instruments if each.asset),
        digest=record.digest,
    )
    return Columns._make(map(storable, found))


def describe(row: Sequence[Any]) -> str:
    """Name the record in a row of `ROW`, for a message."""
    stored = dict(zip(ROW, row, strict=True))
    return visible(
        "record {sequence} ({serial}, attempt {attempt}, station {station})".format_map(stored)
    )


def intact_record(row: Sequence[Any]) -> Record | None:
    """The record in a row of `ROW`, or None if any part of the row has been edited."""
    stored = Columns._make(row[: len(Columns._fields)])
    link = Link._make(row[len(Columns._fields) : -1])
    started: object = stored.started
    if isinstance(started, datetime):  # PostgreSQL gives a datetime, and SQLite text.
        stored = stored._replace(started=timestamp(started))
    if link.hash() != row[-1]:
        return None
    record = decode(link.body)
    return record if columns(record) == stored else None
