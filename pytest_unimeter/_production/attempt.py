"""One DUT's results as they come in, and the verdict that they add up to."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from pytest_unimeter._model.errors import InstrumentError
from pytest_unimeter._model.records import Dut, Measurement, Record, Step, Verdict, worst

Case = Measurement | Step
AnyCase = TypeVar("AnyCase", bound=Case)

STATION = "unimeter"
"""The module of steps that belong to no test."""


def any_failed(cases: Iterable[Case]) -> bool:
    return any(case.verdict not in (Verdict.PASS, None) for case in cases)


class Attempt:
    """Owns one DUT's cases. Any thread may add to them."""

    def __init__(self, opening: Record, tell: Callable[[Sequence[Case]], None]) -> None:
        """`opening` is the record as it is before the first test. `tell` hears of each case."""
        self.opening = opening
        self.properties: dict[str, str] = {}
        self.passed: dict[str, frozenset[str]] = {}
        """The tests that have given positive evidence, each with its measurements' names."""
        self.has_failure = False
        self._cases: dict[str, Case] = {}
        self._repeats: dict[str, int] = {}
        self._tell = tell
        self._lock = threading.Lock()
        self._started = time.perf_counter()

    @property
    def dut(self) -> Dut:
        return self.opening.dut

    def add(self, cases: Iterable[AnyCase]) -> list[AnyCase]:
        """Nothing is ever replaced: a name that comes again gets a number."""
        with self._lock:
            added = [self._kept(case) for case in cases]
            self.has_failure |= any_failed(added)
        self._tell(added)
        return added

    def fault(
        self, name: str, message: str, detail: str = "", verdict: Verdict = Verdict.ERROR
    ) -> None:
        self.add([Step(name=name, module=STATION, verdict=verdict, message=message, detail=detail)])

    def instrument_faults(self, what: str, errors: Iterable[InstrumentError]) -> None:
        for error in errors:
            self.fault(f"{what}:{error.instrument}", str(error), error.trace)

    def withdraw(self, cases: Iterable[Case], why: str) -> None:
        """Keep these cases only as notes, as when a test is run again on the bench."""
        for case in cases:
            note = Step(name=case.name, module=case.module, verdict=None, message=why)
            self._cases[case.name] = replace(note, message=f"{why}: {case.message}")
        self.has_failure = any_failed(self._cases.values())

    def append_detail(self, name: str, text: str) -> None:
        case = self._cases[name]
        self._cases[name] = replace(case, detail=f"{case.detail}\n{text}".strip())

    def record(self) -> Record:
        """The worst case gives the verdict, and a PASS needs at least one test that passed."""
        if not self.has_failure and not self.passed:
            self.fault("verdict", "no test passed, so nothing is known. See why they were skipped.")
        cases = tuple(self._cases.values())
        return replace(
            self.opening,
            verdict=worst(case.verdict or Verdict.PASS for case in cases),
            cases=cases,
            properties=dict(self.properties),
            seconds=round(time.perf_counter() - self._started, 6),
        )

    def _kept(self, case: AnyCase) -> AnyCase:
        name = case.name
        while case.name in self._cases:
            self._repeats[name] = self._repeats.get(name, 1) + 1
            case = replace(case, name=f"{name}#{self._repeats[name]}")
        self._cases[case.name] = case
        return case
