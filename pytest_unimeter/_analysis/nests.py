"""Compares the nests of a fixture, so that a worn one stands out."""

import math
import statistics
from collections.abc import Iterator
from typing import NamedTuple

from pytest_unimeter._analysis import wording
from pytest_unimeter._analysis.capability import Series, mean_and_stdev
from pytest_unimeter._analysis.figures import Operation
from pytest_unimeter._analysis.splitting import split
from pytest_unimeter._analysis.yields import Yields

_UNLIKELY = 10.83
"""Chance takes the G statistic of a two-by-two table above this once in a thousand times."""
_FEWEST_READINGS = 5
_SHIFT_IN_SIGMAS = 1.5
_SHIFT_IN_STANDARD_ERRORS = 5
_SHIFT_IN_MARGINS = 0.02


class Nest(NamedTuple):
    """The figures of the units that were first judged in one nest."""

    name: str
    yields: Yields
    station_errors: int
    findings: list[str]
    """How it stands out from the other nests, in words. Empty if it does not."""


class _Shift(NamedTuple):
    """How far one nest's mean of a measurement lies from that of the others."""

    nest: str
    measurement: str
    in_sigmas: float
    words: str


def compare_nests(operation: Operation) -> list[Nest]:
    """In the order of their names. Empty if the operation has no nests."""
    visits = split(operation.visits, lambda visit: visit.nest)
    names = sorted(filter(None, {*visits, *operation.errors_by_nest}), key=wording.natural_order)
    yields = {name: Yields(visits.get(name, ())) for name in names}
    units = sum(len(each.units) for each in yields.values())
    failed = sum(each.failed_first for each in yields.values())
    errors = sum(operation.errors_by_nest[name] for name in names)
    shifts = split((each for one in operation.series for each in _shifts(one)), lambda s: s.nest)
    nests = []
    for name, own in yields.items():
        own_errors, findings = operation.errors_by_nest[name], []
        if _is_more_often(own.failed_first, len(own.units), failed, units):
            findings.append("fails more parts")
        if _is_more_often(own_errors, own_errors + len(own.units), errors, errors + units):
            findings.append("has more station errors")
        if found := shifts.get(name):
            largest = max(found, key=lambda each: each.in_sigmas)
            more = len({each.measurement for each in found}) - 1
            findings.append(largest.words + (f" (and is off in {more} more)" if more else ""))
        nests.append(Nest(name, own, own_errors, findings))
    return nests


def _is_more_often(failed: int, units: int, all_failed: int, all_units: int) -> bool:
    """Whether a nest's share of something bad is above that of the others, by more than chance."""
    others_failed, others = all_failed - failed, all_units - units
    if failed * others <= others_failed * units:
        return False
    share = all_failed / all_units
    cells = [
        (count, total * expected_share)
        for bad, total in ((failed, units), (others_failed, others))
        for count, expected_share in ((bad, share), (total - bad, 1 - share))
    ]
    return 2 * sum(seen * math.log(seen / expected) for seen, expected in cells if seen) > _UNLIKELY


def _shifts(series: Series) -> Iterator[_Shift]:
    """The nests whose mean lies clearly off that of the median nest, or of the only other."""
    values: dict[str | None, list[float]] = {nest: [] for nest in set(series.nests)}
    for nest, value in zip(series.nests, series.values, strict=False):
        values[nest].append(value)
    spreads = {
        nest: (len(own), *mean_and_stdev(own))
        for nest, own in values.items()
        if nest and len(own) >= _FEWEST_READINGS
    }
    if len(spreads) < 2:
        return
    centre = statistics.median(mean for _, mean, _ in spreads.values())
    sigma = statistics.median(stdev for _, _, stdev in spreads.values())
    other, centre_variance = None, 0.0
    if len(spreads) == 2:
        # Nothing tells which of two is right, so the one that is nearer to a limit is named.
        other = max(spreads, key=lambda nest: (series.margin(spreads[nest][1]) or 0, nest))
        count, centre, _ = spreads.pop(other)
        centre_variance = 1 / count
    # Where readings hardly vary, a shift of many σ may still be nothing beside the limits.
    negligible = _SHIFT_IN_MARGINS * abs(series.margin(centre) or 0)
    for nest, (n, mean, _) in spreads.items():
        standard_error = math.sqrt(1 / n + centre_variance)
        by_chance = sigma * max(_SHIFT_IN_SIGMAS, _SHIFT_IN_STANDARD_ERRORS * standard_error)
        if (shift := abs(mean - centre)) > max(by_chance, negligible):
            size, side = wording.quantity(shift, series.unit), "high" if mean > centre else "low"
            side += f"er than nest {other}" if other else ""
            words = f"reads {size} {side} in {wording.name(series.name)}"
            yield _Shift(nest, series.name, shift / sigma if sigma else math.inf, words)
