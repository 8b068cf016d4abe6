"""Finding a station file. Every pytest run imports this, so it imports nothing of ours."""

import os
from pathlib import Path

STATION_FILE = "unimeter.yaml"


def nearest_station(start: Path) -> Path | None:
    start = Path(os.path.normpath(start))
    candidates = (folder / STATION_FILE for folder in (start, *start.parents))
    # Path.is_file() would raise for a folder that this user may not search.
    return next(filter(os.path.isfile, candidates), None)
