"""The lives of the units that one question touches, each read once and many at a time."""

from collections.abc import Collection, Iterable, Iterator
from functools import cached_property

from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._archive.reading import Event
from pytest_unimeter._archive.units import Archives
from pytest_unimeter._model.places import Damage
from pytest_unimeter._model.records import Record
from pytest_unimeter._units.life import Life, StoredAttempt
from pytest_unimeter._units.order import is_later


class Ledger:
    """Owns what has been read of some archives. It does not notice what they gain afterwards."""

    def __init__(self, archives: Archives, *, simulated: bool = False) -> None:
        self.archives, self.simulated = archives, simulated
        self._lives: dict[str, Life] = {}
        self._named_by: dict[str, set[str]] = {}

    def read(self, serials: Collection[str]) -> None:
        """Only for speed: several serials take one query."""
        if unread := [serial for serial in serials if serial not in self._lives]:
            for serial, events in self.archives.events(unread).items():
                self._lives[serial] = Life(events, simulated=self.simulated)

    def read_with_components(self, serials: Iterable[str]) -> None:
        """As `read`, and then their components, a level at a time."""
        level, seen = set(serials), set[str]()
        while level := level - seen:
            seen |= level
            self.read(level)
            passes = (each for serial in level for each in self._lives[serial].passes)
            components = [one for each in passes for one in each.record.components]
            self.read_holders({each.serial for each in components if each.unique})
            level = {each.serial for each in components if each.bin is not None}

    def read_holders(self, components: Collection[str]) -> None:
        if unread := [serial for serial in components if serial not in self._named_by]:
            holders = self.archives.holders(unread)
            self.read(holders)
            found: dict[str, set[str]] = {serial: set() for serial in unread}
            for holder in holders:
                for attempt in self._lives[holder].attempts:
                    for each in attempt.record.components:
                        found.get(each.serial, set()).add(holder)
            self._named_by |= found

    def life(self, serial: str) -> Life:
        self.read([serial])
        return self._lives[serial]

    def named_by(self, component: str) -> list[str]:
        """The serials of which any attempt names this component."""
        self.read_holders([component])
        return sorted(self._named_by[component])

    def other_holders(self, component: str, operation: str | None, unit: str) -> list[str]:
        """The units, apart from `unit`, that have this component from that operation."""
        others = (serial for serial in self.named_by(component) if serial != unit)
        return [serial for serial in others if self.life(serial).holds(component, operation)]

    @cached_property
    def damage(self) -> list[Damage]:
        return self.archives.damage()

    def wrong_checks_after(self, attempt: StoredAttempt) -> Iterator[Record]:
        """Of each reference part, its next check in this attempt's place, if that went wrong."""
        for check, wrong, before in self._wrong_checks.get(_position(attempt.record), ()):
            if is_later(attempt.event, wrong) or (before and is_later(before, attempt.event)):
                continue
            # Its void may be in another archive than the one that has named it.
            voided = (each for each in self.life(check.dut.serial).attempts if each.void)
            if all(each.event.place.hash != wrong.place.hash for each in voided):
                yield check

    @cached_property
    def _wrong_checks(self) -> dict[object, list[tuple[Record, Event, Event | None]]]:
        found: dict[object, list[tuple[Record, Event, Event | None]]] = {}
        for wrong, before in self.archives.misbehaved_checks():
            if wrong.damage:
                continue  # As damage, it already withholds every unit that passed before it.
            check = Outline.of(wrong.body).record
            before = None if before and before.damage else before
            found.setdefault(_position(check), []).append((check, wrong, before))
        return found


def _position(record: Record) -> object:
    """What a reference check vouches for."""
    return record.station, record.part, record.dut.nest, record.dut.simulated
