"""What the gates learn of a unit, from a station's own archive and the route's."""

import shutil
import socket
from contextlib import contextmanager

import psycopg
import pytest

from pytest_unimeter._archive import units
from pytest_unimeter._archive.postgres.syncing import Sync, add_repair_on_server
from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._archive.units import Units
from pytest_unimeter._model.errors import ArchiveError, ConfigError
from pytest_unimeter._model.records import Mode, Verdict
from tests.archive.samples import attempt, faults, fill, repair, step, stored, wire
from tests.archive.test_formats import FORMAT_1, files
from tests.postgres import PASSWORD, sql

BAD, FAULT = wire(value=1.0), step(Verdict.ERROR)


def hipot(*cases, **changes):
    return attempt("U1", cases or None, **{"operation": "hipot", **changes})


def standing(own, route=None):
    with Archive(own) as archive:
        unit = Units(archive, route).look_up(["U1"], simulated=False)["U1"]
    return unit.last_verdict("WH-30", "hipot"), unit.failures("WH-30", "hipot")


@pytest.fixture(params=["own", "folder", "server"])
def look(request, folder, tmp_path):
    """Asks about what is in `folder`: as its station, or as another that is on its route."""

    def through_the_server():
        Sync(folder, database).run()
        return standing(tmp_path / "final", database)

    if request.param == "server":
        database = request.getfixturevalue("database")
        return through_the_server
    if request.param == "folder":
        return lambda: standing(tmp_path / "final", folder)
    return lambda: standing(folder)


def test_only_judging_production_attempts_of_that_part_and_operation_count(folder, look):
    others = [{"part": None}, {"operation": None}, {"mode": Mode.BENCH}, {"simulated": True}]
    fill(folder, [*(hipot(BAD, **each) for each in others), attempt("U2", operation="hipot")])
    assert look() == (None, 0)
    fill(folder, [hipot(BAD), hipot(), hipot(FAULT), hipot(BAD, wire(2, 1.0, blame="station"))])
    assert look() == ("PASS", 1)
    fill(folder, [hipot(BAD, FAULT)])
    assert look() == ("FAIL", 1)


def test_the_order_of_storing_beats_the_clock_and_a_repair_starts_again(folder, look):
    fill(folder, [hipot(day=9)])
    assert look() == ("PASS", 0)
    fill(folder, [hipot(BAD, day=8)])
    assert look() == ("FAIL", 1)
    repair(folder, "U1", day=7)
    assert look() == (None, 0)
    fill(folder, [hipot(day=6)])
    assert look() == ("PASS", 0)


def test_between_archives_the_clock_decides_and_a_synced_record_counts_once(tmp_path, database):
    one, two = tmp_path / "one", tmp_path / "two"
    fill(one, [hipot(BAD, day=0), hipot(day=1)])
    fill(two, [hipot(BAD, day=2)])
    Sync(two, database).run()
    assert standing(one, database) == standing(one, two) == standing(two, one) == ("FAIL", 2)
    Sync(one, database).run()
    assert standing(one, database) == standing(two, database) == ("FAIL", 2)
    fill(one, [hipot(day=3)])
    assert standing(one, database) == ("PASS", 2)


def test_a_clone_or_a_restored_backup_is_another_archive(folder, tmp_path, database):
    fill(folder, [attempt()])
    backup = shutil.copytree(folder, tmp_path / "backup")
    fill(folder, [attempt(), attempt(), hipot(day=1)])
    fill(backup, [hipot(BAD, day=2)])
    for each in (backup, folder):
        Sync(each, database).run()
    assert standing(tmp_path / "final", database) == ("FAIL", 1)


def test_a_repair_on_the_server_follows_all_that_it_has(folder, database):
    fill(folder, [hipot(BAD, day=40_000)])
    Sync(folder, database).run()
    add_repair_on_server(database, "U1", "Wu", "new pin")
    assert standing(folder, database) == (None, 0)
    assert faults(database) == []


def test_a_load_is_looked_up_at_once(folder):
    fill(folder, [attempt("A\x1d"), attempt("B", [BAD])])
    with Archive(folder) as archive:
        found = Units(archive, folder).look_up(["A\x1d", "B", "C"], simulated=False)
        assert Units(archive).look_up([], simulated=False) == {}
    assert [unit.last_verdict("WH-30", None) for unit in found.values()] == ["PASS", "FAIL", None]


def test_an_old_archive_on_the_route_is_read_unchanged(folder, tmp_path):
    old = shutil.copytree(FORMAT_1, tmp_path / "old")
    with Archive(folder) as archive:
        unit = Units(archive, old).look_up(["WH000001"], simulated=False)["WH000001"]
    assert (unit.last_verdict("WH-30", None), unit.failures("WH-30", None)) == ("PASS", 1)
    assert files(old) == files(FORMAT_1)


@contextmanager
def refusing(postgres, database):
    allow = f"ALTER DATABASE {database.rpartition('/')[2]} ALLOW_CONNECTIONS"
    sql(postgres.url(), f"{allow} false")
    yield
    sql(postgres.url(), f"{allow} true")


@contextmanager
def locked(_, database):
    with psycopg.connect(database) as connection:
        connection.execute("LOCK unimeter.records")
        yield


@pytest.mark.parametrize("outage", [refusing, locked])
def test_an_outage_of_the_server_is_an_error_until_it_is_over(
    folder, postgres, database, outage, monkeypatch
):
    fill(folder, [hipot()])
    Sync(folder, database).run()
    with Archive(folder) as archive:
        asking = Units(archive, database)
        with outage(postgres, database), monkeypatch.context() as patch:
            patch.setattr(units, "PATIENCE", 0.2)
            with pytest.raises(ArchiveError, match=r"postgresql://127\.0\.0\.1") as raised:
                asking.look_up(["U1"], simulated=False)
        assert PASSWORD not in str(raised.value)
        assert asking.look_up(["U1"], simulated=False)["U1"].attempts


def test_a_server_that_never_answers_is_given_up(folder, monkeypatch):
    monkeypatch.setattr(units, "PATIENCE", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        place = f"127.0.0.1:{silent.getsockname()[1]}/plant"
        with pytest.raises(ArchiveError, match=f"postgresql://{place} did not answer"):
            standing(folder, f"postgresql://station:{PASSWORD}@{place}")


def test_a_route_archive_that_is_not_there_is_an_error(folder, tmp_path):
    with pytest.raises(ArchiveError, match="there is no archive"):
        standing(folder, tmp_path / "hipot")
    assert not (tmp_path / "hipot").exists()
    with pytest.raises(ConfigError, match="cannot read the server's URL"):
        standing(folder, "postgresql://a:b@c@127.0.0.1/plant")
    assert stored(folder) == []
