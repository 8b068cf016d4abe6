"""pytest's hooks around a session: setting up, our loop in place of its own, the exit status."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from pytest_unimeter._archive.sqlite.store import DATABASE, Archive
from pytest_unimeter._bench.bench import trace_file
from pytest_unimeter._config.station import Station
from pytest_unimeter._config.station_file import load_station
from pytest_unimeter._measuring.plan import Planner
from pytest_unimeter._model.errors import ArchiveError, ConfigError, needs_extra
from pytest_unimeter._model.records import Record, Step, Verdict
from pytest_unimeter._model.secrets import keep_secret
from pytest_unimeter._plugin.collecting import as_data, hand_over
from pytest_unimeter._plugin.command_line import read_options
from pytest_unimeter._plugin.console import Console
from pytest_unimeter._plugin.fixture import Unimeter, fixtures
from pytest_unimeter._plugin.guards import unsafe_setups
from pytest_unimeter._plugin.guards.whole_suite import WholeSuite
from pytest_unimeter._plugin.markers import MarkerReader
from pytest_unimeter._plugin.runner import PytestRunner
from pytest_unimeter._plugin.sources import Imports, files_of_the_run
from pytest_unimeter._plugin.standard_streams import forgive_failed_writes
from pytest_unimeter._plugin.terminal import Terminal
from pytest_unimeter._plugin.user_code import load_anew
from pytest_unimeter._production.intake import Intake
from pytest_unimeter._production.messages import Message
from pytest_unimeter._production.options import Options
from pytest_unimeter._production.recorder import Recorder
from pytest_unimeter._production.run import EXIT_STATUS, Run
from pytest_unimeter._production.suite import Suite
from pytest_unimeter._production.upkeep import Upkeep
from pytest_unimeter._production.views import View
from pytest_unimeter._suite.collected import PROOF_VARIABLE
from pytest_unimeter._suite.folder import is_ignored
from pytest_unimeter._suite.sources import Sources
from pytest_unimeter._suite.suite_files import SuiteFiles

if TYPE_CHECKING:
    from pytest_unimeter._archive.reports.run_report import RunReport
    from pytest_unimeter._plugin.replaying import Replaying


def start(config: pytest.Config, station_files: Collection[Path], has_options: bool) -> bool:
    """Set the plugin up, once a station file has been found.

    Returns False for a plain run of what the station ignores, such as the suite's own unit tests.
    """
    here, imports = config.invocation_params.dir, Imports(load_anew(config))
    with _usage_errors():
        station = load_station(_only(station_files, here))
    paths = (Path(os.path.normpath(here / each.partition("::")[0])) for each in config.args)
    if not has_options and all(is_ignored(path, station) for path in paths):
        return False
    forgive_failed_writes()
    for name, value in vars(config.option).items():
        if name != "keyword":  # That is -k.
            keep_secret(name, value)
    with _usage_errors():
        sources = Sources(station, files_of_the_run(config, station))
        if station.image:
            sources.require(station.image)
    run_report = None
    if path := getattr(config.option, "xmlpath", None):
        config.option.xmlpath = None  # This keeps pytest's own writer away.
        run_report = open_run_report(path)
        config.add_cleanup(run_report.close)
    with _usage_errors():
        unsafe_setups.refuse_parallel(config)
        session = StationSession(config, station, sources, imports, run_report)
    config.pluginmanager.register(session)
    return True


def open_run_report(path: str) -> "RunReport":
    """This at once leaves an error in the file, in place of the last run's PASS."""
    from pytest_unimeter._archive.reports.run_report import RunReport

    with _usage_errors(ArchiveError):
        return RunReport(os.path.expanduser(os.path.expandvars(path)))  # noqa: PTH111


class StationSession(View):
    """A pytest plugin that builds the parts of a run, and owns the file of --junitxml."""

    def __init__(
        self,
        config: pytest.Config,
        station: Station,
        sources: Sources,
        imports: Imports,
        run_report: "RunReport | None",
    ) -> None:
        self._sources, self._imports = sources, imports
        options = read_options(config, station)
        self._replaying = replaying = _replaying(config, station, options)
        options, run_class = (
            (replaying.options, replaying.run_class) if replaying else (options, Run)
        )
        self._config, self._run_report = config, run_report
        self._whole_suite = WholeSuite(config, station) if options.production else None
        self._terminal = Terminal(config, options, [*station.nests])
        console = Console(config, station, self._terminal)
        self._run = run = run_class(station, options, console, [console, self._terminal, self])
        config.add_cleanup((stack := ExitStack()).close)
        stack.enter_context(run.bench.running())
        self._planner = Planner(station, run.bench)
        self._runner = runner = PytestRunner(config, run)
        self._properties: dict[str, str] = {}
        self._has_run = False
        unimeter = Unimeter(run, runner, self._planner, sources)
        plugins = (self._whole_suite, runner, runner.phases, runner.leftovers, self._terminal)
        for plugin in filter(
            None, (*plugins, replaying, fixtures(unimeter, run.bench, self._properties))
        ):
            config.pluginmanager.register(plugin)

    def finished(self, records: Sequence[Record]) -> None:
        try:
            for record in records:
                if self._run_report:
                    self._run_report.add(_as_it_counts(record))
        except ArchiveError as error:
            self._run.end(Message("run_failed", detail=error))

    def pytest_report_header(self) -> str:
        station, options = self._run.station, self._run.options
        instruments = (f"{name} ({each.model})" for name, each in station.instruments.items())
        mode = "production" if options.production else "bench"
        simulated = ", SIMULATED" if self._run.bench.is_simulated else ""
        listed = f": {', '.join(instruments)}" if station.instruments else ""
        return f"station: {station.name}, {mode}{simulated}{listed}"

    def pytest_ignore_collect(self, collection_path: Path) -> bool | None:
        """An archive beside the tests may hold years of reports."""
        is_archive = collection_path.is_dir() and (collection_path / DATABASE).exists()
        if is_archive and not any(collection_path.glob("*.py")):
            return True
        return is_ignored(collection_path, self._run.station) or None

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool | None:
        run, given = self._run, self._config.option
        with _usage_errors():
            suite = self._read_suite(session)
            sources, tables = self._sources, self._planner.tables
            self._imports.add_to(sources, session, run.station)
            sources.add_tables(tables.sources)
            collected = as_data(suite, sources.portable_hashes)
            is_gated = run.options.production and not run.is_offline
            suite_files = SuiteFiles(
                run.station, sources, collected, self._config.inipath, is_gated
            )
            tables.read = suite_files.read_table
            if given.collectonly:
                from pytest_unimeter._plugin.listing import review

                hand_over(collected)
                for line in review(suite, run.station.nests):
                    self._terminal.line(line)
            if given.collectonly or not suite.tests:
                return True
            run.bench.require_ports()
            if given.setuponly:  # Nothing is judged then, so pytest's own loop will do.
                self._guard_outputs_until_exit()
                return None
            try:
                self._test(session, suite, suite_files)
            except ArchiveError as error:
                run.report_problem(Message("station_fault", detail=error))
            self._has_run = True
        return True

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        run, given = self._run, self._config.option
        if exitstatus in (0, 1) and self._has_run:
            session.exitstatus = run.exit_status
        elif exitstatus in (0, 1) and run.options.production and not given.collectonly:
            session.exitstatus = EXIT_STATUS[Verdict.ABORTED]  # As by pytest.exit(returncode=0).
        if not self._has_run and exitstatus:
            detail = "the run could not start, or did not finish."
            run.report_problem(Message("station_fault", detail=detail))
        try:
            if self._run_report:
                for _, problem in run.problems:
                    self._run_report.add_error(str(problem))
                self._run_report.close()
        except ArchiveError as error:
            run.report_problem(Message("station_fault", detail=error))
            session.exitstatus = EXIT_STATUS[Verdict.ERROR]

    def pytest_unconfigure(self) -> None:
        """This comes after pytest's own summary, so that the last words are the station's."""
        if self._has_run:
            self._terminal.summary(self._run.problems)

    def _guard_outputs_until_exit(self) -> None:
        run, stack = self._run, ExitStack()
        self._config.add_cleanup(stack.close)
        stack.enter_context(run.interrupts.installed())
        run.interrupts.begin_testing()
        run.bench.allow_starts()
        stack.callback(lambda: print(*run.bench.make_safe(), sep="\n", end=""))

    def _read_suite(self, session: pytest.Session) -> Suite:
        run, config = self._run, self._config
        if session.testsfailed:
            raise ConfigError("the suite could not be collected. Correct the errors shown.")
        if self._whole_suite:
            self._whole_suite.check(session.items)
        if run.options.production and not session.items:
            raise ConfigError("the suite has no tests. Put a test_*.py beside the station file.")
        if run.options.production or run.bench.has_outputs:
            unsafe_setups.refuse_killers(config, session.items)
        unsafe_setups.refuse_idle_hooks(config)
        unsafe_setups.refuse_misspelt_markers(session, run.options.production)
        if run.options.handler and not self._runner.has_hook("next_dut"):
            raise ConfigError(
                "--unimeter-handler needs the hook pytest_unimeter_next_dut. Add it to conftest.py."
            )
        if self._runner.has_hook("select_nest"):
            run.bench.trust_select_hook()
        return MarkerReader(session.items, run, self._planner).suite()

    def _test(self, session: pytest.Session, suite: Suite, suite_files: SuiteFiles) -> None:
        run, runner, options = self._run, self._runner, self._run.options
        with ExitStack() as stack:
            if options.trace:
                run.bench.trace(stack.enter_context(trace_file(options.trace)))
            archive = stack.enter_context(Archive(options.archive, run.is_out_of_patience))
            intake = Intake(run.station, options.job, suite.variants, run.bench.while_idle)
            if options.panel is not None:
                self._open_panel(options.panel, intake, stack)
            if not run.is_offline:
                upkeep = Upkeep(
                    run.station,
                    archive.folder,
                    lambda: run.bench.is_simulated,
                    run.notice,
                    opens_early=options.waits_for_duts,
                )
                run.views = [*run.views, stack.enter_context(upkeep)]
            self._terminal.take_over()
            runner.adopt(session, suite, lambda: self._imports.late(self._sources))
            stack.enter_context(runner.leftovers.watching_threads())
            recorder = Recorder(
                run.station, options, run.bench, archive, suite_files, self._properties
            )
            if self._replaying:
                self._replaying.begin(run, runner.phases, self._sources, self._terminal.line)
            run.carry_out(suite, runner, recorder, intake)

    def _open_panel(self, address: str, intake: Intake, stack: ExitStack) -> None:
        run = self._run
        with needs_extra("panel"):
            from pytest_unimeter._panel.panel import Panel

        panel = Panel(address, run.station, run.options, intake, run.interrupts)
        run.hand_to(stack.enter_context(panel).controls, [panel.controls, panel.display])
        self._terminal.line(f"The operator's panel is at {panel.url}", bold=True)


def _replaying(config: pytest.Config, station: Station, options: Options) -> "Replaying | None":
    given, is_proving = config.option, PROOF_VARIABLE in os.environ
    if given.unimeter_record is None and not given.unimeter_replay and not is_proving:
        return None
    from pytest_unimeter._plugin.replaying import Replaying  # A plain DUT loads none of it.

    return Replaying(config, station, options)


def _as_it_counts(record: Record) -> Record:
    """A known-bad reference part that fails as it should must not turn a CI job red."""
    if not record.must_fail or record.verdict is not Verdict.FAIL or record.misbehaved:
        return record
    cases = [
        Step(
            name=case.name,
            module=case.module,
            verdict=None,
            message=f"failed as it should: {case.message}",
        )
        if case.verdict is Verdict.FAIL
        else case
        for case in record.cases
    ]
    return replace(record, verdict=Verdict.PASS, cases=tuple(cases))


@contextmanager
def _usage_errors(kind: type[Exception] = ConfigError) -> Iterator[None]:
    """Exit with status 4 and the message alone."""
    try:
        yield
    except kind as error:
        raise pytest.UsageError(str(error)) from None


def _only(station_files: Collection[Path], here: Path) -> Path:
    first, *others = sorted(station_files)
    if others:
        raise ConfigError(f"the tests belong to both {first} and {others[0]}. Run one suite.")
    return first.relative_to(here) if first.is_relative_to(here) and Path.cwd() == here else first
