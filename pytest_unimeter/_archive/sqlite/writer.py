"""A station's hold on its database, which other stations and programs may be using too."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from pytest_unimeter._archive.sqlite import database
from pytest_unimeter._archive.sqlite.database import DATABASE, WRITE_AHEAD_LOG
from pytest_unimeter._archive.sqlite.errors import is_busy, storage_errors
from pytest_unimeter._model.errors import ArchiveError

Returned = TypeVar("Returned")

LOG_BYTES = 4_000_000
"""A write-ahead log that has outgrown this is copied into the database: a checkpoint."""

_STAMP = ".checkpoint"
_UNFINISHED = "unfinished"
_NEWEST = "SELECT sequence, hash FROM records ORDER BY sequence DESC LIMIT 1"


class _Files(NamedTuple):
    """What the file system says of the database and its log."""

    database_id: tuple[int, int]
    stamp: str
    """The database's size and time of change. Only a checkpoint may change them."""
    log_id: tuple[int, int] | None
    log_size: int


class Writer:
    """Owns the connection: its waits for the write lock, its checkpoints, and its files.

    SQLite goes on writing without a word when its file is deleted or overwritten, so each
    transaction first checks that neither has happened. After each checkpoint the station leaves
    the database's stamp in a file, so that the others can tell a checkpoint from an overwrite.
    """

    def __init__(self, folder: Path, should_give_up: Callable[[], bool]) -> None:
        self._folder = folder
        self._database, self._log = folder / DATABASE, folder / WRITE_AHEAD_LOG
        self._should_give_up = should_give_up
        self._connect()
        self._known = self._files()
        self._layout = _layout(self.connection)
        self._newest = self.connection.execute(_NEWEST).fetchone()
        if self._stamp() == _UNFINISHED:
            self._leave_stamp(self._known.stamp)

    def close(self) -> None:
        self.connection.close()

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with storage_errors("read", self._folder):
            self._follow_log()
            yield self.connection

    @contextmanager
    def writing(self, *, synced: bool = False) -> Iterator[sqlite3.Connection]:
        """One transaction. Unless it is `synced`, a power cut may undo it."""
        with storage_errors("write to", self._folder):
            files = self._follow_log()
            self.connection.execute(f"PRAGMA synchronous = {'FULL' if synced else 'NORMAL'}")
            self._patiently(lambda: self.connection.execute("BEGIN IMMEDIATE"))
            with self.connection:
                if files.stamp != self._known.stamp:
                    self._explain_change()
                yield self.connection
                newest = self.connection.execute(_NEWEST).fetchone()
            self._newest = newest
            files = self._follow_log()
        if files.log_size > LOG_BYTES:
            with suppress(sqlite3.Error, OSError, ArchiveError):  # The next commit tries again.
                self._checkpoint()

    def _connect(self) -> None:
        self.connection = self._patiently(lambda: database.open_to_write(self._folder))
        self.connection.execute("PRAGMA wal_autocheckpoint = 0")
        self.connection.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}")

    def _patiently(self, action: Callable[[], Returned]) -> Returned:
        """Wait for a lock in short turns, since no signal is handled while SQLite waits."""
        deadline = time.monotonic() + database.BUSY_SECONDS
        while True:
            try:
                return action()
            except sqlite3.Error as error:
                if not is_busy(error) or self._should_give_up() or time.monotonic() > deadline:
                    raise
                time.sleep(0.01)

    def _checkpoint(self) -> None:
        """Under the write lock, which SQLite's own checkpoints do not take.

        Before SQLite 3.51.3, a checkpoint at the instant of another process's write can lose
        commits: the "WAL-reset bug" of sqlite.org/wal.html.
        """
        self.connection.execute("BEGIN IMMEDIATE")
        with self.connection:
            self._explain_change()
            self._leave_stamp(_UNFINISHED)
            try:
                with closing(database.open_to_write(self._folder)) as second:
                    second.execute("PRAGMA wal_checkpoint(PASSIVE)")
            finally:  # Windows may set a file's time of change only when its writer closes it.
                self._known = self._known._replace(stamp=self._files().stamp)
                self._leave_stamp(self._known.stamp)

    def _follow_log(self) -> _Files:
        """Connect again if the log is gone, as long as the database has all that it held.

        POSIX drops a process's locks on a file that it opens and closes, as a hook does that
        copies the archive. The next reader then takes itself for the last, and removes the log.
        """
        files = self._files()
        if files.database_id != self._known.database_id:
            raise self._replaced()
        if files.log_id != self._known.log_id:
            self.connection.close()
            self._connect()
            if not self._holds_all(self.connection, self._newest):
                raise self._replaced()
            files = self._known = self._files()
        return files

    def _explain_change(self) -> None:
        """Accept a station's checkpoint, or a whole one by another program. Needs the lock."""
        stamp = self._files().stamp
        if stamp == self._known.stamp:
            return
        if self._stamp() not in (stamp, _UNFINISHED):
            newest = self.connection.execute(_NEWEST).fetchone()
            with closing(database.open_without_log(self._folder)) as alone:
                if not (self._holds_all(alone, self._newest) and self._holds_all(alone, newest)):
                    raise self._replaced()
        self._known = self._known._replace(stamp=stamp)
        self._leave_stamp(stamp)

    def _holds_all(self, connection: sqlite3.Connection, newest: tuple[int, str] | None) -> bool:
        """Whether a connection sees this very database, up to its newest record."""
        query = "SELECT 1 FROM records WHERE sequence = ? AND hash = ?"
        try:
            has_newest = not newest or connection.execute(query, newest).fetchone()
            return bool(has_newest) and _layout(connection) == self._layout
        except sqlite3.Error:
            return False

    def _files(self) -> _Files:
        try:
            file = self._database.stat()
        except (FileNotFoundError, NotADirectoryError):
            raise self._replaced() from None
        identity, stamp = (file.st_dev, file.st_ino), f"{file.st_size} {file.st_mtime_ns}"
        try:
            log = self._log.stat()
        except FileNotFoundError:
            return _Files(identity, stamp, None, 0)
        return _Files(identity, stamp, (log.st_dev, log.st_ino), log.st_size)

    def _stamp(self) -> str | None:
        with suppress(OSError):
            return (self._folder / _STAMP).read_text(encoding="ascii", errors="replace")
        return None

    def _leave_stamp(self, stamp: str) -> None:
        with suppress(OSError):
            (self._folder / _STAMP).write_text(stamp, encoding="ascii")

    def _replaced(self) -> ArchiveError:
        return ArchiveError(
            f"{self._database} was deleted, moved or replaced while the station was "
            "running. Stop every station, then put the archive back as "
            "docs/how-to/restore-a-backup.md says."
        )


def _layout(connection: sqlite3.Connection) -> int:
    """A number that differs in a backup that SQLite made, whose pages are laid out afresh."""
    return int(connection.execute("PRAGMA schema_version").fetchone()[0])
