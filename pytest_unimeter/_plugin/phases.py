"""pytest's hooks around one test: settings before it, the measurement after its body."""

import functools
import inspect
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any

import pytest

from pytest_unimeter._model.errors import ConfigError, InstrumentError, quoted
from pytest_unimeter._model.limits import describe_span
from pytest_unimeter._model.quantities import format_quantity
from pytest_unimeter._model.records import Measurement, Verdict
from pytest_unimeter._plugin import internals
from pytest_unimeter._plugin.exceptions import Failed, abort_in, describe, traceback_of, verdict_of
from pytest_unimeter._production.run import Run
from pytest_unimeter._production.shared_evidence import AnyEvidence

_ERROR = "_unimeter_error"
_LONGEST_MESSAGE = 1000


class Phases:
    """A pytest plugin that owns the running test, and turns pytest's reports into its evidence."""

    def __init__(self, run: Run) -> None:
        self.evidence: AnyEvidence | None = None
        self._run = run
        self._output = ""
        self._recorded: list[BaseException] = []

    def run_test(self, item: pytest.Item, following: pytest.Item, evidence: AnyEvidence) -> str:
        """Returns what the test printed."""
        self.evidence, self._output, self._recorded = evidence, "", []
        item.config.hook.pytest_runtest_protocol(item=item, nextitem=following)
        return self._output

    def end_tests(self) -> None:
        self.evidence = None

    def recording_mistakes(self, method: Callable[..., object]) -> Callable[..., object]:
        """A test that catches a mistake, such as a misspelt keyword, would else pass unmeasured."""

        @functools.wraps(method)
        def call(*arguments: object, **keywords: object) -> object:
            __tracebackhide__ = True
            try:
                return method(*arguments, **keywords)
            except Exception as error:
                if self.evidence:
                    message = describe(error)[:_LONGEST_MESSAGE]
                    self.evidence.step(Verdict.ERROR, message, traceback_of(error))
                    self._recorded.append(error)
                elif self._run.under_test:  # A thread or a future has outlived the DUT's tests.
                    self._run.fault("thread", describe(error), traceback_of(error))
                raise

        return call

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_setup(self) -> Generator[None]:
        with self._run.interrupts.allowed():
            if evidence := self.evidence:
                if evidence.left_out:
                    pytest.skip(evidence.left_out)
                for name, instrument in self._run.bench.instruments.items():
                    instrument.use(evidence.test.context.settings.get(name, {}))
            return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(
        self, request: pytest.FixtureRequest
    ) -> Generator[None, object, object]:
        """What a wider fixture does is not the work of the test that happens to need it first."""
        if request.scope != "function":
            return (yield)
        with self._noting_instruments(request.node, is_body=False):
            return (yield)

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_call(self, item: pytest.Function) -> Generator[None]:
        if not (evidence := self.evidence):
            return (yield)
        body = _then_measuring(item.obj, evidence)
        allowed = self._run.interrupts.allowed()
        with (
            internals.body_replaced(item, body),
            self._noting_instruments(item, is_body=True),
            allowed,
        ):
            yield
        if evidence.has_failure:
            _fail_within(item, evidence)
        return None

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_teardown(self) -> Generator[None]:
        with self._run.interrupts.allowed(clean_up=True):
            return (yield)

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        """Innermost, so that it sees the exception before any plugin has replaced it."""
        report = yield
        is_shown = not self._run.options.production or item.config.get_verbosity() > 0
        if call.when == "call" and self.evidence and is_shown:
            lines = (_line(case) for case in self.evidence.cases if isinstance(case, Measurement))
            report.sections.append(("Measurements", "".join(lines)))
        if call.excinfo:
            setattr(report, _ERROR, call.excinfo.value)
            if reason := abort_in(call.excinfo.value):
                self._run.interrupts.abort(reason)
        return report

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """This is the report as it finally stands, after every plugin has had its say."""
        error = vars(report).pop(_ERROR, None)
        if not (evidence := self.evidence):
            return
        if report.when == "teardown":
            self._output = "\n".join(text for _, text in report.sections)
            evidence.note_properties(report.user_properties)
        if str(report.outcome) == "rerun" and not self._run.options.production:
            _note_failure(evidence, report, error)
            evidence.start_again()
        elif report.outcome not in ("passed", "failed", "skipped"):
            message = f"the outcome {report.outcome!r} hides a try. Remove reruns."
            evidence.step(Verdict.ERROR, message)
        elif report.passed and error is None:
            evidence.note_passed(str(report.when))
        elif report.skipped and not hasattr(report, "wasxfail"):
            evidence.note_skip(internals.skip_reason(report))
        elif not isinstance(error, Failed) and error not in self._recorded:
            _note_failure(evidence, report, error)

    def pytest_warning_recorded(self, warning_message: warnings.WarningMessage) -> None:
        """A helper that is `async`, and is called without `await`, checks nothing."""
        text = str(warning_message.message).partition("\n")[0]
        if self.evidence and text.startswith("coroutine") and text.endswith("was never awaited"):
            where = self.evidence.test.where
            message = f"{where}: {text}, so none of it ran. Await it."
            self.evidence.step(Verdict.ERROR, message, suffix="await")

    @contextmanager
    def _noting_instruments(self, item: pytest.Function, *, is_body: bool) -> Iterator[None]:
        every = self._run.bench.instruments
        own = [every[name] for name in item.fixturenames if name in every]
        before = [(each, each.uses, each.user_calls.readings_taken) for each in own]
        try:
            yield
        finally:
            if self.evidence:
                self.evidence.note_instruments(
                    [each.name for each, uses, _ in before if is_body and each.uses != uses],
                    [each.name for each, _, was in before if each.user_calls.readings_taken != was],
                )


def _then_measuring(body: Callable[..., Any], evidence: AnyEvidence) -> Callable[..., object]:
    """Measure within the test function, since unittest's tearDown comes before the hook's end."""

    def end(returned: object) -> None:
        __tracebackhide__ = True
        if returned is not None:
            raise ConfigError(
                f"the test returned {quoted(returned)}, which is ignored. Use assert."
            )
        evidence.note_passed("body")

    def test(*arguments: object, **fixtures: object) -> None:
        __tracebackhide__ = True
        end(body(*arguments, **fixtures))

    async def async_test(*arguments: object, **fixtures: object) -> None:
        __tracebackhide__ = True
        end(await body(*arguments, **fixtures))

    return functools.wraps(body)(async_test if inspect.iscoroutinefunction(body) else test)


def _fail_within(item: pytest.Function, evidence: AnyEvidence) -> None:
    """Raise from a frame at the test's own line, where --pdb finds its fixtures and readings."""
    line = "\n" * (item.location[1] or 0) + "raise __failure__"
    code = compile(line, item.path, "exec").replace(co_name=item.originalname)
    measurements = [case for case in evidence.cases if isinstance(case, Measurement)]
    names = {"measurements": measurements, **item.funcargs, "__failure__": Failed(evidence.cases)}
    exec(code, vars(item.module), names)


def _note_failure(
    evidence: AnyEvidence, report: pytest.TestReport, error: BaseException | None
) -> None:
    if error is None:  # A soft check failed, or a test with a strict xfail passed.
        verdict, detail = Verdict.FAIL, report.longreprtext
        message = detail.strip() or "failed"
    elif abort_in(error):
        return  # The load records its interruption once, with the verdict that it means.
    else:
        verdict, message = verdict_of(error), describe(error)
        detail = error.trace if isinstance(error, InstrumentError) else traceback_of(error)
    if report.when == "call":
        evidence.step(verdict, message[:_LONGEST_MESSAGE], detail)
    else:  # A fixture that fails is the station's fault, and says nothing about the part.
        evidence.step(Verdict.ERROR, message[:_LONGEST_MESSAGE], detail, str(report.when))


def _line(each: Measurement) -> str:
    value = "-" if each.value is None else format_quantity(each.value, each.unit)
    return f"{each.name}: {value}, {describe_span(each.low, each.high, each.unit)}: {each.result}\n"
