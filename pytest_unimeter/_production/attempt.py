"""One DUT's results as they come in, and the verdict that they add up to."""

import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from pytest_unimeter._limits.judged_rows import JudgedRows
from pytest_unimeter._model.errors import InstrumentError, quoted
from pytest_unimeter._model.frozen import amended
from pytest_unimeter._model.properties import numbered_properties
from pytest_unimeter._model.records import (
    Attachment,
    Component,
    Dut,
    Log,
    Measurement,
    Mode,
    Record,
    Step,
    Verdict,
    verdict_of,
)
from pytest_unimeter._model.secrets import starred, starring
from pytest_unimeter._model.sizes import check_all_attachments, check_length, shortened
from pytest_unimeter._model.text import UniqueNames
from pytest_unimeter._production.messages import Message

Case = Measurement | Step
AnyCase = TypeVar("AnyCase", bound=Case)
Kept = TypeVar("Kept", bound=Case | Log | Attachment)

STATION = "unimeter"
"""The module of steps that belong to no test."""

HARMLESS = {Verdict.PASS, None}
"""The verdicts of cases that count against nothing."""

OR_LOOSEN = "or set `strict: false` in the station file"
_UNTESTED = "no test passed, so nothing is known. See why they were skipped."
_UNJUDGED = (
    "no recorded check judged this part, so nothing is known. An assert can fail a part, but not "
    "pass it: add limits, unimeter.record or unimeter.confirm."
)
_OMITTED = (
    "it passed without measuring {}, unlike the last DUT that passed this suite. "
    f"Do the same for every DUT, {OR_LOOSEN}. "
    "If the suite now measures less on purpose, any edit of a test file makes it start afresh."
)
_TEXTS = ("name", "label", "message", "detail", "text", "equals", "matches")


def any_failed(cases: Iterable[Case]) -> bool:
    return not {case.verdict for case in cases} <= HARMLESS


def as_property(name: object, value: object) -> tuple[str, str]:
    check_length("a property's name", str(name))
    check_length(f"the property {quoted(name)}", str(value))
    return starred(str(name)), starred(str(value))


class Attempt:
    """Owns one DUT's cases. Any thread may add to them."""

    def __init__(self, opening: Record, tell: Callable[[Dut, Sequence[Case]], None]) -> None:
        """`opening` is the record as it is before the first test. `tell` hears of each case."""
        self.opening = opening
        self._properties: list[tuple[str, str]] = []
        self.passed: set[str] = set()
        """The tests that have given positive evidence."""
        self.has_failure = False
        self.has_proof = False
        """Whether a recorded check has judged this very part."""
        self._gaps: list[Step] = []
        self.measured_before: frozenset[str] = frozenset()
        """What an earlier run measured, and a PASS needs too."""
        self.rows = JudgedRows()
        self.components: list[Component] = []
        self._unjudged: list[Log | Attachment | Measurement] = []
        self._cases: dict[str, Case] = {}
        self._names = UniqueNames()
        self._tell = tell
        self._lock = threading.Lock()
        self._started = time.perf_counter()

    @property
    def dut(self) -> Dut:
        return self.opening.dut

    @property
    def has_more_to_fail(self) -> bool:
        """Whether this is a known-bad reference part, and a check that it must fail is to come."""
        to_come = any(name not in self._cases for name in self.opening.must_fail or ())
        return to_come and all(case.verdict is not Verdict.ERROR for case in self._cases.values())

    def note_gap(self, error: Step) -> None:
        """Something was left unchecked. That stops a PASS in production, but a FAIL stands."""
        self._gaps.append(error)

    def note_properties(self, properties: Iterable[tuple[str, object]]) -> None:
        self._properties += (as_property(name, value) for name, value in properties)

    def note_run_properties(self, properties: Mapping[str, str]) -> None:
        """Take the properties as this DUT's turn ends, since a later nest may change them."""
        self.opening = amended(self.opening, properties=dict(properties))

    def keep(self, data: Log | Attachment | Measurement) -> None:
        """Keep something beside the cases. A measurement here is a try that `retries` replaced."""
        if isinstance(data, Attachment):
            earlier = sum(each.size for each in self._unjudged if isinstance(each, Attachment))
            check_all_attachments(data.name, earlier + data.size)
        self._unjudged.append(_without_secrets(data, starred))

    def begin(self, numbered: Record) -> None:
        """Take the opening as the archive has stored it, with the attempt's number."""
        self.opening = numbered

    def add(self, cases: Sequence[AnyCase]) -> list[AnyCase]:
        """Nothing is ever replaced: a name that comes again gets a number."""
        if not cases:
            return []
        star = starring()
        with self._lock:
            added = [self._kept(_without_secrets(case, star)) for case in cases]
            self.has_failure |= any_failed(added)
        self._tell(self.dut, added)
        return added

    def fault(
        self, name: str, message: str, detail: str = "", verdict: Verdict = Verdict.ERROR
    ) -> None:
        self.add([Step(name=name, module=STATION, verdict=verdict, message=message, detail=detail)])

    def refuse(self, reasons: Sequence[Message]) -> None:
        self.opening = replace(self.opening, refused=reasons[0].refusal)
        for reason in reasons:
            self.fault("refused", str(reason))

    def instrument_faults(self, what: str, errors: Iterable[InstrumentError]) -> None:
        for error in errors:
            self.fault(f"{what}:{error.instrument}", str(error), error.trace)

    def withdraw(self, cases: Iterable[Case], why: str) -> None:
        """Keep these cases only as notes, as when a test is run again on the bench."""
        for case in cases:
            name, note = case.name, f"{why}: {case.message}"
            self._cases[name] = Step(name=name, module=case.module, verdict=None, message=note)
        self.has_failure = any_failed(self._cases.values())

    def append_detail(self, name: str, text: str) -> None:
        case = self._cases[name]
        self._cases[name] = replace(case, detail=f"{case.detail}\n{starred(text)}".strip())

    def record(self) -> Record:
        """The worst case gives the verdict, and a PASS needs proof."""
        is_bench = self.opening.mode is Mode.BENCH
        if not self.has_failure and not is_bench:
            self.add(self._gaps)
            for message in self.rows.unjudged():
                self.fault("limits", message)
        if not self.has_failure and self.measured_before:
            measured = (name for name, case in self._cases.items() if isinstance(case, Measurement))
            if omitted := self.measured_before.difference(measured):
                self.fault("strict", _OMITTED.format(min(omitted)))
        if not self.has_failure and not (self.passed and (self.has_proof or is_bench)):
            self.fault("verdict", _UNJUDGED if self.passed else _UNTESTED)
        cases = tuple(self._cases.values())
        return amended(
            self.opening,
            verdict=verdict_of(cases),
            cases=cases,
            components=tuple(self.components),
            logs=tuple(each for each in self._unjudged if isinstance(each, Log)),
            attachments=tuple(each for each in self._unjudged if isinstance(each, Attachment)),
            tries=tuple(each for each in self._unjudged if isinstance(each, Measurement)),
            properties=numbered_properties([*self.opening.properties.items(), *self._properties]),
            seconds=round(time.perf_counter() - self._started, 6),
        )

    def _kept(self, case: AnyCase) -> AnyCase:
        if (name := self._names.claim(case.name)) != case.name:
            case = replace(case, name=name)
        self._cases[name] = case
        return case


def _without_secrets(kept: Kept, star: Callable[[str], str]) -> Kept:
    given = vars(kept)
    for name in _TEXTS:
        if (text := given.get(name)) and (clean := star(shortened(text))) != text:
            kept = amended(kept, **{name: clean})
    return kept
