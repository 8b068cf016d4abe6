"""Which files belong to a suite's folder."""

import os
import re
from collections.abc import Collection, Iterator
from fnmatch import fnmatch
from os.path import normcase
from pathlib import Path

from pytest_unimeter._archive.sqlite.database import DATABASE
from pytest_unimeter._config.nearest_station import STATION_FILE
from pytest_unimeter._config.station import Station

APPROVED_FILE = "unimeter.approved"
# A folder with one of these in it is another station, an archive or a Python environment.
_SIGNS_OF_ANOTHER_OWNER = (STATION_FILE, DATABASE, "pyvenv.cfg", "conda-meta")
# The files of Excel, Explorer and Finder are hidden, though their names have no dot in front.
_HIDDEN_FILES = ("~$*", "Thumbs.db", "desktop.ini", "__MACOSX")
# Tools keep caches, other people's packages and copies of the suite's own files in these.
_FOLDERS_OF_TOOLS = (
    *(".git", ".hg", ".svn", ".tox", ".nox", ".eggs", ".cache", ".*_cache", ".hypothesis"),
    *(".history", ".idea", ".vs", ".vscode", ".ipynb_checkpoints", ".stversions", ".Trash*"),
)
_OF_PYTHON = ("__pycache__", "site-packages", "*.egg-info")
_OF_AN_ARCHIVE = (f"{DATABASE}*", "????-??-??")


def is_ignored(path: Path, station: Station) -> bool:
    """Whether the station key `ignore` has this file or folder, or a folder above it."""
    folder = Path(os.path.normpath(station.path.parent))
    if not station.ignore or not path.is_relative_to(folder):
        return False
    relative = path.relative_to(folder)
    return any(
        fnmatch(each.as_posix() if "/" in pattern else each.name, re.sub(r"^\.?/", "", pattern))
        for each in (relative, *relative.parents[:-1])
        for pattern in station.ignore
    )


def walk(
    top: Path, station: Station, left_out: Collection[Path] = (), *, hidden_folders: bool = False
) -> Iterator[Path]:
    """Each file at or below `top` that is the suite's. `left_out` holds resolved paths.

    With `hidden_folders`, it also looks into those that are no tool's.
    """
    dotted_folders = _FOLDERS_OF_TOOLS if hidden_folders else (".*",)
    resolved: dict[Path, Path] = {}
    for folder, subfolders, files in os.walk(top, followlinks=True):
        here, real = Path(folder), Path(folder).resolve()
        is_anothers = resolved and any(n in (*files, *subfolders) for n in _SIGNS_OF_ANOTHER_OWNER)
        if is_anothers or real in map(resolved.get, here.parents):  # A link may lead in a circle.
            subfolders.clear()
            continue
        resolved[here] = real
        of_archive = _OF_AN_ARCHIVE if DATABASE in files else ()
        for names, dotted in ((subfolders, dotted_folders), (files, (".*",))):
            patterns = (APPROVED_FILE, *dotted, *_HIDDEN_FILES, *_OF_PYTHON, *of_archive)
            names[:] = sorted(
                name
                for name in names
                if not _is_among(name, patterns)
                and not is_ignored(here / name, station)
                and real / name not in left_out
            )
        yield from filter(Path.is_file, (here / name for name in files))


def _is_among(name: str, patterns: Collection[str]) -> bool:
    """fnmatch would compile a regular expression for each plain name too."""
    return any(
        fnmatch(name, each) if "*" in each or "?" in each else normcase(name) == normcase(each)
        for each in patterns
    )
