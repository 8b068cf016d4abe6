"""Copy an archive's new records and repairs to PostgreSQL.

A record's hash is its key there, and records arrive in the order of their chain, so the server
itself tells what it lacks. No bookmark is kept that a crash, a restored backup or a cloned
station could make wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pytest_unimeter._archive.formats import Body, record_of, repair_body, serialised
from pytest_unimeter._archive.postgres.details import DETAILS, detail_rows
from pytest_unimeter._archive.postgres.schema import make_ready
from pytest_unimeter._archive.postgres.server import Connection, Server
from pytest_unimeter._archive.reading import Reader, open_reader
from pytest_unimeter._archive.rows import (
    RECORDS,
    REPAIRS,
    ChainTable,
    Row,
    insertion,
    link_hash,
    storable,
)
from pytest_unimeter._model.errors import quoted
from pytest_unimeter._model.records import Repair

BATCH = 250

_AFTER_EVERY_SEQUENCE = 2**62
_LARGEST_CLOCK_ERROR = timedelta(minutes=1)


@dataclass
class Outcome:
    """What one run of a `Sync` did."""

    copied: int = 0
    repairs: int = 0
    edited: list[str] = field(default_factory=list)
    """What was left out because it no longer matches its hash."""
    clock_error: timedelta | None = None
    """How far this machine's clock is ahead of the server's, if over a minute either way."""


class Sync:
    """Copies from one folder to one server, and remembers only whether anything is new."""

    def __init__(self, folder: Path, url: str, *, from_start: bool = False) -> None:
        self.server = Server(url)
        self._from_start = from_start
        self._folder = folder
        self._synced_head: object = None

    def run(self) -> Outcome:
        """Copy what the server lacks. With nothing new since the last run, do not connect."""
        with open_reader(self._folder) as reader:
            head = list(reader.tables.rows("SELECT hash FROM head"))
            if head == self._synced_head:
                return Outcome()
            with self.server.connect() as connection:
                make_ready(self.server, connection)
                position = 0 if self._from_start else _newest_on_server(reader, connection)
                outcome = _Copy(reader, connection).all_after(position)
                error = datetime.now(UTC) - _server_time(connection)
        outcome.clock_error = error if abs(error) > _LARGEST_CLOCK_ERROR else None
        self._synced_head, self._from_start = head, False
        return outcome


class _Copy:
    """One pass over an archive's chain. Owns its `Outcome`."""

    def __init__(self, reader: Reader, connection: Connection) -> None:
        self._reader = reader
        self._connection = connection
        self._digests: set[str] = set()
        self._outcome = Outcome()

    def all_after(self, position: int) -> Outcome:
        tables = self._reader.tables
        while position < _AFTER_EVERY_SEQUENCE:
            # A query for each batch, so that a slow network never holds back the station's log.
            following = "WHERE sequence > ? ORDER BY sequence LIMIT ?"
            records = list(tables.links(RECORDS, following, (position, BATCH)))
            last = records[-1]["sequence"] if records else _AFTER_EVERY_SEQUENCE
            among = "WHERE sequence > ? AND sequence < ? ORDER BY sequence"
            has_repairs = REPAIRS in tables.chain
            repairs = list(tables.links(REPAIRS, among, (position, last))) if has_repairs else []
            self._copy_batch(self._intact(RECORDS, records), self._intact(REPAIRS, repairs))
            position = last
        return self._outcome

    def _intact(self, table: ChainTable, rows: Sequence[Row]) -> list[tuple[Row, Body]]:
        """The rows as the server takes them, each with its body."""
        events = self._reader.events({row["serial"] for row in rows})
        moments = {event.sequence: event.moment for event in events}
        found = []
        for row in rows:
            if body := table.intact_body(row):
                ordered = {"ordered_at": moments[row["sequence"]]}
                found.append((row | table.copied_from(body) | ordered, body))
            else:
                self._outcome.edited.append(table.describe(row))
        return found

    def _copy_batch(
        self, records: Sequence[tuple[Row, Body]], repairs: Sequence[tuple[Row, Body]]
    ) -> None:
        for row, body in records:
            self._copy_sources(row["digest"])
            for attachment in body.get("attachments", ()):
                self._copy_attachment(attachment, row)
        folder = {"folder": storable(str(self._reader.tables.folder))}
        with self._connection.transaction(), self._connection.cursor() as cursor:
            keys = _insert(self._connection, REPAIRS, [row for row, _ in repairs])
            self._outcome.repairs += sum(map(bool, keys))
            keys = _insert(self._connection, RECORDS, [row | folder for row, _ in records])
            keyed = zip(keys, records, strict=True)
            added = [(key, record_of(body)) for key, (_, body) in keyed if key]
            for table, (_, columns) in DETAILS.items() if added else ():
                listed = ", ".join(("record", "position", *columns))
                with cursor.copy(f"COPY {table} ({listed}) FROM STDIN") as copy:
                    for key, record in added:
                        for position, detail in enumerate(detail_rows(record, table, columns), 1):
                            copy.write_row((key, position, *detail))
        self._outcome.copied += len(added)

    def _copy_sources(self, digest: str) -> None:
        connection, is_known = self._connection, digest in self._digests
        self._digests.add(digest)
        if is_known or self._has("sources", "digest", digest):
            return
        with connection.transaction(), connection.cursor() as cursor:
            cursor.executemany(
                "INSERT INTO sources VALUES (%s, %s, %s) ON CONFLICT DO NOTHING",
                [(digest, *file) for file in self._reader.sources(digest).items()],
            )

    def _copy_attachment(self, attachment: Body, owner: Row) -> None:
        key = attachment["sha256"]
        if self._has("attachment_files", "sha256", key):
            return
        content = self._reader.attachment(key)
        if content is None:
            name = quoted(attachment["name"])
            self._outcome.edited.append(f"the attachment {name} of {RECORDS.describe(owner)}")
            return
        self._connection.execute(
            "INSERT INTO attachment_files VALUES (%s, %b) ON CONFLICT DO NOTHING", (key, content)
        )

    def _has(self, table: str, column: str, value: str) -> bool:
        query = f"SELECT FROM {table} WHERE {column} = %s LIMIT 1"
        return bool(self._connection.execute(query, [value]).fetchall())


def _insert(connection: Connection, table: ChainTable, rows: Sequence[Row]) -> list[int | None]:
    """Returns the `id` of each row, or None for one that the server had already."""
    if not rows:
        return []
    statement = insertion(table.name, list(rows[0])).replace("?", "%s")
    with connection.cursor() as cursor:
        cursor.executemany(
            f"{statement} ON CONFLICT (hash) DO NOTHING RETURNING id",
            [list(row.values()) for row in rows],
            returning=True,
        )
        keys = []
        for _ in rows:
            keys.append((cursor.fetchone() or (None,))[0])
            cursor.nextset()
    return keys


def _newest_on_server(reader: Reader, connection: Connection) -> int:
    """The sequence number of the newest local record that the server has, or 0."""
    query = "SELECT hash, sequence FROM records WHERE sequence < ? ORDER BY sequence DESC LIMIT ?"
    before = _AFTER_EVERY_SEQUENCE
    while sequence_of := dict(reader.tables.rows(query, (before, BATCH))):
        known = connection.execute(
            "SELECT hash FROM records WHERE hash = ANY(%s)", [list(sequence_of)]
        ).fetchall()
        if known:
            return max(int(sequence_of[found]) for (found,) in known)
        before = min(sequence_of.values())
    return 0


def _server_time(connection: Connection) -> datetime:
    now: datetime = connection.execute("SELECT clock_timestamp()").fetchall()[0][0]
    return now


def add_repair_on_server(url: str, serial: str, by: str, note: str) -> None:
    """The repair is a chain of its own there, and follows all that the server has of its serial."""
    with open_reader(url) as reader:
        earlier = [datetime.fromisoformat(event.moment) for event in reader.events([serial])]
    server = Server(url)
    with server.connect() as connection:
        make_ready(server, connection)
        now = _server_time(connection)
        body = repair_body(Repair(serial=serial, at=now, by=by, note=note))
        row = REPAIRS.copied_from(body) | {"previous": "", "sequence": 1, "body": serialised(body)}
        moment = max([now, *earlier]) + timedelta(microseconds=1)
        _insert(connection, REPAIRS, [row | {"hash": link_hash(row), "ordered_at": moment}])
