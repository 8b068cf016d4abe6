"""Follows each unit along its route, and works out yields, bins and the Pareto of failures."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from pytest_unimeter._analysis.splitting import split
from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._archive.reading import Event
from pytest_unimeter._archive.units import Archives
from pytest_unimeter._model.records import failed_names
from pytest_unimeter._model.stages import Stage
from pytest_unimeter._units.failures import Judgement, not_made_good
from pytest_unimeter._units.order import repairs_among

_UNITS_AT_A_TIME = 500


class Bin(NamedTuple):
    """A bin of good parts, or bin 0 with the fail bin, if the limits gave one."""

    position: int
    name: str | None = None
    fail_bin: int | None = None


_FAILED = Bin(0)


@dataclass(slots=True, eq=False)
class Visit:
    """A unit at one stage of its route: the attempt that first judged it there, and the retests.

    It is small, since an archive may hold millions.
    """

    serial: str
    stage: Stage
    passed_first: bool
    failed: frozenset[str] = frozenset()
    """The measurements and steps that it ever failed."""
    is_failing: bool = False
    """Whether it has a failure that was not made good. Known once `Routes` are settled."""
    is_in_yield: bool = False
    """Whether an attempt in the period has judged it. The first gave `time`, `lot` and `nest`."""
    time: float = 0.0
    lot: str | None = None
    nest: str | None = None
    bin: Bin = _FAILED
    is_marginal: bool = False
    last_attempt: int = 0
    """The position of its last attempt among all, to tell which of a unit's visits came last."""


class Routes:
    """Owns the visits of every unit. It is given the judging attempts, oldest first."""

    def __init__(self) -> None:
        self._visits: dict[tuple[str | None, str], list[Visit]] = {}
        self._since_a_failure: dict[tuple[str | None, str], dict[str, tuple[Visit, Judgement]]] = {}
        """For each unit that has failed, its attempts from then on, by their hashes."""
        self._attempts_seen = 0

    def judge(self, outline: Outline, is_in_period: bool) -> Visit | None:
        """Returns the visit, if this is the first attempt within the period to judge it.

        An attempt before the period counts too, so that no retest looks like a first attempt.
        """
        passed, unit = outline.passed, (outline.part, outline.serial)
        stage = _stage(outline.part, outline.operation, outline.station, outline.layout.ran)
        visits = self._visits.setdefault(unit, [])
        visit = _retested(visits, stage) if visits else None
        if visit is None:
            visits.append(visit := Visit(outline.serial, stage, passed))
        elif visit.is_in_yield and not is_in_period:
            return None
        if not passed or unit in self._since_a_failure:
            self._since_a_failure.setdefault(unit, {})[outline.hash] = visit, Judgement.of(outline)
        if not passed:
            visit.is_failing = True
            visit.failed |= failed_names(outline.record)
        if not is_in_period:
            return None
        self._attempts_seen += 1
        visit.last_attempt = self._attempts_seen
        visit.bin = _bin(*outline.grade, None if passed else outline.record.fail_bin)
        visit.is_marginal = outline.marginal
        if visit.is_in_yield:
            return None
        visit.is_in_yield, visit.time = True, outline.time
        visit.lot, visit.nest = outline.lot, outline.nest
        return visit

    def settle(self, archives: Archives) -> None:
        """Find the failures that were made good. Only a unit that passed again can have one."""
        retested = [
            (serial, attempts)
            for (_, serial), attempts in self._since_a_failure.items()
            if any(judgement.passed for _, judgement in attempts.values())
        ]
        for start in range(0, len(retested), _UNITS_AT_A_TIME):
            batch = retested[start : start + _UNITS_AT_A_TIME]
            events = archives.events({serial for serial, _ in batch}, checked=False)
            for serial, attempts in batch:
                _settle(attempts, events[serial])


def _settle(attempts: Mapping[str, tuple[Visit, Judgement]], events: Sequence[Event]) -> None:
    own = {each: attempts[each.place.hash] for each in events if each.place.hash in attempts}
    judged = {event: judgement for event, (_, judgement) in own.items()}
    failing = {own[event][0] for event in not_made_good(judged, repairs_among(events))}
    for visit, _ in own.values():
        visit.is_failing = visit in failing


def _retested(visits: Iterable[Visit], stage: Stage) -> Visit | None:
    for visit in visits:
        if stage.operation == visit.stage.operation and stage.repeats(visit.stage):
            return visit
    return None


# Most units have the same stages and bins, and share one copy of each.
_stage = lru_cache(maxsize=1024)(Stage)
_bin = lru_cache(maxsize=1024)(Bin)


@dataclass(slots=True)
class Unit:
    """How a serial of one part fared over the visits that a yield covers."""

    passed_first: bool
    passed_last: bool
    bin: Bin
    is_marginal: bool
    failed: frozenset[str]
    time: float


def _unit(visits: Sequence[Visit]) -> Unit:
    first = last = visits[0]
    passed_first, failed, is_marginal = first.passed_first, first.failed, first.is_marginal
    if len(visits) > 1:
        first_at = {visit.stage.operation: visit for visit in reversed(visits)}
        passed_first = all(visit.passed_first for visit in first_at.values())
        failed = failed.union(*(visit.failed for visit in visits))
        is_marginal = any(visit.is_marginal for visit in visits)
        last = max(visits, key=lambda visit: (visit.is_failing, visit.last_attempt))
    passed = not last.is_failing
    # Another visit's PASS may have made good the last failure of this one, or left it standing.
    bin_ = last.bin if passed == bool(last.bin.position) else Bin(int(passed))
    return Unit(passed_first, passed, bin_, passed and is_marginal, failed, first.time)


class Cause(NamedTuple):
    """A bar of the Pareto chart."""

    name: str
    units: int
    share: float
    cumulative: float


class Yields:
    """The figures of some visits. A unit is good if it is good at every operation among them."""

    def __init__(self, visits: Iterable[Visit]) -> None:
        by_unit = split(visits, attrgetter("stage.part", "serial"))
        self.units = list(map(_unit, by_unit.values()))
        self.failed_first = sum(not unit.passed_first for unit in self.units)
        self.failed_last = sum(not unit.passed_last for unit in self.units)

    @property
    def first_pass(self) -> float | None:
        return self._share_without(self.failed_first)

    @property
    def final(self) -> float | None:
        return self._share_without(self.failed_last)

    def _share_without(self, failed: int) -> float | None:
        return (len(self.units) - failed) / len(self.units) if self.units else None

    @property
    def marginal(self) -> int:
        """How many good units had a marginal value."""
        return sum(unit.is_marginal for unit in self.units)

    @property
    def bins(self) -> dict[Bin, int]:
        """Bins of one position but different names, as variants may have, stand apart."""
        counts = Counter(unit.bin for unit in self.units)
        order = sorted(
            counts, key=lambda each: (each.position, each.name or "", each.fail_bin or 0)
        )
        return {each: counts[each] for each in order}

    @property
    def pareto(self) -> list[Cause]:
        """A unit counts once for each test that it ever failed."""
        counts = Counter(name for unit in self.units for name in unit.failed)
        total, so_far = counts.total(), 0
        return [
            Cause(name, count, count / total, (so_far := so_far + count) / total)
            for name, count in sorted(counts.items(), key=lambda each: (-each[1], each[0]))
        ]
