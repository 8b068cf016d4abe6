"""One test on one DUT: its measurements, and what pytest's reports of it mean for the verdict."""

import time
from collections.abc import Iterator, Sequence

import pytest

from pytest_unimeter._model.errors import ConfigError, InstrumentError, UnimeterError
from pytest_unimeter._model.records import Measurement, Result, Step, Verdict, worst
from pytest_unimeter._plugin import internals
from pytest_unimeter._plugin.guards.unsafe_setups import place
from pytest_unimeter._plugin.suite import Spec, doubtful_skip
from pytest_unimeter._production.doubts import Doubts
from pytest_unimeter._production.ledger import Ledger
from pytest_unimeter._station.measuring import Measurer
from pytest_unimeter._station.plan import Plan

STOPS = (KeyboardInterrupt, pytest.exit.Exception)
"""What aborts a DUT."""

_LONGEST_DETAIL = 20_000
_PHASES = {"setup", "call", "teardown"}


class RecordedError(pytest.fail.Exception):  # type: ignore[misc,name-defined]
    """Fails a test, in pytest's eyes, for something that the ledger already holds."""

    def __init__(self, cases: Sequence[Measurement | Step]) -> None:
        messages = (case.message for case in cases if case.verdict is not Verdict.PASS)
        super().__init__("\n".join(dict.fromkeys(messages)), pytrace=False)


# pytest's short summary starts with the exception's full name, and cuts off what does not fit.
RecordedError.__module__, RecordedError.__name__ = "builtins", "Failed"
RecordedError.__qualname__ = "Failed"


def causes(error: BaseException) -> Iterator[BaseException]:
    if isinstance(error, BaseExceptionGroup):
        for each in error.exceptions:
            yield from causes(each)
    else:
        yield error


def describe(error: BaseException) -> str:
    first = next(causes(error))
    is_ours = isinstance(first, UnimeterError | pytest.fail.Exception)
    text = str(first).strip()
    return text if is_ours and text else f"{type(first).__name__}: {text}".removesuffix(": ")


def clipped(text: str) -> str:
    return text if len(text) <= _LONGEST_DETAIL else f"…{text[-_LONGEST_DETAIL:]}"


class Trial:
    def __init__(
        self, spec: Spec, ledger: Ledger, measurer: Measurer, doubts: Doubts, *, may_rerun: bool
    ) -> None:
        self._doubts = doubts
        self.spec = spec
        self.ledger = ledger
        self.name = spec.context.test
        self.left_out: str | None = None
        """Why `requires` or fail-fast keeps it from running."""
        self._measurer = measurer
        self._may_rerun = may_rerun
        self._started = time.perf_counter()
        self._reset()

    def _reset(self) -> None:
        self.cases: list[Measurement | Step] = []
        self.took_marked = False
        self.body_ended = False
        self._mistakes: list[BaseException] = []
        self._passed: set[str] = set()
        self._skip_reason: str | None = None
        self._output = ""
        self._first_position = len(self.ledger.cases)

    @property
    def plan(self) -> Plan:
        return self.spec.plan_for(self.ledger.dut.variant)

    @property
    def has_failure(self) -> bool:
        return any(case.verdict not in (Verdict.PASS, None) for case in self.cases)

    @property
    def measured(self) -> set[str]:
        return {case.name for case in self.cases if isinstance(case, Measurement)}

    def note_mistake(self, error: BaseException, detail: str) -> None:
        """Record an error that is raised into the test, which may well catch it."""
        self.step(Verdict.ERROR, describe(error)[:1000], detail)
        self._mistakes.append(error)

    def take_marked(self) -> list[Measurement]:
        taken = self.take(self.plan)
        self.took_marked = True
        return taken

    def take_outstanding(self) -> None:
        if self.plan and not self.took_marked:
            self.take_marked()

    def take(self, plan: Plan) -> list[Measurement]:
        """Measure and record. Ends the test if the bench failed, but not for a miss."""
        taken: list[Measurement] = []
        for trigger in plan:
            taken += self.add(self._measurer.measure(trigger))
        if any(each.result is Result.ERROR for each in taken):
            raise RecordedError(taken)
        return taken

    def add(self, measurements: Sequence[Measurement]) -> list[Measurement]:
        added = self.ledger.add(measurements)
        self.cases += added
        return added

    def step(
        self, verdict: Verdict | None, message: str = "", detail: str = "", part: str = ""
    ) -> None:
        """`part` follows the test's name, where a measurement may already have the plain one."""
        name = f"{self.name}:{part}" if part else self.name
        if not part and any(case.name == name for case in self.cases):
            name += ":step"
        step = Step(
            name=name,
            module=self.spec.context.module,
            verdict=verdict,
            message=message,
            detail=clipped(detail),
            seconds=round(time.perf_counter() - self._started, 6),
        )
        self.cases += self.ledger.add([step])

    def note(self, report: pytest.TestReport, error: BaseException | None) -> None:
        """Take in the final report of one phase, and what was raised in it."""
        part = "" if report.when == "call" else str(report.when)
        if report.when == "teardown":
            self._output = "\n".join(text for _, text in report.sections)
            self.ledger.properties.update((str(k), str(v)) for k, v in report.user_properties)
        if str(report.outcome) == "rerun" and self._may_rerun:
            self._note_failure(report, error, part)
            self.ledger.withdraw(self._first_position, f"{self.name} was run again")
            self._reset()
        elif report.outcome not in ("passed", "failed", "skipped"):
            self.step(Verdict.ERROR, f"the outcome {report.outcome!r} hides a try. Remove reruns.")
        elif report.passed and error is None:
            self._passed.add(str(report.when))
        elif report.skipped and not hasattr(report, "wasxfail"):
            self._skip_reason = _skip_reason(report)
        elif not isinstance(error, RecordedError) and error not in self._mistakes:
            self._note_failure(report, error, part)

    def conclude(self, taken_before: set[str], lasting_readings: Sequence[str]) -> None:
        """A test counts as passed only on positive evidence."""
        ledger = self.ledger
        measurements = [case for case in self.cases if isinstance(case, Measurement)]
        unscanned = set(self.spec.context.channels or ()) - {each.channel for each in measurements}
        is_unmeasured = not self.took_marked if self.plan else self.spec.must_measure and unscanned
        # pytest skips a test with no parameters, but that usually means a list failed to load.
        has_no_parameters = internals.has_no_parameters(self.spec.item)
        may_skip = not (self.left_out or self.spec.must_measure or has_no_parameters)
        if self.has_failure:
            pass
        elif self.left_out and ledger.has_failure:
            self.step(None, self.left_out)
        elif self._skip_reason is not None and may_skip:
            self._doubt(doubtful_skip(self._skip_reason), "skip")
            self.step(None, self._skip_reason)
        elif self._skip_reason is not None:
            self.step(Verdict.ERROR, f"skipped, so the part is not tested: {self._skip_reason}")
        elif self._passed != _PHASES or is_unmeasured or not self.body_ended:
            self.step(Verdict.ERROR, "it did not run to its end, or left a channel unmeasured")
        else:
            if missing := taken_before - self.measured:
                self._doubt(
                    f"it passed without {min(missing)}, which it measured for an earlier DUT. "
                    "Measure the same for every DUT, or use the variants marker.",
                    "fewer measurements",
                )
            for fixture in lasting_readings:
                self._doubt(
                    f"the session fixture {fixture} takes a reading, which is only the first "
                    "DUT's. Narrow its scope.",
                )
            if not self.has_failure:
                ledger.passed.add(self.name)
                if not measurements:
                    self.step(Verdict.PASS)
        if self._output:
            ledger.append_detail(self._first_position, clipped(self._output))

    def _doubt(self, message: str, kind: str | None = None) -> None:
        where = place(self.spec.item)
        try:
            self._doubts.raise_or_show(
                f"{where}: {message}" if kind else message, kind and (where, kind)
            )
        except ConfigError as error:
            self.step(Verdict.ERROR, str(error), part="strict")

    def _note_failure(
        self, report: pytest.TestReport, error: BaseException | None, part: str
    ) -> None:
        if error and any(isinstance(cause, STOPS) for cause in causes(error)):
            return  # The attempt records its interruption once, with the verdict that it means.
        if error is None:  # A soft check, or a strict xfail that passed.
            verdict, message = Verdict.FAIL, report.longreprtext.strip() or "failed"
        else:
            verdict, message = worst(map(_blame, causes(error))), describe(error)
        # A fixture that fails is the station's fault: it says nothing about the part.
        verdict = worst([verdict, Verdict.ERROR]) if part else verdict
        detail = error.trace if isinstance(error, InstrumentError) else report.longreprtext
        self.step(verdict, message[:1000], detail, part)


def _blame(error: BaseException) -> Verdict:
    is_failure = isinstance(error, AssertionError | pytest.fail.Exception)
    never_ran = internals.says_nothing_of_the_part(error)
    return Verdict.FAIL if is_failure and not never_ran else Verdict.ERROR


def _skip_reason(report: pytest.TestReport) -> str:
    reason = report.longrepr[2] if isinstance(report.longrepr, tuple) else report.longreprtext
    return reason.removeprefix("Skipped: ")
