"""The alerts that come from what a station says of itself, and from its silence."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime, timedelta

from pytest_unimeter._archive.signs import LOW_DISK, SignOfLife
from pytest_unimeter._plant.alerts.board import Alert

_NOTICE = timedelta(days=30)


def sign_alerts(sign: SignOfLife, now: datetime) -> Iterator[Alert]:
    if sign.state(now) == "silent":
        yield Alert("silent", sign.station, since=sign.heard_at, facts={})
    if sign.free_bytes < LOW_DISK:
        yield Alert("disk", sign.station, since=now, facts={"megabytes": sign.free_bytes // 10**6})


def calibration_alerts(
    station: str, due_dates: Mapping[str, str], now: datetime
) -> Iterator[Alert]:
    """`now` is in the plant's zone."""
    for instrument, due in due_dates.items():
        if (left := date.fromisoformat(due) - now.date()) <= _NOTICE:
            facts: dict[str, str | float] = {"due": due, "days": left.days}
            yield Alert("calibration", station, instrument, since=now, facts=facts)
