"""What one test shows of one DUT. A test counts as passed only on positive evidence."""

import time
from collections.abc import Sequence

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.records import Measurement, Result, Step, Verdict
from pytest_unimeter._production.attempt import AnyCase, Attempt, Case, any_failed
from pytest_unimeter._production.doubts import Doubts
from pytest_unimeter._production.suite import PlannedTest
from pytest_unimeter._station.measuring import Measurer
from pytest_unimeter._station.plan import Plan

STAGES = frozenset({"setup", "body", "call", "teardown"})
"""What must have passed. `call` is all of running the test, and `body` the user's function."""

_LONGEST_DETAIL = 20_000


class Evidence:
    """Owns one test's share of an attempt: its cases, and how far it got."""

    def __init__(
        self, test: PlannedTest, attempt: Attempt, measurer: Measurer, doubts: Doubts
    ) -> None:
        self.test = test
        self.attempt = attempt
        self.plan = test.plan_for(attempt.dut.variant)
        self.left_out: str | None = None
        """Why `requires` or fail-fast keeps it from running."""
        self.cases: list[Case] = []
        self._measurer = measurer
        self._doubts = doubts
        self._passed: set[str] = set()
        self._took_marked = False
        self._skip_reason: str | None = None
        self._started = time.perf_counter()

    def take_marked(self) -> list[Measurement]:
        taken = self.take(self.plan)
        self._took_marked |= not has_error(taken)
        return taken

    def take(self, plan: Plan) -> list[Measurement]:
        """Trigger each instrument of the plan, and record what it measured."""
        taken = (self._measurer.measure(trigger) for trigger in plan)
        return [each for part in taken for each in self.add(part.measurements)]

    def add(self, cases: Sequence[AnyCase]) -> list[AnyCase]:
        added = self.attempt.add(cases)
        self.cases += added
        return added

    def step(
        self, verdict: Verdict | None, message: str = "", detail: str = "", part: str = ""
    ) -> None:
        """`part` follows the test's name, where a measurement may already have the plain one."""
        name = f"{self.test.name}:{part}" if part else self.test.name
        if not part and any(case.name == name for case in self.cases):
            name += ":step"
        step = Step(
            name=name,
            module=self.test.context.module,
            verdict=verdict,
            message=message,
            detail=_clipped(detail),
            seconds=round(time.perf_counter() - self._started, 6),
        )
        self.add([step])

    def note_passed(self, stage: str) -> None:
        """The marked measurement is taken as the body ends, unless the body has taken it."""
        self._passed.add(stage)
        if stage == "body" and not self._took_marked:
            self.take_marked()

    def note_skip(self, reason: str) -> None:
        self._skip_reason = reason

    def note_doubt(self, message: str, case: object = None) -> None:
        try:
            self._doubts.raise_or_show(message, case)
        except ConfigError as error:
            self.step(Verdict.ERROR, str(error), part="strict")

    def start_again(self) -> None:
        """For a rerun on the bench, where the try that failed stays only as a note."""
        self.attempt.withdraw(self.cases, f"{self.test.name} was run again")
        self.cases, self._passed, self._took_marked, self._skip_reason = [], set(), False, None

    def conclude(self, output: str = "", taken_before: frozenset[str] = frozenset()) -> None:
        """`output` is what the test printed, and `taken_before` what it measured on a good DUT."""
        measured = [case for case in self.cases if isinstance(case, Measurement)]
        unscanned = set(self.test.context.channels or ()) - {each.channel for each in measured}
        is_unmeasured = not self._took_marked if self.plan else self.test.must_measure and unscanned
        if any_failed(self.cases):
            pass
        elif self.left_out and self.attempt.has_failure:
            self.step(None, self.left_out)
        elif self._skip_reason is not None:
            self._conclude_skip(self._skip_reason)
        elif self._passed != STAGES or is_unmeasured:
            self.step(Verdict.ERROR, "it did not run to its end, or left a channel unmeasured")
        else:
            self._conclude_pass(frozenset(each.name for each in measured), taken_before)
        if output:
            self.attempt.append_detail(self.cases[0].name, _clipped(output))

    def _conclude_skip(self, reason: str) -> None:
        if self.left_out or not self.test.may_be_skipped:
            self.step(Verdict.ERROR, f"skipped, so the part is not tested: {reason}")
        else:
            self.note_doubt(*doubtful_skip(self.test.where, reason))
            self.step(None, reason)

    def _conclude_pass(self, measured: frozenset[str], taken_before: frozenset[str]) -> None:
        if missing := taken_before - measured:
            self.note_doubt(
                f"{self.test.where}: it passed without {min(missing)}, which it measured for an "
                "earlier DUT. Measure the same for every DUT, or use the variants marker.",
                (self.test.where, "fewer measurements"),
            )
        if not any_failed(self.cases):
            self.attempt.passed[self.test.name] = measured
            if not measured:
                self.step(Verdict.PASS)


def has_error(measurements: Sequence[Measurement]) -> bool:
    """Whether the bench failed, as against the part missing a limit."""
    return any(each.result is Result.ERROR for each in measurements)


def doubtful_skip(where: str, reason: str) -> tuple[str, object]:
    """The arguments of `Doubts.raise_or_show` for a test that is skipped."""
    remedy = "Remove the skip, or use the variants or requires marker."
    return f"{where}: it is skipped ({reason}), so a DUT passes without it. {remedy}", where


def _clipped(text: str) -> str:
    return text if len(text) <= _LONGEST_DETAIL else f"…{text[-_LONGEST_DETAIL:]}"
