"""Questions to an archive. The same SQL answers them from a folder and from a server."""

import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

from pytest_unimeter._archive.database import open_to_read, storage_errors
from pytest_unimeter._archive.formats import decode, timestamp
from pytest_unimeter._archive.rows import ROW, asset_lines, describe, intact_record, storable
from pytest_unimeter._model.errors import ConfigError, needs_extra
from pytest_unimeter._model.records import Mode, Record, Verdict

_MATCHED_EXACTLY = ("part", "variant", "lot", "station", "verdict", "serial", "mode", "simulated")


@dataclass(frozen=True, kw_only=True)
class Filter:
    """Selects the records that meet every condition given."""

    since: datetime | None = None
    """The earliest start."""
    until: datetime | None = None
    """The latest start, which is included."""
    part: str | None = None
    variant: str | None = None
    lot: str | None = None
    station: str | None = None
    asset: str | None = None
    verdict: Verdict | None = None
    serial: str | None = None
    mode: Mode | None = None
    simulated: bool | None = None


_EVERYTHING = Filter()


class Tables(Protocol):
    """Where the tables `records` and `sources` are."""

    @property
    def folder(self) -> Path | None:
        """None on a server, where each record names the folder that it came from."""
        ...

    @property
    def attempts(self) -> str:
        """SQL for a table like `records` that has each attempt once."""
        ...

    def rows(self, query: str, parameters: Sequence[object] = ()) -> Iterator[tuple[Any, ...]]:
        """Stream the result of a query that marks its parameters with question marks."""
        ...


@dataclass
class FolderTables:
    """The `Tables` of an archive's folder."""

    connection: sqlite3.Connection
    folder: Path
    attempts = "records"

    def rows(self, query: str, parameters: Sequence[object] = ()) -> Iterator[tuple[Any, ...]]:
        with storage_errors("read", self.folder):
            cursor = self.connection.execute(query, parameters)
            while batch := cursor.fetchmany(100):
                yield from batch


class Reader:
    """The records of one archive, in a folder or on a server."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables

    def records(self, selection: Filter = _EVERYTHING) -> Iterator[Record]:
        """Oldest first."""
        where, parameters = _where(selection)
        folder = self.tables.folder
        query = (
            f"SELECT body, report, {'NULL' if folder else 'folder'} FROM {self.tables.attempts} "
            f"WHERE {where} ORDER BY started, sequence, hash"
        )
        for body, report, origin in self.tables.rows(query, parameters):
            yield decode(body, (folder or Path(origin)) / report)

    def count(self, selection: Filter = _EVERYTHING) -> int:
        where, parameters = _where(selection)
        [(count,)] = self.tables.rows(
            f"SELECT count(*) FROM {self.tables.attempts} WHERE {where}", parameters
        )
        return int(count)

    def history(self, serial: str) -> list[Record]:
        """Every attempt of a serial, real or simulated, oldest first."""
        return list(self.records(Filter(serial=serial)))

    def edited(self, serial: str) -> list[str]:
        """Name the records of a serial that no longer match their hash."""
        where, parameters = _where(Filter(serial=serial))
        rows = self.tables.rows(f"SELECT {', '.join(ROW)} FROM records WHERE {where}", parameters)
        return [describe(row) for row in rows if not intact_record(row)]

    def retested(self) -> set[str]:
        """The serials with several attempts.

        Not by the attempt's number, as each station that syncs to a server counts for itself.
        """
        query = "SELECT serial FROM records GROUP BY serial HAVING count(*) > 1"
        return {serial for (serial,) in self.tables.rows(query)}

    def sources(self, digest: str) -> dict[str, bytes]:
        """The station file, tests and limit tables that a record's digest stands for."""
        rows = self.tables.rows("SELECT name, content FROM sources WHERE digest = ?", [digest])
        # SQLite hands back text where somebody has edited a file with SQL.
        return {
            name: content if isinstance(content, bytes) else str(content).encode()
            for name, content in sorted(rows)
        }


def _where(selection: Filter) -> tuple[str, list[object]]:
    conditions = {
        **{f"{name} = ?": storable(getattr(selection, name)) for name in _MATCHED_EXACTLY},
        "started >= ?": selection.since and timestamp(selection.since),
        "started <= ?": selection.until and timestamp(selection.until),
        # The two databases share no other way to find text with regard to case.
        "replace(assets, ?, '') <> assets": (
            None if selection.asset is None else asset_lines([selection.asset])
        ),
    }
    given = {condition: value for condition, value in conditions.items() if value is not None}
    return " AND ".join(given) or "1 = 1", list(given.values())


def is_server(location: str) -> bool:
    if location.startswith(("postgresql://", "postgres://")):
        return True
    if re.search("://|password=|^postgres(ql)?:", location):
        # The text is not repeated, as it may hold a password.
        raise ConfigError(
            "an archive is a folder or a PostgreSQL server. "
            "Write a server as postgresql://USER@HOST/DATABASE."
        )
    return False


@contextmanager
def open_reader(location: str | Path) -> Iterator[Reader]:
    """Read the archive in a folder, or at a postgresql:// URL. Never creates one."""
    if is_server(str(location)):
        with needs_extra("postgres"):
            from pytest_unimeter._archive.server import open_server_tables
        with open_server_tables(str(location)) as tables:
            yield Reader(tables)
    else:
        folder = Path(location).expanduser().resolve()
        with storage_errors("read", folder):
            connection = open_to_read(folder)
        with closing(connection):
            yield Reader(FolderTables(connection, folder))
