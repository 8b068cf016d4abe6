"""Reference checks that went wrong, and the attempts that they cast doubt on."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._archive.reading import Event
from pytest_unimeter._archive.units import Archives
from pytest_unimeter._model.records import Record, failed_names
from pytest_unimeter._units.life import StoredAttempt
from pytest_unimeter._units.order import is_later


class WrongCheck(NamedTuple):
    """A reference check that gave the wrong verdict.

    It casts doubt on what passed on its station and nest since `before`, the previous check.
    """

    record: Record
    event: Event
    before: Event | None

    def doubts(self, attempt: StoredAttempt) -> bool:
        check, unit = self.record, attempt.record
        # Version 1 did not store which parts a check was for. One suite's sources tell that.
        is_for_it = unit.part in (check.part, *check.vouches_for) or (
            check.must_fail is None and check.digest == unit.digest
        )
        return (
            is_for_it
            and _fixture_of(check) == _fixture_of(unit)
            and not is_later(attempt.event, self.event)
            and not (self.before and is_later(self.before, attempt.event))
        )


class WrongChecks:
    """Owns the reference checks of some archives that gave the wrong verdict.

    An edited check is left out. As damage, it already withholds every unit that passed before it.
    """

    def __init__(self, archives: Archives) -> None:
        self._archives = archives
        self._inferred: dict[str, list[WrongCheck]] = {}

    def doubting(self, attempt: StoredAttempt) -> list[WrongCheck]:
        checks, station = self._stated, attempt.record.station
        if attempt.outline.body["format"] < 3:  # Only an old attempt can precede an old check.
            if station not in self._inferred:
                self._inferred[station] = list(self._wrong_checks_of_version_1(station))
            checks = [*checks, *self._inferred[station]]
        return [each for each in checks if each.doubts(attempt)]

    @cached_property
    def _stated(self) -> list[WrongCheck]:
        return [
            WrongCheck(_record(wrong), wrong, None if before and before.damage else before)
            for wrong, before in self._archives.misbehaved_checks()
            if not wrong.damage
        ]

    def _wrong_checks_of_version_1(self, station: str) -> Iterator[WrongCheck]:
        """Version 1 did not store what had to fail, but let production go on only if it did.

        So a check that units follow was right, and the next is wrong if it differs.
        """
        latest: dict[object, tuple[Record, Event]] = {}
        for event in (each for each in self._archives.checks(station) if not each.damage):
            check = _record(event)
            key = check.dut.serial, check.part, _fixture_of(check)
            if check.must_fail is None and key in latest and _differ(check, latest[key][0]):
                yield WrongCheck(check, event, latest[key][1])
            latest[key] = check, event


def _differ(one: Record, other: Record) -> bool:
    """Where the suite has changed, so may the names of what must fail."""
    if one.verdict is not other.verdict:
        return True
    return one.digest == other.digest and failed_names(one) != failed_names(other)


def _record(event: Event) -> Record:
    return Outline(event.body).record


def _fixture_of(record: Record) -> object:
    return record.station, record.dut.nest, record.dut.simulated
