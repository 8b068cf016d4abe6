"""What a suite depends on that an approval cannot hold still, so that the approver knows of it."""

import re
from collections.abc import Iterator
from pathlib import PurePath

from pytest_unimeter._config.station import Station
from pytest_unimeter._model.text import visible
from pytest_unimeter._suite.collected import CollectedSuite
from pytest_unimeter._suite.late_files import candidates
from pytest_unimeter._suite.snapshot import Snapshot, name_of
from pytest_unimeter._suite.written_limits import texts_in

_READS_A_SETTING = re.compile(rb"\b(environ|getenv|getoption)\b")


def blind_spots(snapshot: Snapshot, station: Station, suite: CollectedSuite) -> list[str]:
    """In lines for a person. `snapshot` includes the late files."""
    return list(map(visible, _blind_spots(snapshot, station, suite)))


def _blind_spots(snapshot: Snapshot, station: Station, suite: CollectedSuite) -> Iterator[str]:
    code = {path: content for path, content in suite.files.items() if path.suffix == ".py"}
    named = {PurePath(text).name for content in code.values() for text in texts_in(content)}
    for path in candidates(station, suite):
        if path.name in named and (name := name_of(path, station)) not in snapshot.files_if_read:
            yield f"{name}, which is hidden, or is named like a log, a result or a secret"
    for key, text in snapshot.station.items():
        if "${" in text:
            yield f"station file: the variable in {key}: {text}"
    for path in sorted(path for path in code if _READS_A_SETTING.search(code[path])):
        yield (
            f"what {name_of(path, station)} takes from the environment or the command line, "
            "unless it goes into a marker"
        )
