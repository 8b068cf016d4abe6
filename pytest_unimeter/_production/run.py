"""The loop: one process tests load after load, with the instruments kept open."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial

from pytest_unimeter._archive.store import Archive
from pytest_unimeter._model.errors import ArchiveError, ConfigError
from pytest_unimeter._model.records import Mode, Record, Verdict, worst
from pytest_unimeter._production.attempt import Attempt
from pytest_unimeter._production.doubts import Doubts
from pytest_unimeter._production.gates import Gates, behaved
from pytest_unimeter._production.interrupts import Interrupts
from pytest_unimeter._production.load import Load, Workplace
from pytest_unimeter._production.options import Options
from pytest_unimeter._production.recorder import Recorder
from pytest_unimeter._production.runner import Runner, SuiteError
from pytest_unimeter._production.suite import Suite
from pytest_unimeter._production.views import Operator, View
from pytest_unimeter._station.bench import Bench
from pytest_unimeter._station.config.station import Station
from pytest_unimeter._station.serials import generated_ids

EXIT_STATUS = {Verdict.PASS: 0, Verdict.FAIL: 1, Verdict.ABORTED: 2, Verdict.ERROR: 3}


class Run:
    """Owns the loop over loads, the decision to stop, and the exit status."""

    def __init__(
        self, station: Station, options: Options, operator: Operator, views: Sequence[View]
    ) -> None:
        self.station, self.options = station, options
        self.operator, self.views = operator, [*views]
        self.bench = Bench(station.instruments.values(), simulated=options.simulated)
        self.interrupts = Interrupts(partial(self.bench.stop_and_ban, "the DUT was aborted"))
        self.doubts = Doubts(self.notice, strict=station.strict)
        self.problems: list[tuple[Verdict, str]] = []
        """What spoilt the run outside any DUT's record."""
        self._load: Load | None = None
        self._worst: Verdict | None = None
        self._is_ending = False

    @property
    def exit_status(self) -> int:
        return EXIT_STATUS[worst([self._worst or Verdict.PASS, *(v for v, _ in self.problems)])]

    @property
    def attempt(self) -> Attempt | None:
        """The attempt of the DUT that is under test."""
        return self._load.attempt if self._load and self._load.is_under_test else None

    def fault(self, name: str, message: str, detail: str) -> None:
        """A failure outside any test spoils the DUT under test, or else the run."""
        if attempt := self.attempt:
            attempt.fault(name, message, detail)
        else:
            self.blame(message)
            self.end(None)

    def notice(self, message: str) -> None:
        for view in self.views:
            view.notice(message)

    def blame(self, message: str, verdict: Verdict = Verdict.ERROR) -> None:
        self.problems.append((verdict, message))
        for view in self.views:
            view.blamed(message, verdict)

    def end(self, why: str | None) -> None:
        """Let no further load start."""
        self._is_ending = True
        if why:
            self.blame(f"the run was ended: {why}")

    def carry_out(self, suite: Suite, runner: Runner, recorder: Recorder) -> None:
        workplace = Workplace(
            station=self.station,
            options=self.options,
            bench=self.bench,
            suite=suite,
            runner=runner,
            gates=Gates(self.station, recorder.archive, self.options.simulated),
            recorder=recorder,
            interrupts=self.interrupts,
            doubts=self.doubts,
            views=self.views,
            end_run=self.end,
        )
        with self.interrupts.installed():
            try:
                self._start_up(recorder.archive)
                self._test_all(workplace, self._serials(runner))
            except KeyboardInterrupt:
                self.interrupts.abort("KeyboardInterrupt")
            except ArchiveError as error:
                self.end(str(error))
            finally:
                self._shut_down(runner)
        if self.interrupts.present:
            self.blame(f"the run was ended: {self.interrupts.present.reason}.", Verdict.ABORTED)
        elif self._worst is None and not self.problems:
            raise ConfigError("the input ended without a serial, so nothing was tested. Scan one.")

    def _start_up(self, archive: Archive) -> None:
        for record in archive.recover():
            dut = record.dut
            self.notice(f"Attempt {dut.attempt} of {dut.serial} was cut short by a crash.")
        if not self.options.production:
            self.doubts.relax()
        if self.options.serials and (held := self.bench.claim_ports()):
            self.end(f"{held[0]} No DUT was tested.")
        # With a list the first DUT follows at once, and would pay for a second time-out.
        elif self.options.waits_for_duts or self.bench.has_outputs:
            with self.interrupts.allowed():
                for error in self.bench.open():
                    self.notice(str(error))

    def _test_all(self, workplace: Workplace, serials: Iterator[str]) -> None:
        while not self._is_ending and not self.interrupts.ends_run:
            if self.options.production:
                closed, warnings = workplace.gates.closed(), workplace.gates.warnings()
                for view in self.views:
                    view.due(closed, warnings)
            with self.interrupts.allowed():
                serial = next(serials, None)
            if serial is None:
                return
            self._load = Load(workplace, serial)
            record = self._load.carry_out()
            self._worst = worst([self._worst or Verdict.PASS, self._meaning_of(record)])

    def _meaning_of(self, record: Record) -> Verdict:
        """A known-bad reference part that fails as it should is good news, and the reverse."""
        if record.mode is not Mode.REFERENCE:
            return record.verdict
        if behaved(self.station.references[record.dut.serial], record):
            return Verdict.PASS
        if record.verdict is Verdict.PASS:
            self.blame("a known-bad reference part passed. Have the station checked.")
        return record.verdict

    def _serials(self, runner: Runner) -> Iterator[str]:
        options, operator = self.options, self.operator
        if options.count:
            for serial in itertools.islice(generated_ids(), options.count):
                try:
                    if not runner.call_hook("wait_for_dut") and not operator.wait_for_part():
                        self.interrupts.abort("the input ended before the next part was in place")
                        return
                except SuiteError as error:
                    self.end(f"pytest_unimeter_wait_for_dut raised {error}")
                    return
                yield serial
        elif options.waits_for_duts:
            yield from operator.serials()
        else:
            yield from options.serials or [f"bench-{next(generated_ids())}"]

    def _shut_down(self, runner: Runner) -> None:
        self.interrupts.begin_testing()
        if not self.interrupts.present:
            self.bench.ban_starts(None)  # A session fixture may park the motor as it ends.
        try:
            runner.end_session()
        except (SuiteError, KeyboardInterrupt) as error:
            self.blame(f"a session fixture failed to tear down: {str(error) or repr(error)}")
        for problem in self.bench.close():
            self.blame(str(problem))
        self.interrupts.end_testing()
