"""What the attempts of some serials add to the figures, worked out by the code of `stats`."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from pytest_unimeter._analysis.figures import Contribution
from pytest_unimeter._analysis.grouping import selected_attempts
from pytest_unimeter._analysis.splitting import split
from pytest_unimeter._analysis.yields import Routes, Yields
from pytest_unimeter._archive.events import Event, Voids
from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._archive.reading import Filter, Kind


def outlines_among(events: Iterable[Event], wanted: Filter) -> list[Outline]:
    """The attempts that match `wanted`, without those that were voided or edited."""
    intact = [each for each in events if not each.damage]
    voids = Voids(each.decoded() for each in intact if each.kind is Kind.VOID)
    outlines = (Outline(each.body, each.place.hash) for each in intact if each.kind is Kind.ATTEMPT)
    return [
        each
        for each in outlines
        if wanted.matches(each.record) and not voids.marked(each.record).void
    ]


def contributions(
    outlines: Sequence[Outline], wanted: Filter, hashes: Collection[str]
) -> list[Contribution]:
    """What the attempts with these hashes add, in their order. The others reveal the retests."""
    every = selected_attempts(outlines, wanted, Routes())
    by_hash = {outline.hash: each for outline, each in zip(outlines, every, strict=True)}
    return [by_hash[each] for each in hashes if each in by_hash]


@dataclass
class DayCount:
    """One station's units in a period, as `stats --by station` counts them.

    Each serial's share depends on that serial alone. So when it gets a new record, its old share
    can be taken away and its new one added, and no serial need be remembered.
    """

    units: int = 0
    failed_first: int = 0
    failures: Counter[str] = field(default_factory=Counter)
    """How many units failed each test."""

    @property
    def first_pass_yield(self) -> float | None:
        return (self.units - self.failed_first) / self.units if self.units > 0 else None

    def top_failures(self, most: int) -> list[tuple[str, int]]:
        return sorted((+self.failures).items(), key=lambda each: (-each[1], each[0]))[:most]


def add_shares(
    counts: dict[str, DayCount], outlines: Sequence[Outline], period: Filter, sign: int = 1
) -> None:
    """`outlines` are all attempts of some serials. A `sign` of -1 takes their shares away."""
    attempts = selected_attempts(outlines, period, Routes())
    for station, own in split(attempts, lambda each: each.outline.station).items():
        count = counts.setdefault(station, DayCount())
        yields = Yields(each.visit for each in own if each.visit)
        count.units += sign * len(yields.units)
        count.failed_first += sign * yields.failed_first
        count.failures.update({cause.name: sign * cause.units for cause in yields.pareto})
