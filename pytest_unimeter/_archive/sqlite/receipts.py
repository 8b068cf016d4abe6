"""What an HTTP address has accepted of a folder.

Each address has a database of its own, so that a sender never holds a lock that a DUT needs.
Receipts go by hash, so no restored backup makes them wrong. If they are lost, all is sent again.
"""

import sqlite3
import time
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from pytest_unimeter._archive.rows import sha256
from pytest_unimeter._archive.sqlite.errors import storage_errors
from pytest_unimeter._archive.sqlite.live_stations import try_lock
from pytest_unimeter._archive.tables import in_lists

_FOLDER = ".sent"
_TABLES = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
CREATE TABLE IF NOT EXISTS receipts (hash TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS gaps (hash TEXT PRIMARY KEY, sequence INTEGER NOT NULL);
"""


class Receipts:
    """Owns the hashes of the links that one address has taken, and of those that were damaged."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._execute = connection.execute

    def among(self, hashes: Collection[str]) -> set[str]:
        return {
            link
            for listed, some in in_lists(hashes)
            for (link,) in self._execute(f"SELECT hash FROM receipts WHERE hash {listed}", some)
        }

    def gaps(self) -> list[tuple[int, str]]:
        query = "SELECT sequence, hash FROM gaps WHERE hash NOT IN receipts ORDER BY sequence"
        return self._execute(query).fetchall()

    def note(self, link: str) -> None:
        self._execute("INSERT OR IGNORE INTO receipts VALUES (?)", [link])

    def note_gap(self, sequence: int, link: str) -> None:
        self._execute("INSERT OR IGNORE INTO gaps VALUES (?, ?)", (link, sequence))


@contextmanager
def open_receipts(archive: Path, address: str) -> Iterator[Receipts]:
    """Waits while another process sends to that address, since two would spoil the order."""
    path = archive / _FOLDER / f"{sha256(address.encode())[:16]}.sqlite"
    with storage_errors(f"keep the receipts {_FOLDER}/{path.name} of", archive):
        path.parent.mkdir(exist_ok=True)
        with path.with_suffix(".lock").open("ab") as lock:
            while not try_lock(lock.fileno()):
                time.sleep(0.05)
            with closing(sqlite3.connect(path, isolation_level=None)) as connection:
                connection.executescript(_TABLES)
                yield Receipts(connection)
