"""The live figures and the alerts, as records reach a folder."""

import json
import random
import shutil
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import pytest

from pytest_unimeter._archive.signs import SignOfLife, leave_sign
from pytest_unimeter._model.records import Dut, Mode, Verdict
from pytest_unimeter._plant.follower import Follower
from tests.archive.samples import MARCH, SCANNER, attempt, edit, fill, step, void, wire
from tests.commands import run

BAD = [wire(1, 0.2)]
SECOND = timedelta(seconds=1)
CHINA = timezone(timedelta(hours=8))


class Watched:
    """A follower of a folder, whose day is the first of March in China."""

    def __init__(self, folder):
        self.folder, self.now, self.told, self._count = folder, MARCH, [], 0
        fill(folder, [])
        self.restart()

    def restart(self):
        self.follower = Follower(str(self.folder), CHINA, False, self._hear, lambda: self.now)

    def _hear(self, alert, has_started):
        self.told.append((alert.kind, alert.station, alert.subject, has_started))

    def add(self, records):
        stored = fill(self.folder, records)
        self.follower.refresh()
        return stored

    def test(self, *cases_of_each, nest=None, **changes):
        """New DUTs, a second apart."""
        numbered = list(enumerate(cases_of_each, self._count))
        self._count += len(numbered)
        changes = {"instruments": (), **changes}
        return self.add(
            attempt(cases=cases, dut=Dut(f"S{n}", nest=nest), started=MARCH + n * SECOND, **changes)
            for n, cases in numbered
        )

    def sign(self, station="EOL-1", seconds_ago=0, **changes):
        heard_at = datetime.now(UTC) - seconds_ago * SECOND
        usual = {"simulated": False, "is_running": True, "free_bytes": 10**10}
        leave_sign(self.folder, SignOfLife(station=station, heard_at=heard_at, **usual | changes))
        self.follower.refresh()

    @property
    def stations(self):
        return {each.station: each for each in self.follower.overview.stations}

    @property
    def alerts(self):
        return [(each.kind, each.subject) for each in self.follower.overview.alerts]

    def figures(self):
        own = (each for each in self.stations.values() if each.units)
        return {
            each.station: (each.units, each.first_pass_yield, each.top_failures) for each in own
        }

    def figures_of_stats(self):
        day = self.now.astimezone(CHINA).date()
        printed = run(
            f"stats --archive {self.folder} --since {day} --tz +08:00 --by station --json"
        )
        return {
            group["station"]: (
                group["units"],
                group["first_pass_yield"],
                [(each["name"], each["units"]) for each in group["pareto"][:3]],
            )
            for group in json.loads(printed.stdout)["groups"]
            if group["units"]
        }


@pytest.fixture
def plant(tmp_path):
    return Watched(tmp_path / "archive")


def muddled(chance, count):
    """Few serials, so most attempts are retests: over three days, and in no order."""
    for _ in range(count):
        cases = [wire(channel, chance.choice([0.1] * 5 + [0.2])) for channel in range(1, 5)]
        yield attempt(
            f"S{chance.randrange(60)}",
            chance.choice([cases] * 9 + [[step(Verdict.ERROR)]]),
            started=MARCH + timedelta(hours=chance.uniform(-30, 20)),
            station=chance.choice("ABC"),
            part=chance.choice("PPQ"),
            operation=chance.choice([None, "hipot", "final"]),
            mode=chance.choice([Mode.PRODUCTION] * 9 + [Mode.BENCH]),
            simulated=chance.random() < 0.1,
        )


def test_the_live_figures_are_those_of_stats(plant):
    chance = random.Random(1)
    for count in (40, 1, 3, 230, 10):  # 230 is more than one batch.
        stored = plant.add(muddled(chance, count))
        assert plant.figures() == plant.figures_of_stats() != {}
        void(plant.folder, chance.choice(stored))
        plant.follower.refresh()
        assert plant.figures() == plant.figures_of_stats()
    followed = plant.figures()
    plant.restart()
    assert plant.figures() == followed
    plant.now += timedelta(hours=8)  # It is midnight in China.
    plant.follower.refresh()
    assert plant.figures() == plant.figures_of_stats() != followed


def test_a_restored_archive_is_read_afresh(plant, tmp_path):
    plant.test([wire()])
    shutil.copytree(plant.folder, tmp_path / "backup")
    plant.test(*[BAD] * 5)
    shutil.rmtree(plant.folder)
    plant.follower.refresh()
    assert plant.follower.overview.is_stale
    assert plant.stations["EOL-1"].units == 6
    (tmp_path / "backup").rename(plant.folder)
    plant.follower.refresh()
    assert not plant.follower.overview.is_stale
    assert plant.stations["EOL-1"].units == 1
    assert [told[-1] for told in plant.told] == [True, False]


def test_an_edited_record_is_left_out(plant):
    plant.test([wire()], BAD)
    edit(plant.folder, "UPDATE records SET body = 'nonsense' WHERE serial = 'S0'")
    plant.restart()
    assert plant.figures() == {"EOL-1": (1, 0, [("test_wires:CH1", 1)])}


def test_a_voided_pass_is_no_longer_a_stations_latest_verdict(plant):
    _, mistaken = plant.test(BAD, [wire()])
    void(plant.folder, mistaken)
    plant.follower.refresh()
    assert [(each.serial, each.verdict) for each in plant.stations["EOL-1"].latest] == [
        ("S0", "FAIL")
    ]


def test_five_parts_in_a_row_are_told_once_even_between_two_looks(plant):
    plant.add([attempt("RETESTED", BAD, instruments=())] * 6 + [attempt(instruments=())])
    plant.test(BAD, BAD, BAD, BAD)
    assert not plant.told
    plant.test([step(Verdict.ERROR)], BAD, BAD, [wire()])
    assert plant.told == [("run", "EOL-1", "", True), ("run", "EOL-1", "", False)]


def test_what_came_and_went_long_ago_is_no_news(plant):
    plant.now += timedelta(days=1)
    plant.test(*[BAD] * 5, [wire()])
    assert not plant.told
    plant.test(*[BAD] * 5)
    assert plant.told == [("run", "EOL-1", "", True)]


def test_a_failing_nest_is_named_but_not_each_nest_of_a_failing_station(plant):
    for _ in range(5):
        plant.test(BAD, nest="2")
        plant.test([wire()], nest="1")
    assert plant.alerts == [("run", "2")]
    for nest in "34" * 5:
        plant.test(BAD, nest=nest)
    assert plant.alerts == [("run", ""), ("run", "2")]


def test_drift_and_yield_are_found_again_after_a_restart_and_new_limits_end_a_drift(plant):
    plant.test(*[[wire(1), wire(2)]] * 200)
    plant.test(*([wire(1, 0.2 if n % 4 else 0.1, high=None), wire(2, 0.107)] for n in range(50)))
    assert plant.alerts == [("yield", "WH-30"), ("drift", "test_wires:CH2")]
    plant.restart()
    assert plant.alerts == [("yield", "WH-30"), ("drift", "test_wires:CH2")]
    plant.test([wire(2, 0.107, high=0.12)])
    assert plant.alerts == [("yield", "WH-30")]


def test_retests_do_not_lower_the_yield(plant):
    plant.test(*[[wire()]] * 200, BAD)
    plant.add([attempt("S200", BAD, day=1, instruments=())] * 30)
    assert not plant.told


def test_a_station_is_running_silent_or_stopped(plant):
    for sign, state in [
        ({"seconds_ago": 100}, "running"),
        ({"seconds_ago": 121}, "silent"),
        ({"seconds_ago": 500, "is_running": False}, "stopped"),
    ]:
        plant.sign(**sign)
        assert plant.stations["EOL-1"].state == state
    assert plant.told == [("silent", "EOL-1", "", True), ("silent", "EOL-1", "", False)]
    plant.sign("REHEARSAL", simulated=True)
    assert list(plant.stations) == ["EOL-1"]


def test_no_station_is_blamed_for_the_archives_outage(plant, tmp_path):
    plant.sign()
    plant.folder.rename(tmp_path / "away")
    plant.follower.refresh()
    (tmp_path / "away").rename(plant.folder)
    plant.sign(seconds_ago=600)
    assert plant.stations["EOL-1"].state == "silent"
    assert not plant.told


def test_a_retired_station_leaves_with_its_alerts(plant):
    plant.sign("OLD", seconds_ago=15 * 86400)
    assert plant.alerts == [("silent", "")]
    plant.sign("NEW")
    assert (list(plant.stations), plant.alerts) == (["NEW"], [])


def test_calibration_and_disk(plant):
    today = datetime.now(CHINA).date()
    due = {name: str(today + timedelta(days)) for name, days in (("a", -1), ("b", 30), ("c", 32))}
    plant.sign(free_bytes=10**9 - 1, calibrations=due)
    assert plant.alerts == [("disk", ""), ("calibration", "a"), ("calibration", "b")]
    plant.sign(free_bytes=10**9)
    assert plant.alerts == []


def test_a_station_without_signs_of_life_goes_by_its_records(plant):
    plant.test([wire()], instruments=(replace(SCANNER, calibration_due="2026-03-02"),))
    assert plant.stations["EOL-1"].state == "stopped"
    assert plant.alerts == [("calibration", "scanner")]
