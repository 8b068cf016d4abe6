"""A link that is edited or lost is named each time, until it is back."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from pytest_unimeter._archive import chain
from pytest_unimeter._archive.reading import open_reader
from pytest_unimeter._archive.sqlite.store import DATABASE
from pytest_unimeter._archive.writing import sync_once
from tests.archive.samples import (
    PHOTO,
    attempt,
    copied,
    edit,
    faults,
    fill,
    fill_with_a_repair,
    stored,
    wire,
)
from tests.commands import run
from tests.postgres import sql

FAILED = "record 2 (A, attempt 2, station EOL-1)"
HARM = {
    "body": "UPDATE records SET body = replace(body, 'FAIL', 'PASS') WHERE sequence = 2",
    "serial": "UPDATE records SET serial = 'Z' WHERE sequence = 2",
    "hash": "UPDATE records SET hash = '', started = 'never' WHERE sequence = 2",
    "row": "DELETE FROM records WHERE sequence = 2",
}


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(chain, "BATCH", 2)


@pytest.fixture
def written(folder):
    """A PASS, a FAIL of the same unit, and three other units. `put_back` has a copy."""
    others = (attempt(serial, day=day) for day, serial in enumerate("BCD", 2))
    records = fill(folder, [attempt("A"), attempt("A", [wire(1, 0.2)], day=1), *others])
    shutil.copy(folder / DATABASE, folder / "backup")
    return records


def put_back(folder, *sequences):
    with closing(sqlite3.connect(folder / DATABASE)) as connection, connection:
        connection.execute("ATTACH ? AS backup", [str(folder / "backup")])
        statement = "REPLACE INTO records SELECT * FROM backup.records WHERE sequence = ?"
        connection.executemany(statement, [[each] for each in sequences])


def damage(location):
    with open_reader(location) as reader:
        return reader.damage()


@pytest.mark.parametrize("harm", HARM.values(), ids=HARM)
def test_a_damaged_failure_is_named_everywhere_until_it_is_back(folder, database, written, harm):
    edit(folder, harm)
    for _ in range(2):
        assert "Damaged: " in run(f"sync {database} --archive {folder}", 1).stderr
    for location in (folder, database):
        [found] = damage(location)
        with open_reader(location) as reader:
            passed = reader.events(["A"])[0].place
        assert (found.place.chain, found.place.sequence) == (passed.chain, 2)
        assert found.place.moment >= written[1].started
        exported = run(f"export --format json --archive {location}", 3)
        assert exported.stdout.count('"serial"') == 4
        assert "is not whole" in exported.stderr
    put_back(folder, 2)
    assert "Copied 1 new record" in run(f"sync {database} --archive {folder}").stdout
    assert damage(folder) == damage(database) == faults(database) == []


def test_damage_says_nothing_against_a_later_period(folder, written):
    edit(folder, HARM["row"])
    assert [each.what for each in damage(folder)] == [f"{FAILED} is missing"]
    run(f"export --since 2026-03-03 --archive {folder}")


def test_damage_that_no_trigger_saw_is_found_by_those_who_read_the_row(folder, database, written):
    data = (folder / DATABASE).read_bytes()
    (folder / DATABASE).write_bytes(data.replace(b'"value":0.2', b'"value":0.1'))
    with open_reader(folder) as reader:
        assert [event.damage for event in reader.events(["A"])] == [None, f"{FAILED} was edited"]
        assert not any(event.damage for event in reader.events(["A"], checked=False))
    assert FAILED in run(f"export --archive {folder}", 3).stderr
    assert [sync_once(folder, database).findings for _ in range(2)] == [
        [f"{FAILED} was edited"]
    ] * 2
    assert len(damage(database)) == 1


@pytest.mark.parametrize("order", [(3, 4, 5), (5, 4, 3), (4, 5, 3)])
def test_a_gap_at_the_end_stays_until_all_of_it_is_back(folder, database, written, order):
    edit(folder, "DELETE FROM records WHERE sequence >= 3")
    for sequence in order:
        assert sync_once(folder, database).findings
        assert damage(database)
        put_back(folder, sequence)
    assert sync_once(folder, database).findings == damage(database) == []
    assert stored(database) == written


def test_what_the_server_got_before_the_damage_is_sound(folder, database, written):
    copied(folder, database)
    edit(folder, HARM["body"])
    assert sync_once(folder, database).findings == [f"{FAILED} was edited"]
    run(f"sync {database} --all --archive {folder}", 1)
    assert damage(database) == []


@pytest.mark.parametrize("sequence", [2, 5])
def test_what_is_deleted_on_the_server_is_missed_and_refilled(folder, database, written, sequence):
    copied(folder, database)
    sql(database, f"DELETE FROM unimeter.records WHERE sequence = {sequence}")
    assert len(damage(database)) == len(faults(database)) == 1
    assert copied(folder, database) == 1
    assert damage(database) == faults(database) == []


@pytest.mark.parametrize(
    ("table", "which", "content", "name"),
    [
        ("attachment_files", "length(content)", PHOTO, "the attachment '../photo.jpg' of record 3"),
        (
            "sources",
            "name = 'unimeter.yaml'",
            b"port: ${PORT}\n",
            "a file of the suite of record 1",
        ),
    ],
    ids=["attachment", "source"],
)
def test_an_edited_file_is_named_until_it_is_back(folder, database, table, which, content, name):
    fill_with_a_repair(folder)
    edit(folder, f"UPDATE {table} SET content = 'x' WHERE {which}")
    for _ in range(2):
        [finding] = sync_once(folder, database).findings
        assert finding.startswith(name)
    assert damage(database) == []
    edit(folder, f"UPDATE {table} SET content = x'{content.hex()}' WHERE {which}")
    assert sync_once(folder, database).findings == faults(database) == []
