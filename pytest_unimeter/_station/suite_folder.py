"""The files that stand in a suite's folder."""

import os
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path

from pytest_unimeter._archive.store import DATABASE
from pytest_unimeter._station.config.nearest_station import STATION_FILE

# A folder with one of these in it is another station, an archive or a Python environment.
_SIGNS_OF_ANOTHER_OWNER = {STATION_FILE, DATABASE, "pyvenv.cfg", "conda-meta"}
# Tools keep caches, other people's packages and copies of the suite's own files in these.
_FOLDERS_OF_TOOLS = (
    *("__pycache__", "__MACOSX", "site-packages", "node_modules", "*.egg", "*.egg-info"),
    *(".git", ".hg", ".svn", ".tox", ".nox", ".eggs", ".cache", ".*_cache", ".hypothesis"),
    *(".history", ".idea", ".vs", ".vscode", ".ipynb_checkpoints", ".stversions", ".Trash*"),
)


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
