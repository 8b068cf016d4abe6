"""Limits, however they were stated, as bands of direct values; and judging a value by them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import field
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.frozen import Frozen
from pytest_unimeter._model.limit_values import Term, ValueReader
from pytest_unimeter._model.quantities import format_quantity
from pytest_unimeter._model.records import Result

EXCLUDED = {None: (), "low": ("low",), "high": ("high",), "both": ("low", "high")}
"""For each value of `exclusive=`, the limits on which a value fails."""


class Band(NamedTuple):
    """One bin. Both ends are inclusive, and None leaves that end open."""

    low: Decimal | None
    high: Decimal | None
    name: str | None = None

    def holds(self, value: Decimal) -> bool:
        return (self.low is None or self.low <= value) and (self.high is None or value <= self.high)


class Limits(Frozen):
    """What a value must be to pass, and the bin that it then gets."""

    bands: tuple[Band, ...]
    """The bins as applied, after any guard band. Plain limits are one bin."""
    stated: tuple[Band, ...]
    unit: str | None = None
    """The unit that the values named; None where every number was bare."""
    nominal: Decimal | None = None
    overload_passes: bool = False
    exclusive: str | None = None
    """The limits on which a value fails, in every bin, as a key of `EXCLUDED`."""
    marginal: Band | None = None
    """A value that passes outside this band is marginal."""
    terms: tuple[Term, ...] = field(default=(), compare=False)
    """The values as they were written, in which to look for slips."""

    @cached_property
    def outer(self) -> Band:
        return outer_band(self.bands)

    @property
    def passes_zero(self) -> bool:
        return self.judge(Decimal(0))[0] is Result.PASS

    def judge(self, value: Decimal | None) -> tuple[Result, int]:
        """The result and bin of a finite value, or of an overload (None)."""
        if value is None:
            return (Result.PASS, 1) if self.overload_passes else (Result.OVERLOAD, 0)
        for position, band in enumerate(self.bands, 1):
            if self._admits(band, value):
                return Result.PASS, position
        if self._admits(self.outer, value):
            return Result.GAP, 0
        too_low = self.outer.low is not None and value <= self.outer.low
        return (Result.LOW if too_low else Result.HIGH), 0

    def describe(self, unit: str) -> str:
        text = "; ".join(
            (f"bin {band.name or position}: " if len(self.bands) > 1 else "")
            + describe_span(band.low, band.high, unit, self.exclusive)
            for position, band in enumerate(self.bands, 1)
        )
        return text + (", or open" if self.overload_passes else "")

    def _admits(self, band: Band, value: Decimal) -> bool:
        if self.exclusive and value in (getattr(band, end) for end in EXCLUDED[self.exclusive]):
            return False
        return band.holds(value)


def outer_band(bands: Sequence[Band]) -> Band:
    lows = [band.low for band in bands if band.low is not None]
    highs = [band.high for band in bands if band.high is not None]
    return Band(
        min(lows) if len(lows) == len(bands) else None,
        max(highs) if len(highs) == len(bands) else None,
    )


def describe_span(
    low: Decimal | float | None,
    high: Decimal | float | None,
    unit: str,
    exclusive: str | None = None,
) -> str:
    """Two limits in words, such as "90 mΩ to 110 mΩ", "at most 5 V" or "above 1 MΩ"."""
    excluded, ends = EXCLUDED[exclusive], []
    if low is not None:
        word = "at least " if high is None else ""
        ends.append(("above " if "low" in excluded else word) + format_quantity(low, unit, 9))
    if high is not None:
        word = "at most " if low is None else ""
        ends.append(("below " if "high" in excluded else word) + format_quantity(high, unit, 9))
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
    exclusive: object = None,
    marginal: object = None,
    unit: str | None = None,
    own_units: Sequence[str] = (),
) -> Limits:
    """Limits from the keywords of the `limits` marker.

    Bare numbers are in `unit`, if given. `own_units` are those of the instrument.
    """
    values = ValueReader(unit, own_units)
    centre = values.direct("nominal", nominal)
    if sum((low is not None or high is not None, tolerance is not None, bins is not None)) != 1:
        raise ConfigError(
            "the limits are missing or given twice. "
            "Give low= and high=, or nominal= with tolerance=, or bins=."
        )
    if tolerance is not None:
        stated: tuple[Band, ...] = (_around(values, centre, tolerance),)
    elif bins is not None:
        stated = _bins(values, centre, bins)
    else:
        stated = (Band(values.direct("low", low), values.direct("high", high)),)
    bands = stated if guard is None else _guarded(stated, *values.guard(guard))
    _check_bands(stated, bands, values.unit or "")
    inner = None if marginal is None else _marginal(values, marginal, outer_band(stated))
    return Limits(
        bands,
        stated,
        values.unit,
        centre,
        _overload_passes(overload, bands),
        _exclusive(exclusive, bands),
        inner,
        tuple(values.terms),
    )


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


def _exclusive(exclusive: object, bands: Sequence[Band]) -> str | None:
    if exclusive is None:
        return None
    if not isinstance(exclusive, str) or exclusive not in EXCLUDED:
        raise unknown("exclusive", exclusive, filter(None, EXCLUDED))
    if all(getattr(band, end) is None for band in bands for end in EXCLUDED[exclusive]):
        raise ConfigError(f"there is no {exclusive} limit to be exclusive. Name the other one.")
    if any(band.low == band.high for band in bands):
        raise ConfigError("no value lies between equal limits that are exclusive. Widen them.")
    return exclusive


def _marginal(values: ValueReader, given: object, stated: Band) -> Band:
    with located("marginal"):
        pair = _pair(given)
    low, high = (values.direct("marginal", end) for end in pair)
    ends = [end for end in (low, high) if end is not None]
    if not ends or ends != sorted(ends) or not all(map(stated.holds, ends)):
        raise ConfigError(
            f"marginal={quoted(given)} does not lie within the limits. "
            "Give a lower and an upper value inside them, or None for one side."
        )
    return Band(low, high)


def _around(
    values: ValueReader, centre: Decimal | None, tolerance: object, name: str | None = None
) -> Band:
    if centre is None:
        raise ConfigError(f"the tolerance {quoted(tolerance)} needs a nominal=. Add one.")
    with located("tolerance"):
        if isinstance(tolerance, list | tuple):
            below, above = (values.deviation(centre, side) for side in _pair(tolerance))
            if below > 0 and not str(tolerance[0]).strip().startswith("+"):
                raise ConfigError(
                    f"{quoted(tolerance)} leaves out the nominal. "
                    'Write the signs, as in ("-1%", "+2%") or ("+1%", "+2%").'
                )
            return Band(centre + below, centre + above, name)
        if isinstance(tolerance, str):
            tolerance = re.sub(r"^\s*(±|\+/?-)", "", tolerance)
        width = values.deviation(centre, tolerance)
        if width < 0:
            raise ConfigError(f"{quoted(tolerance)} is negative. Leave out the sign.")
        return Band(centre - width, centre + width, name)


def _bins(values: ValueReader, centre: Decimal | None, bins: object) -> tuple[Band, ...]:
    if not bins or not isinstance(bins, Mapping | list | tuple):
        raise ConfigError('bins= takes ["0.1%", "1%"] or {"A": (99, 100)}. Correct it.')
    named = bins.items() if isinstance(bins, Mapping) else [(None, each) for each in bins]
    bands: list[Band] = []
    for key, given in named:
        name = None if key is None else str(key)
        # An unnamed pair beside a nominal is a lopsided tolerance. Any other gives the bin's ends.
        if isinstance(given, list | tuple) and (name is not None or centre is None):
            low, high = (values.direct("bins", end) for end in _pair(given))
            bands.append(Band(low, high, name))
        else:
            bands.append(_around(values, centre, given, name))
        if any(outer_band([earlier, bands[-1]])[:2] == earlier[:2] for earlier in bands[:-1]):
            raise ConfigError(
                f"bin {len(bands)} lies inside an earlier bin, so no part can reach it. "
                "List the tightest bin first."
            )
    return tuple(bands)


def _guarded(bands: Sequence[Band], fraction: Decimal, offset: Decimal) -> tuple[Band, ...]:
    return tuple(
        Band(
            None if low is None else low + abs(low) * fraction + offset,
            None if high is None else high - abs(high) * fraction - offset,
            name,
        )
        for low, high, name in bands
    )


def _pair(given: object) -> Sequence[object]:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ConfigError(f"{quoted(given)} is not a pair. Give the lower end, then the upper.")
    return given
