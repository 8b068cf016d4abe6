"""Where a component is built in, for a recall."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from pytest_unimeter._archive.reading import Filter
from pytest_unimeter._model.records import Mode
from pytest_unimeter._units.ledger import Ledger


class Use(NamedTuple):
    """A unit that holds or held a component."""

    serial: str
    part: str | None
    component: str
    """What it holds directly: one of those that were asked for, or a unit that has one."""
    current: bool
    """Whether it still holds that, and that in turn still holds what was asked for."""


def uses(ledger: Ledger, components: Collection[str]) -> list[Use]:
    """The direct holders first, then their holders, and so on."""
    found: dict[tuple[str, str], Use] = {}
    is_affected = dict.fromkeys(components, True)
    level = set(components)
    while level:
        ledger.read_holders(level)
        asked, level = sorted(level), set()
        for use in (each for component in asked for each in _direct_uses(ledger, component)):
            current = use.current and is_affected[use.component]
            found[use.serial, use.component] = use._replace(current=current)
            # A unit is visited again if it turns out to be affected by another way.
            if use.serial not in is_affected or (current and not is_affected[use.serial]):
                is_affected[use.serial] = current
                level.add(use.serial)
    return list(found.values())


def uses_of_lot(ledger: Ledger, lot: str) -> list[Use]:
    """A component is of a lot if its holder's record says so, or any record of its own."""
    holders = ledger.archives.holders_of_lot(lot)
    ledger.read(holders)
    tested_in_lot = ledger.archives.serials(Filter(lot=lot, simulated=ledger.simulated))
    attempts = (each for serial in holders for each in ledger.life(serial).attempts)
    named = (one for each in attempts for one in each.record.components)
    return uses(ledger, {c.serial for c in named if c.lot == lot or c.serial in tested_in_lot})


def _direct_uses(ledger: Ledger, component: str) -> Iterator[Use]:
    """Failed and voided attempts count too, since a recall had better list one unit too many."""
    for serial in ledger.named_by(component):
        life = ledger.life(serial)
        naming = [
            each.record
            for each in life.attempts
            if each.record.dut.simulated == ledger.simulated
            and each.record.mode is Mode.PRODUCTION
            and any(one.serial == component for one in each.record.components)
        ]
        if naming:
            is_held = any(life.holds(component, name) for name in {r.operation for r in naming})
            yield Use(serial, naming[-1].part, component, is_held)
