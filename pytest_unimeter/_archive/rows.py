"""A record, repair or void as the row that stores it: a body, columns to search by, and a link."""

import hashlib
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from enum import StrEnum
from functools import lru_cache
from typing import Any, NamedTuple

from pytest_unimeter._archive.formats import Body, entry_body, parse, serialised, timestamp
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Repair, Void
from pytest_unimeter._model.text import visible

Row = dict[str, Any]
"""By column name."""

ADDED_COLUMNS = {
    2: {
        **dict.fromkeys(("operation", "nest", "load_id", "run_id", "refused"), "text"),
        "approved_by": "text",
        "marginal": "boolean NOT NULL DEFAULT false",
        "fail_bin": "integer",
    },
    3: {"misbehaved": "boolean NOT NULL DEFAULT false"},
}
"""What each format adds to the table `records`, in a folder and on a server."""

_UNSTORABLE = "[\0\ud800-\udfff]"
_OF_THE_DUT = ("serial", "variant", "lot", "operator", "nest")
_AS_IN_THE_BODY = (
    *("started", "verdict", "bin", "mode", "station", "part", "revision", "operation"),
    *("load_id", "run_id", "refused", "approved_by", "fail_bin"),
)
_TIMES = ("started", "repaired_at", "voided_at")
_LINK = ("previous", "sequence", "report", "report_hash", "body")


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def link_hash(row: Row) -> str:
    """A repair or a void has no report, and hashes empty text in its place."""
    return sha256("\n".join([str(row.get(name, "")) for name in _LINK]).encode())


def next_link(table: "ChainTable", body: Body, after: tuple[int, str], **report: str) -> Row:
    """The row that follows the link with that `sequence` and `hash`."""
    link = {"previous": after[1], "sequence": after[0] + 1, "body": serialised(body), **report}
    return table.copied_from(body) | link | {"hash": link_hash(link)}


def as_bytes(content: object) -> bytes:
    """SQLite hands back text where somebody has edited a file with SQL."""
    return content if isinstance(content, bytes) else str(content).encode()


def as_moment(stored: object) -> datetime:
    """A time as either database gives it. One that was edited past reading may be any until now."""
    try:
        moment = stored if isinstance(stored, datetime) else datetime.fromisoformat(str(stored))
        return moment.astimezone(UTC)
    except (ValueError, OverflowError):
        return datetime.now(UTC)


def storable(value: Any) -> Any:
    """Spell out the characters that a database's text cannot hold. The body keeps them."""
    if not isinstance(value, str):
        return value
    text = str(value)
    return (
        text if text.isprintable() else re.sub(_UNSTORABLE, lambda found: visible(found[0]), text)
    )


storable_text = lru_cache(maxsize=1024)(storable)
"""`storable` for a column in which the same texts come again and again."""


def asset_lines(assets: Iterable[str]) -> str:
    """Each asset between line breaks, so that a search for one cannot match part of another."""
    return "\n" + "".join(f"{visible(asset)}\n" for asset in assets)


def _record_columns(body: Body) -> Row:
    dut = body["dut"]
    assets = (each.get("asset") for each in body.get("instruments", ()))
    return {
        **{name: storable(dut.get(name)) for name in _OF_THE_DUT},
        **{name: storable(body.get(name)) for name in _AS_IN_THE_BODY},
        "attempt": dut.get("attempt", 0),
        "simulated": dut.get("simulated", False),
        "marginal": body.get("marginal", False),
        "misbehaved": body.get("misbehaved", False),
        "digest": storable(body.get("digest", "")),
        "assets": asset_lines(filter(None, assets)),
    }


def _repair_columns(body: Body) -> Row:
    return {
        "serial": storable(body["serial"]),
        "repaired_at": body["at"],
        "repaired_by": storable(body["by"]),
        "note": storable(body["note"]),
    }


def _void_columns(body: Body) -> Row:
    return {
        **{name: storable(body[name]) for name in ("serial", "attempt", "station", "started")},
        "voided_at": body["at"],
        "voided_by": storable(body["by"]),
        "note": storable(body["note"]),
    }


class Kind(StrEnum):
    """What a link of the chain holds."""

    ATTEMPT = "attempt"
    REPAIR = "repair"
    VOID = "void"


class ChainTable(NamedTuple):
    """A table whose rows are links of the archive's one chain."""

    kind: Kind
    name: str
    since_format: int
    clock: str
    """The column that says when it happened."""
    columns: tuple[str, ...]
    copied_from: Callable[[Body], Row]
    """The columns that repeat what the body says, for indexes and for people who write SQL."""
    naming: str
    """How a message names a row, with column names in braces."""

    def row(self, values: Sequence[Any], *further: str) -> Row:
        """From the values of `columns` and any `further` ones, as either database gives them."""
        row = dict(zip((*self.columns, *further), values, strict=False))
        for name in _TIMES:
            if isinstance(row.get(name), datetime):
                row[name] = timestamp(row[name])
        return row

    def intact_body(self, row: Row) -> Body | None:
        """None if any part of the row has been edited."""
        try:
            body = parse(row["body"])
            is_copied = self.copied_from(body).items() <= row.items()
        except (ArchiveError, KeyError, TypeError, AttributeError):
            return None
        return body if is_copied and link_hash(row) == row["hash"] else None

    def describe(self, row: Row) -> str:
        """Name a row, for a message."""
        return visible(self.naming.format_map(row))


RECORDS = ChainTable(
    *(Kind.ATTEMPT, "records", 1, "started"),
    (
        *(*_OF_THE_DUT, *_AS_IN_THE_BODY, "attempt", "simulated", "marginal", "misbehaved"),
        *("digest", "assets", *_LINK, "hash"),
    ),
    _record_columns,
    "record {sequence} ({serial}, attempt {attempt}, station {station})",
)
_OF_AN_ENTRY = ("serial", "note", "previous", "sequence", "body", "hash")
REPAIRS = ChainTable(
    *(Kind.REPAIR, "repairs", 2, "repaired_at"),
    (*_OF_AN_ENTRY, "repaired_at", "repaired_by"),
    _repair_columns,
    "repair {sequence} ({serial}, by {repaired_by})",
)
VOIDS = ChainTable(
    *(Kind.VOID, "voids", 3, "voided_at"),
    (*_OF_AN_ENTRY, "attempt", "station", "started", "voided_at", "voided_by"),
    _void_columns,
    "void {sequence} ({serial}, by {voided_by})",
)
CHAIN = (RECORDS, REPAIRS, VOIDS)


def entry_link(entry: Repair | Void, after: tuple[int, str]) -> tuple[ChainTable, Row]:
    """The table of a repair or a void, and its row there."""
    table = {Repair: REPAIRS, Void: VOIDS}[type(entry)]
    return table, next_link(table, entry_body(entry), after)


def insertion(table: str, columns: Sequence[str]) -> str:
    """SQL that adds a row, with a question mark for each value."""
    values = ", ".join("?" * len(columns))
    return f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({values})"
