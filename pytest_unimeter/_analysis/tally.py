"""Counts of a stream of attempts: yield, bins, failures, times and each first reading."""

import statistics
from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from pytest_unimeter._analysis.capability import Series
from pytest_unimeter._model.records import Measurement, Record, Result, Verdict


@dataclass(slots=True)
class Unit:
    """What a tally keeps of one serial. It is small, since an archive may hold millions."""

    read: frozenset[str] = frozenset()
    """The measurements that have had their first reading."""
    failed: frozenset[str] = frozenset()
    passed_first: bool | None = None
    passed_last: bool | None = None
    """None until a selected attempt has judged the part."""
    bin: int = 0
    time: float = 0.0


class Cause(NamedTuple):
    """A bar of the Pareto chart."""

    name: str
    units: int
    share: float
    cumulative: float


class Tally:
    """Owns the counts of the attempts that it is given, oldest first."""

    def __init__(self) -> None:
        self.verdicts: Counter[Verdict] = Counter()
        self.station_errors: Counter[str] = Counter()
        self.bin_names: dict[int, str] = {}
        self.facts: dict[str, set[str]] = {"part": set(), "station": set(), "lot": set()}
        self.period: tuple[float, float] | None = None
        self._units: dict[str, Unit] = {}
        self._series: dict[tuple[str, str, float | None, float | None], Series] = {}
        self._shared: dict[frozenset[str], frozenset[str]] = {}
        self._test_seconds = array("d")
        self._cycle_seconds = array("d")
        self._latest_start: dict[str, float] = {}

    def has_judged(self, serial: str) -> bool:
        return serial in self._units and self._units[serial].passed_first is not None

    def remember(self, record: Record) -> None:
        """Take note of an attempt outside the selection, so that its retest is known as one."""
        unit = self._units.setdefault(record.dut.serial, Unit())
        self._first_readings(unit, record)
        self._judge(unit, record)

    def add(self, record: Record) -> None:
        time = record.started.timestamp()
        unit = self._units.setdefault(record.dut.serial, Unit())
        for each in self._first_readings(unit, record):
            key = each.name, each.unit, each.low, each.high
            if (series := self._series.get(key)) is None:
                series = self._series[key] = Series(each, time, time)
            series.add(each, time)
        if (passed := self._judge(unit, record)) is not None:
            if unit.passed_last is None:
                unit.time = time
            unit.passed_last, unit.bin = passed, record.bin
            if passed and (name := record.bin_name):
                self.bin_names[unit.bin] = name
        self._count_attempt(record, time)

    def _first_readings(self, unit: Unit, record: Record) -> list[Measurement]:
        new = [
            each
            for each in record.measurements
            if each.result is not Result.ERROR and each.name not in unit.read
        ]
        unit.read = self._joined(unit.read, [each.name for each in new])
        return new

    def _judge(self, unit: Unit, record: Record) -> bool | None:
        """Whether the part passed; None if the station could not tell."""
        passed = record.verdict is Verdict.PASS
        if not passed:
            failed = [case.name for case in record.cases if case.verdict is Verdict.FAIL]
            if not failed and record.verdict is not Verdict.FAIL:
                return None
            unit.failed = self._joined(unit.failed, failed)
        if unit.passed_first is None:
            unit.passed_first = passed
        return passed

    def _joined(self, names: frozenset[str], more: Iterable[str]) -> frozenset[str]:
        """Most units have the same set of names, and share one copy of it."""
        joined = names.union(more)
        return self._shared.setdefault(joined, joined)

    def _count_attempt(self, record: Record, time: float) -> None:
        self.verdicts[record.verdict] += 1
        self.period = (self.period[0] if self.period else time), time
        for fact, value in (
            ("part", record.part),
            ("station", record.station),
            ("lot", record.dut.lot),
        ):
            if value:
                self.facts[fact].add(value)
        if record.verdict is Verdict.ERROR:
            causes = (case.name for case in record.cases if case.verdict is Verdict.ERROR)
            self.station_errors[next(causes, "unknown")] += 1
        elif record.verdict is not Verdict.ABORTED:
            self._test_seconds.append(record.seconds)
        if record.station in self._latest_start:
            self._cycle_seconds.append(time - self._latest_start[record.station])
        self._latest_start[record.station] = time

    @property
    def units(self) -> list[Unit]:
        """The units that were judged, in the order of testing."""
        return [unit for unit in self._units.values() if unit.passed_last is not None]

    @property
    def unjudged(self) -> int:
        """How many serials met nothing but station errors and aborts."""
        return len(self._units) - len(self.units)

    @property
    def first_pass_yield(self) -> float | None:
        return _fraction([unit.passed_first for unit in self.units])

    @property
    def final_yield(self) -> float | None:
        return _fraction([unit.passed_last for unit in self.units])

    @property
    def bins(self) -> dict[int, int]:
        """By each unit's last attempt. Bin 0 holds the bad ones."""
        return dict(sorted(Counter(unit.bin for unit in self.units).items()))

    @property
    def pareto(self) -> list[Cause]:
        """A unit counts once for each test that it ever failed."""
        counts = Counter(name for unit in self.units for name in unit.failed)
        total, so_far = counts.total(), 0
        return [
            Cause(name, count, count / total, (so_far := so_far + count) / total)
            for name, count in sorted(counts.items(), key=lambda each: (-each[1], each[0]))
        ]

    @property
    def test_seconds(self) -> float | None:
        """The median length of the attempts that ran to their end."""
        return statistics.median(self._test_seconds) if self._test_seconds else None

    @property
    def cycle_seconds(self) -> float | None:
        """The median time from one start to the next on the same station, which ignores breaks."""
        return statistics.median(self._cycle_seconds) if self._cycle_seconds else None

    @property
    def measurements(self) -> dict[str, list[Series]]:
        """By name, in the order of the tests: a series for each set of limits."""
        by_name: dict[str, list[Series]] = {}
        for series in self._series.values():
            by_name.setdefault(series.example.name, []).append(series)
        return by_name

    @property
    def series(self) -> list[Series]:
        return [series for periods in self.measurements.values() for series in periods]


def _fraction(outcomes: list[bool | None]) -> float | None:
    return outcomes.count(True) / len(outcomes) if outcomes else None
