"""What one test shows of one DUT. A test counts as passed only on positive evidence."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

from pytest_unimeter._config.station import Station
from pytest_unimeter._measuring.measuring import Measurer
from pytest_unimeter._measuring.plan import Plan, table_uses
from pytest_unimeter._measuring.scan_share import Taken
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.records import Measurement, Result, Step, Verdict
from pytest_unimeter._production.attempt import (
    HARMLESS,
    OR_LOOSEN,
    AnyCase,
    Attempt,
    Case,
    any_failed,
)
from pytest_unimeter._production.nest_rules import is_of_the_station
from pytest_unimeter._production.precedents import Precedents
from pytest_unimeter._production.suite import PlannedTest

STAGES = frozenset({"setup", "body", "call", "teardown"})
"""What must have passed. `call` is all of running the test, and `body` the user's function."""

_LONGEST_DETAIL = 20_000


class Evidence:
    """Owns one test's share of an attempt: its cases, and how far it got."""

    def __init__(
        self,
        test: PlannedTest,
        attempt: Attempt,
        station: Station,
        measurer: Measurer,
        precedents: Precedents,
        left_out: str | None = None,
    ) -> None:
        self.test = test
        self.attempt = attempt
        self.plan = test.plan_for(attempt.dut.variant)
        self.left_out = left_out
        """Why `requires` or fail-fast keeps the test from running."""
        self.cases: list[Case] = []
        self.has_failure = False
        self._station, self._measurer, self._precedents = station, measurer, precedents
        self._passed: set[str] = set()
        self._took_marked = False
        self._used: set[str] = set()
        self._read: set[str] = set()
        self._skip_reason: str | None = None
        self._started = time.perf_counter()

    def take_marked(self) -> list[Measurement]:
        taken = self.take(self.plan)
        self._took_marked |= not has_error(taken)
        return taken

    def take(self, plan: Plan) -> list[Measurement]:
        """Trigger each instrument of the plan, and record what it measured."""
        self.attempt.rows.add(table_uses(plan))
        results = (self._measurer.measure(trigger, self.attempt.dut.nest) for trigger in plan)
        return [each for taken in results for each in self._keep(taken)]

    def keep_marked(self, taken: Taken) -> None:
        """Take this DUT's share of a scan that served the whole load."""
        self.attempt.rows.add(table_uses(self.plan))
        self._keep(taken)
        self._took_marked = True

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
        self.add([self._step(verdict, message, detail, suffix)])

    def note_passed(self, stage: str) -> None:
        """The marked measurement is taken as the body ends, unless the body has taken it."""
        self._passed.add(stage)
        if stage == "body" and not self._took_marked:
            self.take_marked()

    def note_instruments(self, used: Iterable[str], read: Iterable[str]) -> None:
        """Note the instruments that the test has used, and that it or its fixtures have read."""
        self._used.update(used)
        self._read.update(read)

    def note_skip(self, reason: str) -> None:
        self._skip_reason = reason

    def note_properties(self, properties: Iterable[tuple[str, object]]) -> None:
        try:
            self.attempt.note_properties(properties)
        except ConfigError as error:
            self.step(Verdict.ERROR, str(error), suffix="property")

    def start_again(self) -> None:
        """For a rerun on the bench, where the try that failed stays only as a note."""
        self.attempt.withdraw(self.cases, f"{self.test.name} was run again")
        self.cases, self.has_failure = [], False
        self._passed, self._took_marked, self._skip_reason = set(), False, None

    def conclude(self, output: str = "") -> None:
        """`output` is what the test printed."""
        if not self.has_failure:
            self._account_for_test()
        if self._station.strict and not self.left_out and self._skip_reason is None:
            self._hold_to_precedent()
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
                if self._station.strict:
                    self._gap(refusal_of_skip(self.test.where, skip))
                self.step(None, skip)
        elif self._passed != STAGES or is_unmeasured:
            self.step(Verdict.ERROR, "it did not run to its end, or left a channel unmeasured")
        elif unused := [name for name in self.test.must_use if name not in self._used | self._read]:
            remedy = "Add a limits marker, or remove the argument"
            self.step(Verdict.ERROR, f"it has no limits, and never uses {unused[0]}. {remedy}.")
        else:
            self.attempt.passed.add(self.test.name)
            self.attempt.has_proof |= not all(is_of_the_station(m, self._station) for m in measured)
            if not measured:
                self.step(Verdict.PASS)

    def _hold_to_precedent(self) -> None:
        """What follows a failure may be done only to look into it, and sets no precedent."""
        work = set()
        for case in self.cases:
            if isinstance(case, Measurement):
                work.add(f"measuring {case.name}")
                self._read.update(filter(None, [case.instrument]))
            if case.verdict not in HARMLESS:
                break
        else:
            work |= {f"reading {name}" for name in self._read}
            work |= {f"using {name}" for name in self._used}
        if omitted := self._precedents.omitted(self.attempt.dut.variant, self.test.name, work):
            self._gap(
                f"{self.test.where}: it passed without {min(omitted)}, unlike for an earlier "
                f"DUT. Do the same for every DUT, with nothing cached, {OR_LOOSEN}."
            )

    def _gap(self, message: str) -> None:
        self.attempt.note_gap(self._step(Verdict.ERROR, message, "", "strict"))

    def _step(self, verdict: Verdict | None, message: str, detail: str, suffix: str) -> Step:
        name = f"{self.test.name}:{suffix}" if suffix else self.test.name
        if not suffix and any(case.name == name for case in self.cases):
            name += ":step"
        return Step(
            name=name,
            module=self.test.context.module,
            verdict=verdict,
            message=message,
            detail=_clipped(detail),
            seconds=round(time.perf_counter() - self._started, 6),
        )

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


def refusal_of_skip(where: str, reason: str) -> str:
    remedy = f"Remove the skip, use the variants or requires marker, {OR_LOOSEN}"
    return f"{where}: it is skipped ({reason}), so a DUT would pass without it. {remedy}."


def _clipped(text: str) -> str:
    return text if len(text) <= _LONGEST_DETAIL else f"…{text[-_LONGEST_DETAIL:]}"
