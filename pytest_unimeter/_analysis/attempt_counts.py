"""Counts attempts, whether or not they judged the part: verdicts, faults, refusals and times."""

import statistics
from array import array
from collections import Counter
from collections.abc import Sequence

from pytest_unimeter._model.records import Record, Verdict


class AttemptCounts:
    """Owns the counts of the attempts that it is given, oldest first."""

    def __init__(self) -> None:
        self.verdicts: Counter[Verdict] = Counter()
        self.station_errors: Counter[str] = Counter()
        """By the step or measurement that first showed the fault. Refusals are not among them."""
        self.refusals: Counter[str] = Counter()
        """By the reason for the refusal."""
        self.stations: set[str] = set()
        self.lots: set[str] = set()
        self.period: tuple[float, float] | None = None
        self._test_seconds = array("d")
        self._cycle_seconds = array("d")
        self._latest_load: dict[str, tuple[float, str | None]] = {}

    def add(self, records: Sequence[Record]) -> None:
        times = [record.started.timestamp() for record in records]
        ends = [min(times), max(times), *(self.period or ())]
        self.period = min(ends), max(ends)
        self.verdicts.update([record.verdict for record in records])
        self.stations.update([record.station for record in records])
        self.lots.update([record.dut.lot for record in records if record.dut.lot])
        for record, time in zip(records, times, strict=True):
            if record.verdict is Verdict.ERROR:
                self._count_error(record)
            elif record.verdict is not Verdict.ABORTED:
                self._test_seconds.append(record.seconds)
            self._count_cycle(record, time)

    def _count_error(self, record: Record) -> None:
        errors = (case.name for case in record.cases if case.verdict is Verdict.ERROR)
        cause = next(errors, "unknown")
        # Records of version 1.0 tell a refusal only by the name of its step.
        if record.refused or cause == "refused":
            self.refusals[str(record.refused or "unknown")] += 1
        else:
            self.station_errors[cause] += 1

    def _count_cycle(self, record: Record, time: float) -> None:
        start, load_id = self._latest_load.get(record.station, (None, None))
        if load_id is not None and load_id == record.load_id:
            return
        if start is not None and time >= start:  # Otherwise the clock went back.
            self._cycle_seconds.append(time - start)
        self._latest_load[record.station] = time, record.load_id

    @property
    def test_seconds(self) -> float | None:
        """The median length of the attempts that ran to their end."""
        return statistics.median(self._test_seconds) if self._test_seconds else None

    @property
    def cycle_seconds(self) -> float | None:
        """The median time from one load to the next on the same station, which ignores breaks."""
        return statistics.median(self._cycle_seconds) if self._cycle_seconds else None
