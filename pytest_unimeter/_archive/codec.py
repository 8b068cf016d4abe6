"""A record as the row that stores it: a JSON body, columns to search by, and a link of the chain.

The body's keys are the field names of the model, so renaming a field changes the stored format.
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from datetime import UTC, datetime
from functools import lru_cache
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import (
    Dut,
    InstrumentInfo,
    Measurement,
    Mode,
    Record,
    Result,
    Step,
    Verdict,
)
from pytest_unimeter._model.text import visible

_MEASUREMENT_DEFAULTS = {field.name: field.default for field in fields(Measurement)}
_measurement_values = attrgetter(*_MEASUREMENT_DEFAULTS)
_PLAIN_FIELDS = ("mode", "station", "version", "part", "revision", "digest", "verdict", "seconds")
_NOT_JSON: dict[str, Callable[[Any], object]] = {
    "result": Result,
    "bins": lambda bins: tuple(map(tuple, bins)),
}
"""How to restore the fields of a measurement whose types JSON lacks."""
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


@lru_cache(maxsize=1)  # Storing one record asks several times.
def timestamp(moment: datetime) -> str:
    """Of fixed width, so that text sorts as time does."""
    return moment.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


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


def as_dict(flat: Dut | InstrumentInfo | Measurement | Step) -> dict[str, Any]:
    return {name: getattr(flat, name) for name in flat.__dataclass_fields__}


def encode(record: Record) -> str:
    body = {
        "dut": as_dict(record.dut),
        "started": timestamp(record.started),
        **{name: getattr(record, name) for name in _PLAIN_FIELDS},
        "instruments": [as_dict(each) for each in record.instruments],
        "properties": dict(record.properties),
        "measurements": _encode_measurements(record.measurements),
        "steps": [
            {"position": position, **as_dict(case)}
            for position, case in enumerate(record.cases)
            if isinstance(case, Step)
        ],
    }
    return json.dumps(body, separators=(",", ":"))


def intact_record(row: Sequence[Any]) -> Record | None:
    """The record in a row of `ROW`, or None if any part of the row has been edited."""
    stored = Columns._make(row[: len(Columns._fields)])
    link = Link._make(row[len(Columns._fields) : -1])
    started: object = stored.started
    if isinstance(started, datetime):  # As PostgreSQL gives it.
        stored = stored._replace(started=timestamp(started))
    if link.hash() != row[-1]:
        return None
    record = decode(link.body)
    return record if columns(record) == stored else None


def _encode_measurements(measurements: Sequence[Measurement]) -> dict[str, Any]:
    """By column, since the channels of a scan differ in little but name and value."""
    same, each = {}, {}
    table = zip(*map(_measurement_values, measurements), strict=True)
    for (name, default), column in zip(_MEASUREMENT_DEFAULTS.items(), table, strict=False):
        if column.count(column[0]) < len(column):
            each[name] = column
        elif column[0] != default:
            same[name] = column[0]
    return {"count": len(measurements), "same": same, "each": each}


def decode(body: str, report: Path | None = None) -> Record:
    try:
        stored = json.loads(body)
        cases = _decode_measurements(**stored.pop("measurements"))
        for step in stored.pop("steps"):
            step["verdict"] = step["verdict"] and Verdict(step["verdict"])
            cases.insert(step.pop("position"), Step(**step))
        return Record(
            dut=Dut(**stored.pop("dut")),
            mode=Mode(stored.pop("mode")),
            started=datetime.fromisoformat(stored.pop("started")),
            verdict=Verdict(stored.pop("verdict")),
            instruments=tuple(InstrumentInfo(**each) for each in stored.pop("instruments")),
            cases=tuple(cases),
            report=report,
            **stored,
        )
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise ArchiveError(
            f"the record of {report or 'an attempt'} is damaged. "
            "Run `unimeter verify`, and restore the archive from a backup."
        ) from error


def _decode_measurements(count: int, same: dict[str, Any], each: dict[str, Any]) -> list[Any]:
    for name, restore in _NOT_JSON.items():
        if name in same:
            same[name] = restore(same[name])
        if name in each:
            each[name] = list(map(restore, each[name]))
    rows = zip(*each.values(), strict=True) if each else [()] * count
    return [Measurement(**same, **dict(zip(each, row, strict=True))) for row in rows]
