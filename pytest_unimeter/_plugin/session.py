"""pytest's hooks around a session: collection, our loop in place of its own, the exit status."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from pytest_unimeter._archive.store import DATABASE, Archive
from pytest_unimeter._model.errors import ArchiveError, ConfigError, needs_extra
from pytest_unimeter._model.records import Verdict, worst
from pytest_unimeter._plugin.guards.unsafe_setups import (
    refuse_idle_hooks,
    refuse_killers,
    refuse_misspelt_markers,
)
from pytest_unimeter._plugin.guards.whole_suite import WholeSuite
from pytest_unimeter._plugin.limits_listing import review
from pytest_unimeter._plugin.loop import Loop
from pytest_unimeter._plugin.run import Run
from pytest_unimeter._plugin.suite import Suite
from pytest_unimeter._station.bench import trace_file

_EXIT_STATUS = {Verdict.PASS: 0, Verdict.FAIL: 1, Verdict.ABORTED: 2, Verdict.ERROR: 3}


@contextmanager
def usage_errors() -> Iterator[None]:
    """Exit with status 4 and the message alone."""
    try:
        yield
    except ConfigError as error:
        raise pytest.UsageError(str(error)) from None


class StationSession:
    def __init__(self, run: Run, whole_suite: WholeSuite | None) -> None:
        self._run = run
        self._whole_suite = whole_suite
        self._outcome: Verdict | None = None

    def pytest_report_header(self) -> str:
        run = self._run
        instruments = (f"{name} ({each.model})" for name, each in run.station.instruments.items())
        mode = "production" if run.options.production else "bench"
        simulated = ", SIMULATED" if run.options.simulated else ""
        return f"station: {run.station.name}, {mode}{simulated}: {', '.join(instruments)}"

    def pytest_ignore_collect(self, collection_path: Path) -> bool | None:
        """An archive beside the tests may hold years of reports."""
        is_archive = collection_path.is_dir() and (collection_path / DATABASE).exists()
        return True if is_archive and not any(collection_path.glob("*.py")) else None

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool | None:
        run, given = self._run, session.config.option
        with usage_errors():
            suite = self._read_suite(session)
            if given.collectonly:
                for line in review(suite):
                    run.terminal.line(line)
            if given.collectonly or not suite.specs:
                return True
            run.bench.require_ports()
            if given.setuponly:  # On the bench only. Nothing is judged, so pytest's loop will do.
                self._guard_outputs_until_exit()
                return None
            try:
                self._outcome = self._test(session, suite)
            except ArchiveError as error:
                self._outcome = Verdict.ERROR
                run.blame(str(error))
        return True

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        run = self._run
        if self._outcome is not None and exitstatus in (0, 1):
            verdicts = [self._outcome, *(verdict for verdict, _ in run.problems)]
            session.exitstatus = _EXIT_STATUS[worst(verdicts)]
        elif exitstatus in (0, 1) and run.options.production and not run.config.option.collectonly:
            session.exitstatus = _EXIT_STATUS[Verdict.ABORTED]  # As by pytest.exit(returncode=0).
        if self._outcome is None and exitstatus:
            run.blame("the run could not start, or did not finish.")
        try:
            if run.run_report:
                for _, problem in run.problems:
                    run.run_report.add_error(problem)
                run.run_report.close()
        except ArchiveError as error:
            run.blame(str(error))
            session.exitstatus = _EXIT_STATUS[Verdict.ERROR]

    def pytest_unconfigure(self) -> None:
        """After pytest's own summary, so that the last words are the station's."""
        if self._outcome is not None:
            self._run.terminal.summary()
            for verdict, problem in self._run.problems:
                self._run.terminal.line(f"{verdict}: {problem}", red=True, bold=True)

    def _guard_outputs_until_exit(self) -> None:
        run, stack = self._run, ExitStack()
        run.config.add_cleanup(stack.close)
        stack.enter_context(run.interrupts.installed())
        run.interrupts.begin_testing()
        stack.callback(lambda: print(*run.bench.make_safe(), sep="\n", end=""))

    def _read_suite(self, session: pytest.Session) -> Suite:
        run = self._run
        if session.testsfailed:
            raise ConfigError("the suite could not be collected. Correct the errors shown.")
        if self._whole_suite:
            self._whole_suite.check(session.items)
            if not session.items:
                raise ConfigError(
                    "the suite has no tests. Put a test_*.py beside the station file."
                )
        if run.options.production or run.bench.has_outputs:
            refuse_killers(run.config, session.items)
        refuse_idle_hooks(run.config)
        refuse_misspelt_markers(run.config, session.items, run.options.production)
        return Suite(
            session, run.station, run.bench, run.planner, run.doubts, whole=run.options.production
        )

    def _test(self, session: pytest.Session, suite: Suite) -> Verdict:
        run, options = self._run, self._run.options
        with ExitStack() as stack:
            if options.trace:
                run.bench.trace(stack.enter_context(trace_file(options.trace)))
            archive = stack.enter_context(Archive(options.archive))
            if options.panel is not None:
                self._open_panel(options.panel, stack)
            run.terminal.take_over()
            return Loop(run, session, suite, archive).carry_out()

    def _open_panel(self, address: str, stack: ExitStack) -> None:
        run, options = self._run, self._run.options
        with needs_extra("panel"):
            from pytest_unimeter._panel.panel import Panel

        panel = Panel(
            address,
            run.station,
            simulated=options.simulated,
            production=options.production,
            operator=options.operator,
            lot=options.lot,
            abort=run.interrupts.press_button,
        )
        run.operator = stack.enter_context(panel)
        run.views.append(panel)
        run.terminal.line(f"The operator's panel is at {panel.url}", bold=True)
