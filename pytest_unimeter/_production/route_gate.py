"""What a unit's own records say against testing it here: its route, and its attempts so far."""

from collections.abc import Iterator, Sequence

from pytest_unimeter._archive.reading import Event
from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._archive.units import Archives, StationArchives
from pytest_unimeter._config.station import Station
from pytest_unimeter._model.records import Record
from pytest_unimeter._production.messages import Message
from pytest_unimeter._units.life import Life

Found = tuple[dict[str, str], list[list[Message]]]


class RouteGate:
    """Asks the station's own archive, and its route's if it has one."""

    def __init__(self, station: Station, archive: Archive, simulated: bool) -> None:
        self._station, self._archive, self._simulated = station, archive, simulated
        self._with_route = StationArchives(archive.folder, station.route_archive)

    def look_up(self, openings: Sequence[Record], spelt: Sequence[str]) -> Found:
        """The other spellings of the serials in `spelt`, and the reasons against each DUT."""

        def ask(archives: Archives) -> Found:
            events = archives.events([each.dut.serial for each in openings])
            reasons = [[*self._off_route(each, events[each.dut.serial])] for each in openings]
            return archives.other_spellings(spelt, simulated=self._simulated), reasons

        if self._station.route_archive:
            return self._with_route.ask(ask)
        with self._archive.reader() as reader:
            return ask(Archives([reader]))

    def _off_route(self, opening: Record, events: Sequence[Event]) -> Iterator[Message]:
        station, life = self._station, Life(events, simulated=self._simulated)
        for edited in life.edited[:1]:
            yield Message("route_unreachable", detail=f"{edited}. Restore it from a backup.")
        for operation, failed in life.unpassed(station.after, opening.part, opening.dut.variant):
            yield Message(
                "operation_failed" if failed else "operation_missing", operation=operation
            )
        most = station.max_attempts
        if most and life.failures_used(opening.part, station.operation) >= most:
            yield Message("attempts_used", most=most)
