"""A failure stands until a repair, or until a later PASS has repeated what failed."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self

from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._archive.reading import Event
from pytest_unimeter._model.records import Record, Verdict
from pytest_unimeter._model.stages import Name, identify, names_in
from pytest_unimeter._units.order import is_before_any


class Judgement(NamedTuple):
    """What an attempt that judged the part has found. It is small, since yields keep many."""

    passed: bool
    part: str | None
    operation: str | None
    variant: str | None
    names: frozenset[Name]
    """The tests and measurements that a PASS ran, or those that failed."""

    @classmethod
    def of(cls, outline: Outline) -> Self:
        names = outline.layout.ran if outline.passed else _names_failed(outline.record)
        return cls(outline.passed, outline.part, outline.operation, outline.variant, names)

    def repeats(self, failure: "Judgement") -> bool:
        here = self.part, self.operation, self.variant
        there = failure.part, failure.operation, failure.variant
        return here == there and failure.names <= self.names


def standing(judged: Mapping[Event, Judgement], repairs: Sequence[Event]) -> list[Event]:
    """The failures of a serial that still count against it."""
    return [
        event
        for event, failure in judged.items()
        if not failure.passed
        and not is_before_any(event, repairs)
        and not is_before_any(event, (at for at, each in _passes(judged) if each.repeats(failure)))
    ]


def not_made_good(judged: Mapping[Event, Judgement], repairs: Sequence[Event]) -> set[Event]:
    """The failures that count in a final yield, where a repair alone makes no good unit."""
    return set(standing(judged, repairs)) | {
        event
        for event, failure in judged.items()
        if not failure.passed
        and not is_before_any(
            event, (at for at, each in _passes(judged) if each.operation == failure.operation)
        )
    }


def _passes(judged: Mapping[Event, Judgement]) -> Iterator[tuple[Event, Judgement]]:
    return ((event, each) for event, each in judged.items() if each.passed)


def _names_failed(record: Record) -> frozenset[Name]:
    return names_in(identify(case) for case in record.cases if case.verdict is Verdict.FAIL)
