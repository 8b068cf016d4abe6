"""Which stations are alive. Each locks a file, and the system unlocks it when the process ends.

A file is created before it is locked, so call these only while holding the database's write lock.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_FOLDER = ".running"


class Presence:
    def __init__(self, archive: Path) -> None:
        self.name = os.urandom(8).hex()
        self._path = archive / _FOLDER / self.name
        self._path.parent.mkdir(exist_ok=True)
        self._file = self._path.open("xb")
        _lock(self._file)

    def end(self) -> None:
        self._file.close()
        with suppress(OSError):
            self._path.unlink()


def has_had_stations(archive: Path) -> bool:
    """False for a backup of the database alone."""
    return (archive / _FOLDER).is_dir()


def living(archive: Path) -> set[str]:
    """The names of the live stations. Clears away the files of the dead."""
    names = set()
    for path in (archive / _FOLDER).glob("*"):
        try:
            with path.open("rb") as file:
                _lock(file)
        except FileNotFoundError:
            continue
        except (BlockingIOError, PermissionError):
            names.add(path.name)
        else:
            with suppress(OSError):
                path.unlink()
    return names


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
