"""What a station's gates need to know of a unit, from its own archive and the route's together."""

import threading
from collections.abc import Collection, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import NamedTuple

from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._archive.reading import Event, is_server, open_reader
from pytest_unimeter._archive.rows import storable
from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._model.errors import ArchiveError, needs_extra
from pytest_unimeter._model.records import Mode, Record, Verdict, judges

PATIENCE = 2.0
"""How many seconds the route's archive has to answer."""


class Unit(NamedTuple):
    """A serial's production attempts since its last repair, from first to last."""

    attempts: Sequence[Record]
    """As in an `Outline`, without the measurements that passed."""

    def failures(self, part: str | None, operation: str | None) -> int:
        return sum(each.verdict is Verdict.FAIL for each in self._at(part, operation))

    def last_verdict(self, part: str | None, operation: str | None) -> Verdict | None:
        """PASS or FAIL, as the last judging attempt found the part. None without one."""
        judging = [each for each in self._at(part, operation) if judges(each)]
        if not judging:
            return None
        return Verdict.PASS if judging[-1].verdict is Verdict.PASS else Verdict.FAIL

    def _at(self, part: str | None, operation: str | None) -> list[Record]:
        return [each for each in self.attempts if (each.part, each.operation) == (part, operation)]


class Units:
    """Looks up serials. It keeps no connection to the route's archive, so no outage lingers."""

    def __init__(self, archive: Archive, route_archive: str | Path | None = None) -> None:
        """Raises `ConfigError` for a URL that cannot be used."""
        self._archive = archive
        self._route_archive = route_archive
        self._name = str(route_archive)
        if is_server(self._name):
            with needs_extra("postgres"):
                from pytest_unimeter._archive.postgres.server import Server
            self._name = Server(self._name).name
        elif route_archive and Path(route_archive) == archive.folder:
            self._route_archive = None

    def look_up(self, serials: Collection[str], *, simulated: bool) -> dict[str, Unit]:
        """Raises `ArchiveError` if the route's archive does not answer within `PATIENCE`."""
        with self._archive.reader() as reader:
            own = reader.events(serials)
        elsewhere = self._ask(self._route_archive, serials) if self._route_archive else []
        events = sorted({event.hash: event for event in (*elsewhere, *own)}.values())
        return {serial: _unit(storable(serial), events, simulated) for serial in serials}

    def _ask(self, location: str | Path, serials: Collection[str]) -> list[Event]:
        """In a thread, since no time-out covers a name look-up, a dead share or a hung server."""
        answer: Future[list[Event]] = Future()

        def ask() -> None:
            try:
                with open_reader(location, PATIENCE) as reader:
                    events = reader.events(serials)
            except Exception as error:
                answer.set_exception(error)
            else:
                answer.set_result(events)

        threading.Thread(target=ask, name="unimeter-route", daemon=True).start()
        try:
            return answer.result(PATIENCE)
        except TimeoutError:
            raise ArchiveError(
                f"the archive {self._name} did not answer within {PATIENCE:g} s. "
                "Check the network, and that the server is running."
            ) from None


def _unit(serial: str, events: Sequence[Event], simulated: bool) -> Unit:
    own = [event for event in events if event.serial == serial]
    start = max((place + 1 for place, event in enumerate(own) if not event.report), default=0)
    records = (Outline.of(event.body).record for event in own[start:])
    wanted = (Mode.PRODUCTION, simulated)
    return Unit([each for each in records if (each.mode, each.dut.simulated) == wanted])
