"""Picks each unit's first reading of each measurement, and deals them out into series.

An archive may hold millions of readings, so they are handled by column and many attempts at a
time, never as an object each.
"""

import operator
from array import array
from collections.abc import Iterable, Sequence
from itertools import compress, groupby
from typing import Any

from pytest_unimeter._analysis.capability import Series
from pytest_unimeter._analysis.curve_sample import CurveSample
from pytest_unimeter._analysis.splitting import split
from pytest_unimeter._archive.formats import record_of
from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._model.records import Result, Verdict

_IDENTITY = ("name", "unit", "low", "high", "equals", "matches")
"""The fields in which the readings of one series agree."""
_LAYOUT = (*_IDENTITY, "curve")
_COMPLETED = (Verdict.PASS, Verdict.FAIL)


class Readings:
    """Some of one attempt's measurements, by column. Each is given as it was at its first try."""

    __slots__ = ("_is_kept", "outline", "record")

    def __init__(self, outline: Outline, is_kept: list[bool] | None = None) -> None:
        self.outline = outline
        self.record = outline.record
        self._is_kept = is_kept

    def column(self, field: str) -> list[Any]:
        column = self.outline.column(field)
        if self.record.tries:
            tries = {each.name: getattr(each, field) for each in reversed(self.record.tries)}
            column = list(map(tries.get, self.outline.column("name"), column))
        return column if self._is_kept is None else list(compress(column, self._is_kept))

    def layout(self) -> object:
        """Equal for readings whose values belong to the same series, in the same order."""
        packed = self.outline.packed(_LAYOUT)
        curves = packed.pop()
        return packed, curves and self.masks(), self._is_kept

    def masks(self) -> list[object]:
        """The limits of each curve, and None for any other measurement."""
        return [curve and tuple(map(tuple, curve["mask"])) for curve in self.column("curve")]


class FirstReadings:
    """Owns the names of the measurements that each unit has had at each operation."""

    def __init__(self) -> None:
        self._read: dict[tuple[str | None, str | None, str], tuple[str, ...]] = {}
        self._shared: dict[tuple[str, ...], tuple[str, ...]] = {}
        self._latest: tuple[str, ...] = ()

    def take(self, outline: Outline) -> Readings | None:
        """An attempt's measurements that are the unit's first of their name. None if none is."""
        record, readings = outline.record, Readings(outline)
        key = record.part, record.operation, record.dut.serial
        read = self._read.get(key, ())
        if read or record.verdict not in _COMPLETED:
            readings = Readings(outline, _usable(readings, set(read)))
        if not (names := readings.column("name")):
            return None
        read += tuple(names)
        # Most units have the same names, and share one copy. Comparing is quicker than hashing.
        if read != self._latest:
            self._latest = self._shared.setdefault(read, read)
        self._read[key] = self._latest
        return readings


def _usable(readings: Readings, read: set[str]) -> list[bool]:
    """Which readings count: those that are no ERROR, and whose names are not yet `read`.

    While a check of the station misses, what it reads of the part means nothing.
    """
    misses = (each for each in readings.record.measurements if each.result is not Result.ERROR)
    is_station_off = any(each.blame for each in misses)
    rows = zip(*map(readings.column, ("name", "result", "blame")), strict=True)
    return [
        name not in read and result != Result.ERROR and bool(blame or not is_station_off)
        for name, result, blame in rows
    ]


class SeriesTable:
    """Owns the series of one operation: one for each variant, measurement and set of limits."""

    def __init__(self) -> None:
        self._series: dict[tuple[Any, ...], Series] = {}

    def add(self, attempts: Iterable[Readings]) -> None:
        for variant, own in split(attempts, lambda each: each.record.dut.variant).items():
            for _, alike in groupby(own, Readings.layout):
                block = list(alike)
                targets = self._series_of(variant, block[0])
                _add_values(block, targets)
                for readings in block:
                    _count_remarkable(readings, targets)
                if any(series.example.curve for series in targets):
                    _sample_curves(block, targets)

    def _series_of(self, variant: str | None, readings: Readings) -> list[Series]:
        identities = zip(*map(readings.column, _IDENTITY), readings.masks(), strict=True)
        keys: list[tuple[Any, ...]] = [(*each, variant) for each in identities]
        if new := [key for key in keys if key not in self._series]:
            examples = {each.name: each for each in record_of(readings.outline.body).measurements}
            self._series |= {key: Series(examples[key[0]], variant) for key in new}
        return [self._series[key] for key in keys]

    def by_variant(self) -> dict[str | None, dict[str, list[Series]]]:
        """For each variant and name, in the order of the tests, a series for each set of limits."""
        found: dict[str | None, dict[str, list[Series]]] = {}
        for series in self._series.values():
            found.setdefault(series.variant, {}).setdefault(series.name, []).append(series)
        return {variant: found[variant] for variant in sorted(found, key=lambda each: each or "")}


def _add_values(block: Sequence[Readings], targets: Sequence[Series]) -> None:
    """Add the values of attempts that have one layout to their series."""
    times = array("d", [each.record.started.timestamp() for each in block])
    first, last = min(times), max(times)
    nests = [each.record.dut.nest for each in block]
    nests = nests if any(nests) else []
    across = zip(*[each.column("value") for each in block], strict=True)
    for position, (series, values) in enumerate(zip(targets, across, strict=True)):
        series.first, series.last = min(series.first, first), max(series.last, last)
        try:
            series.add(array("d", values), times, nests)
        except TypeError:  # A value is None, which is too rare to look for beforehand.
            is_number = [value is not None for value in values]
            series.add(*(compress(each, is_number) for each in (values, times, nests)))
            for readings in compress(block, map(operator.not_, is_number)):
                series.add_other(readings.column("text")[position])


def _sample_curves(block: Sequence[Readings], targets: Sequence[Series]) -> None:
    for readings in block:
        for series, margin, curve in zip(
            targets, *map(readings.column, ("value", "curve")), strict=True
        ):
            if curve and margin is not None:
                sample = series.curves = series.curves or CurveSample(series.example)
                sample.add(curve["samples"])
                if sample.is_worst(margin):
                    measurements = record_of(readings.outline.body).measurements
                    sample.worst = next(each for each in measurements if each.name == series.name)


def _count_remarkable(readings: Readings, targets: Sequence[Series]) -> None:
    """Count an attempt's misses, marginal values and tries. Most attempts have none."""
    record = readings.record
    if record.verdict is Verdict.PASS and not record.tries and not readings.outline.marginal:
        return
    retried = [each.name for each in record.tries]
    for series in compress(targets, map(Result.PASS.__ne__, readings.column("result"))):
        series.failures += 1
    for series in compress(targets, readings.column("marginal")):
        series.marginal += 1
    for series in targets if retried else ():
        series.tries += retried.count(series.name)
