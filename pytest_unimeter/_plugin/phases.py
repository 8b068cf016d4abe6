"""pytest's hooks around a test: settings before it, the measurement after its body."""

import functools
import inspect
import threading
import traceback
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pytest

from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._model.limits import describe_span
from pytest_unimeter._model.quantities import format_quantity
from pytest_unimeter._model.records import Measurement, Step, Verdict
from pytest_unimeter._plugin import internals
from pytest_unimeter._plugin.suite import count_markers
from pytest_unimeter._plugin.trial import STOPS, RecordedError, Trial, causes, describe
from pytest_unimeter._production.interrupts import Interrupts
from pytest_unimeter._production.ledger import Ledger
from pytest_unimeter._station.bench import Bench

_ERROR = "_unimeter_error"
_THREAD_SECONDS = 5


class Phases:
    def __init__(
        self, bench: Bench, interrupts: Interrupts, production: bool, verbose: bool
    ) -> None:
        self._lists_values = verbose or not production
        self.lasting_readings: list[str] = []
        self.ledger: Ledger | None = None
        self.trial: Trial | None = None
        self.fixture_requests: dict[int, pytest.FixtureRequest] = {}
        """The latest request of each fixture."""
        self.stray_failures: list[str] = []
        """Of threads, between DUTs."""
        self._bench = bench
        self._interrupts = interrupts
        self._production = production
        self.in_session_fixture = False
        self._lasting_threads: set[threading.Thread] = set()

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_setup(self) -> Generator[None]:
        with self._interrupts.allowed():
            if trial := self.trial:
                if trial.left_out:
                    pytest.skip(trial.left_out)
                for name, instrument in self._bench.instruments.items():
                    instrument.use(trial.spec.context.settings.get(name, {}))
            return (yield)

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None]:
        if not (trial := self.trial):
            return (yield)
        assert isinstance(item, pytest.Function)
        with (
            internals.body_replaced(item, _then_measuring(item.obj, trial)),
            self._interrupts.allowed(),
        ):
            yield
        if count_markers(item) != trial.spec.marker_count:
            raise ConfigError("a marker was added after collection. Use unimeter.measure().")
        if trial.has_failure:
            _fail_within(item, trial)
        return None

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_teardown(self) -> Generator[None]:
        with self._interrupts.allowed(clean_up=True):
            return (yield)

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_makereport(
        self, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        """Innermost, so that it sees the exception before any plugin has replaced it."""
        report = yield
        if call.when == "call" and self.trial and self._lists_values:
            report.sections.append(("Measurements", _listing(self.trial.cases)))
        if call.excinfo:
            error = call.excinfo.value
            setattr(report, _ERROR, error)
            for cause in causes(error):
                if isinstance(cause, STOPS):
                    self._interrupts.abort(describe(cause))
        return report

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        error = vars(report).pop(_ERROR, None)
        if self.trial:
            self.trial.note(report, error)

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(
        self, fixturedef: pytest.FixtureDef[Any], request: pytest.FixtureRequest
    ) -> Generator[None, object, object]:
        self.fixture_requests[id(fixturedef)] = request
        if fixturedef.scope != "session":
            return (yield)
        # It will not run again for the next DUT.
        before, self.in_session_fixture = self.in_session_fixture, True
        threads, readings = set(threading.enumerate()), self._bench.readings_taken
        try:
            with self._bench.for_the_whole_run():
                return (yield)
        finally:
            self.in_session_fixture = before
            if self._bench.readings_taken != readings:
                code = inspect.unwrap(fixturedef.func).__code__
                self.lasting_readings.append(
                    f"{fixturedef.argname} ({code.co_filename}:{code.co_firstlineno})"
                )
            self._lasting_threads |= set(threading.enumerate()) - threads

    @pytest.hookimpl(tryfirst=True)
    def pytest_enter_pdb(self) -> None:
        self._interrupts.lift_time_limit()
        errors = self._bench.make_safe()
        if self.ledger:
            self.ledger.instrument_faults("stop", errors)
            if self._production:
                self.ledger.fault("debugger", "the debugger was opened. Remove the breakpoint.")

    @pytest.hookimpl(tryfirst=True)
    def pytest_exception_interact(self, node: pytest.Item | pytest.Collector) -> None:
        if self.ledger and node.config.getoption("usepdb", False):
            self.pytest_enter_pdb()

    @contextmanager
    def watching_threads(self) -> Iterator[None]:
        """pytest makes only a warning of an exception in a thread."""
        before, threading.excepthook = threading.excepthook, self._thread_failed
        try:
            yield
        finally:
            threading.excepthook = before

    def await_threads(self, ledger: Ledger, earlier: Collection[threading.Thread]) -> None:
        """A thread that a test left running could still fail, so the verdict waits for it."""
        for thread in set(threading.enumerate()).difference(earlier, self._lasting_threads):
            if not thread.daemon and not thread.name.startswith("ThreadPoolExecutor"):
                thread.join(_THREAD_SECONDS)
                if thread.is_alive():
                    ledger.fault("thread", f"a test left {thread.name} running. Join it.")

    def _thread_failed(self, failure: threading.ExceptHookArgs) -> None:
        error = failure.exc_value
        if error is None or isinstance(error, SystemExit | RecordedError):
            return
        message = f"in a thread: {describe(error)}"
        detail = "".join(traceback.format_exception(error))
        if trial := self.trial:
            trial.step(Verdict.ERROR, message, detail, "thread")
        elif self.ledger:
            self.ledger.fault("thread", message, detail)
        else:
            self.stray_failures.append(message)


def _then_measuring(body: Callable[..., Any], trial: Trial) -> Callable[..., object]:
    """Part of the test function itself, since unittest's tearDown comes before the hook's end."""

    def end(returned: object) -> None:
        __tracebackhide__ = True
        if returned is not None:
            raise ConfigError(
                f"the test returned {quoted(returned)}, which is ignored. Use assert."
            )
        trial.body_ended = True
        trial.take_outstanding()

    def test(*arguments: object, **fixtures: object) -> None:
        __tracebackhide__ = True
        end(body(*arguments, **fixtures))

    async def async_test(*arguments: object, **fixtures: object) -> None:
        __tracebackhide__ = True
        end(await body(*arguments, **fixtures))

    return functools.wraps(body)(async_test if inspect.iscoroutinefunction(body) else test)


def _fail_within(item: pytest.Function, trial: Trial) -> None:
    """Raise from a frame at the test's own line, where --pdb finds its fixtures and readings."""
    line = "\n" * (item.location[1] or 0) + "raise __failure__"
    code = compile(line, item.path, "exec").replace(co_name=item.originalname)
    measurements = [case for case in trial.cases if isinstance(case, Measurement)]
    names = {
        "measurements": measurements,
        **item.funcargs,
        "__failure__": RecordedError(trial.cases),
    }
    exec(code, vars(item.module), names)


def _listing(cases: Sequence[Measurement | Step]) -> str:
    return "".join(
        f"{case.name}: {'-' if case.value is None else format_quantity(case.value, case.unit)}, "
        f"{describe_span(case.low, case.high, case.unit)}: {case.result}\n"
        for case in cases
        if isinstance(case, Measurement)
    )
