"""pytest's hooks around a test: settings before it, the measurement after its body."""

import functools
import inspect
import threading
import traceback
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import contextmanager
from typing import Any

import pytest

from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._model.records import Verdict
from pytest_unimeter._plugin.suite import count_markers
from pytest_unimeter._plugin.trial import STOPS, RecordedError, Trial, causes, describe
from pytest_unimeter._production.interrupts import Interrupts
from pytest_unimeter._production.ledger import Ledger
from pytest_unimeter._station.bench import Bench

_ERROR = "_unimeter_error"
_THREAD_SECONDS = 5


class Phases:
    def __init__(self, bench: Bench, interrupts: Interrupts, production: bool) -> None:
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
        body = item.obj
        if not inspect.iscoroutinefunction(body):
            item.obj = _then_measuring(body, trial)
        try:
            with self._interrupts.allowed():
                yield
                if count_markers(item) != trial.spec.marker_count:
                    raise ConfigError(
                        "a marker was added after collection. Use unimeter.measure()."
                    )
                if item.obj is body:
                    trial.take_outstanding()
        finally:
            item.obj = body
        if trial.has_failure:
            raise RecordedError(trial.cases)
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
        threads = set(threading.enumerate())
        try:
            with self._bench.for_the_whole_run():
                return (yield)
        finally:
            self.in_session_fixture = before
            self._lasting_threads |= set(threading.enumerate()) - threads

    @pytest.hookimpl(tryfirst=True)
    def pytest_enter_pdb(self) -> None:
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


def _then_measuring(body: Callable[..., object], trial: Trial) -> Callable[..., None]:
    """Part of the test function itself, since unittest's tearDown comes before the hook's end."""

    @functools.wraps(body)
    def test(*arguments: object, **fixtures: object) -> None:
        __tracebackhide__ = True
        if (returned := body(*arguments, **fixtures)) is not None:
            raise ConfigError(
                f"the test returned {quoted(returned)}, which is ignored. Use assert."
            )
        trial.take_outstanding()

    return test
