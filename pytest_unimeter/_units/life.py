"""All that happened to one serial, and which of it counts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import takewhile

from pytest_unimeter._archive.events import Event, Voids
from pytest_unimeter._archive.formats import record_of
from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._archive.reading import Kind, life_of
from pytest_unimeter._model.records import (
    Component,
    Mode,
    Record,
    Repair,
    Verdict,
    Void,
    judges,
    own_failures,
)
from pytest_unimeter._units.failures import Judgement, standing
from pytest_unimeter._units.order import is_after_all, is_before_any, is_later, repairs_among


@dataclass(frozen=True, eq=False)
class StoredAttempt:
    """An attempt in a serial's life."""

    event: Event
    outline: Outline
    void: Void | None

    @property
    def record(self) -> Record:
        """It lacks the measurements that passed, which no rule needs one by one."""
        return self.outline.record

    @cached_property
    def whole(self) -> Record:
        record = record_of(self.outline.body, self.event.report)
        return record.with_void(self.void) if self.void else record

    @cached_property
    def judgement(self) -> Judgement:
        return Judgement.of(self.outline)


class Life:
    """Owns a serial's attempts, repairs and voids.

    Real and simulated attempts never count for each other: `simulated` says which of them do.
    """

    def __init__(self, events: Sequence[Event], *, simulated: bool = False) -> None:
        self.events = events
        self.edited = [each.damage for each in events if each.damage]
        """A message for each event that no longer matches its hash, and so is left out."""
        intact = [each for each in events if not each.damage]
        self.repairs = repairs_among(events)
        voids = Voids(each.decoded() for each in intact if each.kind is Kind.VOID)
        self.attempts = [_attempt(each, voids) for each in intact if each.kind is Kind.ATTEMPT]
        """Every intact attempt, from first to last."""
        valid = [each for each in self.attempts if _is_valid(each, simulated)]
        self.refusals = [each for each in valid if _is_refusal(each.record)]
        self.tested = [each for each in valid if not _is_refusal(each.record)]
        """The attempts that count: real or simulated as asked, and neither voided nor refused."""
        self.production = [each for each in self.tested if each.record.mode is Mode.PRODUCTION]

    @cached_property
    def standing_failures(self) -> list[StoredAttempt]:
        """The failures that no repair or retest has lifted.

        Any part number counts, as nothing tells two products from one with a wrong number.
        """
        judging = {each.event: each for each in self.production if judges(each.record)}
        judged = {event: each.judgement for event, each in judging.items()}
        return [judging[event] for event in standing(judged, self.repairs)]

    @cached_property
    def passes(self) -> list[StoredAttempt]:
        """The production PASSes since the last repair."""
        return [
            each
            for each in self.production
            if each.record.verdict is Verdict.PASS and is_after_all(each.event, self.repairs)
        ]

    def passes_as(self, part: str | None, variant: str | None) -> list[StoredAttempt]:
        """The PASSes of this variant or of none. For a unit of no variant, those of any.

        A PASS says nothing of a component that has been put in since.
        """
        return [
            each
            for each in self.passes
            if each.record.part == part
            and (variant is None or each.record.dut.variant in (None, variant))
            and each not in self.outdated
        ]

    @cached_property
    def outdated(self) -> set[StoredAttempt]:
        """The PASSes after which a component was changed, at their operation or one before it."""
        refits = [*self._refits()]
        before = cache(partial(_and_those_before, passes=self.passes))
        outdated = set()
        for each in self.passes if refits else ():
            if operation := each.record.operation:
                operations = before((operation, *takewhile(operation.__ne__, each.record.route)))
                # The newest come first, since one later refit is enough.
                others = (refit for refit in reversed(refits) if refit is not each)
                changes = (refit.event for refit in others if refit.record.operation in operations)
                if not is_after_all(each.event, changes):
                    outdated.add(each)
        return outdated

    def latest(self, passes: Iterable[StoredAttempt]) -> list[StoredAttempt]:
        """These PASSes, less each that a later one has replaced."""
        kept: list[StoredAttempt] = []
        for later in passes:
            kept = [*(each for each in kept if not self._replaces(later, each)), later]
        return kept

    def failures_used(self, part: str | None, operation: str | None) -> int:
        """How many failures count towards `max_attempts`. A later fault or abort hides none."""
        return sum(
            (each.record.part, each.record.operation) == (part, operation)
            and (each.record.verdict is Verdict.FAIL or bool(own_failures(each.record)))
            and not is_before_any(each.event, self.repairs)
            for each in self.production
        )

    def unpassed(
        self, operations: Iterable[str], part: str | None, variant: str | None
    ) -> Iterator[tuple[str, bool]]:
        """The operations that lack a PASS or have a standing failure, and whether each has failed.

        The operations that these had to come after are followed too.
        """
        passes = self.passes_as(part, variant)
        failed = {each.record.operation for each in self.standing_failures}
        passed = {each.record.operation for each in passes}
        for operation in _and_those_before(operations, passes):
            if operation in failed or operation not in passed:
                yield operation, operation in failed

    def is_of_lot(self, lot: str) -> bool:
        return any(each.record.dut.lot == lot for each in self.production)

    @cached_property
    def components(self) -> list[tuple[str | None, Component]]:
        """The components that the latest PASS of each operation names, with that operation."""
        records = (each.record for each in self.latest(self.passes))
        return [(each.operation, one) for each in records for one in each.components]

    def holds(self, component: str, operation: str | None) -> bool:
        return any((at, held.serial) == (operation, component) for at, held in self.components)

    def _refits(self) -> Iterator[StoredAttempt]:
        """The attempts that name other components than their operation's previous PASS."""
        held: dict[tuple[str | None, str], set[str]] = {}
        for each in self.production:
            record, is_a_pass = each.record, each.record.verdict is Verdict.PASS
            if not record.operation or is_before_any(each.event, self.repairs):
                continue
            before = held.get((record.part, record.operation), set())
            named = {one.serial for one in record.components if one.unique}
            # An attempt that did not pass may have ended before it had named them all.
            if before and (named - before or (is_a_pass and before - named)):
                yield each
            if is_a_pass:
                held[record.part, record.operation] = named

    def _replaces(self, later: StoredAttempt, earlier: StoredAttempt) -> bool:
        one, other = later.record, earlier.record
        # Without an operation's name, only the tests tell a retest from the next station's work.
        is_retest = one.operation is not None or (
            one.station == other.station or earlier.judgement.names <= later.judgement.names
        )
        is_same = one.operation == other.operation and is_retest
        return is_same and is_later(later.event, earlier.event)


def history_of(events: Iterable[Event], part: str | None = None) -> list[Record | Repair]:
    """Every repair, and the attempts as this part or, for None, as any. Refuses an edited one."""
    # A repair that was made in a station's folder may be a link in two archives.
    once = {each.body if each.kind is Kind.REPAIR else each.place: each for each in events}
    life = life_of(once.values())
    return [each for each in life if isinstance(each, Repair) or part in (None, each.part)]


def is_simulated(record: Record) -> bool:
    """Version 1 stored a run on `unimeter simulate` as real, so there the identity must tell."""
    return record.dut.simulated or any("SIMULATED" in each.identity for each in record.instruments)


def _and_those_before(operations: Iterable[str], passes: Sequence[StoredAttempt]) -> list[str]:
    """These operations, and all that their PASSes had to come after."""
    needed = [*dict.fromkeys(operations)]
    for operation in needed:  # The list grows on the way.
        own = (each.record for each in passes if each.record.operation == operation)
        earlier = dict.fromkeys(name for record in own for name in record.after)
        needed += [name for name in earlier if name not in needed]
    return needed


def _is_refusal(record: Record) -> bool:
    """Version 1.0 tells a refusal only by the name of its step."""
    names = ((case.module, case.name) for case in record.cases)
    return bool(record.refused) or ("unimeter", "refused") in names


def _attempt(event: Event, voids: Voids) -> StoredAttempt:
    outline = Outline(event.body)
    return StoredAttempt(event, outline, voids.of(outline.record))


def _is_valid(attempt: StoredAttempt, simulated: bool) -> bool:
    record = attempt.record
    # A real instrument beside a simulated one can still fail a real part.
    is_unreal = is_simulated(record) if record.verdict is Verdict.PASS else record.dut.simulated
    return is_unreal == simulated and not attempt.void
