"""The results of one attempt as they come in, and the verdict that they add up to."""

import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from pytest_unimeter._model.errors import InstrumentError
from pytest_unimeter._model.records import Dut, Measurement, Step, Verdict, worst

Case = TypeVar("Case", bound=Measurement | Step)

STATION = "unimeter"
"""The module of steps that belong to no test."""


class Ledger:
    def __init__(self, dut: Dut, tell: Callable[[Sequence[Measurement | Step]], None]) -> None:
        self.dut = dut
        self.cases: list[Measurement | Step] = []
        self.properties: dict[str, str] = {}
        self.passed: set[str] = set()
        """The tests that have given positive evidence."""
        self.has_failure = False
        self._tell = tell
        self._uses: dict[str, int] = {}
        self._lock = threading.Lock()

    def add(self, cases: Iterable[Case]) -> list[Case]:
        """Nothing is ever replaced: a name that comes again gets a number."""
        with self._lock:
            added = [self._named_apart(case) for case in cases]
            self.cases += added
            self.has_failure |= any(case.verdict not in (Verdict.PASS, None) for case in added)
        self._tell(added)
        return added

    def fault(
        self, name: str, message: str, detail: str = "", verdict: Verdict = Verdict.ERROR
    ) -> None:
        self.add([Step(name=name, module=STATION, verdict=verdict, message=message, detail=detail)])

    def instrument_faults(self, what: str, errors: Iterable[InstrumentError]) -> None:
        for error in errors:
            self.fault(f"{what}:{error.instrument}", str(error), error.trace)

    def withdraw(self, position: int, why: str) -> None:
        """Keep the cases from `position` on only as notes. For reruns on the bench."""
        self.cases[position:] = [
            Step(name=case.name, module=case.module, verdict=None, message=f"{why}: {case.message}")
            for case in self.cases[position:]
        ]
        self.has_failure = any(case.verdict not in (Verdict.PASS, None) for case in self.cases)

    def append_detail(self, position: int, text: str) -> None:
        case = self.cases[position]
        self.cases[position] = replace(case, detail=f"{case.detail}\n{text}".strip())

    def verdict(self) -> Verdict:
        if not self.has_failure and not self.passed:
            self.fault("verdict", "no test passed, so nothing is known. See why they were skipped.")
        return worst(case.verdict or Verdict.PASS for case in self.cases)

    def _named_apart(self, case: Case) -> Case:
        name = case.name
        while name in self._uses:
            self._uses[case.name] += 1
            name = f"{case.name}#{self._uses[case.name]}"
        self._uses[name] = 1
        return case if name == case.name else replace(case, name=name)
