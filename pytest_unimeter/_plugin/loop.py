"""The DUT loop: one process tests DUT after DUT, with the instruments kept open."""

import itertools
from collections.abc import Iterator
from contextlib import ExitStack

import pytest

from pytest_unimeter._archive.store import Archive
from pytest_unimeter._model.errors import ArchiveError, ConfigError
from pytest_unimeter._model.records import Record, Verdict, worst
from pytest_unimeter._plugin import internals
from pytest_unimeter._plugin.attempt import Attempt
from pytest_unimeter._plugin.run import Run
from pytest_unimeter._plugin.sources import Sources
from pytest_unimeter._plugin.suite import Spec, Suite
from pytest_unimeter._plugin.trial import STOPS, describe
from pytest_unimeter._production.gates import Gates
from pytest_unimeter._station.serials import generated_ids


class _BetweenDuts(pytest.Item):
    """Never runs. As the "next test" it ends every fixture but the session's."""

    def runtest(self) -> None:
        raise NotImplementedError


class Loop:
    def __init__(self, run: Run, session: pytest.Session, suite: Suite, archive: Archive) -> None:
        self.run, self.session, self.suite, self.archive = run, session, suite, archive
        self.gates = Gates(run.station, archive, run.options.simulated)
        self.sources = Sources(session, run.station, run.planner.tables)
        self._files = self.sources.files()
        self._digest = archive.keep_sources(self._files)
        self._templates = {spec.item: internals.Template(spec.item) for spec in suite.specs}
        self.taken_before: dict[tuple[str | None, str], set[str]] = {}
        """What each test measured for the last DUT of each variant that passed."""
        self.between_duts = _BetweenDuts.from_parent(session, name="between DUTs")
        self._outcome = Verdict.PASS
        self._is_ending = False
        self._tested = 0

    def carry_out(self) -> Verdict:
        run = self.run
        with ExitStack() as stack:
            stack.enter_context(run.interrupts.installed())
            stack.enter_context(run.phases.watching_threads())
            stack.callback(self._shut_down)
            try:
                self._test_all()
            except STOPS as error:
                run.interrupts.abort(describe(error))
            except ArchiveError as error:
                self.end(str(error))
        if run.interrupts.present:
            run.blame(f"the run was ended: {run.interrupts.present.reason}.", Verdict.ABORTED)
        elif not self._tested and not run.problems:
            raise ConfigError("the input ended without a serial, so nothing was tested. Scan one.")
        return self._outcome

    def digest(self) -> str:
        """Of the suite's files, among them the tables that tests have named so far."""
        if (files := self.sources.files()) is not self._files:
            self._digest, self._files = self.archive.keep_sources(files), files
        return self._digest

    def item_for(self, spec: Spec) -> pytest.Function:
        return self._templates[spec.item].fresh() if self.run.options.has_source else spec.item

    def gather(self, record: Record) -> None:
        try:
            if self.run.run_report:
                self.run.run_report.add(record)
        except ArchiveError as error:
            self.end(str(error))

    def end(self, why: str) -> None:
        self._is_ending = True
        self.run.blame(f"the run was ended: {why}")

    def end_quietly(self, why: str, after_failure: bool) -> None:
        """pytest was told to stop, as by -x."""
        self._is_ending = True
        if not after_failure:
            self.end(why)

    def _test_all(self) -> None:
        run = self.run
        for record in self.archive.recover():
            run.notice(
                f"Attempt {record.dut.attempt} of {record.dut.serial} was cut short by a crash."
            )
        if run.options.serials and (held := run.bench.claim_ports()):
            self.end(f"{held[0]} No DUT was tested.")
            return
        if not run.options.production:
            run.doubts.relax()
        # Otherwise the first DUT follows at once, and would pay for a second time-out.
        if run.options.waits_for_duts or run.bench.has_outputs:
            with run.interrupts.allowed():
                for error in run.bench.open():
                    run.notice(str(error))
        serials = self._serials()
        while not self._is_ending:
            if run.options.production:
                closed, warnings = self.gates.closed(), self.gates.warnings()
                for view in run.views:
                    view.due(closed, warnings)
            with run.interrupts.allowed():
                serial = next(serials, None)
            if serial is None:
                return
            self._tested += 1
            verdict = Attempt(self, serial).carry_out()
            self._outcome = worst([self._outcome, verdict])
            self._is_ending |= run.interrupts.ends_run or bool(run.phases.stray_failures)

    def _serials(self) -> Iterator[str]:
        options = self.run.options
        if options.scanner or options.panel:
            return self.run.operator.serials()
        if options.count:
            return self._parts(options.count)
        return iter(options.serials or [f"bench-{next(generated_ids())}"])

    def _parts(self, count: int) -> Iterator[str]:
        run = self.run
        for serial in itertools.islice(generated_ids(), count):
            try:
                if (
                    not run.call_hook("pytest_unimeter_wait_for_dut")
                    and not run.console.wait_for_enter()
                ):
                    pytest.exit("the input ended before the next part was in place")
            except STOPS:
                raise
            except BaseException as error:
                self.end(f"pytest_unimeter_wait_for_dut raised {describe(error)}")
                return
            yield serial

    def _shut_down(self) -> None:
        run = self.run
        run.interrupts.begin_testing()
        if not run.interrupts.present:
            run.bench.ban_starts(None)  # A session fixture may park the motor.
        try:
            with run.interrupts.allowed(clean_up=True):
                internals.tear_down(self.session, None)
        except BaseException as error:
            run.blame(f"a session fixture failed to tear down: {describe(error)}")
        for problem in (*run.phases.stray_failures, *run.bench.close()):
            run.blame(str(problem))
        run.interrupts.end_testing()
