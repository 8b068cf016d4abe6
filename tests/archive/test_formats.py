"""What was stored in each format opens whole. The folders beside this file must never change.

Version 1.0 wrote `format_1` and `format_1_plant`, whose server holds the archive `a` and another.
Version 1.1 wrote `format_2` and `format_2_plant`, and version 2.0 `format_3_plant`. On the server
of `format_2_plant`, the other archive lacks the failure of the unit LOST.
"""

import csv
import fcntl
import io
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime
from hashlib import sha256
from pathlib import Path

import psycopg
import pytest

from pytest_unimeter._archive.formats import decode, encode
from pytest_unimeter._archive.reading import Filter, open_reader
from pytest_unimeter._archive.signs import SignOfLife, leave_sign
from pytest_unimeter._archive.sqlite.store import DATABASE, Archive
from pytest_unimeter._archive.writing import sync_once
from pytest_unimeter._exports import EXPORTS
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Record
from tests.archive.samples import (
    attempt,
    copied,
    edit,
    examples,
    faults,
    fill,
    fill_with_a_repair,
    fill_with_a_void,
    recover,
    routed,
    step,
    stored,
    varied,
    wire,
)
from tests.postgres import PASSWORD, sql

FORMAT_1, PLANT, FORMAT_2, PLANT_2, PLANT_3 = (
    Path(__file__).parent / f"format_{name}" for name in ("1", "1_plant", "2", "2_plant", "3_plant")
)


@pytest.fixture
def old_server(database):
    sql(database, (PLANT / "server.sql").read_bytes())
    return database


def files(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def verdicts(location, serial):
    """As `history` gives them, which must be as `export` and `stats` get them."""
    with open_reader(location) as reader:
        history = [each for each in reader.life(serial) if isinstance(each, Record)]
        assert history == list(reader.records(Filter(serial=serial)))
    return [each.verdict for each in history]


def exported(location, form):
    with open_reader(location) as reader:
        return b"".join(EXPORTS[form].write(reader, Filter()))


def test_an_archive_of_format_1_is_read_verified_and_continued(folder):
    shutil.copytree(FORMAT_1, folder)
    first, *_ = records = stored(folder)
    assert " ".join(each.verdict for each in records) == "FAIL PASS PASS ERROR PASS PASS PASS"
    assert first.cases == (wire(1), wire(2, 0.1324), wire(3, None), step(None))
    assert records[2].cases == varied()[2].cases
    shutil.rmtree(first.report.parent)
    assert [record.dut.serial for record in recover(folder)] == ["WH000007"]
    assert first.report.read_bytes() == (FORMAT_1 / first.report.relative_to(folder)).read_bytes()
    assert fill(folder, [attempt()])[0].dut.attempt == 3
    assert faults(folder) == []


def test_reading_an_old_archive_changes_nothing(folder):
    shutil.copytree(FORMAT_1, folder)
    (folder / ".running").mkdir()
    assert faults(folder) == []
    assert all(exported(folder, form) for form in ("csv", "json", "junit"))
    assert verdicts(folder, "WH000001") == ["FAIL", "PASS"]
    assert stored(folder, Filter(operation="final")) == []
    assert files(folder) == files(FORMAT_1)


@pytest.mark.parametrize(
    "fixture", [FORMAT_1, FORMAT_2, PLANT_2 / "a", PLANT_3 / "a"], ids=["1", "2", "2 graded", "3"]
)
def test_every_report_is_rebuilt_byte_for_byte(folder, fixture):
    shutil.copytree(fixture, folder, ignore=shutil.ignore_patterns("*.xml"))
    assert faults(folder) == []
    assert files(folder) == files(fixture)


def test_an_archive_of_format_2_is_read_and_continued(folder, tmp_path):
    shutil.copytree(FORMAT_2, folder)
    fill_with_a_repair(tmp_path / "again")
    with open_reader(folder) as kept, open_reader(tmp_path / "again") as again:
        assert [encode(each) for each in kept.records()] == list(map(encode, again.records()))
        assert kept.life("R1")[1] == again.life("R1")[1]
    assert fill(folder, [attempt("R1")])[0].dut.attempt == 3
    assert faults(folder) == []


def test_a_body_with_fields_of_a_later_version_is_read():
    record = routed()[1]
    body = json.loads(encode(record))
    for place in (body, body["dut"], body["logs"][0], body["measurements"]["same"]):
        place["later"] = 1
    body["measurements"]["each"]["latest"] = [1, 2]
    assert decode(json.dumps(body)) == record


def test_an_upgrade_keeps_every_old_row_and_the_chain_goes_on(folder):
    shutil.copytree(PLANT / "a", folder)
    before = edit(folder, "SELECT * FROM records")
    assert verdicts(folder, "CLOCK") == ["PASS", "FAIL"]
    fill_with_a_repair(folder)
    after = edit(folder, f"SELECT * FROM records LIMIT {len(before)}")
    assert [row[: len(before[0])] for row in after] == before
    assert edit(folder, "PRAGMA user_version") == [(3,)]
    assert faults(folder) == []
    hashes = edit(folder, "SELECT report_hash FROM records")
    assert {(sha256(each.report.read_bytes()).hexdigest(),) for each in stored(folder)} == {*hashes}


@pytest.mark.parametrize(("plant", "number"), [(PLANT, 1), (PLANT_2, 2)], ids=["1", "2"])
def test_a_kill_in_mid_upgrade_leaves_the_old_format(folder, plant, number):
    shutil.copytree(plant / "a", folder)
    dying = """if True:
        import os, pathlib, sqlite3, sys
        from pytest_unimeter._archive.sqlite.store import Archive

        def connect(*arguments, plain=sqlite3.connect, **options):
            connection = plain(*arguments, **options)
            connection.set_trace_callback(lambda sql: sql == "COMMIT" and os._exit(9))
            return connection

        sqlite3.connect = connect
        Archive(pathlib.Path(sys.argv[1]))
    """
    assert subprocess.run([sys.executable, "-c", dying, folder]).returncode == 9
    assert edit(folder, "PRAGMA user_version") == [(number,)]
    assert len(fill_with_a_void(folder)) == 4
    assert faults(folder) == []


@pytest.mark.parametrize("fixture", [FORMAT_1, FORMAT_2], ids=["1", "2"])
def test_no_upgrade_happens_under_a_live_old_station(folder, fixture):
    shutil.copytree(fixture, folder)
    (folder / ".running").mkdir()
    with (folder / ".running" / "old").open("xb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # As version 1 does.
        with pytest.raises(ArchiveError, match="a station of an older version is using it"):
            Archive(folder)
        assert faults(folder) == []
    assert (folder / DATABASE).read_bytes() == (fixture / DATABASE).read_bytes()
    with (
        Archive(folder),
        next((folder / ".running").iterdir()).open("rb") as ours,
        pytest.raises(BlockingIOError),
    ):
        fcntl.flock(ours, fcntl.LOCK_EX | fcntl.LOCK_NB)


def test_exports_of_old_records_say_what_they_said(folder):
    def table(data):
        return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")))

    def holds(new, old):
        if isinstance(old, dict):
            return all(holds(new[key], old[key]) for key in old.keys() - {"report"})
        if isinstance(old, list):
            return all(holds(*each) for each in zip(new, old, strict=True))
        return new == old

    def by_start(rows):
        return sorted(rows, key=lambda each: each["started"])

    shutil.copytree(PLANT / "a", folder)
    for form, read in (("csv", table), ("json", json.loads)):
        old = read((PLANT / f"export.{form}").read_bytes())
        assert holds(by_start(read(exported(folder, form))), by_start(old))


def test_an_old_server_is_read_as_it_is_and_keeps_its_answers_when_upgraded(old_server, folder):
    def answers():
        _, _, *queries = examples("postgresql.md", "sql")
        plain = [query.replace("$__timeFilter(started)", "true") for query in queries]
        assert faults(old_server) == []
        assert verdicts(old_server, "CLOCK") == ["PASS", "FAIL"]
        assert verdicts(old_server, "BOTH") == ["FAIL", "PASS"]
        return [sql(old_server, query) for query in plain], exported(old_server, "json")

    before = answers()
    assert sql(old_server, "SELECT * FROM unimeter.format") == [(1,)]
    shutil.copytree(PLANT / "a", folder)
    assert copied(folder, old_server) == 0
    assert (folder / DATABASE).read_bytes() == (PLANT / "a" / DATABASE).read_bytes()
    assert sql(old_server, "SELECT * FROM unimeter.format") == [(3,)]
    assert answers() == before
    fill_with_a_repair(folder)
    assert copied(folder, old_server) == 4
    assert faults(old_server) == []


def test_only_the_owner_upgrades_a_server_and_stations_keep_their_rights(old_server, folder):
    sql(old_server, f"CREATE ROLE \"old station\" LOGIN PASSWORD '{PASSWORD}'")
    sql(old_server, 'GRANT USAGE ON SCHEMA unimeter TO "old station"')
    sql(old_server, 'GRANT SELECT, INSERT ON ALL TABLES IN SCHEMA unimeter TO "old station"')
    as_station = old_server.replace("tester", "old%20station")
    fill_with_a_repair(folder)
    with pytest.raises(ArchiveError, match="`unimeter sync` once as that user"):
        sync_once(folder, as_station)
    fill(folder.with_name("empty"), [])
    sync_once(folder.with_name("empty"), old_server)
    assert copied(folder, as_station) == 4
    fill_with_a_void(folder)
    for _ in range(2):
        now = datetime.now(UTC)
        leave_sign(
            folder,
            SignOfLife(station="A", simulated=False, is_running=True, heard_at=now, free_bytes=1),
        )
        copied(folder, as_station)
    assert sql(as_station, "SELECT station FROM unimeter.stations") == [("A",)]
    assert faults(as_station) == []
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        sql(as_station, "DELETE FROM unimeter.repairs")


def test_no_server_is_upgraded_under_an_old_sync(old_server, folder):
    fill(folder, [attempt()])
    with (
        psycopg.connect(old_server, application_name="unimeter"),
        pytest.raises(ArchiveError, match="an older version of pytest-unimeter is using it"),
    ):
        sync_once(folder, old_server)
    assert sql(old_server, "SELECT * FROM unimeter.format") == [(1,)]


def test_format_3_is_read_from_a_folder_and_a_server_and_continued(folder, database, tmp_path):
    shutil.copytree(PLANT_3 / "a", folder)
    sql(database, (PLANT_3 / "server.sql").read_bytes())
    expected = [replace(each, report=None) for each in fill_with_a_void(tmp_path / "again")]
    for location in (folder, database):
        assert [replace(each, report=None) for each in stored(location)] == expected
    fill(folder, [attempt("M2")])
    assert copied(folder, database) == 1
    assert faults(folder) == faults(database) == []


def test_a_server_of_format_2_keeps_its_rows_and_answers_when_upgraded(database, folder):
    def answers():
        with open_reader(database) as reader:
            damage = [(what, place.sequence) for what, place in reader.damage()]
            assert reader.life("GRADED")[0].grade == (2, "R2")
            assert (reader.holders(["C1"]), reader.signs_of_life()) == (set(), [])
        gap = "the record before record 3 (NEXT, attempt 1, station EOL-2) is missing"
        assert damage == [(gap, 2)]
        rows = sql(database, "SELECT xmin::text, hash FROM unimeter.records ORDER BY id")
        return rows, exported(database, "json"), faults(database)

    sql(database, (PLANT_2 / "server.sql").read_bytes())
    before = answers()
    shutil.copytree(PLANT_2 / "a", folder)
    assert copied(folder, database) == 0
    assert sql(database, "SELECT * FROM unimeter.format") == [(3,)]
    assert answers() == before
    fill(folder, [attempt("AHEAD", [wire(1, 0.2)])])
    assert copied(folder, database) == 1
    assert verdicts(database, "AHEAD") == ["PASS", "FAIL"]


def test_a_kill_in_mid_upgrade_leaves_the_server_as_it_was(database, folder):
    dying = """if True:
        import os, pathlib, sys
        from pytest_unimeter._archive.postgres import schema
        from pytest_unimeter._archive.writing import sync_once

        upgrade = schema._upgrade
        schema._upgrade = lambda *arguments: upgrade(*arguments) or os._exit(9)
        sync_once(pathlib.Path(sys.argv[1]), sys.argv[2])
    """
    sql(database, (PLANT_2 / "server.sql").read_bytes())
    fill_with_a_void(folder)
    assert subprocess.run([sys.executable, "-c", dying, folder, database]).returncode == 9
    assert sql(database, "SELECT version, to_regclass('unimeter.voids') FROM unimeter.format") == [
        (2, None)
    ]
    assert copied(folder, database) == 5


@pytest.mark.parametrize(
    "harm",
    [
        "DELETE FROM records WHERE sequence = 1",
        "DELETE FROM records WHERE sequence = 4",
        "UPDATE records SET serial = 'Z' WHERE sequence = 3",
    ],
)
def test_damage_from_before_the_upgrade_is_known_before_and_after(folder, harm):
    shutil.copytree(FORMAT_2, folder)
    edit(folder, harm)
    for _ in range(2):
        with open_reader(folder) as reader:
            assert [place.sequence for _, place in reader.damage()] == [int(harm[-1])]
        fill(folder, [attempt()])
