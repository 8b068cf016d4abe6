"""The figures of a group of attempts, as a whole and for each part and operation."""

import math
from collections import Counter
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property

from pytest_unimeter._analysis.attempt_counts import AttemptCounts
from pytest_unimeter._analysis.capability import Series
from pytest_unimeter._analysis.first_readings import Readings
from pytest_unimeter._analysis.series_table import SeriesTable
from pytest_unimeter._analysis.splitting import split
from pytest_unimeter._analysis.yields import Visit, Yields
from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._model.records import Verdict


@dataclass(slots=True)
class Contribution:
    """What an attempt adds to the figures."""

    outline: Outline
    readings: Readings | None
    visit: Visit | None
    """The unit, if this attempt is the one that brings it into the yield."""
    is_judging: bool
    """Whether the attempt passed or failed the part, rather than ending in a fault."""


class Operation:
    """Owns the attempts, units and readings of one part at one operation."""

    def __init__(self, part: str | None, name: str | None) -> None:
        self.part = part
        self.name = name
        self.after: set[str] = set()
        self.attempts = AttemptCounts()
        self.visits: list[Visit] = []
        self.errors_by_nest: Counter[str | None] = Counter()
        self._table = SeriesTable()
        self._not_judged: set[str] = set()
        self._judged_again: set[str] = set()

    def add(self, attempt: Contribution) -> None:
        outline = attempt.outline
        self.attempts.add(outline)
        if attempt.readings:
            self._table.add(attempt.readings)
        if outline.after:
            self.after.update(outline.after)
        if attempt.visit:
            self.visits.append(attempt.visit)
        else:
            (self._judged_again if attempt.is_judging else self._not_judged).add(outline.serial)
        if not outline.passed and outline.verdict is Verdict.ERROR and not outline.record.refused:
            self.errors_by_nest[outline.nest] += 1

    @cached_property
    def yields(self) -> Yields:
        return Yields(self.visits)

    @cached_property
    def unjudged(self) -> int:
        """How many serials met nothing but station errors, refusals and aborts."""
        return len(
            self._not_judged.difference(self._judged_again, (each.serial for each in self.visits))
        )

    @cached_property
    def variants(self) -> dict[str | None, dict[str, list[Series]]]:
        """For each variant and measurement, a series for each set of limits."""
        return self._table.by_variant()

    @cached_property
    def series(self) -> list[Series]:
        return [
            series for names in self.variants.values() for sets in names.values() for series in sets
        ]


class Figures:
    """Owns the operations of a group of attempts, and their figures taken together."""

    def __init__(self) -> None:
        self._operations: dict[tuple[str | None, str | None], Operation] = {}
        self._attempts_of_all: AttemptCounts | None = None

    @property
    def attempts(self) -> AttemptCounts:
        """While there is only one operation, its counts serve for the whole."""
        only = (each.attempts for each in self._operations.values())
        return self._attempts_of_all or next(only, None) or AttemptCounts()

    def add(self, attempt: Contribution) -> None:
        """Attempts come oldest first."""
        outline = attempt.outline
        if not (operation := self._operations.get(key := (outline.part, outline.operation))):
            if len(self._operations) == 1:
                self._attempts_of_all = deepcopy(self.attempts)
            operation = self._operations[key] = Operation(*key)
        operation.add(attempt)
        if self._attempts_of_all:
            self._attempts_of_all.add(outline)

    @cached_property
    def operations(self) -> list[Operation]:
        """By part, and within a part in the order of its route."""
        return sorted(
            self._operations.values(), key=lambda each: (each.part or "", self._depth(each, set()))
        )

    def _depth(self, operation: Operation, seen: set[str]) -> int:
        """The length of the longest chain of `after` that leads up to an operation."""
        before = (self._operations.get((operation.part, name)) for name in operation.after - seen)
        seen = seen | operation.after
        return max((1 + self._depth(each, seen) for each in before if each), default=0)

    @cached_property
    def yields(self) -> Yields:
        if len(self.operations) == 1:
            return self.operations[0].yields
        return Yields(visit for operation in self.operations for visit in operation.visits)

    @cached_property
    def rolled_yields(self) -> dict[str | None, float | None]:
        """For each part, the product of the first-pass yields of its operations."""
        rolled = {}
        for part, operations in split(self.operations, lambda each: each.part).items():
            factors = [each.yields.first_pass or 0 for each in operations if each.visits]
            rolled[part] = math.prod(factors) if factors else None
        return rolled

    @property
    def series(self) -> list[Series]:
        return [series for operation in self.operations for series in operation.series]
