"""The links of a chain as readers get them, and the life of a serial that they add up to."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, NoReturn, assert_never

from pytest_unimeter._archive.formats import decode_repair, decode_void, parse, record_of
from pytest_unimeter._archive.rows import Kind
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.places import Place
from pytest_unimeter._model.records import Record, Repair, Void

RESTORE = "Run `unimeter verify`, and restore the archive from a backup."


def refuse_damage(damage: str) -> NoReturn:
    raise ArchiveError(f"{damage}, so it cannot be trusted. {RESTORE}")


class Event(NamedTuple):
    """An attempt, a repair or a void, as it is stored. Events sort by their place."""

    place: Place
    kind: Kind
    serial: str
    body: str
    report: Path | None = None
    """The JUnit file of an attempt. None for a repair or a void."""
    damage: str | None = None
    """Says so if the row was edited. Nothing else in the event can then be trusted."""

    def decoded(self, *, misses_only: bool = False) -> Record | Repair | Void:
        """An attempt comes without its void, which is another event."""
        if self.damage:
            refuse_damage(self.damage)
        match self.kind:
            case Kind.ATTEMPT:
                return record_of(parse(self.body), self.report, misses_only=misses_only)
            case Kind.REPAIR:
                return decode_repair(self.body)
            case Kind.VOID:
                return decode_void(self.body)
            case _:
                assert_never(self.kind)


class Voids:
    """Owns some voids, and finds the one that applies to an attempt."""

    def __init__(self, entries: Iterable[object]) -> None:
        """Passes over the entries that are no voids."""
        self._of_serial: dict[str, list[Void]] = {}
        for entry in entries:
            if isinstance(entry, Void):
                self._of_serial.setdefault(entry.serial, []).append(entry)

    def of(self, record: Record) -> Void | None:
        voids = self._of_serial.get(record.dut.serial, ())
        return next((each for each in voids if each.applies_to(record)), None)

    def marked(self, record: Record) -> Record:
        """The record, with its `void` if it has one."""
        return record.with_void(void) if (void := self.of(record)) else record


def life_of(events: Iterable[Event], *, misses_only: bool = False) -> list[Record | Repair]:
    """The attempts and repairs, in the order given. A voided attempt has its `void`."""
    entries = [event.decoded(misses_only=misses_only) for event in events]
    voids = Voids(entries)
    return [
        voids.marked(entry) if isinstance(entry, Record) else entry
        for entry in entries
        if not isinstance(entry, Void)
    ]


def with_their_repairs(life: Iterable[Record | Repair]) -> Iterator[tuple[Record, list[Repair]]]:
    """Each attempt of one serial, with the repairs since its unit's attempt before it."""
    repairs: list[Repair] = []
    already_given: dict[tuple[str | None, bool], int] = {}
    for entry in life:
        if isinstance(entry, Repair):
            repairs.append(entry)
        else:
            unit = entry.part, entry.dut.simulated
            yield entry, repairs[already_given.get(unit, 0) :]
            already_given[unit] = len(repairs)
