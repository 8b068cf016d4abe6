"""The files that stand in a suite's folder, and which of them could hold limits."""

import hashlib
import os
import re
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path

from pytest_unimeter._archive.sqlite.store import DATABASE
from pytest_unimeter._config.nearest_station import STATION_FILE
from pytest_unimeter._config.station import Station

# A folder with one of these in it is another station, an archive or a Python environment.
_SIGNS_OF_ANOTHER_OWNER = {STATION_FILE, DATABASE, "pyvenv.cfg", "conda-meta"}
# Tools keep caches, other people's packages and copies of the suite's own files in these.
_FOLDERS_OF_TOOLS = (
    *("__pycache__", "__MACOSX", "site-packages", "node_modules", "*.egg", "*.egg-info"),
    *(".git", ".hg", ".svn", ".tox", ".nox", ".eggs", ".cache", ".*_cache", ".hypothesis"),
    *(".history", ".idea", ".vs", ".vscode", ".ipynb_checkpoints", ".stversions", ".Trash*"),
)
DATA_ENDINGS = (
    *(".csv", ".tsv", ".xlsx", ".xlsm", ".txt", ".dat"),
    *(".json", ".yaml", ".yml", ".toml", ".ini", ".cfg", ".xml", ".py"),
)
LARGEST_DATA = 2_000_000
"""The most bytes of a file that are kept."""
_CHANGES_BY_ITSELF = {"log", "logs", "result", "results", "serials"}
_SECRET = {
    "secret",
    "secrets",
    "credentials",
    "password",
    "passwords",
    "token",
    "pem",
    "pfx",
    "key",
}


def could_hold_limits(path: Path, station: Station) -> bool:
    """Whether a file might hold limits, going by its name and place alone. `path` is resolved.

    Outside the suite's folder, libraries read all kinds of files for themselves, so there only
    the usual formats of data count.
    """
    suite = station.path.resolve().parent
    if path.is_relative_to(suite):
        parts = path.relative_to(suite).parts
    elif path.suffix.lower() in DATA_ENDINGS and not any(map(_is_hidden, path.parts)):
        parts = path.parts[-1:]
    else:
        return False
    archive = station.archive.resolve()
    is_archived = path.is_relative_to(archive) and not suite.is_relative_to(archive)
    if is_archived or any(map(_is_hidden, parts)):
        return False
    words = set(re.findall("[a-z]+", " ".join(parts).lower()))
    return bool(words & {"limit", "limits"}) or not words & (_CHANGES_BY_ITSELF | _SECRET)


def read_data(path: Path) -> bytes:
    """A file's content or, for one as large as a firmware image, a line with its hash."""
    with path.open("rb") as file:
        if len(content := file.read(LARGEST_DATA + 1)) <= LARGEST_DATA:
            return content
        file.seek(0)
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    return f"This file is too large to keep. Its SHA-256 is {sha256}.\n".encode()


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name == "AppData"


def files_of(suite: Path) -> Iterator[Path]:
    """Every file at or below `suite`, also in folders that pytest skips, but for hidden files."""
    seen = set()
    for folder, subfolders, files in os.walk(suite, followlinks=True):
        here, real = Path(folder), os.path.realpath(folder)
        if real in seen or (here != suite and _SIGNS_OF_ANOTHER_OWNER & {*files, *subfolders}):
            subfolders.clear()
            continue
        seen.add(real)
        subfolders[:] = sorted(
            name for name in subfolders if not any(fnmatch(name, p) for p in _FOLDERS_OF_TOOLS)
        )
        yield from (here / name for name in sorted(files) if not name.startswith("."))
