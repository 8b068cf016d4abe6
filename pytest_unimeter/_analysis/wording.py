"""Figures as people read them, the same in the terminal and on the page."""

import math
from collections.abc import Iterable
from dataclasses import fields
from datetime import UTC, datetime
from decimal import Decimal

from pytest_unimeter._analysis.capability import Series
from pytest_unimeter._archive.reading import Filter
from pytest_unimeter._model.limits import describe_span
from pytest_unimeter._model.quantities import engineering_scale, format_quantity
from pytest_unimeter._model.records import Measurement

UNDEFINED = "-"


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
        return reading(value, series.example.unit)
    digits = 3 + math.floor(math.log10(abs(value))) - math.floor(math.log10(stdev))
    return quantity(value, series.example.unit, min(max(digits, 3), 15))


def limits(measurement: Measurement) -> str:
    if measurement.low is None and measurement.high is None:
        return "no limits"
    return describe_span(measurement.low, measurement.high, measurement.unit)


def duration(seconds: float | None) -> str:
    if seconds is None or seconds < 120:
        return quantity(seconds, "s")
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def moment(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M}"


def period(first: float, last: float) -> str:
    start, end = moment(first), moment(last)
    return f"{start} UTC" if start == end else f"{start} to {end.removeprefix(start[:11])} UTC"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: Iterable[str], most: int = 4) -> str:
    names = sorted(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def bin_label(position: int, names: dict[int, str]) -> str:
    name = names.get(position) if position else "failed"
    return f"{position} ({name})" if name else str(position)


def filters(selection: Filter) -> str:
    given = {each.name: getattr(selection, each.name) for each in fields(selection)}
    return ", ".join(
        f"{name} {value:%Y-%m-%d %H:%M} UTC" if name in ("since", "until") else f"{name} {value}"
        for name, value in given.items()
        if value is not None and name not in ("mode", "simulated")
    )
