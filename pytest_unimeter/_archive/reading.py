"""Questions to an archive. The same SQL answers them from a folder and from a server."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from pytest_unimeter._archive.formats import decode, decode_repair, timestamp
from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._archive.rows import REPAIRS, sha256, storable
from pytest_unimeter._archive.selection import Filter
from pytest_unimeter._archive.sqlite.database import open_to_read, storage_errors, stored_format
from pytest_unimeter._archive.tables import FolderTables, Tables
from pytest_unimeter._model.errors import ConfigError, needs_extra
from pytest_unimeter._model.records import Record, Repair

__all__ = ["Event", "Filter", "Reader", "is_server", "open_reader"]

_EVERYTHING = Filter()
# The last is user:password@host, which a Windows path such as C:\\a@b is not.
_MISWRITTEN_URL = re.compile(r"://|password=|^postgres(ql)?:|^(?![A-Za-z]:[/\\])[^:/\\]*:.*@")


class Event(NamedTuple):
    """An attempt or a repair, as it is stored. A serial's events sort from earlier to later."""

    moment: str
    """Its time, or that of an earlier event of its serial and archive if the clock went back."""
    sequence: int
    hash: str
    serial: str
    body: str
    report: Path | None
    """None for a repair."""

    def decoded(self) -> Record | Repair:
        return decode(self.body, self.report) if self.report else decode_repair(self.body)


class Reader:
    """The records of one archive, in a folder or on a server."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables

    def records(self, selection: Filter = _EVERYTHING) -> Iterator[Record]:
        """Oldest first. Where a clock went back, a serial's attempts keep the order of storing."""
        condition, parameters = selection.as_sql()
        for body, report, origin in self.tables.rows(self.tables.in_order(condition), parameters):
            record = decode(body, self._path(origin, report))
            if not selection.properties or selection.matches(record):
                yield record

    def with_repairs(self, selection: Filter) -> Iterator[tuple[Record, list[Repair]]]:
        """As `records`, each with the repairs since its unit's attempt before it."""
        has_repairs = REPAIRS in self.tables.chain
        repaired = set(self.tables.rows("SELECT serial FROM repairs")) if has_repairs else ()
        for record in self.records(selection):
            serial = record.dut.serial
            life = self.life(serial) if (storable(serial),) in repaired else ()
            yield record, _repairs_just_before(record, life)

    def outlines(self, selection: Filter) -> Iterator[Outline]:
        """In the order of `records`, all attempts of each serial that has a selected one.

        Those of another mode are left out, as are the real or the simulated ones.
        """
        kind = Filter(mode=selection.mode, simulated=selection.simulated)
        condition, parameters = kind.as_sql()
        if selection != kind:
            narrower, more = selection.as_sql()
            condition += (
                f" AND serial IN (SELECT serial FROM {self.tables.attempts} WHERE {narrower})"
            )
            parameters += more
        rows = self.tables.rows(self.tables.in_order(condition), parameters)
        return (Outline.of(body) for body, _, _ in rows)

    def count(self, selection: Filter = _EVERYTHING) -> int:
        condition, parameters = selection.as_sql()
        selected = f"FROM {self.tables.attempts} WHERE {condition}"
        if selection.properties:
            bodies = self.tables.rows(f"SELECT body {selected}", parameters)
            return sum(selection.matches(Outline.of(body).record) for (body,) in bodies)
        [(count,)] = self.tables.rows(f"SELECT count(*) {selected}", parameters)
        return int(count)

    def events(self, serials: Collection[str]) -> list[Event]:
        """The attempts and repairs of some serials, from earlier to later."""
        tables, wanted = self.tables, [storable(serial) for serial in serials]
        common = "moment, sequence, hash, serial, body"
        sources = [f"{common}, report, folder FROM {tables.attempts}"]
        if REPAIRS in tables.chain:
            sources.append(f"{common}, NULL, NULL FROM {tables.repairs}")
        among = f"WHERE serial IN ({', '.join('?' * len(wanted)) or 'NULL'})"
        query = " UNION ALL ".join(f"SELECT {source} {among}" for source in sources)
        found: list[Event] = []
        latest: dict[str, str] = {}
        for row in tables.rows(f"{query} ORDER BY sequence", wanted * len(sources)):
            moment, sequence, link, serial, body, report, origin = row
            if isinstance(moment, datetime):  # A server has the moment that `sync` found here.
                moment = timestamp(moment)
            else:
                moment = latest[serial] = max(moment, latest.get(serial, ""))
            path = self._path(origin, report) if report else None
            found.append(Event(moment, sequence, link, serial, body, path))
        return sorted(found)

    def life(self, serial: str) -> list[Record | Repair]:
        """Every attempt of a serial, real or simulated, and every repair, from first to last."""
        return [event.decoded() for event in self.events([serial])]

    def other_spellings(self, serials: Collection[str], *, simulated: bool) -> dict[str, str]:
        """For each serial that has one, a tested serial that differs only in letter case."""
        query = (
            f"SELECT serial FROM {self.tables.attempts} WHERE lower(serial) = lower(?) "
            "AND serial <> ? AND simulated = ? AND mode = 'production' AND refused IS NULL LIMIT 1"
        )
        return {
            serial: other
            for serial in serials
            for (other,) in self.tables.rows(query, [storable(serial)] * 2 + [simulated])
        }

    def edited(self, serial: str) -> list[str]:
        """Name the records and repairs of a serial that no longer match their hash."""
        return [
            table.describe(row)
            for table in self.tables.chain
            for row in self.tables.links(table, "WHERE serial = ?", [storable(serial)])
            if not table.intact_body(row)
        ]

    def sources(self, digest: str) -> dict[str, bytes]:
        """The station file, tests and limit tables that a record's digest stands for."""
        rows = self.tables.rows("SELECT name, content FROM sources WHERE digest = ?", [digest])
        return {name: _as_bytes(content) for name, content in sorted(rows)}

    def attachment(self, wanted_hash: str) -> bytes | None:
        """An attachment's content, or None if it is missing or was edited."""
        query = "SELECT content FROM attachment_files WHERE sha256 = ?"
        found = [_as_bytes(content) for (content,) in self.tables.rows(query, [wanted_hash])]
        return found[0] if found and sha256(found[0]) == wanted_hash else None

    def _path(self, origin: str, report: str) -> Path:
        return (self.tables.folder or Path(origin)) / report


def _as_bytes(content: object) -> bytes:
    """SQLite hands back text where somebody has edited a file with SQL."""
    return content if isinstance(content, bytes) else str(content).encode()


def _repairs_just_before(record: Record, life: Iterable[Record | Repair]) -> list[Repair]:
    repairs: list[Repair] = []
    for event in life:
        if isinstance(event, Repair):
            repairs.append(event)
        elif event == record:
            break
        elif (event.part, event.dut.simulated) == (record.part, record.dut.simulated):
            repairs = []
    return repairs


def is_server(location: str) -> bool:
    if location.startswith(("postgresql://", "postgres://")):
        return True
    if _MISWRITTEN_URL.search(location):
        # The text is not repeated, as it may hold a password.
        raise ConfigError(
            "an archive is a folder or a PostgreSQL server. "
            "Write a server as postgresql://USER@HOST/DATABASE."
        )
    return False


@contextmanager
def open_reader(location: str | Path, patience: float | None = None) -> Iterator[Reader]:
    """Read the archive in a folder, or at a postgresql:// URL. Never creates or upgrades one.

    A server gives up a query that takes longer than `patience`, in seconds.
    """
    if is_server(str(location)):
        with needs_extra("postgres"):
            from pytest_unimeter._archive.postgres.server import open_server_tables
        with open_server_tables(str(location), patience) as tables:
            yield Reader(tables)
    else:
        folder = Path(location).expanduser().resolve()
        with ExitStack() as opened:
            with storage_errors("read", folder):
                connection = opened.enter_context(closing(open_to_read(folder)))
                found = stored_format(connection, folder)
            yield Reader(FolderTables(connection, folder, found))
