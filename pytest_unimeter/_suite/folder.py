"""Which files belong to a suite's folder."""

import os
from collections.abc import Collection, Iterator
from fnmatch import fnmatch
from pathlib import Path

from pytest_unimeter._archive.sqlite.store import DATABASE
from pytest_unimeter._config.nearest_station import STATION_FILE
from pytest_unimeter._config.station import Station

APPROVED_FILE = "unimeter.approved"
# A folder with one of these in it is another station, an archive or a Python environment.
_SIGNS_OF_ANOTHER_OWNER = (STATION_FILE, DATABASE, "pyvenv.cfg", "conda-meta")
# Windows hides the files of Explorer and Excel, though their names have no dot in front.
_HIDDEN = (".*", "~$*", "Thumbs.db", "desktop.ini", "__MACOSX")
_OF_PYTHON = ("__pycache__", "site-packages", "*.egg-info")
_OF_AN_ARCHIVE = (f"{DATABASE}*", "????-??-??")


def is_ignored(path: Path, station: Station) -> bool:
    """Whether the station key `ignore` has this file or folder, or a folder above it."""
    folder = Path(os.path.normpath(station.path.parent))
    if not station.ignore or not path.is_relative_to(folder):
        return False
    relative = path.relative_to(folder)
    return any(
        fnmatch(each.as_posix() if "/" in pattern else each.name, pattern.removeprefix("./"))
        for each in (relative, *relative.parents[:-1])
        for pattern in station.ignore
    )


def walk(top: Path, station: Station, left_out: Collection[Path] = ()) -> Iterator[Path]:
    """Each file at or below `top` that is the suite's. `left_out` holds resolved paths."""
    resolved: dict[Path, Path] = {}
    for folder, subfolders, files in os.walk(top, followlinks=True):
        here, real = Path(folder), Path(folder).resolve()
        is_anothers = resolved and any(n in (*files, *subfolders) for n in _SIGNS_OF_ANOTHER_OWNER)
        if is_anothers or real in map(resolved.get, here.parents):  # A link may lead in a circle.
            subfolders.clear()
            continue
        resolved[here] = real
        is_archive = DATABASE in files
        patterns = (APPROVED_FILE, *_HIDDEN, *_OF_PYTHON, *(_OF_AN_ARCHIVE if is_archive else ()))
        for names in (subfolders, files):
            names[:] = sorted(
                name
                for name in names
                if not any(fnmatch(name, pattern) for pattern in patterns)
                and not is_ignored(here / name, station)
                and real / name not in left_out
            )
        yield from filter(Path.is_file, (here / name for name in files))
