"""Servers that are locked, frozen, restored, pooled or set up unusually."""

import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import UTC, datetime

import psycopg
import pytest

from pytest_unimeter._archive import syncing
from pytest_unimeter._archive.postgres import destination
from pytest_unimeter._archive.postgres.destination import ServerDestination
from pytest_unimeter._archive.reading import Reader, open_reader
from pytest_unimeter._archive.signs import SignOfLife, leave_sign
from pytest_unimeter._archive.syncing import Sync
from pytest_unimeter._model.errors import ArchiveError
from tests.archive.samples import (
    attempt,
    copied,
    faults,
    fill,
    fill_with_a_void,
    stored,
    varied,
    wire,
)
from tests.commands import run
from tests.postgres import pgbouncer, programs_folder, sql

OURS = "FROM pg_stat_activity WHERE datname = current_database() AND application_name <> ''"


@pytest.fixture
def job(folder, database):
    """A sync that has run once, and keeps its connection as `--watch` does."""
    fill(folder, [attempt("A")])
    with closing(ServerDestination(database)) as server:
        job = Sync(folder, server)
        job.run()
        yield job


@contextmanager
def frozen(url):
    [(backend,)] = sql(url, f"SELECT pid {OURS}")
    os.kill(backend, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(backend, signal.SIGCONT)


def test_a_locked_table_ends_in_a_message(folder, database, job, monkeypatch):
    fill(folder, [attempt("B")])
    with psycopg.connect(database) as other, monkeypatch.context() as patch:
        patch.setattr(destination, "PATIENCE", 1.5)
        other.execute("LOCK unimeter.measurements")
        with pytest.raises(ArchiveError, match="Another program has locked a table"):
            job.run()
    assert job.run().copied.total() == 1
    assert faults(database) == []


def test_a_station_whose_records_are_refused_is_not_heard(folder, database, job):
    fill(folder, [attempt("B")])
    state = {"simulated": False, "is_running": True, "free_bytes": 10**10}
    leave_sign(folder, SignOfLife(station="EOL-1", heard_at=datetime.now(UTC), **state))
    sql(database, "ALTER TABLE unimeter.measurements ADD CONSTRAINT no CHECK (false) NOT VALID")
    with pytest.raises(ArchiveError):
        job.run()
    assert sql(database, "SELECT station FROM unimeter.stations") == []
    sql(database, "ALTER TABLE unimeter.measurements DROP CONSTRAINT no")
    job.run()
    assert sql(database, "SELECT station FROM unimeter.stations") == [("EOL-1",)]


def test_a_frozen_backend_is_given_up_for_a_new_one(folder, database, job, monkeypatch):
    fill(folder, [attempt("B")])
    with frozen(database):
        with monkeypatch.context() as patch:
            patch.setattr(destination, "PATIENCE", 0.3)
            with pytest.raises(ArchiveError, match=r"did not answer within 0.3 s. Check the net"):
                job.run()
        assert job.run().copied.total() == 1


def test_a_slow_server_is_not_given_up_while_it_makes_progress(folder, database, job, monkeypatch):
    """Each record takes it 0.1 s, and all of them longer than our patience."""
    sql(
        database,
        """CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN PERFORM pg_sleep(0.1); RETURN NEW; END $$;
        CREATE TRIGGER dawdle BEFORE INSERT ON unimeter.records
        FOR EACH ROW EXECUTE FUNCTION dawdle()""",
    )
    fill(folder, [attempt(f"B{n}") for n in range(16)])
    monkeypatch.setattr(destination, "PATIENCE", 1.5)
    monkeypatch.setattr(syncing, "QUICK_SECONDS", 0.3)
    assert job.run().copied.total() == 16


def test_an_idle_sync_refills_a_server_that_was_restored(folder, database, job):
    dump = subprocess.check_output([programs_folder() / "pg_dump", database])
    fill(folder, [attempt("A", [wire(1, 0.2)], day=1)])
    job.run()
    with open_reader(database) as reader:
        cursor = reader.newest()
    sql(database, "DROP SCHEMA unimeter CASCADE")
    subprocess.run([programs_folder() / "psql", "-Xq", database], input=dump, check=True)
    with open_reader(database) as reader:
        assert reader.since(cursor) is None
    assert job.run().copied.total() == 1
    assert stored(database) == stored(folder)


@pytest.mark.parametrize(
    "setting",
    [
        "datestyle = 'German'",
        "default_transaction_isolation = 'repeatable read'",
        "default_transaction_isolation = 'serializable'",
        "extra_float_digits = -10",
    ],
)
def test_first_syncs_at_once_work_under_a_servers_own_settings(tmp_path, database, setting):
    sql(database, f"ALTER DATABASE {database.rpartition('/')[2]} SET {setting}")
    folders = [tmp_path / "a", tmp_path / "b"]
    fill(folders[0], [attempt(cases=[wire(1, 0.100000000001)]), *varied()])
    fill_with_a_void(folders[1])
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(lambda folder: copied(folder, database), folders * 2)) == 13
    assert (len(stored(database)), faults(database)) == (12, [])


def test_a_pool_that_deals_out_transactions(folder, postgres, database):
    sql(database, f"ALTER DATABASE {database.rpartition('/')[2]} SET datestyle = 'German'")
    with pgbouncer(postgres, database) as pooled, closing(ServerDestination(pooled)) as server:
        for _ in range(7):  # psycopg would prepare a statement at its sixth use.
            fill(folder, [attempt()])
            assert Sync(folder, server).run().copied.total() == 1
        fill_with_a_void(folder)
        assert copied(folder, pooled) == 5
        assert stored(pooled) == stored(folder)
        assert faults(pooled) == []


def test_an_export_that_loses_its_server_leaves_the_older_file(folder, database, monkeypatch):
    def records_until_the_end(reader, selection, whole=Reader.with_repairs):
        yield from whole(reader, selection)
        sql(database, f"SELECT pg_terminate_backend(pid, 10000) {OURS}")
        yield from whole(reader, selection)

    fill(folder, varied())
    copied(folder, database)
    (folder / "out").mkdir()
    (older := folder / "out" / "all.csv").write_text("older")
    monkeypatch.setattr(Reader, "with_repairs", records_until_the_end)
    assert "cannot use postgresql://" in run(f"export --archive {database} -o {older}", 3).stderr
    assert (older.read_text(), list(older.parent.iterdir())) == ("older", [older])
