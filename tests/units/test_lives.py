"""Made-up lives of units, whose true order is known, against what the archives make of them."""

import random
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pytest_unimeter._archive.formats import encode, entry_body, serialised
from pytest_unimeter._archive.postgres.destination import ServerDestination
from pytest_unimeter._archive.reading import Event, Kind
from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._archive.syncing import Sync
from pytest_unimeter._archive.units import Archives, open_archives
from pytest_unimeter._model.places import Place
from pytest_unimeter._model.records import Record, Repair, Void
from pytest_unimeter._units.release import releases
from tests.archive.samples import MARCH, store, wire
from tests.postgres import database, postgres  # noqa: F401
from tests.units.samples import FAULT, at

ROUTE = ("continuity", "hipot", "final")
STATIONS, VARIANTS, CHANNELS = ("one", "two", "three"), ("A", "B"), frozenset({1, 2})
CLOCK_ERRORS = [timedelta(hours=hours) for hours in (0, 0, -1, 1, -720, 720)]


class PlantInMemory:
    """Stations and their server, as `Place` describes them. It stands in for a `Reader`."""

    def __init__(self):
        self._now, self._server = MARCH, []
        self._chains = {station: [] for station in STATIONS}

    def now(self):
        self._now += timedelta(seconds=1)
        return self._now

    def store(self, station, entry):
        chain = self._chains[station]
        if isinstance(entry, Record):
            entry = replace(entry, dut=replace(entry.dut, attempt=len(chain) + 1))
            kind, body, clock = Kind.ATTEMPT, encode(entry), entry.started
        else:
            kind = Kind.REPAIR if isinstance(entry, Repair) else Kind.VOID
            body, clock = serialised(entry_body(entry)), entry.at
        moment = max([clock, *(each.place.moment for each in chain)])
        place = Place(moment, len(chain) + 1, f"{station}{len(chain)}", station)
        chain.append(Event(place, kind, "U0", body, Path("report.xml")))
        return entry

    def sync(self, station):
        known = sum(each.place.chain == station for each in self._server)
        for event in self._chains[station][known:]:
            arrived = self.now()
            moment, arrival = min(event.place.moment, arrived), len(self._server) + 1
            place = event.place._replace(moment=moment, arrival=arrival, arrived=arrived)
            self._server.append(event._replace(place=place))

    def release(self, serial):
        return releases(Archives([self]), [serial])[0]

    def events(self, serials, checked):
        return self._server

    def damage(self):
        return []

    misbehaved_checks = damage


class RealPlant:
    def __init__(self, folder, url, opened):
        self._url, self._server = url, opened.enter_context(closing(ServerDestination(url)))
        self._archives = {each: opened.enter_context(Archive(folder / each)) for each in STATIONS}

    def now(self):
        return datetime.now(UTC)

    def store(self, station, entry):
        archive = self._archives[station]
        return store(archive, entry) if isinstance(entry, Record) else archive.add(entry)

    def sync(self, station):
        Sync(self._archives[station].folder, self._server).run()

    def release(self, serial):
        with open_archives([self._url]) as archives:
            return releases(archives, [serial])[0]


@dataclass(eq=False)
class Fact:
    """What really happened in an attempt. A station error ran nothing."""

    operation: str
    variant: str
    ran: frozenset
    failed: frozenset
    record: Record

    @property
    def passed(self):
        return bool(self.ran and not self.failed)


class Unit:
    """Goes through a plant, and keeps the truth: its attempts since its last repair, in order."""

    def __init__(self, serial, plant, chance):
        self.serial, self.plant, self.chance = serial, plant, chance
        self.truth, self.attempts = [], []
        self.clock_errors, self.syncs_late = [timedelta()], False

    def test(self, operation, variant, ran=CHANNELS, failed=frozenset()):
        cases = [wire(channel, 0.2 if channel in failed else 0.1) for channel in sorted(ran)]
        station = self.chance.choice(STATIONS)
        place = {"route": ROUTE, "after": ROUTE[: ROUTE.index(operation)][-1:], "station": station}
        record = at(operation, cases or FAULT, self.serial, variant=variant, **place)
        record = self._store(station, replace(record, started=self._clock()))
        self.truth.append(Fact(operation, variant, ran, failed, record))
        self.attempts.append(self.truth[-1])

    def repair(self):
        entry = Repair(serial=self.serial, at=self._clock(), by="Li", note="mended")
        self._store(self.chance.choice(STATIONS), entry)
        self.truth = []

    def void(self, fact):
        entry = Void.of(fact.record, at=self._clock(), by="Li", note="wrong scan")
        self._store(self.chance.choice(STATIONS), entry)
        self.truth = [each for each in self.truth if each is not fact]

    def live(self):
        """The route, and some mishaps before, between and after its operations."""
        chance = self.chance
        for operation in [*ROUTE, None]:
            while chance.random() < 0.4:
                self._meet_a_mishap()
            if operation and chance.random() < 0.95:
                self.test(operation, "A")
        for station in chance.sample(STATIONS, len(STATIONS)):
            self.plant.sync(station)

    def _meet_a_mishap(self):
        chance = self.chance
        operation, variant = chance.choice(ROUTE), chance.choice("AAAB")
        some = frozenset({chance.choice(sorted(CHANNELS))})
        match chance.choice(["failure", "failure", "retest", "error", "repair", "void"]):
            case "failure":
                self.test(operation, variant, failed=some)
                if chance.random() < 0.5:
                    self.test(operation, chance.choice("AAAB"), chance.choice([CHANNELS, some]))
            case "retest":
                self.test(operation, variant, chance.choice([CHANNELS, some]))
            case "error":
                self.test(operation, variant, frozenset())
            case "repair":
                self.repair()
            case "void" if self.attempts:
                self.void(chance.choice(self.attempts))

    def _clock(self):
        return self.plant.now() + self.chance.choice(self.clock_errors)

    def _store(self, station, entry):
        entry = self.plant.store(station, entry)
        if not self.syncs_late or self.chance.random() < 0.3:
            self.plant.sync(station)
        return entry

    def has_truly_passed(self, operations, variant):
        """Each of them, with every failure there made good."""
        for position, fact in enumerate(self.truth):
            retests = (
                each
                for each in self.truth[position:]
                if each.passed and (each.operation, each.variant) == (fact.operation, fact.variant)
            )
            is_standing = fact.failed and not any(fact.failed <= each.ran for each in retests)
            if is_standing and fact.operation in operations:
                return False
        passes = {each.operation for each in self.truth if each.passed and each.variant == variant}
        return passes >= set(operations)

    def is_truly_good(self):
        has_passed = any(self.has_truly_passed(ROUTE, variant) for variant in VARIANTS)
        return has_passed and self.truth[-1].passed


def follow(serial, plant, seed):
    """Returns whether the unit was certified after its life, and before it was put right."""
    unit = Unit(serial, plant, random.Random(seed))
    has_wrong_clocks, unit.syncs_late = bool(seed & 1), bool(seed & 2)
    unit.clock_errors = CLOCK_ERRORS if has_wrong_clocks else unit.clock_errors
    unit.live()
    found = plant.release(serial)
    is_certified = not found.reasons
    admitted = [v for v in VARIANTS if not any(found.life.unpassed(["hipot"], "WH-30", v))]
    # A wrong clock and a late sync together can deceive both witnesses, and nothing could tell.
    if not (has_wrong_clocks and unit.syncs_late):
        assert unit.is_truly_good() or not is_certified, seed
        assert all(unit.has_truly_passed(ROUTE[:2], variant) for variant in admitted), seed
    if not (has_wrong_clocks or unit.syncs_late) and {e.variant for e in unit.attempts} == {"A"}:
        assert is_certified == unit.is_truly_good(), seed

    unit.clock_errors, unit.syncs_late = [timedelta()], False
    variants = ["B", "A"]
    if unit.chance.random() < 0.5:
        unit.repair()
        variants = ["A"]
    for variant in variants:
        for operation in ROUTE:
            unit.test(operation, variant)
    assert plant.release(serial).reasons == [], seed
    return is_certified


def test_no_unit_is_certified_wrongly_and_each_can_earn_its_certificate():
    certified = [follow("U0", PlantInMemory(), seed) for seed in range(400)]
    assert 60 < sum(certified) < 340  # Both outcomes are common.


def test_the_same_holds_with_real_folders_and_a_real_server(tmp_path, database):  # noqa: F811
    with ExitStack() as opened:
        plant = RealPlant(tmp_path, database, opened)
        real = {seed: follow(f"U{seed}", plant, seed) for seed in range(4, 8)}
    assert real == {seed: follow("U0", PlantInMemory(), seed) for seed in real}
    assert set(real.values()) == {True, False}
