"""Picks each unit's first reading of each measurement."""

from itertools import compress
from typing import Any

from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._model.records import Result, Verdict


class Readings:
    """Some of one attempt's measurements, by column. Each is given as it was at its first try."""

    def __init__(self, outline: Outline, is_kept: list[bool] | None = None) -> None:
        self.outline = outline
        self.is_kept = is_kept
        """For each of the attempt's measurements, whether it is among these. None if all are."""

    def column(self, field: str) -> list[Any]:
        outline = self.outline
        column = outline.column(field)
        if outline.has_tries:
            tries = {each.name: getattr(each, field) for each in reversed(outline.record.tries)}
            column = list(map(tries.get, outline.layout.names, column))
        return column if self.is_kept is None else list(compress(column, self.is_kept))

    def series(self) -> list[tuple[Any, ...]]:
        """For each reading its name, unit and limits."""
        series = self.outline.layout.series
        return series if self.is_kept is None else list(compress(series, self.is_kept))


class FirstReadings:
    """Owns the names of the measurements that each unit has had at each operation."""

    def __init__(self) -> None:
        self._read: dict[tuple[str | None, str | None, str], tuple[str, ...]] = {}
        self._shared: dict[tuple[str, ...], tuple[str, ...]] = {}

    def take(self, outline: Outline) -> Readings | None:
        """An attempt's measurements that are the unit's first of their name. None if none is."""
        key, names = (outline.part, outline.operation, outline.serial), outline.layout.names
        read = self._read.get(key, ())
        if not names or read is names:
            return None
        if not read and (outline.passed or outline.verdict is Verdict.FAIL):
            self._read[key] = names
            return Readings(outline)
        is_kept = _usable(Readings(outline), set(read))
        read += tuple(compress(names, is_kept))
        self._read[key] = self._shared.setdefault(read, read)
        return Readings(outline, is_kept) if any(is_kept) else None


def _usable(readings: Readings, read: set[str]) -> list[bool]:
    """Which readings count: those that are no ERROR, and whose names are not yet `read`.

    While a check of the station misses, what it reads of the part means nothing.
    """
    missed = readings.outline.record.measurements
    misses = (each for each in missed if each.result is not Result.ERROR)
    is_station_off = any(each.blame for each in misses)
    rows = zip(*map(readings.column, ("name", "result", "blame")), strict=True)
    return [
        name not in read and result != Result.ERROR and bool(blame or not is_station_off)
        for name, result, blame in rows
    ]
