"""Deals readings out into series.

An archive may hold millions of readings, so none becomes an object. The values of like attempts
are collected as the rows of one array, whose columns then go to the series.
"""

from array import array
from collections.abc import Sequence
from itertools import compress
from typing import Any

from pytest_unimeter._analysis.capability import Series
from pytest_unimeter._analysis.curve_sample import CurveSample
from pytest_unimeter._analysis.first_readings import Readings
from pytest_unimeter._archive.formats import record_of
from pytest_unimeter._model.records import Result

_MOST_ROWS = 1000


class SeriesTable:
    """Owns the series of one operation: one for each variant, measurement and set of limits."""

    def __init__(self) -> None:
        self._series: dict[tuple[Any, ...], Series] = {}
        self._rows: dict[str | None, _Rows] = {}

    def add(self, readings: Readings) -> None:
        outline = readings.outline
        rows = self._rows.get(outline.variant)
        if not rows or rows.layout is not outline.layout or rows.is_kept != readings.is_kept:
            if rows:
                rows.deal_out()
            rows = self._rows[outline.variant] = _Rows(readings, self._series_of(readings))
        rows.add(readings)

    def _series_of(self, readings: Readings) -> list[Series]:
        variant = readings.outline.variant
        keys: list[tuple[Any, ...]] = [(*each, variant) for each in readings.series()]
        if new := [key for key in keys if key not in self._series]:
            examples = {each.name: each for each in record_of(readings.outline.body).measurements}
            self._series |= {key: Series(examples[key[0]], variant) for key in new}
        return [self._series[key] for key in keys]

    def by_variant(self) -> dict[str | None, dict[str, list[Series]]]:
        """For each variant and name, in the order of the tests, a series for each set of limits."""
        for rows in self._rows.values():
            rows.deal_out()
        found: dict[str | None, dict[str, list[Series]]] = {}
        for series in self._series.values():
            found.setdefault(series.variant, {}).setdefault(series.name, []).append(series)
        return {variant: found[variant] for variant in sorted(found, key=lambda each: each or "")}


class _Rows:
    """Owns the values of successive attempts of one layout, until they go to their series."""

    def __init__(self, first: Readings, targets: Sequence[Series]) -> None:
        self.layout, self.is_kept = first.outline.layout, first.is_kept
        self._targets = targets
        self._has_curves = any(series.example.curve for series in targets)
        self._values, self._times = array("d"), array("d")
        self._nests: list[str | None] = []

    def add(self, readings: Readings) -> None:
        outline = readings.outline
        try:
            self._values.fromlist(readings.column("value"))
        except TypeError:  # A value is None, and the array has taken none of them.
            self.deal_out()
            _add_singly(readings, self._targets)
        else:
            self._times.append(outline.time)
            self._nests.append(outline.nest)
            if len(self._times) == _MOST_ROWS:
                self.deal_out()
        if not outline.passed or outline.has_tries or outline.marginal:
            _count_remarkable(readings, self._targets)
        if self._has_curves:
            _sample_curves(readings, self._targets)

    def deal_out(self) -> None:
        if not self._times:
            return
        first, last = min(self._times), max(self._times)
        nests = self._nests if any(self._nests) else []
        for column, series in enumerate(self._targets):
            series.span(first, last)
            series.add(self._values[column :: len(self._targets)], self._times, nests)
        del self._values[:], self._times[:], self._nests[:]


def _add_singly(readings: Readings, targets: Sequence[Series]) -> None:
    time, nest = readings.outline.time, readings.outline.nest
    for series, value, text in zip(targets, *map(readings.column, ("value", "text")), strict=True):
        series.span(time, time)
        if value is None:
            series.add_other(text)
        else:
            series.add([value], [time], [nest] if nest else [])


def _count_remarkable(readings: Readings, targets: Sequence[Series]) -> None:
    """Count an attempt's misses, marginal values and tries."""
    retried = [each.name for each in readings.outline.record.tries]
    for series in compress(targets, map(Result.PASS.__ne__, readings.column("result"))):
        series.failures += 1
    for series in compress(targets, readings.column("marginal")):
        series.marginal += 1
    for series in targets if retried else ():
        series.tries += retried.count(series.name)


def _sample_curves(readings: Readings, targets: Sequence[Series]) -> None:
    columns = map(readings.column, ("value", "curve"))
    for series, margin, curve in zip(targets, *columns, strict=True):
        if curve and margin is not None:
            sample = series.curves = series.curves or CurveSample(series.example)
            sample.add(curve["samples"])
            if sample.is_worst(margin):
                measurements = record_of(readings.outline.body).measurements
                sample.worst = next(each for each in measurements if each.name == series.name)
