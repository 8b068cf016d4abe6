"""The alerts that stand, and the moments at which one starts or ends."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal, get_args

Kind = Literal["silent", "run", "yield", "drift", "disk", "calibration"]
"""The most urgent first."""
Facts = Mapping[str, str | float]


@dataclass(frozen=True)
class Alert:
    """Two are equal if they are about the same thing, whatever their figures."""

    kind: Kind
    station: str
    subject: str = ""
    """The measurement, instrument, product or nest. Empty for the station as a whole."""
    product: str = ""
    """The part, operation and variant."""
    nest: str | None = None
    since: datetime = field(compare=False, kw_only=True)
    facts: Facts = field(compare=False, kw_only=True)


class Board:
    """Owns the standing alerts, and tells once of each one's start and end."""

    def __init__(self, tell: Callable[[Alert, bool], None]) -> None:
        """`tell` is given an alert, and whether it has started."""
        self._tell = tell
        self._of_source: dict[Hashable, dict[Alert, datetime]] = {}

    def show(self, source: Hashable, alerts: Iterable[Alert]) -> None:
        """Replace all the alerts that this source gave before."""
        before = self._of_source.get(source, {})
        now = self._of_source[source] = {each: before.get(each, each.since) for each in alerts}
        for alert in [*before, *now]:
            if (alert in before) != (alert in now):
                self._tell(alert, alert in now)

    def standing(self) -> list[Alert]:
        found = (each for alerts in self._of_source.values() for each in alerts.items())
        return sorted(
            (replace(alert, since=since) for alert, since in found),
            key=lambda alert: (get_args(Kind).index(alert.kind), alert.station, alert.subject),
        )
