"""What one test shows of one DUT. A test counts as passed only on positive evidence."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

from pytest_unimeter._config.station import Station
from pytest_unimeter._measuring.measuring import Measurer, Taken
from pytest_unimeter._measuring.plan import Plan
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.records import Attachment, Log, Measurement, Result, Step, Verdict
from pytest_unimeter._production.attempt import AnyCase, Attempt, Case, any_failed
from pytest_unimeter._production.doubts import Doubts
from pytest_unimeter._production.nest_rules import is_of_the_station
from pytest_unimeter._production.suite import PlannedTest

STAGES = frozenset({"setup", "body", "call", "teardown"})
"""What must have passed. `call` is all of running the test, and `body` the user's function."""

_LONGEST_DETAIL = 20_000
_A_READING = "a reading"
"""Stands among a test's measurements for the reading behind its `assert` or `record`."""


class Evidence:
    """Owns one test's share of an attempt: its cases, and how far it got."""

    def __init__(
        self,
        test: PlannedTest,
        attempt: Attempt,
        station: Station,
        measurer: Measurer,
        doubts: Doubts,
        left_out: str | None = None,
    ) -> None:
        self.test = test
        self.attempt = attempt
        self.plan = test.plan_for(attempt.dut.variant)
        self.left_out = left_out
        """Why `requires` or fail-fast keeps it from running."""
        self.cases: list[Case] = []
        self.has_failure = False
        self._station, self._measurer, self._doubts = station, measurer, doubts
        self._body_keeps_data = False
        self._passed: set[str] = set()
        self._took_marked = self._took_reading = False
        self._skip_reason: str | None = None
        self._started = time.perf_counter()

    def take_marked(self) -> list[Measurement]:
        taken = self.take(self.plan)
        self._took_marked |= not has_error(taken)
        return taken

    def take(self, plan: Plan) -> list[Measurement]:
        """Trigger each instrument of the plan, and record what it measured."""
        results = (self._measurer.measure(trigger, self.attempt.dut.nest) for trigger in plan)
        return [each for taken in results for each in self._keep(taken)]

    def keep_marked(self, taken: Taken) -> None:
        """Take this DUT's share of a scan that served the whole load."""
        self._keep(taken)
        self._took_marked = True

    def keep_data(self, data: Log | Attachment) -> None:
        """Keep something that is not judged."""
        self._body_keeps_data |= self._passed == {"setup"}
        self.attempt.keep(data)

    def add(self, cases: Sequence[AnyCase]) -> list[AnyCase]:
        added = self.attempt.add(cases)
        self.cases += added
        if any_failed(added):
            self.has_failure = True
        return added

    def step(
        self, verdict: Verdict | None, message: str = "", detail: str = "", suffix: str = ""
    ) -> None:
        """`suffix` follows the test's name, where a measurement may already have the plain one."""
        name = f"{self.test.name}:{suffix}" if suffix else self.test.name
        if not suffix and any(case.name == name for case in self.cases):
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

    def note_reading(self) -> None:
        """The test or one of its fixtures has read an instrument by itself."""
        self._took_reading = True

    def note_skip(self, reason: str) -> None:
        self._skip_reason = reason

    def note_doubt(self, message: str, case: object = None) -> None:
        try:
            self._doubts.raise_or_show(message, case)
        except ConfigError as error:
            self.step(Verdict.ERROR, str(error), suffix="strict")

    def note_properties(self, properties: Iterable[tuple[str, object]]) -> None:
        self.attempt.note_properties(properties)

    def start_again(self) -> None:
        """For a rerun on the bench, where the try that failed stays only as a note."""
        self.attempt.withdraw(self.cases, f"{self.test.name} was run again")
        self.cases, self.has_failure = [], False
        self._passed, self._took_marked, self._skip_reason = set(), False, None

    def conclude(self, output: str = "") -> None:
        """`output` is what the test printed."""
        if not self.has_failure:
            self._account_for_test()
        if output:
            self.attempt.append_detail(self.cases[0].name, _clipped(output))

    def _account_for_test(self) -> None:
        """Nothing has failed, but that alone is no pass."""
        measured = [case for case in self.cases if isinstance(case, Measurement)]
        unscanned = set(self.test.context.channels or ()) - {each.channel for each in measured}
        is_unmeasured = not self._took_marked if self.plan else self.test.must_measure and unscanned
        if self.left_out and self.attempt.has_failure:
            self.step(None, self.left_out)
        elif (skip := self._skip_reason) is not None:
            if self.left_out or not self.test.may_be_skipped:
                self.step(Verdict.ERROR, f"skipped, so the part is not tested: {skip}")
            else:
                self.note_doubt(*doubtful_skip(self.test.where, skip))
                self.step(None, skip)
        elif self._passed != STAGES or is_unmeasured:
            self.step(Verdict.ERROR, "it did not run to its end, or left a channel unmeasured")
        else:
            self._conclude_pass(measured)

    def _conclude_pass(self, measured: Sequence[Measurement]) -> None:
        attempt, names = self.attempt, frozenset(each.name for each in measured)
        has_given_values = any(each.instrument is None for each in measured)
        if self._took_reading and (has_given_values or (self.test.asserts and not measured)):
            names |= {_A_READING}
        if missing := self._doubts.taken_before(attempt.dut.variant, self.test.name) - names:
            self.note_doubt(*_doubtful_pass(self.test.where, missing))
        if not self.has_failure:
            attempt.note_passed(self.test.name, names, is_proof=self._is_proof(measured))
            if not measured:
                self.step(Verdict.PASS)

    def _is_proof(self, measured: Sequence[Measurement]) -> bool:
        """Whether this test, having passed, says something of the part itself."""
        if measured:
            is_shared = (is_of_the_station(each, self._station) for each in measured)
            return not (self._station.nests and all(is_shared))
        only_keeps_data = self._body_keeps_data and not self.cases and not self.test.asserts
        return not (self.test.together or only_keeps_data)

    def _keep(self, taken: Taken) -> list[Measurement]:
        kept = self.add(taken.measurements)
        if taken.tries:  # A try is named as its measurement, which may just have got a number.
            names = {old.name: new.name for old, new in zip(taken.measurements, kept, strict=True)}
            for each in taken.tries:
                self.attempt.keep(replace(each, name=names[each.name]))
        return kept


def has_error(measurements: Sequence[Measurement]) -> bool:
    """Whether the bench failed, as against the part missing a limit."""
    return any(each.result is Result.ERROR for each in measurements)


def doubtful_skip(where: str, reason: str) -> tuple[str, object]:
    """The arguments of `Doubts.raise_or_show` for a test that is skipped."""
    remedy = "Remove the skip, or use the variants or requires marker."
    return f"{where}: it is skipped ({reason}), so a DUT passes without it. {remedy}", where


def _doubtful_pass(where: str, missing: frozenset[str]) -> tuple[str, object]:
    """The same, for a test that passed with less than it took for an earlier DUT."""
    if names := missing - {_A_READING}:
        slip = f"it passed without {min(names)}, which it measured for an earlier DUT"
        remedy = "Measure the same for every DUT, or use the variants marker."
    else:
        slip = "it passed without the reading that it took for an earlier DUT"
        remedy = "Read the instrument for every DUT, and keep no reading in a cache."
    return f"{where}: {slip}. {remedy}", (where, "fewer measurements")


def _clipped(text: str) -> str:
    return text if len(text) <= _LONGEST_DETAIL else f"…{text[-_LONGEST_DETAIL:]}"
