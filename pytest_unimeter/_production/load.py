"""What is in the fixture at one time, from its first commit to the finish hook."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Record, Verdict
from pytest_unimeter._production.attempt import Attempt, Case
from pytest_unimeter._production.doubts import Doubts
from pytest_unimeter._production.evidence import Evidence
from pytest_unimeter._production.gates import Gates
from pytest_unimeter._production.interrupts import Interrupts
from pytest_unimeter._production.options import Options
from pytest_unimeter._production.recorder import Recorder
from pytest_unimeter._production.runner import Runner, SuiteError
from pytest_unimeter._production.suite import PlannedTest, Suite
from pytest_unimeter._production.views import View
from pytest_unimeter._station.bench import Bench
from pytest_unimeter._station.config.station import Station
from pytest_unimeter._station.measuring import Measurer


@dataclass(frozen=True, kw_only=True)
class Workplace:
    """What every load of a run works with."""

    station: Station
    options: Options
    bench: Bench
    suite: Suite
    runner: Runner
    gates: Gates
    recorder: Recorder
    interrupts: Interrupts
    doubts: Doubts
    views: Sequence[View]
    end_run: Callable[[str | None], None]
    """Lets no load follow this one. Takes the reason, unless that is plain from a verdict."""


class Load:
    """Owns the attempt in the fixture, the hooks around it, and the outputs going off.

    Whatever happens to it, it ends with the outputs off and with a record.
    """

    def __init__(self, at: Workplace, serial: str) -> None:
        self.attempt = Attempt(at.recorder.opening(serial), self._tell)
        self.is_under_test = True
        """Whether a fault can still get into the record."""
        self._at = at
        self._owes_finish = False

    def carry_out(self) -> Record:
        at, attempt = self._at, self.attempt
        at.interrupts.begin_testing()
        with self._storing():
            attempt.opening = at.recorder.begin(attempt.opening)
        for view in at.views:
            view.started(attempt.dut)
        if not attempt.has_failure and self._is_admitted():
            with at.interrupts.time_limit(at.station.dut_timeout):
                self._test()
        if cut := at.interrupts.end_testing():
            name = "aborted" if cut.verdict is Verdict.ABORTED else "timeout"
            attempt.fault(name, f"{cut.reason}. Test the DUT again.", verdict=cut.verdict)
        self.is_under_test = False
        record = self._store()
        for view in at.views:
            view.finished(record)
        if self._owes_finish:
            self._finish(record)
        return record

    def _tell(self, cases: Sequence[Case]) -> None:
        for view in self._at.views:
            view.recorded(cases)

    def _is_admitted(self) -> bool:
        at, attempt, refusals = self._at, self.attempt, []
        with self._storing():
            refusals = at.gates.refusals(attempt.opening)
        for refusal in filter(None, [*refusals, at.suite.variant_problem(attempt.dut.variant)]):
            attempt.fault("refused", refusal)
        return not attempt.has_failure

    def _test(self) -> None:
        at, attempt = self._at, self.attempt
        known_off: list[str] = []
        self._owes_finish = True
        at.bench.ban_starts(None)
        with self._guarded("start"), at.interrupts.allowed():
            at.runner.call_hook("dut_start", dut=attempt.dut)
            errors = at.bench.begin_dut(attempt.dut.serial)
            attempt.instrument_faults("connect", errors)
            # No test will run, so an output whose last stop was confirmed is still off.
            unopened = (at.bench.instruments[error.instrument] for error in errors)
            known_off = [instrument.name for instrument in unopened if instrument.has_answered]
        if not attempt.has_failure:
            with self._guarded("tests"):
                self._run_tests()
        if at.interrupts.present:  # The outputs go first, since fixtures may take long to end.
            at.bench.stop_and_ban("the DUT was aborted", sparing=known_off)
        with self._guarded("teardown"):
            at.runner.end_fixtures()
        if errors := at.bench.stop_and_ban("the DUT's tests have ended", sparing=known_off):
            attempt.instrument_faults("stop", errors)
            at.end_run("an output may still be on. Switch it off by hand.")

    def _run_tests(self) -> None:
        at, attempt = self._at, self.attempt
        measurer, variant = Measurer(at.bench, at.station.temperature), attempt.dut.variant
        tests = [test for test in at.suite.tests if test.runs_for(variant)]
        for test, following in zip(tests, [*tests[1:], None], strict=False):
            evidence = Evidence(test, attempt, measurer, at.doubts)
            evidence.left_out = self._why_left_out(test)
            for view in at.views:
                view.running(test.name)
            output = at.runner.run_test(evidence, following)
            if at.interrupts.present:
                return
            evidence.conclude(output, at.doubts.taken_before(variant, test.name))
            if stop := at.runner.wants_to_stop:
                if following and not attempt.has_failure:
                    attempt.fault("tests", f"pytest stopped before the last test: {stop}")
                at.end_run(None if attempt.has_failure else stop)
                return

    def _why_left_out(self, test: PlannedTest) -> str | None:
        if self._at.options.fail_fast and self.attempt.has_failure:
            return "an earlier test did not pass, and --unimeter-fail-fast is given"
        required = self._at.suite.required_by(test, self.attempt.dut.variant)
        missing = [name for name in required if name not in self.attempt.passed]
        return f"it requires {missing[0]}, which did not pass" if missing else None

    def _store(self) -> Record:
        attempt, recorder = self.attempt, self._at.recorder
        if attempt.dut.attempt:
            with self._storing():
                record = recorder.complete(attempt.record())
                if record.verdict is Verdict.PASS:
                    self._at.doubts.note_taken(attempt.dut.variant, attempt.passed)
                return record
            with suppress(ArchiveError):  # There may still be room for the ERROR that says why.
                return recorder.complete(attempt.record())
        return attempt.record()

    def _finish(self, record: Record) -> None:
        try:
            if self._at.runner.call_hook("dut_finish", clean_up=True, record=record):
                for view in self._at.views:
                    view.released()
        except KeyboardInterrupt:
            self._at.interrupts.abort("KeyboardInterrupt")
        except SuiteError as error:
            self._at.end_run(f"pytest_unimeter_dut_finish raised {error}")

    @contextmanager
    def _storing(self) -> Iterator[None]:
        try:
            yield
        except ArchiveError as error:
            self.attempt.fault("archive", str(error))
            self._at.end_run("the record could not be stored.")
            self._owes_finish = True

    @contextmanager
    def _guarded(self, name: str) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self._at.interrupts.abort("KeyboardInterrupt")
        except Exception as error:
            self.attempt.fault(name, str(error) or repr(error), traceback.format_exc())
