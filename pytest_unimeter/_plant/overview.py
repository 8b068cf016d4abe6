"""What the live page shows. It is never changed, so any thread may read it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from pytest_unimeter._plant.alerts.board import Alert

_FRESH_SECONDS = 5


class Outcome(NamedTuple):
    """How one attempt ended."""

    serial: str
    verdict: str
    """A verdict's name, or "refused"."""
    started: datetime
    product: str


class StationFigures(NamedTuple):
    """A station now, and its day so far."""

    station: str
    state: str
    heard_at: datetime
    units: int
    first_pass_yield: float | None
    top_failures: Sequence[tuple[str, int]]
    latest: Sequence[Outcome]
    """Oldest first."""


@dataclass(frozen=True)
class Overview:
    """The plant, as the archive had it at `read_at`."""

    stations: Sequence[StationFigures]
    alerts: Sequence[Alert]
    read_at: datetime
    finished: float
    """When that reading was done, by `time.monotonic`."""
    problem: str | None = None
    """Why the archive could not be read since."""

    @property
    def is_stale(self) -> bool:
        return bool(self.problem) or time.monotonic() - self.finished > _FRESH_SECONDS
