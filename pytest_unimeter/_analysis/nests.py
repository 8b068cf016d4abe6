"""Compares the nests of a fixture, so that a worn one stands out."""

import math
import statistics
from collections.abc import Iterator
from typing import NamedTuple

from pytest_unimeter._analysis import wording
from pytest_unimeter._analysis.capability import Series, mean_and_stdev
from pytest_unimeter._analysis.splitting import split
from pytest_unimeter._analysis.tally import Operation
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
    """How far one nest's mean of a measurement lies from that of the median nest."""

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
    shifts = split((each for one in operation.series for each in _shifts(one)), lambda s: s.nest)
    nests = []
    for name, own in yields.items():
        others = failed - own.failed_first, units - len(own.units)
        fails_more = _fails_more(own.failed_first, len(own.units), *others)
        findings = ["fails more parts"] if fails_more else []
        if found := shifts.get(name):
            largest = max(found, key=lambda each: each.in_sigmas)
            more = len({each.measurement for each in found}) - 1
            findings.append(largest.words + (f" (and is off in {more} more)" if more else ""))
        nests.append(Nest(name, own, operation.errors_by_nest[name], findings))
    return nests


def _fails_more(failed: int, units: int, others_failed: int, others: int) -> bool:
    """Whether a nest fails a greater share than the others do, and by more than chance."""
    if failed * others <= others_failed * units:
        return False
    share = (failed + others_failed) / (units + others)
    cells = [
        (count, total * expected_share)
        for bad, total in ((failed, units), (others_failed, others))
        for count, expected_share in ((bad, share), (total - bad, 1 - share))
    ]
    return 2 * sum(seen * math.log(seen / expected) for seen, expected in cells if seen) > _UNLIKELY


def _shifts(series: Series) -> Iterator[_Shift]:
    """The nests whose mean lies clearly off that of the median nest."""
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
    # Where readings hardly vary, a shift of many σ may still be nothing beside the limits.
    negligible = _SHIFT_IN_MARGINS * abs(series.margin(centre) or 0)
    for nest, (n, mean, _) in spreads.items():
        by_chance = sigma * max(_SHIFT_IN_SIGMAS, _SHIFT_IN_STANDARD_ERRORS / math.sqrt(n))
        if (shift := abs(mean - centre)) > max(by_chance, negligible):
            size, side = wording.quantity(shift, series.unit), "high" if mean > centre else "low"
            words = f"reads {size} {side} in {wording.name(series.name)}"
            yield _Shift(nest, series.name, shift / sigma if sigma else math.inf, words)
