import random
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta

import pytest

from pytest_unimeter._archive import chain
from pytest_unimeter._archive.postgres import destination
from pytest_unimeter._archive.reading import Filter, open_reader
from pytest_unimeter._archive.writing import sync_once
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Mode, Verdict
from tests.archive.samples import (
    AWKWARD_SERIALS,
    MARCH,
    PHOTO,
    SOURCES,
    attempt,
    cell,
    copied,
    faults,
    fill,
    fill_with_a_repair,
    repair,
    stored,
    varied,
    wire,
)
from tests.postgres import Postgres, sql

SELECTIONS = [
    (Filter(), [0, 1, 2, 3, 4, 5, 6]),
    (Filter(since=MARCH + timedelta(days=1), until=MARCH + timedelta(days=2)), [1, 2]),
    (Filter(since=MARCH + timedelta(days=6, microseconds=1)), []),
    (Filter(part="WH-10"), [4]),
    (Filter(variant="A"), [5]),
    (Filter(lot="L1", verdict=Verdict.PASS), [1]),
    (Filter(lot="' OR '1'='1"), []),
    (Filter(lot=""), []),
    (Filter(station="EOL-2"), [3]),
    (Filter(asset="M-17", simulated=False), [0, 1, 2, 3, 5]),
    (Filter(asset="m-17"), []),
    (Filter(asset="M-1%"), []),
    (Filter(serial="线束\x1d7"), [2]),
    (Filter(mode=Mode.BENCH), [5]),
    (Filter(simulated=True), [6]),
    (Filter(properties=(("firmware", "1.2"),)), [2]),
    (Filter(properties=(("firmware", "1.2"), ("firmware", "1"))), []),
    (Filter(properties=(("lot", "L1"),)), []),
]


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(chain, "BATCH", 3)


def test_folder_and_server_give_the_same_right_answers(folder, database):
    first, second, *others = varied()
    *others, first, second = fill(folder, [*reversed(others), first, second])
    written = [first, second, *reversed(others)]
    sync_once(folder, database)
    for location in (folder, database):
        with open_reader(location) as reader:
            for selection, expected in SELECTIONS:
                assert list(reader.records(selection)) == [written[each] for each in expected]
                assert reader.count(selection) == len(expected)
                assert list(filter(selection.matches, written)) == [written[n] for n in expected]
            assert reader.sources(written[0].digest) == SOURCES
        assert faults(location) == []


def test_awkward_text_and_equal_start_times_survive_the_server(folder, database):
    cases = [wire(name="a\0\t\\b\udce9", value=1e-300)]
    written = fill(folder, [attempt(serial, cases, lot="\0") for serial in AWKWARD_SERIALS])
    sync_once(folder, database)
    assert stored(database) == stored(folder) == written
    assert faults(database) == []


def test_a_lot_of_any_length_is_copied_and_found(folder, database):
    lot = random.Random(0).randbytes(5000).hex()
    written = fill(folder, [attempt(lot=lot, components=(cell("C1", lot=lot),))])
    sync_once(folder, database)
    assert stored(database, Filter(lot=lot)) == written


def test_each_record_is_copied_once(folder, database):
    for count in (0, 7, 0, 8):
        fill(folder, [attempt()] * count)
        assert copied(folder, database) == count
    assert sql(database, "SELECT count(*) FROM unimeter.measurements") == [(15,)]


def test_a_cloned_station_loses_and_repeats_nothing(folder, database):
    fill(folder, varied())
    clone = shutil.copytree(folder, folder.with_name("clone"))
    fill(folder, [attempt("A")])
    fill(clone, [attempt("B")])
    assert [copied(each, database) for each in (folder, clone)] == [8, 1]
    assert faults(database) == []


def test_many_stations_sync_at_once_to_an_empty_server(tmp_path, database):
    folders = [tmp_path / name for name in "abc"]
    for folder in folders:
        fill(folder, [replace(each, station=folder.name) for each in varied() * 3])
    with ThreadPoolExecutor(6) as pool:
        outcomes = list(pool.map(lambda folder: sync_once(folder, database), folders * 2))
    assert sum(outcome.copied.total() for outcome in outcomes) == len(stored(database)) == 63
    assert faults(database) == []


def test_a_server_killed_in_mid_sync_gets_the_rest_afterwards(folder, monkeypatch):
    written = fill(folder, [attempt(f"S{number}", day=number) for number in range(10)])
    detail_rows = destination.detail_rows

    def kill_in_the_third_batch(record, table, columns):
        if (record.dut.serial, table) == ("S7", "instruments"):
            server.kill()
        return detail_rows(record, table, columns)

    with Postgres() as server:
        with monkeypatch.context() as patch:
            patch.setattr(destination, "detail_rows", kill_in_the_third_batch)
            with pytest.raises(ArchiveError, match="that the server is running"):
                sync_once(folder, server.url())
        server.start()
        assert copied(folder, server.url()) == 4
        assert stored(server.url()) == written
        assert faults(server.url()) == []


def test_changes_on_the_server_are_named(folder, database):
    fill(folder, varied())
    sync_once(folder, database)
    sql(database, "UPDATE unimeter.measurements SET value = 0.1 WHERE result = 'HIGH'")
    sql(database, "UPDATE unimeter.records SET started = now() WHERE sequence = 2")
    sql(database, "DELETE FROM unimeter.records WHERE sequence = 4")
    assert faults(database) == [
        "record 1 (WH000001, attempt 1, station EOL-1) was edited",
        "record 2 (WH000001, attempt 2, station EOL-1) was edited",
        "the record before record 5 (WH000004, attempt 1, station EOL-1) "
        "is missing or was replaced",
    ]


def test_every_new_kind_of_result_has_its_place_on_the_server(folder, database):
    life = fill_with_a_repair(folder)[:3]
    life.append(repair(folder, day=4))
    assert [copied(folder, database) for _ in range(2)] == [5, 0]
    with open_reader(database) as reader:
        assert reader.life("R1") == life
        assert reader.attachment(life[2].attachments[0].sha256) == PHOTO
        assert reader.count(Filter(operation="final", nest="B")) == 2
    assert faults(database) == []
    expected = {
        "marginal, fail_bin, refused FROM records": [
            *((False, 12, None), (True, None, None), (False, None, "route"))
        ],
        "text, wired_channel FROM measurements": [
            *((None, 8), ("1.2 <b>", None), (None, 8), ("=1.2", None))
        ],
        "value FROM tries": [(None,), (0.3,)],
        "value, text FROM logs": [(41.5, None), (None, "=2+2"), (None, "再")],
        "name, size FROM attachments": [("../photo.jpg", 256), ("CON", 0)],
        "repaired_by, note FROM repairs": [("Wu", "new pin")] * 2,
    }
    for query, rows in expected.items():
        assert sql(database, f"SELECT {query.replace('FROM ', 'FROM unimeter.')}") == rows
    sql(database, "UPDATE unimeter.logs SET value = 40")
    assert faults(database) == ["record 3 (R1, attempt 2, station EOL-1) was edited"]


def test_a_server_of_a_newer_format_is_refused(folder, database):
    fill(folder, [attempt()])
    sync_once(folder, database)
    sql(database, "UPDATE unimeter.format SET version = 4")
    for use in (lambda: sync_once(folder, database), lambda: stored(database)):
        with pytest.raises(ArchiveError, match=r"newer.*Upgrade"):
            use()


def test_reading_creates_no_archive(folder, database):
    for location in (folder, database):
        with pytest.raises(ArchiveError, match="there is no archive"):
            stored(location)
    assert not folder.exists()
    assert sql(database, "SELECT 1 FROM pg_namespace WHERE nspname = 'unimeter'") == []


def test_a_reader_may_stop_half_way(folder, database):
    fill(folder, varied())
    sync_once(folder, database)
    for location in (folder, database):
        with open_reader(location) as reader:
            records = reader.records()
            assert next(records).verdict is Verdict.FAIL
            assert reader.count() == 7
        records.close()
