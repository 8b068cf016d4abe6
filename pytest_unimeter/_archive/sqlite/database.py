"""The SQLite file: how it is opened, and which format it has."""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from operator import methodcaller
from pathlib import Path

from pytest_unimeter._archive.formats import FORMAT, refuse_newer_format
from pytest_unimeter._archive.sqlite.schema import APPLICATION_ID, upgrade
from pytest_unimeter._archive.sqlite.shares import is_on_share
from pytest_unimeter._model.errors import ArchiveError

DATABASE = "unimeter.sqlite"
WRITE_AHEAD_LOG = f"{DATABASE}-wal"
BUSY_SECONDS = 30
"""How long to wait for another program's lock."""

_WRITERS_TURN_SECONDS = 0.25


def open_to_write(folder: Path) -> sqlite3.Connection:
    """Creates or upgrades it. Waits only a moment for a lock: try again while it `is_busy`."""
    if is_on_share(folder):
        raise ArchiveError(
            f"the archive {folder} is on a network share, where its database could be corrupted. "
            "Keep it on a local disk, and share the results with "
            "`unimeter sync` or `unimeter export`."
        )
    folder.mkdir(parents=True, exist_ok=True)
    with _connecting(folder, "mode=rwc", _WRITERS_TURN_SECONDS) as connection:
        is_current = stored_format(connection, folder) == FORMAT
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA fullfsync = ON")  # On macOS, fsync stops at the drive's cache.
        if not is_current:
            connection.execute("BEGIN IMMEDIATE")
            with connection:  # Another station may have done it meanwhile, so this asks again.
                upgrade(connection, folder, stored_format(connection, folder))
    return connection


def open_to_read(folder: Path) -> sqlite3.Connection:
    missing = ArchiveError(
        f"there is no archive in {folder}. "
        "Check that path. Run a command in the suite's folder, or give it --archive "
        "SUITE/unimeter-results."
    )
    if not (folder / DATABASE).is_file():
        raise missing
    with _connecting(folder, _reading_mode(folder)) as connection:
        connection.execute("PRAGMA query_only = ON")
        if not stored_format(connection, folder):
            raise missing
    return connection


def open_without_log(folder: Path) -> sqlite3.Connection:
    """The database as its own file has it, whatever the write-ahead log may add."""
    with _connecting(folder, "immutable=1") as connection:
        return connection


def can_write(folder: Path) -> bool:
    may_write = os.access(folder, os.W_OK) and os.access(folder / DATABASE, os.W_OK)
    return may_write and not is_on_share(folder)


def _reading_mode(folder: Path) -> str:
    if can_write(folder):
        return "mode=rw"  # A read-only connection would leave its log files behind.
    if not (folder / WRITE_AHEAD_LOG).exists():
        return "immutable=1"
    if is_on_share(folder):
        raise ArchiveError(
            f"the archive {folder} is in use, and cannot be read safely through a network share. "
            "Run `unimeter sync` or `unimeter export` on the station."
        )
    return "mode=ro"


@contextmanager
def _connecting(
    folder: Path, mode: str, timeout: float = BUSY_SECONDS
) -> Iterator[sqlite3.Connection]:
    """A connection that stays open unless the block fails."""
    # SQLite takes a Windows share as part of the path, not as the URI's host.
    uri = re.sub("^file://(?!/)", "file:////", (folder / DATABASE).as_uri())
    connection = sqlite3.connect(f"{uri}?{mode}", uri=True, timeout=timeout, isolation_level=None)
    connection.text_factory = methodcaller("decode", "utf-8", "replace")
    try:
        yield connection
    except BaseException:
        connection.close()
        raise


def stored_format(connection: sqlite3.Connection, folder: Path) -> int:
    """0 if the tables are yet to be made. Refuses a database that this version cannot use."""
    application, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if tables and application != APPLICATION_ID:
        raise ArchiveError(
            f"{folder / DATABASE} is another program's database. Choose another folder."
        )
    refuse_newer_format(version, folder)
    return int(version) if tables else 0
