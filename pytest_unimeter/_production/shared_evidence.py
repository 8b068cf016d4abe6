"""A test marked `together`, which runs once and is evidence of each DUT in the load."""

from collections.abc import Iterable, Sequence

from pytest_unimeter._measuring.measuring import Measurer
from pytest_unimeter._model.records import Verdict
from pytest_unimeter._production.attempt import Attempt, Case
from pytest_unimeter._production.evidence import Evidence


class SharedEvidence:
    """Stands in for an `Evidence` while the test runs, and deals what happens out to the DUTs."""

    def __init__(
        self, each_dut: Sequence[Evidence], load: Sequence[Attempt], measurer: Measurer
    ) -> None:
        """`each_dut` is for the DUTs whose variant has the test, and `load` holds all."""
        self.test = each_dut[0].test
        self._taking_part = [each for each in each_dut if not each.left_out]
        self.left_out = None if self._taking_part else each_dut[0].left_out
        self._bystanders = set(load) - {each.attempt for each in self._taking_part}
        self._measurer = measurer

    @property
    def cases(self) -> list[Case]:
        return [case for each in self._taking_part for case in each.cases]

    @property
    def has_failure(self) -> bool:
        """Only if every DUT has one. Else pytest's report would hide what else the test did."""
        return all(each.has_failure for each in self._taking_part)

    def step(
        self, verdict: Verdict | None, message: str = "", detail: str = "", suffix: str = ""
    ) -> None:
        """The test has failed. That says nothing of any one part, and casts doubt on them all."""
        for each in self._taking_part:
            each.step(Verdict.ERROR, message, detail, suffix)
        for attempt in self._bystanders:
            attempt.fault("together", f"{self.test.name}: {message}", detail)

    def note_passed(self, stage: str) -> None:
        plans = {str(each.attempt.dut.nest): each.plan for each in self._taking_part if each.plan}
        taken = self._measurer.measure_together(plans) if stage == "body" and plans else {}
        for each in self._taking_part:
            if (nest := str(each.attempt.dut.nest)) in taken:
                each.keep_marked(taken[nest])
            each.note_passed(stage)

    def note_skip(self, reason: str) -> None:
        for each in self._taking_part:
            each.note_skip(reason)

    def note_instruments(self, used: Sequence[str], read: Sequence[str]) -> None:
        for each in self._taking_part:
            each.note_instruments(used, read)

    def note_properties(self, properties: Iterable[tuple[str, object]]) -> None:
        for each in self._taking_part:
            each.note_properties(properties)

    def start_again(self) -> None:
        for each in self._taking_part:
            each.start_again()


AnyEvidence = Evidence | SharedEvidence
