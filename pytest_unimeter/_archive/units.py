"""A station's own archive and its route's, read as one for the questions about units."""

import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import TypeVar

from pytest_unimeter._archive.reading import Event, Filter, Reader, is_server, open_reader
from pytest_unimeter._archive.rows import storable
from pytest_unimeter._model.errors import ArchiveError, needs_extra
from pytest_unimeter._model.places import Damage

Answer = TypeVar("Answer")

PATIENCE = 2.0
"""How many seconds the route's archive has to answer."""


class Archives:
    """Some open archives, of which a server is the last. What several hold counts once."""

    def __init__(self, readers: Sequence[Reader]) -> None:
        self.readers = readers

    def events(self, serials: Collection[str], *, checked: bool = True) -> dict[str, list[Event]]:
        """For each serial, from first to last as far as that is known."""
        found: dict[str, list[Event]] = {storable(serial): [] for serial in serials}
        read = (reader.events(serials, checked=checked) for reader in self.readers)
        for event in _merged(chain.from_iterable(read)):
            found[event.serial].append(event)
        return {serial: found[storable(serial)] for serial in serials}

    def damage(self) -> list[Damage]:
        return [each for reader in self.readers for each in reader.damage()]

    def latest_with_a_route(self, part: str | None, *, simulated: bool) -> Event | None:
        found = (reader.latest_with_a_route(part, simulated=simulated) for reader in self.readers)
        intact = (each for each in reversed(_merged(chain(*found))) if not each.damage)
        return next(intact, None)

    def checks(self, station: str) -> list[Event]:
        return _merged(each for reader in self.readers for each in reader.checks(station))

    def misbehaved_checks(self) -> list[tuple[Event, Event | None]]:
        pairs = [each for reader in reversed(self.readers) for each in reader.misbehaved_checks()]
        return list({pair[0].place.hash: pair for pair in pairs}.values())

    def holders(self, components: Collection[str]) -> set[str]:
        return {each for reader in self.readers for each in reader.holders(components)}

    def component_spellings(self, serial: str) -> set[str]:
        return {each for reader in self.readers for each in reader.component_spellings(serial)}

    def lot_spellings(self, lot: str) -> set[str]:
        return {each for reader in self.readers for each in reader.lot_spellings(lot)}

    def holders_of_lot(self, lot: str) -> set[str]:
        return {each for reader in self.readers for each in reader.holders_of_lot(lot)}

    def serials(self, selection: Filter) -> set[str]:
        return {each for reader in self.readers for each in reader.serials(selection)}

    def other_spellings(self, serials: Collection[str], *, simulated: bool) -> dict[str, str]:
        found = (reader.other_spellings(serials, simulated=simulated) for reader in self.readers)
        return {serial: twin for each in found for serial, twin in each.items()}

    def sources(self, digest: str) -> dict[str, bytes]:
        return next(filter(None, (reader.sources(digest) for reader in self.readers)), {})

    def attachment(self, wanted_hash: str) -> bytes | None:
        found = (reader.attachment(wanted_hash) for reader in self.readers)
        return next((content for content in found if content is not None), None)


def _merged(events: Iterable[Event]) -> list[Event]:
    """An event keeps its place in the folder's chain, and takes its arrival from the server."""
    by_hash: dict[str, Event] = {}
    for event in events:
        first = by_hash.setdefault(event.place.hash, event)
        if first is not event:
            place = event.place._replace(chain=first.place.chain)
            by_hash[place.hash] = (event if first.damage else first)._replace(place=place)
    return sorted(by_hash.values(), key=lambda each: each.place.sort_key)


@contextmanager
def open_archives(
    locations: Iterable[str | Path], patience: float | None = None
) -> Iterator[Archives]:
    with ExitStack() as opened:
        yield Archives([opened.enter_context(open_reader(each, patience)) for each in locations])


class StationArchives:
    """Answers a running station. No connection to the route's is kept, so no outage lingers."""

    def __init__(self, folder: Path, route_archive: str | None) -> None:
        """Raises `ConfigError` for a URL that cannot be used."""
        self._locations, self._name = [str(folder)], str(route_archive)
        if is_server(self._name):
            with needs_extra("postgres"):
                from pytest_unimeter._archive.postgres.server import Server
            self._name = Server(self._name).name
        if route_archive and Path(route_archive).resolve() != folder.resolve():
            self._locations.append(route_archive)

    def ask(self, question: Callable[[Archives], Answer]) -> Answer:
        """Raises `ArchiveError` if the route's archive does not answer within `PATIENCE`."""

        def ask() -> Answer:
            with open_archives(self._locations, PATIENCE) as archives:
                return question(archives)

        if len(self._locations) == 1:
            return ask()
        answer: Future[Answer] = Future()

        def hand_over() -> None:
            try:
                answer.set_result(ask())
            except Exception as error:
                answer.set_exception(error)

        # In a thread, since no time-out covers a name look-up, a dead share or a hung server.
        threading.Thread(target=hand_over, name="unimeter-route", daemon=True).start()
        try:
            return answer.result(PATIENCE)
        except TimeoutError:
            raise ArchiveError(
                f"the archive {self._name} did not answer within {PATIENCE:g} s. "
                "Check the network, and that the server is running."
            ) from None
