"""A record or a repair as the row that stores it: a body, columns to search by, and a link."""

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from pytest_unimeter._archive.formats import Body, parse, timestamp
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.text import visible

Row = dict[str, Any]
"""By column name."""

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_OF_THE_DUT = ("serial", "variant", "lot", "operator", "nest")
_AS_IN_THE_BODY = (
    *("started", "verdict", "bin", "mode", "station", "part", "revision", "operation"),
    *("load_id", "run_id", "refused", "approved_by", "fail_bin"),
)
_LINK = ("previous", "sequence", "report", "report_hash", "body")


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def link_hash(row: Row) -> str:
    """A repair has no report, and hashes empty text in its place."""
    return sha256("\n".join([str(row.get(name, "")) for name in _LINK]).encode())


def sources_digest(files: Mapping[str, bytes]) -> str:
    listing = "".join(f"{sha256(files[name])}  {name}\n" for name in sorted(files))
    return sha256(listing.encode())


def storable(value: Any) -> Any:
    """Spell out the characters that a database's text cannot hold. The body keeps them."""
    if not isinstance(value, str):
        return value
    text = str(value)
    return text if text.isprintable() else _UNSTORABLE.sub(lambda found: visible(found[0]), text)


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


class ChainTable(NamedTuple):
    """A table whose rows are links of the archive's one chain."""

    name: str
    columns: tuple[str, ...]
    copied_from: Callable[[Body], Row]
    """The columns that repeat what the body says, for indexes and for people who write SQL."""
    naming: str

    def row(self, values: Sequence[Any]) -> Row:
        """From the values of `columns`, as either database gives them."""
        return {
            name: timestamp(value) if isinstance(value, datetime) else value
            for name, value in zip(self.columns, values, strict=False)
        }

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
    "records",
    (
        *(*_OF_THE_DUT, *_AS_IN_THE_BODY, "attempt", "simulated", "marginal", "digest", "assets"),
        *(*_LINK, "hash"),
    ),
    _record_columns,
    "record {sequence} ({serial}, attempt {attempt}, station {station})",
)
REPAIRS = ChainTable(
    "repairs",
    ("serial", "repaired_at", "repaired_by", "note", "previous", "sequence", "body", "hash"),
    _repair_columns,
    "repair {sequence} ({serial}, by {repaired_by})",
)


def insertion(table: str, columns: Sequence[str]) -> str:
    """SQL that adds a row, with a question mark for each value."""
    return f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
