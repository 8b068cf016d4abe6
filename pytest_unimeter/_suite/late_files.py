"""The files that a suite may read only once its tests run, and that an approval must foresee."""

import glob
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pytest_unimeter._config.station import Station
from pytest_unimeter._suite.approved_file import APPROVED_FILE
from pytest_unimeter._suite.collected import CollectedSuite
from pytest_unimeter._suite.folder import (
    DATA_ENDINGS,
    could_hold_limits,
    files_of,
    read_data,
)
from pytest_unimeter._suite.snapshot import Snapshot, content_hash, name_of
from pytest_unimeter._suite.written_limits import limits_in, texts_in


def with_late_files(snapshot: Snapshot, station: Station, suite: CollectedSuite) -> Snapshot:
    """`snapshot`, with the rest of the suite's folder and the files that its code names."""
    hashes, limits = {}, dict(snapshot.limits_in_files)
    for path in candidates(station, suite):
        with suppress(OSError):
            name, content = name_of(path, station), read_data(path)
            written = limits_in(name, content, suite.units)
            # A test may name any table, even one that is called results.csv.
            if written or could_hold_limits(path, station):
                hashes[name] = content_hash(content)
                limits |= {name: written} if written else {}
    return replace(snapshot, files_if_read=hashes, limits_in_files=limits)


def candidates(station: Station, suite: CollectedSuite) -> list[Path]:
    """The files in the suite's folder or named in its code that collecting it has not read."""
    found = {path.resolve() for path in (*files_of(station.path.parent), *_named_in_code(suite))}
    unread = filter(os.path.isfile, found - set(suite.files))
    return sorted(path for path in unread if path.name != APPROVED_FILE)


def _named_in_code(suite: CollectedSuite) -> Iterator[Path]:
    for path, code in suite.files.items():
        for text in texts_in(code) if path.suffix == ".py" else ():
            if text.lower().endswith(DATA_ENDINGS) and text.isprintable():
                pattern = glob.escape(str(path.parent / text)).replace("{variant}", "*")
                yield from map(Path, glob.glob(pattern))  # noqa: PTH207 (it may be absolute)
