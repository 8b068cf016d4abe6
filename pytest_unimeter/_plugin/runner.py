"""pytest as production's `Runner`: it runs the suite's tests, fixtures and hooks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import cast

import pytest

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.records import Verdict
from pytest_unimeter._plugin import internals
from pytest_unimeter._plugin.exceptions import abort_in, describe_with_line, traceback_of
from pytest_unimeter._plugin.leftovers import Leftovers
from pytest_unimeter._plugin.markers import count_markers
from pytest_unimeter._plugin.phases import Phases
from pytest_unimeter._production.run import Run
from pytest_unimeter._production.runner import SuiteError
from pytest_unimeter._production.shared_evidence import AnyEvidence
from pytest_unimeter._production.suite import PlannedTest, Suite

_GETTING_READY = ("wait_for_dut", "load_start", "dut_start", "select_nest")
"""A wait that times out often returns False, so for these hooks that is a failure."""


class _BetweenDuts(pytest.Item):
    """Never runs. As the "next test" it ends every fixture but the session's."""

    def runtest(self) -> None:
        raise NotImplementedError


class PytestRunner:
    """Owns pytest's collected items, and gives each DUT fresh ones. Also a pytest plugin."""

    def __init__(self, config: pytest.Config, run: Run) -> None:
        self.phases = Phases(run)
        self.leftovers = Leftovers(run.bench, self._fault, run.end)
        self._config, self._run = config, run

    def adopt(
        self, session: pytest.Session, suite: Suite, late_imports: Callable[[], list[str]]
    ) -> None:
        """Take the items as collection has left them, one for each test of the suite."""
        self._late_imports, self._unknown_code = late_imports, list[str]()
        items = dict(zip(suite.tests, cast(list[pytest.Function], session.items), strict=True))
        self._session = session
        self._between_duts = _BetweenDuts.from_parent(session, name="between DUTs")
        self._templates = {test: internals.Template(item) for test, item in items.items()}
        self._marker_counts = {test: count_markers(item) for test, item in items.items()}

    @property
    def wants_to_stop(self) -> str | None:
        return str(self._session.shouldfail or self._session.shouldstop or "") or None

    def run_test(self, evidence: AnyEvidence, following: PlannedTest | None) -> str:
        template = self._templates[evidence.test]
        item = template.fresh() if self._run.options.has_source else template.item
        next_item = self._templates[following].item if following else self._between_duts
        self._run.interrupts.take_back_alarm()
        with self._translating():
            output = self.phases.run_test(item, next_item, evidence)
        if count_markers(item) != self._marker_counts[evidence.test]:
            message = "a marker was added after collection. Use unimeter.measure()."
            evidence.step(Verdict.ERROR, message)
        if mistake := self.leftovers.shared_reading:
            evidence.step(Verdict.ERROR, mistake, suffix="session")
        self._unknown_code += self._late_imports()
        for file in self._unknown_code[:1]:
            remedy = "Import it at the top of a file, or add it to `include` in the station file"
            message = f"{file} was imported after the start, and is no source. {remedy}."
            evidence.step(Verdict.ERROR, message, suffix="sources")
        return output

    def end_fixtures(self) -> None:
        self.phases.end_tests()
        with self._translating(), self._run.interrupts.allowed(clean_up=True):
            try:
                internals.tear_down(self._session, self._between_duts)
            finally:
                self.leftovers.clear(self._config)

    def end_session(self) -> None:
        with self._translating(), self._run.interrupts.allowed(clean_up=True):
            internals.tear_down(self._session, None)

    def has_hook(self, name: str) -> bool:
        return bool(getattr(self._config.hook, f"pytest_unimeter_{name}").get_hookimpls())

    def call_hook(self, name: str, *, clean_up: bool = False, **arguments: object) -> object:
        if not self.has_hook(name):
            return None
        internals.free_standard_input(self._config)  # A hook may use `input()`.
        drivers = {name: each.driver for name, each in self._run.bench.instruments.items()}
        allowed = self._run.interrupts.allowed(clean_up=clean_up)
        with self._translating(), self.leftovers.threads_lasting(), allowed:
            hook = getattr(self._config.hook, f"pytest_unimeter_{name}")
            results = hook(**arguments, instruments=drivers)
            if name in _GETTING_READY and not all(results):  # pluggy leaves None out.
                raise ConfigError(
                    f"the hook {name} returned a false value, so the part may not be ready. "
                    "Check the fixture, or have the hook return nothing."
                )
            return results

    @pytest.hookimpl(tryfirst=True)
    def pytest_enter_pdb(self) -> None:
        run = self._run
        run.interrupts.lift_time_limit()
        errors = run.bench.make_safe()
        for attempt in run.under_test:
            attempt.instrument_faults("stop", errors)
            if run.options.production:
                attempt.fault("debugger", "the debugger was opened. Remove the breakpoint.")

    @pytest.hookimpl(tryfirst=True)
    def pytest_exception_interact(self) -> None:
        if self._run.under_test and self._config.getoption("usepdb", False):
            self.pytest_enter_pdb()

    def _fault(self, name: str, message: str, detail: str) -> None:
        if evidence := self.phases.evidence:
            evidence.step(Verdict.ERROR, message, detail, name)
        else:
            self._run.fault(name, message, detail)

    @contextmanager
    def _translating(self) -> Iterator[None]:
        """Whatever users' code raises leaves here as KeyboardInterrupt or as a `SuiteError`."""
        try:
            yield
        except BaseException as error:
            if reason := abort_in(error):
                self._run.interrupts.abort(reason)
                raise KeyboardInterrupt from None
            failure = SuiteError(describe_with_line(error))
            failure.add_note(traceback_of(error))
            raise failure from None
