"""The lives of the units that one question touches, each read once and many at a time."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property

from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._archive.units import Archives
from pytest_unimeter._model.places import Damage
from pytest_unimeter._model.records import Component, Record
from pytest_unimeter._units.checks import WrongChecks
from pytest_unimeter._units.life import Life, StoredAttempt


class Ledger:
    """Owns what has been read of some archives. It does not notice what they gain afterwards."""

    def __init__(self, archives: Archives, *, simulated: bool = False) -> None:
        self.archives, self.simulated = archives, simulated
        self._lives: dict[str, Life] = {}
        self._named_by: dict[str, set[str]] = {}
        self._routes: dict[str | None, Sequence[str]] = {}
        self._wrong_checks = WrongChecks(archives)

    def read(self, serials: Collection[str]) -> None:
        """Read the lives of several serials in one query, which is quicker than one by one."""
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
            level = {each.serial for each in components}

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

    def rivals(self, component: Component, operation: str | None, unit: str) -> list[str]:
        """The units that claim a component of this unit, at any operation.

        At different operations, a unit is no rival of one that it holds: a pack may list a cell of
        its module. Nor is a serial that they list under different names, with no part, one thing.
        """
        return [
            other
            for other in self.named_by(component.serial)
            if other != unit
            and any(
                held.serial == component.serial
                and (at == operation or held.name == component.name or held.part or component.part)
                and (at == operation or not self._are_nested(unit, other))
                for at, held in self.life(other).components
            )
        ]

    def _are_nested(self, one: str, other: str) -> bool:
        return one in self._contents(other) or other in self._contents(one)

    def _contents(self, unit: str) -> list[str]:
        found = [unit]
        for serial in found:  # The list grows on the way.
            found += {held.serial for _, held in self.life(serial).components}.difference(found)
        return found

    def other_spelling(self, component: str, unit: str) -> str | None:
        """A serial that differs only in letter case, and was tested or is in another unit."""
        if self.life(component).production:
            return None
        tested = self.archives.other_spellings([component], simulated=self.simulated)
        built_in = (
            twin
            for twin in sorted(self.archives.component_spellings(component))
            for holder in self.named_by(twin)
            for _, held in self.life(holder).components
            if held.serial == twin and holder != unit
        )
        return tested.get(component) or next(built_in, None)

    def route_of_part(self, part: str | None) -> Sequence[str]:
        """The route in the latest record of this part that states one, whatever its serial."""
        if part not in self._routes:
            latest = self.archives.latest_with_a_route(part, simulated=self.simulated)
            self._routes[part] = Outline(latest.body).record.route if latest else ()
        return self._routes[part]

    @cached_property
    def damage(self) -> list[Damage]:
        return self.archives.damage()

    def wrong_checks_after(self, attempt: StoredAttempt) -> Iterator[Record]:
        """Each reference part's next check on this attempt's station and nest, if it was wrong."""
        for check, event, _ in self._wrong_checks.doubting(attempt):
            # Its void may be in another archive than the one that has named it.
            voided = (each for each in self.life(check.dut.serial).attempts if each.void)
            if all(each.event.place.hash != event.place.hash for each in voided):
                yield check
