"""Time zones, and the moments that bound a period, as people write them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._model.quantities import parse_seconds

Zone = tzinfo | None
"""None is this computer's own zone, as it is for `datetime.astimezone`."""

_DAYS_AGO = {"today": 0, "yesterday": 1}


def parse_zone(text: str) -> Zone:
    """From "Asia/Shanghai", "+08:00", "UTC" or "local"."""
    text = text.strip()
    if text.lower() in ("utc", "local"):
        return UTC if text.lower() == "utc" else None
    with suppress(ValueError):
        return datetime.strptime(text.removeprefix("UTC"), "%z").tzinfo
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(text)
    except (LookupError, ValueError, OSError):
        raise ConfigError(
            f"{quoted(text)} is no time zone. Write it as Asia/Shanghai, +08:00 or local."
        ) from None


def zone_name(zone: Zone) -> str:
    return "local time" if zone is None else str(zone)


def parse_moment(text: str, zone: Zone, now: datetime, *, is_end: bool = False) -> datetime:
    """In UTC, from a day, a time, "today", or a span such as "8h" that ends now.

    A day gives its start, or with `is_end` its last instant.
    """
    text = text.strip()
    try:
        if re.fullmatch(r"[\d.]+ ?(s|min|h|d)", text):
            return now - timedelta(seconds=parse_seconds(text))
        if day := _day(text, now.astimezone(zone).date()):
            moment = datetime.combine(day, time.max if is_end else time.min)
        else:
            moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC)
    except (ValueError, OverflowError, OSError, ConfigError):
        raise ConfigError(
            f"cannot read {quoted(text)} as a day or time. "
            "Write it as 2027-03-01, 2027-03-01T06:00+08:00, today or 8h."
        ) from None


def _day(text: str, today: date) -> date | None:
    if text.lower() in _DAYS_AGO:
        return today - timedelta(_DAYS_AGO[text.lower()])
    with suppress(ValueError):
        return date.fromisoformat(text)
    return None
