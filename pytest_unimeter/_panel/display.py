"""What the run has told the page: the present load, the job, and the station's messages."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from pytest_unimeter._config.station import Station
from pytest_unimeter._model.records import Attachment, Dut, Measurement, Mode, Record, Verdict
from pytest_unimeter._model.text import visible
from pytest_unimeter._panel.duts import Finished, Tally, new_key, shown_dut, shown_message
from pytest_unimeter._panel.results import highlights, plot_key, problems, shown_cases
from pytest_unimeter._production.attempt import Case
from pytest_unimeter._production.gates import Due, behaved
from pytest_unimeter._production.intake import Job
from pytest_unimeter._production.messages import Message
from pytest_unimeter._production.options import Options
from pytest_unimeter._production.views import View


class Display(View):
    """Owns the facts that the DUT loop leaves for the page. The server's thread formats them."""

    def __init__(self, station: Station, options: Options) -> None:
        self.lock = threading.RLock()
        self.version = 0
        """Rises with every change."""
        self.turn = new_key()
        """Changes with each verdict, so that a scan or an Abort cannot reach a later DUT."""
        self.under_test: Sequence[Dut] = ()
        self._station, self._options = station, options
        self._finished: Sequence[Finished] = ()
        self._refusals: dict[Dut, Sequence[Message]] = {}
        self._cases: list[Case] = []
        self._samples: dict[str, bytes] = {}
        """The samples of each curve under test or of a listed DUT, by their hash."""
        self._step: str | None = None
        self._running: Sequence[Dut] = ()
        self._tally = Tally()
        self._reply: Message | None = None
        self._notices: list[Message] = []
        self._blamed: list[Message] = []
        """The station's own faults, which stay on show until the run ends."""
        self._due: Callable[[], Due] = Due
        self._is_waiting = False
        self._is_simulated = options.simulated
        """Also true once a DUT is simulated, as when an instrument is `unimeter simulate`."""

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Keep other threads out during the block, and have the pages told of it afterwards."""
        with self.lock:
            try:
                yield
            finally:
                self.version += 1

    def notice(self, message: Message) -> None:
        with self.changing():
            if message.code.startswith("sync_"):  # Only the latest is true.
                self._notices = [n for n in self._notices if not n.code.startswith("sync_")]
            if message not in self._notices:
                self._notices.append(message)

    def blamed(self, message: Message, verdict: Verdict) -> None:
        with self.changing():
            if message not in self._blamed:
                self._blamed.append(message)

    def waiting(self, due: Callable[[], Due]) -> None:
        with self.changing():
            self._due, self._is_waiting = due, True

    def started(self, duts: Sequence[Dut]) -> None:
        with self.changing():
            if not self.under_test:  # A scan has often announced the load already.
                self._finished, self._reply, self._notices = (), None, []
            self.under_test, self._is_waiting = duts, False
            self._is_simulated |= any(dut.simulated for dut in duts)

    def refused(self, dut: Dut, reasons: Sequence[Message]) -> None:
        self._refusals[dut] = reasons

    def running(self, test: str, duts: Sequence[Dut]) -> None:
        with self.changing():
            self._step, self._running = test, duts

    def recorded(self, dut: Dut, cases: Sequence[Case]) -> None:
        """With nests, results wait for the record, or a red tile would give a verdict away."""
        if not self._station.nests:
            with self.changing():
                self._cases += cases if self.under_test else ()

    def sampled(self, samples: Attachment) -> None:
        with self.lock:
            self._samples[samples.sha256] = samples.content or b""

    def finished(self, records: Sequence[Record]) -> None:
        with self.changing():
            self._finished = [*map(self._conclusion, records)]
            self._tally.add(self._finished)
            if self._samples:
                kept = {
                    each.sha256 for dut in self._tally.listed for each in dut.record.attachments
                }
                self._samples = {key: self._samples[key] for key in kept & self._samples.keys()}
            self.under_test, self._running, self._step = (), (), None
            self._cases, self._refusals, self.turn = [], {}, new_key()

    def reply(self, message: Message | None) -> None:
        """Answer a scan or a choice. That dims the last verdict, until the next load begins."""
        with self.changing():
            self._reply = message

    def find(self, key: str) -> Finished | None:
        """A DUT that the page lists. The last load is always listed whole."""
        with self.lock:
            return next((each for each in self._tally.listed if each.key == key), None)

    def find_curve(self, key: str) -> tuple[Measurement, bytes] | None:
        """A curve that the page shows or lists, with its samples."""
        with self.lock:
            listed = (case for each in self._tally.listed for case in each.record.cases)
            for case in (*self._cases, *listed):
                if isinstance(case, Measurement) and case.curve and plot_key(case) == key:
                    samples = self._samples.get(case.curve.samples)
                    return (case, samples) if samples else None
        return None

    def due(self) -> Due:
        """The gates as they are just now. During a load they are not up to date, and stay open."""
        due = self._due()
        return due if self._is_waiting else due._replace(closed=())

    def snapshot(self, job: Job, *, hides_verdicts: bool) -> Callable[[], dict[str, object]]:
        """Take the state at one moment, and return the slower work of formatting its results.

        The last verdicts are hidden while the next load is partly scanned, as that can be undone.
        """
        with self.lock:
            state = {
                "heading": self._heading(job),
                "turn": self.turn,
                "step": self._step and visible(self._step),
                "running": [dut.nest for dut in self._running],
                "reply": self._reply and shown_message(self._reply),
                "messages": self._messages(),
                **self._tally.counts(job.lot),
            }
            finished = () if hides_verdicts else self._finished
            facts = self.under_test, finished, [*self._cases], self._tally.listed
        return lambda: state | self._results(*facts)

    def _conclusion(self, record: Record) -> Finished:
        is_reference = record.mode is Mode.REFERENCE
        reference = self._station.references[record.dut.serial] if is_reference else None
        refusals = self._refusals.get(record.dut, ())
        return Finished(record, refusals, reference and behaved(reference, record))

    def _heading(self, job: Job) -> dict[str, object]:
        station = self._station
        texts = {"station": station.name, **station.product_of(job.variant)._asdict()}
        return {
            **{name: text and visible(text) for name, text in (texts | job._asdict()).items()},
            "simulated": self._is_simulated,
            "bench": not self._options.production,
        }

    def _messages(self) -> dict[str, object]:
        kinds = {"notices": self._notices, "blamed": self._blamed, **self.due()._asdict()}
        return {kind: [*map(shown_message, told)] for kind, told in kinds.items()}

    def _results(
        self,
        under_test: Sequence[Dut],
        finished: Sequence[Finished],
        cases: Sequence[Case],
        listed: Sequence[Finished],
    ) -> dict[str, object]:
        has_nests = bool(self._station.nests)
        load = [each.shown() | highlights(each.record) for each in finished]
        load += map(shown_dut, under_test)
        cases = cases or [case for each in finished for case in each.record.cases]
        record = finished[0].record if finished else None
        return {
            "load": load,
            "dut": load[0] if load and not has_nests else None,
            "listed": [each.shown() for each in listed],
            "problems": problems(cases),
            **(shown_cases(()) if has_nests else shown_cases(cases, record)),
        }
