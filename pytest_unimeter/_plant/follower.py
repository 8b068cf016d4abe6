"""Follows an archive by a cursor, and keeps the live page's figures and the alerts up to date."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import islice
from typing import TypeVar

from pytest_unimeter._analysis.figures import Contribution
from pytest_unimeter._analysis.periods import Zone, parse_moment
from pytest_unimeter._analysis.wording import natural_order
from pytest_unimeter._archive.reading import Cursor, Filter, Reader, open_reader
from pytest_unimeter._archive.signs import SILENCE, SignOfLife
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Mode, Record
from pytest_unimeter._plant.alerts.board import Alert, Board
from pytest_unimeter._plant.alerts.production import ProductionWatch, product_of
from pytest_unimeter._plant.alerts.upkeep import calibration_alerts, sign_alerts
from pytest_unimeter._plant.attempts import DayCount, add_shares, contributions, outlines_among
from pytest_unimeter._plant.overview import Outcome, Overview, StationFigures

Item = TypeVar("Item")
Links = dict[str, str]
"""The serials of some links, by their hashes."""

PATIENCE = 30
"""How many seconds a server has for a query about a few serials."""

_BATCH = 200
_ATTEMPTS_AT_THE_START = 1500
"""So many of each station's latest attempts teach the alerts what is usual."""
_LATEST, _TOP_FAILURES = 30, 3
_NEWS = timedelta(hours=1)
"""Nobody is told of an alert that came and went in older records, as a first sync brings them."""
_RETIRED = timedelta(days=14)
"""A station leaves the page once the others have worked so long without it."""


class _Station:
    """Owns what one station's records have told."""

    def __init__(self) -> None:
        self.watch = ProductionWatch()
        self.latest: deque[Outcome] = deque(maxlen=_LATEST)
        self.calibrations: Mapping[str, str] = {}

    def take(self, attempt: Contribution) -> None:
        record = attempt.outline.record
        verdict = "refused" if record.refused else record.verdict.value
        self.latest.append(Outcome(record.dut.serial, verdict, record.started, product_of(record)))
        self.calibrations = {
            i.name: i.calibration_due for i in record.instruments if i.calibration_due
        }
        self.watch.take(attempt)

    def forget(self, voided: Record) -> None:
        attempt = voided.dut.serial, voided.started
        kept = (each for each in self.latest if (each.serial, each.started) != attempt)
        self.latest = deque(kept, maxlen=_LATEST)


class Follower:
    """Owns the cursor, and all that is known of the links before it.

    Each step reads first and then changes the state, so a failure of the archive loses nothing.
    """

    overview: Overview

    def __init__(
        self,
        location: str,
        zone: Zone,
        simulated: bool,
        tell: Callable[[Alert, bool], None],
        clock: Callable[[], datetime] = lambda: datetime.now(UTC),
    ) -> None:
        """Reads today's and the latest records, or raises `ArchiveError`."""
        self._location, self._zone, self._clock = location, zone, clock
        self._wanted = Filter(mode=Mode.PRODUCTION, simulated=simulated)
        self._board = Board(tell)
        self._stations: dict[str, _Station] = {}
        self._back_at: datetime | None = None
        """When the archive last came back after an outage."""
        with open_reader(location) as reader:
            self._start(reader)
            self._publish(reader)

    def refresh(self) -> None:
        try:
            with open_reader(self._location, PATIENCE) as reader:
                if self.overview.problem:
                    self._back_at = reader.now()
                if (batches := self._new_links(reader)) is None:
                    self._start(reader)
                else:
                    self._catch_up(reader, batches)
                if self._today != self._present_day():
                    self._count_the_day(reader)
                self._publish(reader)
        except ArchiveError as error:
            self.overview = replace(self.overview, problem=str(error))

    def _start(self, reader: Reader) -> None:
        latest, cursor, stations = reader.stations(self._wanted), reader.newest(), {}
        for name in _in_use(latest, reader.now()):
            stations[name] = _Station()
            links = reader.latest(replace(self._wanted, station=name), _ATTEMPTS_AT_THE_START)
            for batch in map(dict, _batches(links.items())):
                outlines = outlines_among(reader.events(batch.values()), self._wanted)
                for attempt in contributions(outlines, self._wanted, batch):
                    stations[name].take(attempt)
        self._count_the_day(reader)
        for name in self._stations.keys() - stations:
            self._board.show(name, ())
        self._stations, self._cursor = stations, cursor

    def _present_day(self) -> Filter:
        return replace(self._wanted, since=parse_moment("today", self._zone, self._clock()))

    def _count_the_day(self, reader: Reader) -> None:
        today, counts = self._present_day(), dict[str, DayCount]()
        for serials in _batches(reader.serials(today)):
            add_shares(counts, outlines_among(reader.events(serials), self._wanted), today)
        self._today, self._counts = today, counts

    def _new_links(self, reader: Reader) -> list[tuple[Links, Cursor]] | None:
        """Batches of new links, each with the cursor after it. None if the archive was restored."""
        batches: list[tuple[Links, Cursor]] = []
        cursor = self._cursor
        while found := reader.since(cursor, _BATCH):
            if found[1] == cursor:
                return batches
            events, cursor = found
            batches.append(({each.place.hash: each.serial for each in events}, cursor))
        return None

    def _catch_up(self, reader: Reader, batches: list[tuple[Links, Cursor]]) -> None:
        unseen = {link for batch, _ in batches for link in batch}
        for batch, cursor in batches:
            events = reader.events(batch.values())
            before = outlines_among((e for e in events if e.place.hash not in unseen), self._wanted)
            unseen.difference_update(batch)
            after = outlines_among((e for e in events if e.place.hash not in unseen), self._wanted)
            add_shares(self._counts, before, self._today, -1)
            add_shares(self._counts, after, self._today)
            counted = {each.hash for each in after}
            for each in before:
                if each.hash not in counted and each.station in self._stations:
                    self._stations[each.station].forget(each.record)
            for attempt in contributions(after, self._wanted, batch):
                name = attempt.outline.station
                station = self._stations.setdefault(name, _Station())
                station.take(attempt)
                if self._clock() - attempt.outline.record.started < _NEWS:
                    self._board.show(name, station.watch.alerts)
            self._cursor = cursor

    def _publish(self, reader: Reader) -> None:
        signs = {
            s.station: s for s in reader.signs_of_life() if s.simulated == self._wanted.simulated
        }
        now = reader.now().astimezone(self._zone)
        heard = {name: own.latest[-1].started for name, own in self._stations.items() if own.latest}
        heard |= {name: max(s.heard_at, heard.get(name, s.heard_at)) for name, s in signs.items()}
        in_use = sorted(_in_use(heard, now), key=natural_order)
        for name in self._stations.keys() - in_use:
            del self._stations[name]
            self._board.show(name, ())
        for name, station in self._stations.items():
            self._board.show(name, station.watch.alerts)
        upkeep = [each for name in in_use for each in self._upkeep(name, signs.get(name), now)]
        self._board.show(None, upkeep)
        stations = [self._figures(name, signs.get(name), heard[name], now) for name in in_use]
        self.overview = Overview(stations, self._board.standing(), now, time.monotonic())

    def _upkeep(self, name: str, sign: SignOfLife | None, now: datetime) -> Iterator[Alert]:
        due_dates = (sign or self._stations[name]).calibrations
        yield from calibration_alerts(name, due_dates, now)
        # No station could be heard during an outage, and each needs a while to call again.
        is_excused = self._back_at is not None and now - self._back_at < SILENCE
        for alert in sign_alerts(sign, now) if sign else ():
            if not (is_excused and alert.kind == "silent") or alert in self.overview.alerts:
                yield alert

    def _figures(
        self, name: str, sign: SignOfLife | None, heard_at: datetime, now: datetime
    ) -> StationFigures:
        count, station = self._counts.get(name, DayCount()), self._stations.get(name)
        # A station of version 1 gives no sign of life but its records.
        state = sign.state(now) if sign else "running" if now - heard_at < SILENCE else "stopped"
        return StationFigures(
            station=name,
            state=state,
            heard_at=heard_at,
            units=count.units,
            first_pass_yield=count.first_pass_yield,
            top_failures=count.top_failures(_TOP_FAILURES),
            latest=tuple(station.latest) if station else (),
        )


def _in_use(heard: Mapping[str, datetime], now: datetime) -> list[str]:
    newest = min(now, max(heard.values(), default=now))
    return [name for name, moment in heard.items() if newest - moment < _RETIRED]


def _batches(items: Iterable[Item]) -> Iterator[list[Item]]:
    rest = iter(items)
    while batch := list(islice(rest, _BATCH)):
        yield batch
