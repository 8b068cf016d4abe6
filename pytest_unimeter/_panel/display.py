"""What the page shows: the present DUT, the last few, and the shift's counts."""

import secrets
import threading
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pytest_unimeter._model.records import Dut, Measurement, Mode, Record, Step, Verdict
from pytest_unimeter._model.text import visible
from pytest_unimeter._panel.results import shown_cases
from pytest_unimeter._production.gates import Due, behaved
from pytest_unimeter._production.messages import Message
from pytest_unimeter._production.views import View
from pytest_unimeter._station.config.station import Station

LISTED_DUTS = 10
_LISTED_NOTICES = 5


class _Listed(NamedTuple):
    key: str
    serial: str
    verdict: Verdict
    time: str
    report: Path | None


def new_key() -> str:
    """A random key, since a count would repeat when the station restarts under an open page."""
    return secrets.token_hex(8)


class Display(View):
    """Owns the facts that the DUT loop leaves for the page. The server's thread formats them."""

    def __init__(self, station: Station, heading: Mapping[str, str | bool | None]) -> None:
        self.version = 0
        """Rises with every change."""
        self._station = station
        self._heading = {k: visible(v) if isinstance(v, str) else v for k, v in heading.items()}
        self._lock = threading.RLock()
        self._turn = new_key()
        """Changes with each verdict, so that a scan or an Abort cannot reach a later DUT."""
        self._dut: Dut | None = None
        self._record: Record | None = None
        self._step: str | None = None
        self._cases: list[Measurement | Step] = []
        self._counts: Counter[Verdict] = Counter()
        self._listed: deque[_Listed] = deque(maxlen=LISTED_DUTS)
        self._notices: deque[str] = deque(maxlen=_LISTED_NOTICES)
        self._closed: Sequence[str] = ()
        self._warnings: Sequence[str] = ()

    def notice(self, message: Message) -> None:
        with self._lock:
            self._notices.append(str(message))
            self.version += 1

    def blamed(self, message: Message, verdict: Verdict) -> None:
        if verdict is Verdict.ERROR:
            self.notice(message)

    def waiting(self, due: Callable[[], Due]) -> None:
        with self._lock:
            self._closed, self._warnings = ([*map(str, kind)] for kind in due())
            self.version += 1

    def started(self, duts: Sequence[Dut]) -> None:
        with self._lock:
            self._dut, self._record, self._cases = duts[0], None, []
            self._notices.clear()
            self.version += 1

    def running(self, test: str, duts: Sequence[Dut]) -> None:
        with self._lock:
            self._step = test
            self.version += 1

    def recorded(self, dut: Dut, cases: Sequence[Measurement | Step]) -> None:
        with self._lock:
            if self._is_testing:
                self._cases += cases
                self.version += 1

    def finished(self, records: Sequence[Record]) -> None:
        record = max(records, key=lambda each: each.verdict is not Verdict.PASS)
        serial, time = visible(record.dut.serial), f"{record.started.astimezone():%H:%M}"
        with self._lock:
            self._listed.appendleft(_Listed(new_key(), serial, record.verdict, time, record.report))
            if record.mode is not Mode.REFERENCE:
                self._counts[record.verdict] += 1
            self._dut, self._record, self._cases = record.dut, record, list(record.cases)
            self._step, self._turn = None, new_key()
            self.version += 1

    def report(self, key: str) -> Path | None:
        with self._lock:
            return next((each.report for each in self._listed if each.key == key), None)

    def state(self) -> dict[str, object]:
        """All of it, at one moment, so that a verdict and its serial cannot come apart."""
        with self._lock:
            state, cases = self._state(), tuple(self._cases)
        return state | shown_cases(cases)

    @property
    def _is_testing(self) -> bool:
        return self._dut is not None and self._record is None

    def _state(self) -> dict[str, object]:
        judged = self._counts[Verdict.PASS] + self._counts[Verdict.FAIL]
        return {
            "heading": self._heading,
            "turn": self._turn,
            "dut": self._dut and self._shown_dut(self._dut, self._record),
            "step": self._step and visible(self._step),
            "counts": {verdict: self._counts[verdict] for verdict in Verdict},
            "yield": f"{self._counts[Verdict.PASS] / judged:.1%}" if judged else None,
            "listed": [each._asdict() | {"report": bool(each.report)} for each in self._listed],
            "notices": [*map(visible, self._notices)],
            "closed": [*map(visible, self._closed)],
            "warnings": [*map(visible, self._warnings)],
        }

    def _shown_dut(self, dut: Dut, record: Record | None) -> dict[str, object]:
        shown: dict[str, object] = {"serial": visible(dut.serial), "attempt": dut.attempt}
        if record:
            bin_name = record.bin_name and visible(record.bin_name)
            shown.update(verdict=record.verdict, bin=record.bin, binName=bin_name)
        if record and record.mode is Mode.REFERENCE:
            shown["behaved"] = behaved(self._station.references[dut.serial], record)
        return shown
