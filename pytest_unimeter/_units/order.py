"""Which of two things came later, though a station's clock may be wrong.

Within one archive, the order of storing tells. Between archives there are two witnesses: the
stations' clocks, and the order of arrival at the server. One event is later than another only if
both say so. Where they disagree, neither is later: a failure stands, and a retest settles it.
"""

from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache

from pytest_unimeter._archive.reading import Event, Kind
from pytest_unimeter._model.places import Damage
from pytest_unimeter._model.records import Record


def is_later(one: Event, other: Event | Damage) -> bool:
    here, there = one.place, other.place
    if not (here.chain and there.chain):
        # Version 1 told the server no chain, but kept each archive's order in the `moment`.
        return (here.moment, here.sequence) > (there.moment, there.sequence)
    if here.chain == there.chain:
        return here.sequence > there.sequence
    if here.arrival is not None and there.arrival is not None and here.arrival <= there.arrival:
        return False
    return _time(one) > _time(other)


def is_after_all(one: Event, others: Iterable[Event]) -> bool:
    return all(is_later(one, other) for other in others)


def is_before_any(one: Event, others: Iterable[Event]) -> bool:
    return any(is_later(other, one) for other in others)


def repairs_among(events: Iterable[Event]) -> list[Event]:
    return [each for each in events if each.kind is Kind.REPAIR and not each.damage]


@lru_cache(maxsize=256)
def _time(event: Event | Damage) -> datetime:
    """What its own clock said, but no later than its arrival.

    Its `moment` would not do, as that keeps the error of an earlier clock that was ahead.
    """
    if isinstance(event, Damage):
        return event.place.moment
    entry = event.decoded(misses_only=True)
    clock = entry.started if isinstance(entry, Record) else entry.at
    return min(clock, event.place.arrived or clock)
