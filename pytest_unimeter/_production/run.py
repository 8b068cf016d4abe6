"""The loop: one process tests load after load, with the instruments kept open."""

import time
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import ArchiveError, ConfigError, InstrumentError
from pytest_unimeter._model.records import Mode, Record, Refusal, Verdict, worst
from pytest_unimeter._production.attempt import Attempt
from pytest_unimeter._production.context import RunContext
from pytest_unimeter._production.feed import Feed
from pytest_unimeter._production.gates import Due, Gates, behaved
from pytest_unimeter._production.intake import Intake
from pytest_unimeter._production.interrupts import Interrupts
from pytest_unimeter._production.load import Load
from pytest_unimeter._production.messages import Message
from pytest_unimeter._production.options import Options
from pytest_unimeter._production.precedents import Precedents
from pytest_unimeter._production.recorder import Recorder
from pytest_unimeter._production.runner import Runner, SuiteError
from pytest_unimeter._production.suite import Suite
from pytest_unimeter._production.views import Operator, View

if TYPE_CHECKING:
    from pytest_unimeter._production.components import Components

EXIT_STATUS = {Verdict.PASS: 0, Verdict.FAIL: 1, Verdict.ABORTED: 2, Verdict.ERROR: 3}

_OUTDATED = 4
_PATIENCE_SECONDS = 2


class Run:
    """Owns the loop over loads, the decision to stop, and the exit status."""

    is_offline = False
    """Whether it replays recordings, and so is no station's work."""

    def __init__(
        self, station: Station, options: Options, operator: Operator, views: Sequence[View]
    ) -> None:
        self.station, self.options = station, options
        self.operator, self.views = operator, views
        instruments = station.instruments.values()
        self.bench = Bench(instruments, simulated=options.simulated, nests=station.nests)
        self.interrupts = Interrupts(self.bench.abort)
        self.problems: list[tuple[Verdict, Message]] = []
        """What spoilt the run outside any DUT's record."""
        self._load: Load | None = None
        self._verdicts: set[Verdict] = set()
        self._is_ending = False
        self._is_outdated = False
        """Whether the suite's files have changed, so that only a new run may test."""
        self._patient_until: float | None = None

    @property
    def exit_status(self) -> int:
        return (
            _OUTDATED if self._is_outdated else EXIT_STATUS[worst({Verdict.PASS, *self._verdicts})]
        )

    @property
    def under_test(self) -> Sequence[Attempt]:
        return self._load.under_test if self._load else ()

    @cached_property
    def components(self) -> "Components":
        from pytest_unimeter._production.components import Components  # Few suites need it.

        return Components(self.options.archive, self.station.route_archive)

    def hand_to(self, operator: Operator, views: Sequence[View]) -> None:
        """From now on this operator gives the serials and answers, and these views see the run."""
        self.operator, self.views = operator, [*self.views, *views]

    def fault(self, name: str, message: str, detail: str) -> None:
        """A failure outside any test spoils the DUTs under test, or else the run."""
        for attempt in (attempts := self.under_test):
            attempt.fault(name, message, detail)
        if not attempts:
            self.end(Message("station_fault", detail=message))

    def notice(self, message: Message) -> None:
        for view in self.views:
            view.notice(message)

    def report_problem(self, message: Message, verdict: Verdict = Verdict.ERROR) -> None:
        self.problems.append((verdict, message))
        self._verdicts.add(verdict)
        for view in self.views:
            view.blamed(message, verdict)

    def end(self, why: Message | None) -> None:
        """Let no further load start."""
        self._is_ending = True
        if why:
            self.report_problem(why)

    def is_out_of_patience(self) -> bool:
        """After a signal, the archive's lock is awaited only long enough for another station."""
        if not self.interrupts.ends_run:
            return False
        self._patient_until = self._patient_until or time.monotonic() + _PATIENCE_SECONDS
        return time.monotonic() > self._patient_until

    def carry_out(self, suite: Suite, runner: Runner, recorder: Recorder, intake: Intake) -> None:
        with self.interrupts.installed():
            try:
                self._start_up(recorder.archive)
                self._test_all(self._context(suite, runner, recorder), intake)
            except KeyboardInterrupt:
                self.interrupts.abort("KeyboardInterrupt")
            except ArchiveError as error:
                self.end(Message("run_failed", detail=error))
            except SuiteError as error:
                hook = "next_dut" if self.options.handler else "wait_for_dut"
                self.end(Message("hook_failed", hook=hook, detail=error))
            finally:
                self._shut_down(runner)
        if cut := self.interrupts.present:
            self.report_problem(Message("run_stopped", detail=cut.reason), Verdict.ABORTED)
        elif not self._verdicts:
            raise ConfigError("the input ended without a serial, so nothing was tested. Give one.")

    def _context(self, suite: Suite, runner: Runner, recorder: Recorder) -> RunContext:
        """Only after start-up, which may have found an instrument to be a simulator."""
        return RunContext(
            station=self.station,
            options=self.options,
            bench=self.bench,
            suite=suite,
            runner=runner,
            gates=Gates(self.station, recorder.archive, self.bench.is_simulated),
            recorder=recorder,
            interrupts=self.interrupts,
            precedents=Precedents(),
            views=self.views,
            end_run=self.end,
        )

    def _start_up(self, archive: Archive) -> None:
        for dut in (record.dut for record in archive.recover()):
            self.notice(Message("crash_recovered", serial=dut.serial, attempt=dut.attempt))
        if self.options.serials and (held := self.bench.claim_ports()):
            self.end(Message("run_failed", detail=f"{held[0]} No DUT was tested."))
        # With a list the first DUT follows at once, and would pay for a second time-out.
        elif self.options.waits_for_duts or self.bench.has_outputs:
            with self.interrupts.allowed():
                self._tell_of(self.bench.open())

    def _tell_of(self, faults: Sequence[InstrumentError]) -> None:
        for fault in faults:
            self.notice(Message("instrument_fault", instrument=fault.instrument, detail=fault))

    def _test_all(self, context: RunContext, intake: Intake) -> None:
        def due() -> Due:
            return context.gates.due(intake.job.variant) if self.options.production else Due()

        feed = Feed(context, intake, self.operator)
        loads = feed.loads()
        while not self._is_over:
            context.gates.refresh()
            for view in self.views:
                view.waiting(due)
            if not (seats := next(loads, None)):
                return
            self._tell_of(self.bench.take_faults())  # A hook has caught these between loads.
            self._load = Load(context, seats, intake.job)
            records = self._load.carry_out()
            feed.note_verdicts(records)
            self._verdicts.update([*map(self._meaning_of, records)])
            self._note_outdated(records)

    @property
    def _is_over(self) -> bool:
        return self._is_ending or self._is_outdated or self.interrupts.ends_run

    def _note_outdated(self, records: Sequence[Record]) -> None:
        self._is_outdated = any(record.refused is Refusal.SUITE for record in records)

    def _meaning_of(self, record: Record) -> Verdict:
        """A known-bad reference part that fails as it should is good news, and the reverse."""
        if record.mode is not Mode.REFERENCE:
            return record.verdict
        if behaved(self.station.references[record.dut.serial], record):
            return Verdict.PASS
        if record.verdict is Verdict.PASS:
            self.report_problem(Message("bad_reference_passed", serial=record.dut.serial))
        return record.verdict

    def _shut_down(self, runner: Runner) -> None:
        self.interrupts.begin_testing()
        if not self.interrupts.present:
            self.bench.allow_starts()
        try:
            runner.end_session()
        except (SuiteError, KeyboardInterrupt) as error:
            detail = f"a session fixture failed to tear down: {str(error) or repr(error)}"
            self.report_problem(Message("station_fault", detail=detail))
        for fault in self.bench.close():
            has_output = self.bench.has_output(fault.instrument)
            code = "output_on_at_exit" if has_output else "station_fault"
            self.report_problem(Message(code, detail=fault))
        self.interrupts.end_testing()
