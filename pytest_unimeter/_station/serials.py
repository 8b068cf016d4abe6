"""Serials from a list, and ids for parts that have none."""

import itertools
import os
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from pytest_unimeter._model.errors import ConfigError, located, quoted
from pytest_unimeter._model.text import decode_text
from pytest_unimeter._station.config.station import Station
from pytest_unimeter._station.user_files import read_file

_LARGEST_LIST = 20_000_000
_ROUNDED_BY_EXCEL = re.compile(r"\d[.,]\d+E\+\d\d")


def read_serials(path: Path, station: Station) -> list[str]:
    data = read_file(path, "serial list", _LARGEST_LIST)
    with located(str(path)):
        # Not splitlines(), which also breaks at a GS1 separator.
        lines = re.split(r"\r\n|\r|\n", decode_text(data).rstrip("\x1a"))
    serials = []
    for number, line in enumerate(lines, 1):
        if line.strip():
            with located(f"{path}:{number}"):
                if _ROUNDED_BY_EXCEL.fullmatch(line.strip()):
                    raise ConfigError(
                        f"{quoted(line)} is a serial that a spreadsheet has rounded. "
                        "Format the column as text, and enter it again."
                    )
                serials.append(station.check_serial(line))
    if not serials:
        raise ConfigError(f"{path} holds no serial. Write one on each line.")
    return serials


def generated_ids() -> Iterator[str]:
    """Ids that sort by time and differ between runs, also between those of the same second."""
    run = f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{os.urandom(4).hex()}"
    return (f"{run}-{number:06}" for number in itertools.count(1))
