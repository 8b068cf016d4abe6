"""Stations' signs of life. A folder keeps them in files, so that no DUT waits for their lock."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

from pytest_unimeter._archive.reports.files import replacing
from pytest_unimeter._archive.rows import sha256
from pytest_unimeter._model.frozen import Frozen

SILENCE = timedelta(minutes=2)
LOW_DISK = 10**9
"""A station with fewer bytes free than this is short of room."""

_FOLDER = ".stations"


class SignOfLife(Frozen, kw_only=True):
    """The last that a station said of itself."""

    station: str
    simulated: bool
    is_running: bool
    heard_at: datetime
    """By the clock of the archive that it is read from."""
    free_bytes: int
    """On the disk of its archive."""
    calibrations: Mapping[str, str] = field(default_factory=dict)
    """The ISO date on which each instrument is due, by the instrument's name."""

    def state(self, now: datetime) -> Literal["running", "stopped", "silent"]:
        if not self.is_running:
            return "stopped"
        return "silent" if now - self.heard_at >= SILENCE else "running"


def leave_sign(archive: Path, sign: SignOfLife) -> None:
    name = sha256(f"{sign.simulated} {sign.station}".encode(errors="surrogatepass"))[:16]
    (archive / _FOLDER).mkdir(exist_ok=True)
    with replacing(archive / _FOLDER / f"{name}.json") as file:
        file.write(json.dumps(asdict(sign), default=datetime.isoformat).encode())


def signs_in(archive: Path) -> list[SignOfLife]:
    found = []
    for path in (archive / _FOLDER).glob("*.json"):
        with suppress(OSError, ValueError, TypeError, KeyError):  # A power cut may have torn it.
            fields = json.loads(path.read_bytes())
            fields["heard_at"] = datetime.fromisoformat(fields["heard_at"])
            found.append(SignOfLife(**fields))
    return found
