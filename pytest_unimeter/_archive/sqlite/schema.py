"""The tables of an archive's database. A new one is made in format 1, and upgraded like an old."""

import sqlite3
from pathlib import Path

from pytest_unimeter._archive.sqlite.live_stations import living
from pytest_unimeter._model.errors import ArchiveError

APPLICATION_ID = int.from_bytes(b"UNIM")

ADDED_COLUMNS = {
    "operation": "text",
    "nest": "text",
    "load_id": "text",
    "run_id": "text",
    "refused": "text",
    "approved_by": "text",
    "marginal": "boolean NOT NULL DEFAULT false",
    "fail_bin": "integer",
}
"""What format 2 adds to the table `records`, in a folder and on a server."""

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
    *(f"ALTER TABLE records ADD COLUMN {name} {kind}" for name, kind in ADDED_COLUMNS.items()),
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


def upgrade(connection: sqlite3.Connection, folder: Path, found: int) -> None:
    """From the format that was `found`, which is 0 for a blank database. Needs the write lock."""
    if found == 1 and living(folder):
        raise ArchiveError(
            f"the archive {folder} must be upgraded, but a station of an older version is using "
            "it. Stop that station and upgrade its pytest-unimeter too, or use another folder."
        )
    for statements in (_FORMAT_1, _FORMAT_2)[found:]:
        for statement in statements:
            connection.execute(statement)
