"""One DUT, from its first commit to the finish hook."""

import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from pytest_unimeter import __version__
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Dut, Measurement, Mode, Record, Step, Verdict
from pytest_unimeter._plugin import internals
from pytest_unimeter._plugin.suite import Spec
from pytest_unimeter._plugin.trial import STOPS, Trial, causes, describe
from pytest_unimeter._production.gates import behaved
from pytest_unimeter._production.ledger import Ledger

if TYPE_CHECKING:
    from pytest_unimeter._plugin.loop import Loop


class Attempt:
    def __init__(self, loop: "Loop", serial: str) -> None:
        self._loop, self._run = loop, loop.run
        station, options = self._run.station, self._run.options
        self._reference = station.references.get(serial) if options.production else None
        mode = Mode.PRODUCTION if options.production else Mode.BENCH
        variant = station.variant_of(serial)
        self._record = Record(
            dut=Dut(serial, 0, variant, options.lot, options.operator, options.simulated),
            mode=Mode.REFERENCE if self._reference else mode,
            started=datetime.now(UTC),
            station=station.name,
            version=__version__,
            part=station.part,
            revision=station.revision,
            instruments=self._run.bench.describe(),
        )
        self._started = time.perf_counter()
        self._ledger = Ledger(self._record.dut, self._tell)
        self._owes_finish = False
        self._taken: dict[tuple[str | None, str], set[str]] = {}

    def carry_out(self) -> Verdict:
        """Returns what the attempt means for the run's exit status."""
        run, ledger = self._run, self._ledger
        run.interrupts.begin_testing()
        run.phases.ledger = ledger
        with self._storing():
            self._record = replace(self._record, digest=self._loop.digest())
            self._record = self._loop.archive.begin(self._record)
        ledger.dut = self._record.dut
        for view in run.views:
            view.started(ledger.dut)
        if not ledger.has_failure and self._is_admitted():
            with run.interrupts.time_limit(run.station.dut_timeout):
                self._test()
        if cut := run.interrupts.end_testing():
            name = "aborted" if cut.verdict is Verdict.ABORTED else "timeout"
            ledger.fault(name, f"{cut.reason}. Test the DUT again.", verdict=cut.verdict)
        run.phases.ledger = None
        record = self._store()
        if record.verdict is Verdict.PASS:
            self._loop.taken_before |= self._taken
        run.console.drop_typed_ahead()
        for view in run.views:
            view.finished(record)
        self._loop.gather(record)
        if self._owes_finish:
            self._finish(record)
        is_as_meant = self._reference and behaved(self._reference, record)
        return Verdict.PASS if is_as_meant else record.verdict

    def _tell(self, cases: Sequence[Measurement | Step]) -> None:
        for view in self._run.views:
            view.recorded(cases)

    def _is_admitted(self) -> bool:
        dut, refusals = self._ledger.dut, []
        with self._storing():
            if self._record.mode is Mode.PRODUCTION:
                refusals = self._loop.gates.refusals(dut.serial)
        for refusal in filter(None, [*refusals, self._loop.suite.variant_problem(dut.variant)]):
            self._ledger.fault("refused", refusal)
        return not self._ledger.has_failure

    def _test(self) -> None:
        run, ledger = self._run, self._ledger
        known_off: list[str] = []
        self._owes_finish = True
        run.bench.ban_starts(None)
        with self._guarded("start"), run.interrupts.allowed():
            run.call_hook("pytest_unimeter_dut_start", dut=ledger.dut)
            errors = run.bench.begin_dut(ledger.dut.serial)
            ledger.instrument_faults("connect", errors)
            # No test will run, so an output whose last stop was confirmed is still off.
            unopened = (run.bench.instruments[error.instrument] for error in errors)
            known_off = [instrument.name for instrument in unopened if instrument.has_answered]
        threads = threading.enumerate()
        if not ledger.has_failure:
            with self._guarded("tests"):
                self._run_tests()
        run.phases.trial = None
        if run.interrupts.present:  # Before the fixtures, which may take long.
            run.bench.stop_and_ban("the DUT was aborted", sparing=known_off)
        with self._guarded("teardown"), run.interrupts.allowed(clean_up=True):
            internals.tear_down(self._loop.session, self._loop.between_duts)
        with self._guarded("teardown"), run.interrupts.allowed(clean_up=True):
            internals.forget_dut(run.config, run.phases.fixture_requests.values())
            run.phases.await_threads(ledger, threads)
        if errors := run.bench.stop_and_ban("the DUT's tests have ended", sparing=known_off):
            ledger.instrument_faults("stop", errors)
            self._loop.end("an output may still be on. Switch it off by hand.")

    def _run_tests(self) -> None:
        run, loop, ledger = self._run, self._loop, self._ledger
        specs = [spec for spec in loop.suite.specs if spec.runs_for(ledger.dut.variant)]
        items = [loop.item_for(spec) for spec in specs]
        for spec, item, following in zip(
            specs, items, [*items[1:], loop.between_duts], strict=False
        ):
            run.interrupts.take_back_alarm()
            trial = Trial(
                spec, ledger, run.measurer, run.doubts, may_rerun=not run.options.production
            )
            trial.left_out = self._why_left_out(spec)
            run.phases.trial = trial
            for view in run.views:
                view.running(trial.name)
            item.config.hook.pytest_runtest_protocol(item=item, nextitem=following)
            if run.interrupts.present:
                return
            key = ledger.dut.variant, trial.name
            trial.conclude(loop.taken_before.get(key, set()), run.phases.lasting_readings)
            self._taken[key] = trial.measured
            if stop := loop.session.shouldfail or loop.session.shouldstop:
                if spec is not specs[-1] and not ledger.has_failure:
                    ledger.fault("tests", f"pytest stopped before the last test: {stop}")
                loop.end_quietly(str(stop), ledger.has_failure)
                return

    def _why_left_out(self, spec: Spec) -> str | None:
        if self._run.options.fail_fast and self._ledger.has_failure:
            return "an earlier test did not pass, and --unimeter-fail-fast is given"
        required = self._loop.suite.required_by(spec, self._ledger.dut.variant)
        missing = [name for name in required if name not in self._ledger.passed]
        return f"it requires {missing[0]}, which did not pass" if missing else None

    def _store(self) -> Record:
        ledger = self._ledger
        if self._reference and self._reference.fails and not ledger.has_failure:
            self._run.blame("a known-bad reference part passed. Have the station checked.")
        if ledger.dut.attempt:
            with self._storing():
                self._record = replace(self._record, digest=self._loop.digest())
                return self._loop.archive.complete(self._completed())
            with suppress(ArchiveError):
                return self._loop.archive.complete(self._completed())
        return self._completed()

    def _completed(self) -> Record:
        ledger = self._ledger
        return replace(
            self._record,
            verdict=ledger.verdict(),
            cases=tuple(ledger.cases),
            properties={**self._run.properties, **ledger.properties},
            instruments=self._run.bench.describe(),
            seconds=round(time.perf_counter() - self._started, 6),
        )

    def _finish(self, record: Record) -> None:
        try:
            with self._run.interrupts.allowed(clean_up=True):
                if self._run.call_hook("pytest_unimeter_dut_finish", record=record):
                    self._run.console.drop_typed_ahead()  # The part was still clamped.
        except STOPS as error:
            self._run.interrupts.abort(describe(error))
        except BaseException as error:
            self._loop.end(f"pytest_unimeter_dut_finish raised {describe(error)}")

    @contextmanager
    def _storing(self) -> Iterator[None]:
        try:
            yield
        except ArchiveError as error:
            self._ledger.fault("archive", str(error))
            self._loop.end("the record could not be stored.")
            self._owes_finish = True

    @contextmanager
    def _guarded(self, name: str) -> Iterator[None]:
        """Whatever is raised in the block, the DUT still ends with outputs off and a record."""
        try:
            yield
        except BaseException as error:
            if stop := next((each for each in causes(error) if isinstance(each, STOPS)), None):
                self._run.interrupts.abort(describe(stop))
            else:
                self._ledger.fault(name, describe(error), traceback.format_exc())
