"""Backups, copies and other programs, beside a running station."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest

from pytest_unimeter._archive.sqlite import writer
from pytest_unimeter._archive.sqlite.store import DATABASE, Archive
from pytest_unimeter._archive.writing import sync_once
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Mode, Verdict
from tests.archive.samples import (
    MARCH,
    attempt,
    begin,
    complete,
    edit,
    examples,
    faults,
    fill,
    store,
    stored,
)


def elsewhere(code, *arguments):
    """In another process, since a process shares its locks among its connections."""
    source = f"import shutil, sqlite3, sys\n{code}"
    subprocess.run([sys.executable, "-Sc", source, *arguments], check=True)


def copy(source, target):
    elsewhere("shutil.copyfile(*sys.argv[1:])", source, target)


def back_up(folder, backup):
    backup.mkdir()
    edit(folder, f"VACUUM INTO '{backup / DATABASE}'")
    return backup


@pytest.fixture
def frequent_checkpoints(monkeypatch):
    monkeypatch.setattr(writer, "LOG_BYTES", 100_000)


@pytest.mark.parametrize("since", [0, 1, 20], ids=["just made", "older", "checkpoints ago"])
@pytest.mark.usefixtures("frequent_checkpoints")
def test_a_backup_that_is_copied_over_a_running_archive_stops_each_station(folder, tmp_path, since):
    fill(folder, [attempt()])
    with Archive(folder) as busy, Archive(folder) as idle:
        backup = back_up(folder, tmp_path / "backup")
        for _ in range(since):
            store(busy, attempt())
        begun = begin(busy, attempt())
        copy(backup / DATABASE, folder / DATABASE)
        for write, archive in ((complete, busy), (store, idle), (store, busy)):
            with pytest.raises(ArchiveError, match=r"replaced.*restore-a-backup"):
                write(archive, begun)


def test_an_older_copy_of_the_file_is_noticed_too(folder, tmp_path):
    fill(folder, [attempt()])
    older = shutil.copy(folder / DATABASE, tmp_path)
    fill(folder, [attempt()])
    with Archive(folder) as archive:
        copy(older, folder / DATABASE)
        with pytest.raises(ArchiveError, match="replaced"):
            store(archive, attempt())


@pytest.mark.usefixtures("frequent_checkpoints")
def test_stations_take_each_others_checkpoints_for_what_they_are(folder):
    with Archive(folder) as first, Archive(folder) as second:
        written = [store(each, attempt()) for each in [*[first] * 7, second] * 5]
        assert (folder / f"{DATABASE}-wal").stat().st_size < 2 * writer.LOG_BYTES
        edit(folder, "PRAGMA wal_checkpoint")
        written += [store(first, attempt()), store(second, attempt())]
    assert stored(folder) == written


@pytest.mark.usefixtures("frequent_checkpoints")
def test_nobody_can_write_while_a_station_checkpoints(folder, monkeypatch):
    connect, refusals = sqlite3.connect, []

    def try_to_write(statement):
        if "wal_checkpoint" in statement:
            with closing(connect(folder / DATABASE, timeout=0)) as other:
                try:
                    other.execute("BEGIN IMMEDIATE")
                except sqlite3.OperationalError:
                    refusals.append(True)
                else:
                    refusals.append(False)

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(try_to_write)
        return connection

    monkeypatch.setattr(sqlite3, "connect", traced)
    fill(folder, [attempt()] * 10)
    assert set(refusals) == {True}


@pytest.mark.parametrize("is_in_mid_attempt", [False, True])
def test_a_station_goes_on_after_its_own_hook_copied_the_archive(
    folder, tmp_path, is_in_mid_attempt
):
    with Archive(folder) as archive:
        written = [store(archive, attempt())]
        for turn in range(2):
            begun = begin(archive, attempt()) if is_in_mid_attempt else None
            shutil.copytree(folder, tmp_path / f"copy{turn}")
            read = "c = sqlite3.connect(sys.argv[1]); c.execute('SELECT * FROM head'); c.close()"
            elsewhere(read, folder / DATABASE)
            written.append(complete(archive, begun or begin(archive, attempt())))
    assert stored(folder) == written
    assert faults(folder) == []


def test_a_deleted_log_costs_a_lone_station_no_record(folder):
    with Archive(folder) as archive:
        written = [store(archive, attempt())]
        (folder / f"{DATABASE}-wal").unlink()
        written.append(store(archive, attempt()))
    assert stored(folder) == written


@pytest.mark.parametrize("backup_first", [False, True])
@pytest.mark.parametrize("use", [faults, lambda folder: fill(folder, [])], ids=["verified", "run"])
def test_an_attempt_that_a_backup_cut_in_two_counts_once(
    folder, tmp_path, database, use, backup_first
):
    with Archive(folder) as archive:
        begun = begin(archive, attempt())
        backup = back_up(folder, tmp_path / "backup")
        written = complete(archive, begun)
    assert use(backup) == []
    if use is faults:
        assert stored(backup) == []
    else:
        with Archive(backup) as restored:
            assert [each.verdict for each in restored.recover()] == [Verdict.ABORTED]
    for each in (backup, folder) if backup_first else (folder, backup):
        sync_once(each, database)
    assert stored(database) == [written]
    assert faults(database) == []


def test_a_wait_for_another_programs_lock_can_be_given_up(folder):
    answers = iter([False, True, True])
    with Archive(folder, lambda: next(answers)) as archive:
        begun = begin(archive, attempt())
        with closing(sqlite3.connect(folder / DATABASE)) as other:
            other.execute("BEGIN IMMEDIATE")
            with pytest.raises(ArchiveError, match="Close the program"):
                complete(archive, replace(begun, verdict=Verdict.ABORTED))
            with pytest.raises(ArchiveError, match="Close the program"):
                Archive(folder, lambda: next(answers))
    assert list(answers) == []


def test_a_station_waits_until_another_program_lets_go(folder):
    fill(folder, [])
    with closing(sqlite3.connect(folder / DATABASE)) as other:
        other.execute("BEGIN IMMEDIATE")
        with Archive(folder, other.rollback) as archive:
            assert store(archive, attempt()).report.exists()


def test_records_from_the_future_count_until_a_bench_run_vouches_for_the_clock(folder):
    def latest(*records):
        fill(folder, records)
        with Archive(folder) as archive:
            return archive.latest_start(False, after=MARCH + timedelta(days=1))

    future = MARCH + timedelta(days=900)
    assert latest(attempt(), attempt(day=900, simulated=True)) is None
    assert latest(attempt(day=900), attempt(day=800), attempt()) == future
    assert latest(attempt(day=-7000, mode=Mode.BENCH)) == future
    assert latest(attempt(mode=Mode.BENCH, simulated=True)) == future
    assert latest(attempt(mode=Mode.BENCH)) is None
    assert latest(attempt(day=900)) == future


def test_the_documented_way_to_restore_a_backup(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "unimeter-results"
    written = fill(folder, [attempt()])
    back_up(folder, tmp_path / "backup")
    with Archive(folder) as crashed:
        store(crashed, attempt("LOST"))
        shutil.copytree(folder, "as-it-crashed")
    shutil.rmtree(folder)
    shutil.move("as-it-crashed", folder)
    [steps] = examples("how-to/restore-a-backup.md", "sh")
    path = f"{sys.executable.rpartition('/')[0]}:/usr/bin:/bin"
    subprocess.run(["sh", "-ec", steps], check=True, env=os.environ | {"PATH": path})
    assert stored(folder) == written
    assert written[0].report.exists()
