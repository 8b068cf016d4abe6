"""What a running station does beside testing."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from pytest_unimeter._archive.reading import open_reader
from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._config.station_file import find_station
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._production import upkeep
from pytest_unimeter._production.upkeep import Upkeep
from pytest_unimeter._sending import background
from tests.archive.receiver import Receiver
from tests.archive.samples import attempt, edit, faults, fill, stored
from tests.commands import run
from tests.in_process import SuiteInProcess
from tests.postgres import PASSWORD, free_port
from tests.simulators.test_marks import simulate
from tests.suites import Suite, duts

TEST = """
    def test_it(unimeter):
        unimeter.record("x", 1, high=2)
"""


@pytest.fixture
def mes():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def notices():
    return []


@pytest.fixture
def running(tmp_path, folder, notices):
    def of_a_station(text, is_simulated=lambda: False):
        (tmp_path / "unimeter.yaml").write_text(f"station: EOL-1\n{text}", encoding="utf-8")
        station = find_station(tmp_path / "unimeter.yaml")
        return Upkeep(station, folder, is_simulated, notices.append, opens_early=True)

    fill(folder, [])
    return of_a_station


def eventually(condition):
    deadline = time.monotonic() + 60
    while not (outcome := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return outcome


def signs(location):
    with open_reader(location) as reader:
        return reader.signs_of_life()


def is_alive(process):
    with suppress(OSError):
        return bool(Path(f"/proc/{process}/cmdline").read_bytes())
    return False


def senders_of(parent):
    tasks = Path(f"/proc/{parent}/task").glob("*/children")
    children = [child for task in tasks for child in task.read_text().split()]
    return [int(n) for n in children if b"_sending" in Path(f"/proc/{n}/cmdline").read_bytes()]


def test_a_station_gives_signs_of_life_until_it_stops(folder, running, monkeypatch):
    monkeypatch.setattr(upkeep, "SECONDS_BETWEEN_SIGNS", 0.01)
    with running("instruments: {m: {model: UT3516+, calibration_due: 2030-01-02}}") as station:
        station.waiting(None)
        [first] = signs(folder)
        eventually(lambda: signs(folder)[0].heard_at > first.heard_at)
    assert (first.station, first.is_running, first.calibrations) == (
        *("EOL-1", True, {"m": "2030-01-02"}),
    )
    assert [sign.is_running for sign in signs(folder)] == [False]


@pytest.mark.parametrize("arguments", [duts("A"), ["--unimeter-count=1"]])
def test_a_station_on_unimeter_simulate_gives_no_real_sign(tmp_path, arguments):
    hook = "def pytest_unimeter_wait_for_dut(): pass"
    test = "@pytest.mark.limits(low=0.001, high=1e6)\ndef test_it(meter): pass"
    with simulate("UT3516+", "--tcp=0") as port:
        station = f"instruments: {{meter: {{model: UT3516+, port: '{port}'}}}}"
        suite = SuiteInProcess(tmp_path, test, station, conftest=hook)
        assert suite.run(*arguments).verdicts == ["PASS"]
    assert [sign.simulated for sign in signs(suite.archive)] == [True]


def test_a_simulator_that_turns_up_later_stops_the_real_station(folder, running):
    simulators = []
    with running("", lambda: bool(simulators)) as station:
        station.waiting(None)
        simulators.append("meter")
        station.finished([])
        states = [(sign.simulated, sign.is_running) for sign in signs(folder)]
    assert states == [(False, False), (True, True)]


def test_a_low_disk_is_told_once(running, notices, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=999 * 10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with running("") as station:
        station.waiting(None)
        assert "only 999 MB free" in str(notices[0])
    assert len(notices) == 1


def test_old_reports_go_for_good_but_their_records_stay(folder, running):
    now = datetime.now(UTC)
    ages = [timedelta(days=40), timedelta(days=30, minutes=5), timedelta(days=30, minutes=-5)]
    written = fill(folder, [attempt(started=now - age) for age in ages])
    with running("keep_reports: 30 d"):
        eventually(lambda: not written[1].report.exists())
    written[2].report.unlink()
    with Archive(folder) as archive:
        archive.recover()
    assert faults(folder) == []
    assert [record.report.exists() for record in stored(folder)] == [False, False, True]
    assert not written[0].report.parent.exists()
    assert run(f"export --format junit --archive {folder}").stdout.count("<testsuite ") == 3


def test_a_missing_extra_stops_the_start(running, monkeypatch):
    monkeypatch.setitem(sys.modules, "httpx", None)
    with pytest.raises(ConfigError, match="needs the extra 'http'"):
        running(f"sync: http://127.0.0.1:{free_port()}").__enter__()


def test_a_sender_that_is_killed_is_replaced(folder, running, mes):
    fill(folder, [attempt("A")])
    with running(f"sync: {mes.url}") as station:
        mes.wait_for("A")
        [sender] = senders_of(os.getpid())
        os.kill(sender, signal.SIGKILL)
        eventually(lambda: not Path(f"/proc/{sender}").exists())
        station.finished(fill(folder, [attempt("B")]))
        mes.wait_for("B")


@pytest.fixture
def hasty_sender(monkeypatch):
    def start_a_hasty_sender(command, popen=subprocess.Popen, **options):
        code = f"import {command[-1]} as it; it._SECONDS_AFTER_A_FAILURE = 0.01; it.main()"
        return popen([sys.executable, "-c", code], **options)

    monkeypatch.setattr(subprocess, "Popen", start_a_hasty_sender)


def test_an_outage_and_its_end_are_each_told_once(folder, running, mes, notices, hasty_sender):
    fill(folder, [attempt("A")])
    mes.statuses = [503, 503]
    with running(f"sync: {mes.url}") as station:
        eventually(lambda: station.waiting(None) or len(notices) == 2)
    assert [each.code for each in notices] == ["sync_failed", "sync_resumed"]
    assert mes.serials == ["A"] * 3


def test_the_end_of_one_outage_does_not_hide_another(folder, running, mes, notices, hasty_sender):
    fill(folder, [attempt("A")])
    mes.statuses = [503] * 20
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = deaf.getsockname()[1]
        with running(f"sync: ['{mes.url}', 'http://127.0.0.1:{port}/']") as station:
            eventually(lambda: station.waiting(None) or len(notices) >= 3)
    assert "sync_resumed" in [each.code for each in notices]
    assert (notices[-1].code, str(port) in str(notices[-1])) == ("sync_failed", True)


def test_a_warning_is_not_told_as_an_outage(folder, running, mes, notices):
    fill(folder, [attempt("A"), attempt("B")])
    edit(folder, "UPDATE records SET lot = 'other' WHERE serial = 'A'")
    with running(f"sync: {mes.url}") as station:
        mes.wait_for("B")
        eventually(lambda: station.waiting(None) or notices)
    assert [each.code for each in notices] == ["sent_with_warning"]


def test_the_end_of_a_run_gives_up_on_a_hung_address(folder, running, mes, notices, monkeypatch):
    monkeypatch.setattr(background, "LAST_CHANCE", 0.2)
    fill(folder, [attempt("A")])
    mes.may_answer.clear()
    with running(f"sync: {mes.url}"):
        mes.wait_for("A")
    assert "the run ended before all was sent" in str(notices[0])
    eventually(lambda: not senders_of(os.getpid()))


def test_a_station_sends_to_each_address_that_works(tmp_path, database, mes):
    down = f"postgresql://tester:{PASSWORD}@127.0.0.1:{free_port()}/plant"
    suite = Suite(tmp_path, TEST, f"station: EOL-1\nsync: ['{down}', '{database}', '{mes.url}']")
    outcome = suite.run(*duts("A"))
    assert (outcome.status, outcome.verdicts) == (0, ["PASS"])
    assert "Sync: cannot use postgresql://127.0.0.1" in outcome.text
    assert PASSWORD not in outcome.text
    assert mes.serials == ["A"]
    assert stored(database) == suite.records()
    assert [(sign.station, sign.is_running) for sign in signs(database)] == [("EOL-1", False)]


def test_a_slow_address_gets_all_in_order_while_the_station_goes_on(folder, running, mes, notices):
    """It answers each record only after the station has finished two more."""
    mes.answers = threading.Semaphore(0)
    with running(f"sync: {mes.url}") as station:
        for serial, later in zip("ABC", ["ABC", "DE", "FG"], strict=True):
            for each in later:
                station.finished(fill(folder, [attempt(each)]))
            mes.wait_for(serial)
            assert mes.serials[-1] == serial
            mes.answers.release()
        mes.answers.release(4)
        mes.wait_for("G")
    assert (mes.serials, notices) == (list("ABCDEFG"), [])


def test_a_hung_address_holds_up_neither_duts_nor_the_server(tmp_path, folder, database, mes):
    mes.may_answer.clear()
    fill(folder, [])
    run(f"sync {database} --archive {folder}")
    hook = "def pytest_unimeter_wait_for_dut(): pass"
    suite = Suite(tmp_path, TEST, f"sync: ['{mes.url}', '{database}']", conftest=hook)
    with suite.start("--unimeter-duts", "-") as station:
        print("A", file=station.stdin, flush=True)
        mes.wait_for("A")
        print("B", "C", sep="\n", file=station.stdin, flush=True)
        eventually(lambda: len(stored(database)) == 3)
        assert [sign.is_running for sign in signs(database)] == [True]
        [sender] = senders_of(station.pid)
        station.kill()
    mes.may_answer.set()
    eventually(lambda: not is_alive(sender))
    run(f"sync {mes.url} --archive {suite.archive}")
    assert list(dict.fromkeys(mes.serials)) == list("ABC")
