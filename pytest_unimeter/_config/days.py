"""Days, as calibration labels and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import date

from pytest_unimeter._model.errors import ConfigError, quoted

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
# A spreadsheet adds midnight to a day.
_MIDNIGHT = r"(?i)[ T]+(0?0:00(:00)?Z?|12:00(:00)? ?AM)$"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_MONTH = r"(?P<month>\d\d?|[a-z]{3,9})"
_YEAR = r"(?P<year>\d{4})"
_GAP = r"[-/., 年月]+"
_FORMS = (
    f"{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}[日.]?",
    f"{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}",
    # No country writes the month first with dots between numbers.
    rf"(?!\d+\.){_MONTH}{_GAP}{_DAY}{_GAP}{_YEAR}",
)


def parse_day(text: str) -> date:
    """The one day that `text` can mean. 03/04/2027 can mean two, and is refused."""
    plain = re.sub(_MIDNIGHT, "", text)
    with suppress(ValueError):
        return date.fromisoformat(plain)
    days = set()
    for found in filter(None, (re.fullmatch(form, plain.lower()) for form in _FORMS)):
        with suppress(ValueError):
            days.add(date(int(found["year"]), _month(found["month"]), int(found["day"])))
    if not days:
        raise ConfigError(f"{quoted(text)} is not a day. Write it as 2027-03-01.")
    if len(days) > 1:
        readings = " or ".join(map(str, sorted(days)))
        raise ConfigError(f"{quoted(text)} can mean two days. Write {readings}.")
    return days.pop()


def _month(text: str) -> int:
    names = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(text))
    return next(names, None) or int(text)
