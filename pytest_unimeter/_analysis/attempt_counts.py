"""Counts attempts, whether or not they judged the part: verdicts, faults, refusals and times."""

import math
import statistics
from array import array
from collections import Counter

from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._model.records import Record, Verdict


class AttemptCounts:
    """Owns the counts of the attempts that it is given, oldest first."""

    def __init__(self) -> None:
        self.verdicts: Counter[Verdict] = Counter()
        self.station_errors: Counter[str] = Counter()
        """By the step or measurement that first showed the fault. Refusals are not among them."""
        self.refusals: Counter[str] = Counter()
        """By the reason for the refusal."""
        self.lots: set[str] = set()
        self._first, self._last = math.inf, -math.inf
        self._test_seconds = array("d")
        self._cycle_seconds = array("d")
        self._latest_load: dict[str, tuple[float, str | None]] = {}

    def add(self, outline: Outline) -> None:
        time = outline.time
        if time < self._first:
            self._first = time
        if time > self._last:
            self._last = time
        self.verdicts[outline.verdict] += 1
        if outline.lot:
            self.lots.add(outline.lot)
        if outline.passed or outline.verdict is Verdict.FAIL:
            self._test_seconds.append(outline.seconds)
        elif outline.verdict is Verdict.ERROR:
            self._count_error(outline.record)
        self._count_cycle(outline)

    def _count_error(self, record: Record) -> None:
        errors = (case.name for case in record.cases if case.verdict is Verdict.ERROR)
        cause = next(errors, "unknown")
        # Records of version 1.0 tell a refusal only by the name of its step.
        if record.refused or cause == "refused":
            self.refusals[str(record.refused or "unknown")] += 1
        else:
            self.station_errors[cause] += 1

    def _count_cycle(self, outline: Outline) -> None:
        start, load_id = self._latest_load.get(outline.station, (math.inf, None))
        if load_id is not None and load_id == outline.load_id:
            return
        if outline.time >= start:  # Otherwise it is the first load, or the clock went back.
            self._cycle_seconds.append(outline.time - start)
        self._latest_load[outline.station] = outline.time, outline.load_id

    @property
    def stations(self) -> set[str]:
        return set(self._latest_load)

    @property
    def period(self) -> tuple[float, float] | None:
        """The earliest and the latest start, in seconds since 1970."""
        return (self._first, self._last) if self.verdicts else None

    @property
    def test_seconds(self) -> float | None:
        """The median length of the attempts that ran to their end."""
        return statistics.median(self._test_seconds) if self._test_seconds else None

    @property
    def cycle_seconds(self) -> float | None:
        """The median time from one load to the next on the same station, which ignores breaks."""
        return statistics.median(self._cycle_seconds) if self._cycle_seconds else None
