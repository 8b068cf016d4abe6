"""Whole stations, as processes, against one archive."""

import random
import re
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from pytest_unimeter._archive.sqlite.store import DATABASE
from pytest_unimeter._model.records import Verdict
from tests.archive.forks import ForkedStation
from tests.archive.samples import faults, stored
from tests.outside import ROOT
from tests.suites import Suite, duts

KILLS = 20


def start(folder, serials_file):
    options = ["--unimeter-simulate", "--unimeter-duts", serials_file, "--unimeter-archive", folder]
    return ForkedStation("-p", "no:cacheprovider", "harness", *options, cwd=ROOT / "example_suites")


def write_serials(path, numbers):
    path.write_text("".join(f"WH{number:06}\n" for number in numbers))
    return path


def verdicts(output):
    """The serial and verdict of each line that holds both."""
    found = (
        (re.search(r"\bWH\d{6}\b", line), re.search(rf"\b({'|'.join(Verdict)})\b", line))
        for line in output.splitlines()
    )
    return [(serial[0], verdict[0]) for serial, verdict in found if serial and verdict]


def test_every_verdict_shown_by_a_killed_station_is_in_the_archive(folder, tmp_path):
    def run_until_killed(run):
        first = 1000 * (run + 1)
        serials = write_serials(tmp_path / f"{run}.txt", range(first, first + 1000))
        station, output = start(folder, serials), ""
        while f"WH{first:06}" not in dict(verdicts(output)):
            line = station.output.readline()
            assert line, output
            output += line
        time.sleep(random.Random(run).uniform(0, 0.1))
        station.process.kill()
        return verdicts(output + station.rest_of_output())

    # Two at a time, so that each start also recovers beside a live station.
    with ThreadPoolExecutor(2) as pool:
        shown = {each for run in pool.map(run_until_killed, range(KILLS)) for each in run}
    start(folder, write_serials(tmp_path / "last.txt", [999_999])).rest_of_output()
    records = stored(folder)
    assert len(shown) >= KILLS
    assert shown <= {(record.dut.serial, record.verdict) for record in records}
    assert {record.verdict for record in records} - {Verdict.FAIL} == {"PASS", "ABORTED"}
    assert sum(record.verdict is Verdict.ABORTED for record in records) <= KILLS
    assert all(len(record.measurements) == 30 for record in records if record.verdict == "PASS")
    assert faults(folder) == []
    assert set(folder.glob("????-??-??/*")) == {record.report for record in records}


def test_stations_that_share_an_archive_number_each_attempt_once(folder, tmp_path):
    serials = write_serials(tmp_path / "serials.txt", [1] * 30)
    stations = [start(folder, serials) for _ in range(3)]
    outputs = [station.rest_of_output() for station in stations]
    assert [station.process.exitcode for station in stations] == [0, 0, 0], outputs
    found = sorted((record.dut.attempt, record.verdict) for record in stored(folder))
    assert found == [(number, Verdict.PASS) for number in range(1, 91)]
    assert faults(folder) == []


def test_a_signal_ends_a_station_that_waits_for_another_programs_lock(tmp_path):
    hasty = "from pytest_unimeter._production import run\nrun._PATIENCE_SECONDS = 0.1"
    suite = Suite(tmp_path, "def test_a(unimeter): unimeter.confirm('Turns?')", conftest=hasty)
    with suite.start("--unimeter-simulate", *duts("A")) as station:
        output = ""
        while "[y/n]" not in output:
            output += (character := station.stdout.read(1))
            assert character, output
        with closing(sqlite3.connect(suite.archive / DATABASE)) as other:
            other.execute("BEGIN IMMEDIATE")
            station.terminate()
            output = station.communicate(timeout=20)[0]  # The usual wait for the lock is 30 s.
    assert (station.returncode, "database is locked" in output) == (2, True)
