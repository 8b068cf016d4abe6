"""Figures as people read them, the same in the terminal and on the page."""

import math
import re
import sys
from collections.abc import Iterable
from dataclasses import fields
from datetime import UTC, datetime
from decimal import Decimal

from pytest_unimeter._analysis.capability import FEWEST_FOR_A_GRADE, Series
from pytest_unimeter._analysis.figures import Operation
from pytest_unimeter._analysis.periods import Zone, zone_name
from pytest_unimeter._analysis.yields import Bin
from pytest_unimeter._archive.fields import shown_limits
from pytest_unimeter._archive.reading import Filter
from pytest_unimeter._model.quantities import engineering_scale, format_quantity
from pytest_unimeter._model.records import Measurement

UNDEFINED = "-"
_ESCAPE = re.compile(r"\\(?:\\|x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8})")


def percent(fraction: float | None) -> str:
    """A percentage that is never rounded up to 100 %, or down to 0 %."""
    if fraction is None:
        return UNDEFINED
    return f"{100 * (min(max(fraction, 1e-4), 0.9999) if 0 < fraction < 1 else fraction):.2f} %"


def fixed(number: float | None) -> str:
    return UNDEFINED if number is None else f"{number:.2f}"


def quantity(value: float | None, unit: str, digits: int = 3) -> str:
    """A value and its unit. Trailing zeros are kept, so that a column lines up."""
    if value is None:
        return UNDEFINED
    rounded = Decimal(f"{value:.{digits - 1}e}" if value else 0)
    power, symbol = engineering_scale(rounded, unit)
    return f"{rounded.scaleb(-power):f} {symbol}".rstrip()


def reading(value: float | None, unit: str) -> str:
    """A value and its unit, with all the digits that a meter gives."""
    return UNDEFINED if value is None else format_quantity(value, unit, 9)


def level(value: float | None, series: Series) -> str:
    """A mean or control limit, with the digits that the spread makes meaningful."""
    stdev = series.capability.stdev
    if not value or not stdev:
        return reading(value, series.unit)
    digits = 3 + math.floor(math.log10(abs(value))) - math.floor(math.log10(stdev))
    return quantity(value, series.unit, min(max(digits, 3), 15))


def limits(measurement: Measurement) -> str:
    if curve := measurement.curve:
        return f"within {curve.mask_file or 'its mask'}"
    return shown_limits(measurement) or "no limits"


def name(case_name: str) -> str:
    """A test's or measurement's name, with the letters that pytest escapes in its parameters."""

    def letter(escape: re.Match[str]) -> str:
        code = int(escape[0][2:] or "0", 16)
        return chr(code) if code <= sys.maxunicode and chr(code).isprintable() else escape[0]

    test, bracket, parameters = case_name.partition("[")
    return test + bracket + _ESCAPE.sub(letter, parameters)


def duration(seconds: float | None) -> str:
    if seconds is None or seconds < 120:
        return quantity(seconds, "s")
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def moment(time: float, zone: Zone = UTC) -> str:
    return f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M}"


def period(first: float, last: float, zone: Zone) -> str:
    start, end = moment(first, zone), moment(last, zone)
    span = start if start == end else f"{start} to {end.removeprefix(start[:11])}"
    return f"{span} {zone_name(zone)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: Iterable[str], most: int = 4) -> str:
    """The first few names, and how many more there are."""
    names = sorted(map(name, names))
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def remarks(series: Series) -> list[str]:
    """What a reader must know of a series besides its figures."""
    n, texts = len(series.values), series.texts
    is_few = n < FEWEST_FOR_A_GRADE and not texts
    found = {
        "margin to the mask": series.example.curve,
        "unstable": series.is_unstable,
        f"{series.overloads:,} of {series.readings:,} are overloads": series.is_censored,
        "too few to judge": is_few and not series.is_censored,
        f"text: {some(texts, 3)}": texts,
        f"{series.marginal:,} marginal": series.marginal,
        f"{series.tries:,} more {'try' if series.tries == 1 else 'tries'}": series.tries,
    }
    return [remark for remark, holds in found.items() if holds]


def bin_label(bin_: Bin) -> str:
    if not bin_.position:
        return "0 (failed)" if bin_.fail_bin is None else f"0 (fail bin {bin_.fail_bin})"
    return f"{bin_.position} ({bin_.name})" if bin_.name else str(bin_.position)


def title(operation: Operation) -> str:
    return " · ".join(filter(None, (operation.part, operation.name))) or "No part number"


def natural_order(text: str | None) -> str:
    """A sort key that puts nest 2 before nest 10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), text or "")


def filters(selection: Filter, zone: Zone) -> str:
    given = {each.name: getattr(selection, each.name) for each in fields(selection)}
    words = [
        f"{name} {_bound(value, zone) if isinstance(value, datetime) else value}"
        for name, value in given.items()
        if value is not None and name not in ("mode", "simulated", "properties")
    ]
    return ", ".join(words + [f"{key}={value}" for key, value in selection.properties])


def _bound(time: datetime, zone: Zone) -> str:
    return f"{time.astimezone(zone):%Y-%m-%d %H:%M} {zone_name(zone)}"
