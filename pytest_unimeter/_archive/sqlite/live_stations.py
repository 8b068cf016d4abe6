"""Which stations are alive. Each locks a file, and the system unlocks it when the process ends.

A file is created before it is locked, so call these only while holding the database's write lock.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

_FOLDER = ".running"


def try_lock(descriptor: int) -> bool:
    """Lock a file until it is closed, as version 1 does. False if another process holds it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


class Presence:
    """Owns the locked file by which others see that this station is alive."""

    def __init__(self, archive: Path) -> None:
        self.name = os.urandom(8).hex()
        self._path = archive / _FOLDER / self.name
        self._path.parent.mkdir(exist_ok=True)
        self._file = self._path.open("xb")
        try_lock(self._file.fileno())

    def end(self) -> None:
        self._file.close()
        with suppress(OSError):
            self._path.unlink()


def has_had_stations(archive: Path) -> bool:
    """Whether a station has ever run here. False for a backup of the database alone."""
    return (archive / _FOLDER).is_dir()


def living(archive: Path) -> set[str]:
    """The names of the live stations. Clears away the files of the dead."""
    names = set()
    for path in (archive / _FOLDER).glob("*"):
        try:
            with path.open("rb") as file:
                is_dead = try_lock(file.fileno())
        except FileNotFoundError:
            continue
        except PermissionError:
            is_dead = False
        if is_dead:
            with suppress(OSError):
                path.unlink()
        else:
            names.add(path.name)
    return names
