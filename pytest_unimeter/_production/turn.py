"""One stretch of testing, at whose end the fixtures are gone and the outputs are off."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from pytest_unimeter._config.station import Station
from pytest_unimeter._measuring.measuring import Measurer
from pytest_unimeter._measuring.plan import Plan
from pytest_unimeter._model.errors import InstrumentError
from pytest_unimeter._model.records import Verdict
from pytest_unimeter._production.attempt import Attempt
from pytest_unimeter._production.context import RunContext
from pytest_unimeter._production.evidence import Evidence
from pytest_unimeter._production.messages import Message
from pytest_unimeter._production.nest_rules import is_of_the_station
from pytest_unimeter._production.shared_evidence import SharedEvidence
from pytest_unimeter._production.suite import PlannedTest

_SECONDS_WITH_AN_OUTPUT = 600
"""The `dut_timeout` of a station that has an output, unless it gives another."""


class Turn:
    """Owns the running of some tests on some DUTs, within one `dut_timeout`.

    Without nests, a load is one turn. With them, it has a first turn for the `together` tests,
    and then one for each nest.
    """

    def __init__(self, context: RunContext, attempts: Sequence[Attempt]) -> None:
        self._attempts = attempts
        self.why_last: str | None = None
        """Why no turn may follow this one."""
        self._context = context
        self._ready = [*attempts]
        """The attempts for which nothing has gone wrong outside a test."""

    @contextmanager
    def in_time(self) -> Iterator[None]:
        """After the block, fixtures end and outputs go off, also if it was interrupted."""
        context = self._context
        usual = _SECONDS_WITH_AN_OUTPUT if context.bench.has_outputs else None
        with context.interrupts.time_limit(context.station.dut_timeout or usual):
            yield
            if context.interrupts.present:  # Fixtures may take long to end.
                context.bench.abort()
            with self._guarded("teardown", self._attempts):
                context.runner.end_fixtures()
            self._stop_outputs()
        if timeout := context.interrupts.take_timeout():
            for attempt in self._attempts:
                attempt.fault("timeout", f"{timeout}. Test the DUT again.")
        for attempt in self._attempts:  # Not only once it is stored: the next nest comes first.
            attempt.note_run_properties(context.recorder.properties)

    def start_load(self) -> None:
        """Bring the instruments to their known state, and call the hooks that clamp."""
        context, duts = self._context, [attempt.dut for attempt in self._attempts]
        self._prepare(partial(context.bench.begin_load, {dut.nest: dut.serial for dut in duts}))
        if self._ready:
            with self._guarded("start", self._attempts):
                context.runner.call_hook("load_start", duts=duts)
        for attempt in self._ready:
            with self._guarded("start", [attempt]):
                context.runner.call_hook("dut_start", dut=attempt.dut)
        context.bench.begin_tests()

    def select_nest(self) -> None:
        (dut,) = (attempt.dut for attempt in self._attempts)
        self._prepare(partial(self._context.bench.begin_turn, dut.nest or ""))
        if self._ready:
            with self._guarded("select", self._attempts):
                self._context.runner.call_hook("select_nest", dut=dut)

    def run(self, tests: Sequence[PlannedTest]) -> list[Attempt]:
        """Run the tests on those DUTs for which all was prepared, and return these."""
        context, ready = self._context, self._ready
        due = [test for test in tests if any(test.runs_for(each.dut.variant) for each in ready)]
        with self._guarded("tests", ready):
            for test, following in zip(due, [*due[1:], None], strict=False):
                self._run_test(test, following)
                if context.interrupts.present:
                    break
                if stop := context.runner.wants_to_stop:
                    self._stop_early(stop, is_last=following is None)
                    break
        return self._ready

    def _prepare(self, begin: Callable[[], Sequence[InstrumentError]]) -> None:
        with self._guarded("start", self._attempts), self._context.interrupts.allowed():
            if errors := begin():
                for attempt in self._attempts:
                    attempt.instrument_faults("connect", errors)
                self._ready = []

    def _run_test(self, test: PlannedTest, following: PlannedTest | None) -> None:
        context, station = self._context, self._context.station
        measurer = Measurer(context.bench, station.temperature)
        each_dut = [
            Evidence(
                test,
                attempt,
                station,
                measurer,
                context.precedents,
                self._why_left_out(test, attempt),
            )
            for attempt in self._ready
            if test.runs_for(attempt.dut.variant)
        ]
        evidence = SharedEvidence(each_dut, self._ready, measurer) if test.together else each_dut[0]
        for view in context.views:
            view.running(test.name, [each.attempt.dut for each in each_dut])
        context.bench.begin_test(_checking_the_station(each_dut[0].plan, station))
        output = context.runner.run_test(evidence, following)
        for error in context.bench.take_faults():  # These count even if the test has caught them.
            if not any(case.message == str(error) for case in evidence.cases):
                evidence.step(Verdict.ERROR, str(error), error.trace, error.instrument)
        if not context.interrupts.present:
            for each in each_dut:
                each.conclude(output)

    def _why_left_out(self, test: PlannedTest, attempt: Attempt) -> str | None:
        if self._context.options.fail_fast and attempt.has_failure and not attempt.has_more_to_fail:
            return "an earlier test did not pass, and --unimeter-fail-fast is given"
        required = self._context.suite.required_by(test, attempt.dut.variant)
        missing = [name for name in required if name not in attempt.passed]
        return f"it requires {missing[0]}, which did not pass" if missing else None

    def _stop_early(self, why: str, *, is_last: bool) -> None:
        self.why_last = f"pytest stopped before the last test: {why}"
        is_for_a_failure = any(attempt.has_failure for attempt in self._ready)
        for attempt in self._ready:
            if not is_last and not attempt.has_failure:
                attempt.fault("tests", self.why_last)
        self._context.end_run(None if is_for_a_failure else Message("run_failed", detail=why))

    def _stop_outputs(self) -> None:
        context = self._context
        errors = context.bench.end_turn()
        if not errors and not context.interrupts.ends_load:  # After an abort, nothing may start.
            with self._guarded("stop", self._attempts), context.interrupts.allowed(clean_up=True):
                errors = context.bench.undo_outputs_settings()
        faults = [*errors, *context.bench.take_faults()]
        for attempt in self._attempts:
            attempt.instrument_faults("stop", faults)
        if errors:
            self.why_last = "it was not tested to the end, since an output may still be on."
            context.end_run(Message("output_on"))

    @contextmanager
    def _guarded(self, name: str, attempts: Sequence[Attempt]) -> Iterator[None]:
        """Record what the block raises, and the faults of drivers that users' code has caught."""
        raised: BaseException | None = None
        try:
            yield
        except KeyboardInterrupt as error:
            raised = error
            self._context.interrupts.abort("KeyboardInterrupt")
        except Exception as error:
            raised = error
            for attempt in attempts:
                attempt.fault(name, str(error) or repr(error), traceback.format_exc())
        caught = [each for each in self._context.bench.take_faults() if str(each) != str(raised)]
        for attempt in attempts:
            attempt.instrument_faults(name, caught)
        if raised or caught:
            self._ready = [each for each in self._ready if each not in attempts]


def _checking_the_station(plan: Plan, station: Station) -> set[str]:
    """The instruments on which a test has limits, all of which judge the station."""
    of_parts = {
        trigger.instrument.name
        for trigger in plan
        if not all(is_of_the_station(check, station) for check in trigger.checks)
    }
    return {trigger.instrument.name for trigger in plan} - of_parts
