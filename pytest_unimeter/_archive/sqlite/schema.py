"""The tables of an archive's database. A new one is made in format 1, and upgraded like an old."""

import sqlite3
from pathlib import Path

from pytest_unimeter._archive.damage import Suspect, noting_the_old_row, scan
from pytest_unimeter._archive.formats import FORMAT
from pytest_unimeter._archive.rows import ADDED_COLUMNS, CHAIN, insertion
from pytest_unimeter._archive.sqlite.live_stations import living
from pytest_unimeter._archive.sqlite.tables import FolderTables
from pytest_unimeter._model.errors import ArchiveError

APPLICATION_ID = int.from_bytes(b"UNIM")


def _added_columns(stored_format: int) -> list[str]:
    columns = ADDED_COLUMNS[stored_format].items()
    return [f"ALTER TABLE records ADD COLUMN {name} {kind}" for name, kind in columns]


_FORMAT_1 = (
    """CREATE TABLE records (
        sequence INTEGER PRIMARY KEY,
        serial TEXT NOT NULL,
        attempt INTEGER NOT NULL,
        started TEXT NOT NULL,
        verdict TEXT NOT NULL,
        bin INTEGER NOT NULL,
        mode TEXT NOT NULL,
        simulated INTEGER NOT NULL,
        station TEXT NOT NULL,
        part TEXT,
        revision TEXT,
        variant TEXT,
        lot TEXT,
        operator TEXT,
        assets TEXT NOT NULL,
        digest TEXT NOT NULL,
        report TEXT NOT NULL,
        report_hash TEXT NOT NULL,
        previous TEXT NOT NULL,
        hash TEXT NOT NULL,
        body TEXT NOT NULL,
        UNIQUE (serial, attempt)
    )""",
    "CREATE INDEX records_by_start ON records (started)",
    """CREATE TABLE open_attempts (
        serial TEXT NOT NULL,
        attempt INTEGER NOT NULL,
        owner TEXT NOT NULL,
        body TEXT NOT NULL,
        PRIMARY KEY (serial, attempt)
    ) WITHOUT ROWID""",
    """CREATE TABLE sources (
        digest TEXT NOT NULL,
        name TEXT NOT NULL,
        content BLOB NOT NULL,
        PRIMARY KEY (digest, name)
    )""",
    "CREATE TABLE head (sequence INTEGER NOT NULL, hash TEXT NOT NULL, flushed INTEGER NOT NULL)",
    "INSERT INTO head VALUES (0, '', 0)",
    f"PRAGMA application_id = {APPLICATION_ID}",
)
_FORMAT_2 = (
    *_added_columns(2),
    """CREATE TABLE repairs (
        sequence INTEGER PRIMARY KEY,
        serial TEXT NOT NULL,
        repaired_at TEXT NOT NULL,
        repaired_by TEXT NOT NULL,
        note TEXT NOT NULL,
        previous TEXT NOT NULL,
        hash TEXT NOT NULL,
        body TEXT NOT NULL
    )""",
    "CREATE INDEX repairs_by_serial ON repairs (serial)",
    "CREATE TABLE attachment_files (sha256 TEXT PRIMARY KEY, content BLOB NOT NULL)",
    "PRAGMA user_version = 2",
)
_FORMAT_3 = (
    *_added_columns(3),
    "CREATE INDEX records_by_spelling ON records (lower(serial))",
    "CREATE INDEX records_by_lot ON records (lot) WHERE lot IS NOT NULL",
    "CREATE INDEX misbehaved_checks ON records (sequence) WHERE misbehaved",
    "CREATE INDEX checks_by_station ON records (station) WHERE mode = 'reference'",
    """CREATE TABLE voids (
        sequence INTEGER PRIMARY KEY,
        serial TEXT NOT NULL,
        attempt INTEGER NOT NULL,
        station TEXT NOT NULL,
        started TEXT NOT NULL,
        voided_at TEXT NOT NULL,
        voided_by TEXT NOT NULL,
        note TEXT NOT NULL,
        previous TEXT NOT NULL,
        hash TEXT NOT NULL,
        body TEXT NOT NULL
    )""",
    "CREATE INDEX voids_by_serial ON voids (serial)",
    """CREATE TABLE components (
        record INTEGER NOT NULL,
        position INTEGER NOT NULL,
        serial TEXT NOT NULL,
        lot TEXT,
        PRIMARY KEY (record, position)
    ) WITHOUT ROWID""",
    "CREATE INDEX components_by_serial ON components (serial)",
    "CREATE INDEX components_by_spelling ON components (lower(serial))",
    "CREATE INDEX components_by_lot ON components (lot) WHERE lot IS NOT NULL",
    """CREATE TABLE source_hashes (
        digest TEXT NOT NULL,
        name TEXT NOT NULL,
        is_kept INTEGER NOT NULL,
        sha256 TEXT NOT NULL,
        PRIMARY KEY (digest, name, is_kept)
    ) WITHOUT ROWID""",
    """CREATE TABLE suspects (
        sequence INTEGER PRIMARY KEY,
        hash TEXT NOT NULL,
        moment TEXT NOT NULL,
        name TEXT NOT NULL,
        file TEXT NOT NULL DEFAULT ''
    )""",
    *(
        f"CREATE TRIGGER {table.name}_{change.lower()}d AFTER {change} ON {table.name} "
        f"BEGIN {noting_the_old_row(table)}; END"
        for table in CHAIN
        for change in ("UPDATE", "DELETE")
    ),
    "PRAGMA user_version = 3",
)


def upgrade(connection: sqlite3.Connection, folder: Path, found: int) -> None:
    """From the format that was `found`, which is 0 for a blank database. Needs the write lock."""
    if found == FORMAT:
        return
    if found and living(folder):
        raise ArchiveError(
            f"the archive {folder} must be upgraded, but a station of an older version is using "
            "it. Stop that station and upgrade its pytest-unimeter too, or use another folder."
        )
    suspects = list(scan(FolderTables(connection, folder, found))) if found else []
    for statements in (_FORMAT_1, _FORMAT_2, _FORMAT_3)[found:]:
        for statement in statements:
            connection.execute(statement)
    noting = f"{insertion('suspects', Suspect._fields)} ON CONFLICT DO NOTHING"
    connection.executemany(noting, suspects)
