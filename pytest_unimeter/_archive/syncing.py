"""Copy an archive's new records to PostgreSQL.

A record's hash is its key there, and records arrive in the order of their chain, so the server
itself tells what it lacks. No bookmark is kept that a crash, a restored backup or a cloned
station could make wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pytest_unimeter._archive.database import FORMAT
from pytest_unimeter._archive.details import DETAILS, column_definitions, detail_rows
from pytest_unimeter._archive.reading import Reader, open_reader
from pytest_unimeter._archive.rows import ROW, describe, intact_record, storable
from pytest_unimeter._archive.server import Connection, Server
from pytest_unimeter._model.records import Record

BATCH = 250

_CREATION_LOCK = int.from_bytes(b"unimeter")
_SCHEMA = f"""
CREATE TABLE format AS SELECT {FORMAT} AS version;
CREATE TABLE records (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    serial text NOT NULL,
    attempt integer NOT NULL,
    started timestamptz NOT NULL,
    verdict text NOT NULL,
    bin integer NOT NULL,
    mode text NOT NULL,
    simulated boolean NOT NULL,
    station text NOT NULL,
    part text,
    revision text,
    variant text,
    lot text,
    operator text,
    assets text NOT NULL,
    digest text NOT NULL,
    folder text NOT NULL,
    report text NOT NULL,
    report_hash text NOT NULL,
    sequence bigint NOT NULL,
    previous text COLLATE "C" NOT NULL,
    hash text COLLATE "C" NOT NULL UNIQUE,
    body text NOT NULL
);
CREATE INDEX ON records (serial);
CREATE INDEX ON records (started);
CREATE TABLE sources (digest text, name text, content bytea NOT NULL, PRIMARY KEY (digest, name));
""" + "".join(
    f"""CREATE TABLE {table} (
        record bigint REFERENCES records ON DELETE CASCADE,
        position integer,
        {", ".join(column_definitions(table))},
        PRIMARY KEY (record, position)
    );"""
    for table in DETAILS
)
_INSERT = (
    f"INSERT INTO records (folder, {', '.join(ROW)}) VALUES (%s{', %s' * len(ROW)}) "
    "ON CONFLICT (hash) DO NOTHING RETURNING id"
)
_SIMULATED, _SEQUENCE = ROW.index("simulated"), ROW.index("sequence")


@dataclass
class Outcome:
    """What one run of a `Sync` did."""

    copied: int = 0
    edited: list[str] = field(default_factory=list)
    """The records that were left out because they no longer match their hash."""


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
                self._create_tables(connection)
                position = 0 if self._from_start else _newest_on_server(reader, connection)
                outcome = _copy_after(position, reader, connection)
        self._synced_head, self._from_start = head, False
        return outcome

    def _create_tables(self, connection: Connection) -> None:
        if self.server.has_archive(connection):
            return
        with connection.transaction():
            connection.execute("SELECT pg_advisory_xact_lock(%s)", [_CREATION_LOCK])
            if self.server.has_archive(connection):  # Another station made the tables meanwhile.
                return
            # CREATE SCHEMA IF NOT EXISTS needs the right to create one, even where it exists.
            schema = "SELECT 1 FROM pg_namespace WHERE nspname = 'unimeter'"
            if not connection.execute(schema).fetchone():
                connection.execute("CREATE SCHEMA unimeter")
            connection.execute(_SCHEMA)


def _copy_after(position: int, reader: Reader, connection: Connection) -> Outcome:
    outcome = Outcome()
    digests: set[str] = set()
    # A query for each batch, so that the station's log is never held back by a slow network.
    query = f"SELECT {', '.join(ROW)} FROM records WHERE sequence > ? ORDER BY sequence LIMIT ?"
    while rows := list(reader.tables.rows(query, (position, BATCH))):
        position = rows[-1][_SEQUENCE]
        batch = []
        for row in rows:
            if record := intact_record(row):
                batch.append((row, record))
            else:
                outcome.edited.append(describe(row))
        for digest in {record.digest for _, record in batch} - digests:
            _copy_sources(reader, connection, digest)
            digests.add(digest)
        if batch:
            outcome.copied += _copy_batch(connection, str(reader.tables.folder), batch)
    return outcome


def _newest_on_server(reader: Reader, connection: Connection) -> int:
    """The sequence number of the newest local record that the server has, or 0."""
    query = "SELECT hash, sequence FROM records WHERE sequence < ? ORDER BY sequence DESC LIMIT ?"
    before = 2**62
    while sequence_of := dict(reader.tables.rows(query, (before, BATCH))):
        known = connection.execute(
            "SELECT hash FROM records WHERE hash = ANY(%s)", [list(sequence_of)]
        ).fetchall()
        if known:
            return max(int(sequence_of[found]) for (found,) in known)
        before = min(sequence_of.values())
    return 0


def _copy_sources(reader: Reader, connection: Connection, digest: str) -> None:
    if connection.execute("SELECT 1 FROM sources WHERE digest = %s", [digest]).fetchone():
        return
    with connection.transaction(), connection.cursor() as cursor:
        cursor.executemany(
            "INSERT INTO sources VALUES (%s, %s, %s) ON CONFLICT DO NOTHING",
            [(digest, name, content) for name, content in reader.sources(digest).items()],
        )


def _copy_batch(
    connection: Connection, folder: str, batch: Sequence[tuple[Sequence[Any], Record]]
) -> int:
    values = [
        (storable(folder), *row[:_SIMULATED], record.dut.simulated, *row[_SIMULATED + 1 :])
        for row, record in batch
    ]
    with connection.transaction(), connection.cursor() as cursor:
        cursor.executemany(_INSERT, values, returning=True)
        added = []
        for _, record in batch:
            added += [(key, record) for (key,) in cursor.fetchall()]
            cursor.nextset()
        for table in DETAILS:
            with cursor.copy(f"COPY {table} FROM STDIN") as copy:
                for key, record in added:
                    for position, detail in enumerate(detail_rows(record, table), 1):
                        copy.write_row((key, position, *detail))
    return len(added)
