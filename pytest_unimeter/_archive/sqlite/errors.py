"""What SQLite and the file system report, as messages for the user."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pytest_unimeter._model.errors import ArchiveError

_REMEDIES = {
    sqlite3.SQLITE_BUSY: "Close the program that is editing the database",
    sqlite3.SQLITE_CORRUPT: "Restore it from a backup",
    sqlite3.SQLITE_NOTADB: "Restore it from a backup, or choose another folder",
}


@contextmanager
def storage_errors(action: str, folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        remedy = _REMEDIES.get(
            getattr(error, "sqlite_errorcode", 0) & 0xFF,
            "Check that the disk has room and that this user may write to the folder",
        )
        raise ArchiveError(f"cannot {action} the archive {folder}: {error}. {remedy}.") from error


def is_busy(error: BaseException | None) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
