"""Limits, however they were stated, as bands of direct values; and judging a value by them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.quantities import (
    PERCENT,
    format_quantity,
    parse_quantity,
    parse_unit,
    symbol,
)
from pytest_unimeter._model.records import Result


class Band(NamedTuple):
    """One bin. Both ends are inclusive, and None leaves that end open."""

    low: Decimal | None
    high: Decimal | None
    name: str | None = None

    def holds(self, value: Decimal) -> bool:
        return (self.low is None or self.low <= value) and (self.high is None or value <= self.high)


@dataclass(frozen=True)
class Limits:
    bands: tuple[Band, ...]
    """The bins as applied, after any guard band. Plain limits are one bin."""
    stated: tuple[Band, ...]
    unit: str | None = None
    """None where every number was bare."""
    nominal: Decimal | None = None
    overload_passes: bool = False

    @cached_property
    def outer(self) -> Band:
        return outer_band(self.bands)

    def judge(self, value: Decimal | None) -> tuple[Result, int]:
        """The result and bin of a finite value, or of an overload (None)."""
        if value is None:
            return (Result.PASS, 1) if self.overload_passes else (Result.OVERLOAD, 0)
        for position, band in enumerate(self.bands, 1):
            if band.holds(value):
                return Result.PASS, position
        if self.outer.holds(value):
            return Result.GAP, 0
        too_low = self.outer.low is not None and value < self.outer.low
        return (Result.LOW if too_low else Result.HIGH), 0

    def describe(self, unit: str) -> str:
        text = "; ".join(
            (f"bin {band.name or position}: " if len(self.bands) > 1 else "")
            + describe_span(band.low, band.high, unit)
            for position, band in enumerate(self.bands, 1)
        )
        return text + (", or open" if self.overload_passes else "")


def outer_band(bands: Sequence[Band]) -> Band:
    lows = [band.low for band in bands if band.low is not None]
    highs = [band.high for band in bands if band.high is not None]
    return Band(
        min(lows) if len(lows) == len(bands) else None,
        max(highs) if len(highs) == len(bands) else None,
    )


def describe_span(low: Decimal | float | None, high: Decimal | float | None, unit: str) -> str:
    ends = [format_quantity(end, unit, 9) for end in (low, high) if end is not None]
    if low is None or high is None:
        return f"{'at most' if low is None else 'at least'} {ends[0]}"
    return " to ".join(ends)


def make_limits(
    *,
    low: object = None,
    high: object = None,
    nominal: object = None,
    tolerance: object = None,
    bins: object = None,
    overload: object = None,
    guard: object = None,
    unit: str | None = None,
) -> Limits:
    """Limits from the keywords of the `limits` marker. Bare numbers are in `unit`, if given."""
    values = _Values(unit)
    centre = values.direct("nominal", nominal)
    if sum((low is not None or high is not None, tolerance is not None, bins is not None)) != 1:
        raise ConfigError(
            "the limits are missing or given twice. "
            "Give low= and high=, or nominal= with tolerance=, or bins=."
        )
    if tolerance is not None:
        stated: tuple[Band, ...] = (values.around(centre, tolerance),)
    elif bins is not None:
        stated = values.bins(centre, bins)
    else:
        stated = (Band(values.direct("low", low), values.direct("high", high)),)
    bands = stated if guard is None else values.guarded(stated, guard)
    _check_bands(stated, bands, values.unit or "")
    return Limits(bands, stated, values.unit, centre, _overload_passes(overload, bands))


def recorded_value(given: object, unit: str | None, limits: Limits) -> Decimal | None:
    """A value from outside, read as its limits were. None for SCPI's code for an overload."""
    if isinstance(given, float | int) and 1e19 <= abs(given) < 9.905e37:  # 9.91E37 is its NaN.
        if given < 0 and limits.overload_passes:
            raise ConfigError("a negative overload is no open circuit. Check the sense leads.")
        return None
    values = _Values(unit)
    values.unit = limits.unit
    value = values.direct("value", given)
    if value is None or values.unit != limits.unit:
        raise ConfigError(f"{quoted(given)} has no place among these limits. Give it their unit.")
    return value


def _check_bands(stated: Sequence[Band], applied: Sequence[Band], unit: str) -> None:
    problems = ((stated, "Swap or correct them"), (applied, "The guard leaves nothing: reduce it"))
    for bands, remedy in problems:
        for low, high, _ in bands:
            if low is None and high is None:
                raise ConfigError("a bin has no limits. Give it a low or a high limit.")
            if low is not None and high is not None and low > high:
                raise ConfigError(
                    f"the low limit {format_quantity(low, unit, 9)} is above "
                    f"the high limit {format_quantity(high, unit, 9)}. {remedy}."
                )


def _overload_passes(overload: object, bands: Sequence[Band]) -> bool:
    if overload not in (None, "pass", "fail"):
        raise unknown("overload", overload, ("pass", "fail"))
    if overload == "pass" and (len(bands) > 1 or bands[0].low is None or bands[0].high is not None):
        raise ConfigError(
            'overload="pass" wants an open circuit, which is above any high limit. '
            "Give a low limit alone: the least resistance that counts as open."
        )
    return overload == "pass"


class _Values:
    """Reads the values of one set of limits, and sees that they share a unit."""

    def __init__(self, unit: str | None) -> None:
        scale = parse_unit(unit) if unit else (0, None)
        if scale is None or (unit and scale[1] is None):
            scale = (0, unit)
        self._bare_power, self.unit = scale

    def direct(self, keyword: str, given: object) -> Decimal | None:
        if given is None:
            return None
        with located(keyword):
            return self._absolute(given)

    def _absolute(self, given: object) -> Decimal:
        value, unit = parse_quantity(given, self.unit)
        if unit is None:
            prefixed = isinstance(given, str) and any(map(str.isalpha, set(given) - set("eE")))
            return value if prefixed else value.scaleb(self._bare_power)
        if unit == PERCENT and self.unit != PERCENT:
            raise ConfigError(f"{quoted(given)} is a percentage. Use nominal= with tolerance=.")
        if self.unit not in (None, unit):
            raise ConfigError(f"{quoted(given)} is not in {symbol(self.unit or '')}. Use one unit.")
        self.unit = unit
        return value

    def _deviation(self, centre: Decimal, given: object) -> Decimal:
        value, unit = parse_quantity(given, self.unit)
        if unit != PERCENT:
            return self._absolute(given)
        if not centre:
            raise ConfigError("a percentage of a nominal of 0 is nothing. Give it as a value.")
        return abs(centre) * value / 100

    def around(self, centre: Decimal | None, tolerance: object, name: str | None = None) -> Band:
        if centre is None:
            raise ConfigError(f"the tolerance {quoted(tolerance)} needs a nominal=. Add one.")
        with located("tolerance"):
            if isinstance(tolerance, list | tuple):
                below, above = (self._deviation(centre, side) for side in _pair(tolerance))
                if below > 0 and not str(tolerance[0]).strip().startswith("+"):
                    raise ConfigError(
                        f"{quoted(tolerance)} leaves out the nominal. "
                        'Write the signs, as in ("-1%", "+2%") or ("+1%", "+2%").'
                    )
                return Band(centre + below, centre + above, name)
            if isinstance(tolerance, str):
                tolerance = re.sub(r"^\s*(±|\+/?-)", "", tolerance)
            width = self._deviation(centre, tolerance)
            if width < 0:
                raise ConfigError(f"{quoted(tolerance)} is negative. Leave out the sign.")
            return Band(centre - width, centre + width, name)

    def bins(self, centre: Decimal | None, bins: object) -> tuple[Band, ...]:
        if not bins or not isinstance(bins, Mapping | list | tuple):
            raise ConfigError('bins= takes ["0.1%", "1%"] or {"A": (99, 100)}. Correct it.')
        named = bins.items() if isinstance(bins, Mapping) else [(None, each) for each in bins]
        bands: list[Band] = []
        for key, given in named:
            name = None if key is None else str(key)
            # A pair is direct where it has a name or no nominal, and a lopsided tolerance else.
            if isinstance(given, list | tuple) and (name is not None or centre is None):
                low, high = (self.direct("bins", end) for end in _pair(given))
                bands.append(Band(low, high, name))
            else:
                bands.append(self.around(centre, given, name))
            if any(outer_band([earlier, bands[-1]])[:2] == earlier[:2] for earlier in bands[:-1]):
                raise ConfigError(
                    f"bin {len(bands)} lies inside an earlier bin, so no part can reach it. "
                    "List the tightest bin first."
                )
        return tuple(bands)

    def guarded(self, bands: Sequence[Band], guard: object) -> tuple[Band, ...]:
        fraction = offset = Decimal(0)
        with located("guard"):
            for term in re.split(r"(?<![eE])\+", guard) if isinstance(guard, str) else [guard]:
                value, unit = parse_quantity(term, self.unit)
                if value < 0:
                    raise ConfigError(f"{quoted(term)} would widen the limits. Leave out the sign.")
                if unit == PERCENT:
                    fraction += value / 100
                else:
                    offset += self._absolute(term)
        return tuple(
            Band(
                None if low is None else low + abs(low) * fraction + offset,
                None if high is None else high - abs(high) * fraction - offset,
                name,
            )
            for low, high, name in bands
        )


def _pair(given: Sequence[object]) -> Sequence[object]:
    if len(given) != 2:
        raise ConfigError(f"{quoted(given)} is not a pair. Give the lower end, then the upper.")
    return given
