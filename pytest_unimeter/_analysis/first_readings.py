"""Picks each unit's first reading of each measurement, and deals them out into series.

An archive may hold millions of readings, so they are handled by column and many attempts at a
time, never as an object each.
"""

from array import array
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import compress, groupby
from typing import Any

from pytest_unimeter._analysis.capability import Series
from pytest_unimeter._archive.formats import record_of
from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._model.records import Measurement, Result, Verdict

_IDENTITY = ("name", "unit", "low", "high", "equals", "matches")
"""The fields in which the readings of one series agree."""


class Readings:
    """Some of one attempt's measurements, by column. Each is given as it was at its first try."""

    def __init__(self, outline: Outline) -> None:
        self.record = outline.record
        self._outline = outline
        self._first_tries = {each.name: each for each in reversed(outline.record.tries)}
        self._is_kept: list[bool] | None = None

    def examples(self) -> dict[str, Measurement]:
        """All the attempt's measurements as objects, by name. This is slow."""
        return {each.name: each for each in record_of(self._outline.body).measurements}

    def keep_only(self, is_kept: list[bool]) -> None:
        self._is_kept = is_kept

    def column(self, field: str) -> list[Any]:
        column = self._outline.column(field)
        if tries := self._first_tries:
            named = zip(self._outline.column("name"), column, strict=True)
            column = [getattr(tries[name], field) if name in tries else own for name, own in named]
        return column if self._is_kept is None else list(compress(column, self._is_kept))


class FirstReadings:
    """Owns the names of the measurements that each unit has had at each operation."""

    def __init__(self) -> None:
        self._read: dict[tuple[str | None, str | None, str], tuple[str, ...]] = {}
        self._shared: dict[tuple[str, ...], tuple[str, ...]] = {}

    def take(self, outline: Outline) -> Readings:
        """Those measurements of an attempt that no earlier one has given."""
        record, readings = outline.record, Readings(outline)
        key = record.part, record.operation, record.dut.serial
        read = self._read.get(key, ())
        if read or record.verdict is not Verdict.PASS:
            readings.keep_only(_usable(readings, set(read)))
        read += tuple(readings.column("name"))
        # Most units have the same names, and share one copy of them.
        self._read[key] = self._shared.setdefault(read, read)
        return readings


def _usable(readings: Readings, read: set[str]) -> list[bool]:
    """While a check of the station misses, what it reads of the part means nothing."""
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
        by_variant: dict[str | None, list[Readings]] = {}
        for readings in attempts:
            if readings.column("name"):
                by_variant.setdefault(readings.record.dut.variant, []).append(readings)
        for variant, of_variant in by_variant.items():
            for identity, alike in groupby(of_variant, lambda each: [*map(each.column, _IDENTITY)]):
                block = list(alike)
                _deal(block, self._series_of(variant, identity, block[0]))

    def _series_of(
        self, variant: str | None, identity: list[list[Any]], readings: Readings
    ) -> list[Series]:
        keys: list[tuple[Any, ...]] = [(*each, variant) for each in zip(*identity, strict=True)]
        if new := [key for key in keys if key not in self._series]:
            examples = readings.examples()
            self._series |= {key: Series(examples[key[0]], variant) for key in new}
        return [self._series[key] for key in keys]

    def by_variant(self) -> dict[str | None, dict[str, list[Series]]]:
        """For each variant and name, in the order of the tests, a series for each set of limits."""
        found: dict[str | None, dict[str, list[Series]]] = {}
        for series in self._series.values():
            found.setdefault(series.variant, {}).setdefault(series.name, []).append(series)
        return {variant: found[variant] for variant in sorted(found, key=lambda each: each or "")}


def _deal(block: Sequence[Readings], targets: Sequence[Series]) -> None:
    """Add attempts that hold the same measurements, in the same order, to their series."""
    records = [each.record for each in block]
    times = array("d", [each.started.timestamp() for each in records])
    nests = [each.dut.nest for each in records]
    first, last, has_nests = min(times), max(times), any(nests)
    retried = [each.name for record in records for each in record.tries]
    fields = "value", "text", "result", "marginal"
    across = (zip(*(each.column(field) for each in block), strict=True) for field in fields)
    for series, values, texts, results, marginal in zip(targets, *across, strict=True):
        series.first, series.last = min(series.first, first), max(series.last, last)
        series.failures += len(block) - results.count("PASS")
        series.marginal += marginal.count(True)
        series.tries += retried.count(series.name)
        _add_values(series, values, texts, times, nests if has_nests else [])


def _add_values(
    series: Series,
    values: Sequence[Any],
    texts: Sequence[str | None],
    times: "array[float]",
    nests: list[str | None],
) -> None:
    if nests:  # Older readings of the series may be from before the fixture had nests.
        series.nests += [None] * (len(series.values) - len(series.nests))
    with suppress(TypeError):  # Some are None, which is too rare to look for each time.
        series.values += array("d", values)
        series.times += times
        series.nests += nests
        return
    is_number = [each is not None for each in values]
    series.values.extend(compress(values, is_number))
    series.times.extend(compress(times, is_number))
    series.nests.extend(compress(nests, is_number))
    series.texts.update(each for each in texts if each is not None)
    series.overloads += texts.count(None) - is_number.count(True)
