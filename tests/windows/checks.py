"""Python for Windows, under wine. `make windows` installs it and names this file to pytest.

The simulators run here, on pseudo-terminals that wine shows as COM ports.
"""

import json
import os
import re
import shutil
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from pytest_unimeter._simulators.serving import PtyServer
from tests.outside import ROOT
from tests.rigs import part, stage_for
from tests.suites import Outcome, Suite

FOLDER = ROOT / ".venv-windows"
PREFIX = FOLDER / "prefix"
PORT = "COM41"
OHMS = "@pytest.mark.limits(low='90 mΩ', high='110 mΩ')\ndef test_a(meter): pass"
MOTOR = """
    import _thread, ctypes, os, threading, time

    def send_event():
        time.sleep(0.2)  # By then the test is most likely waiting. It must work either way.
        ctypes.windll.kernelbase.CtrlRoutine({event})
        if {is_killed}:
            os._exit(99)

    def test_a(supply):
        supply.start()
        _thread.start_new_thread(send_event, ())  # Windows' thread is unknown to Python too.
        {wait}
"""
CTRL_C, CTRL_BREAK, CLOSE = range(3)


def windows_path(path):
    return "Z:" + str(path).replace("/", "\\")


def wine(*words, cwd, first_on_path=()):
    paths = [*first_on_path, FOLDER / "python", FOLDER / "python/Library/bin"]
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PYT", "PIP_", "VIRT"))}
    environment = inherited | {
        "WINEPREFIX": str(PREFIX),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree,mshtml=;ucrtbase=n,b",  # wine's own C library breaks SQLite.
        "WINEPATH": ";".join(map(windows_path, paths)),
        "PIP_NO_INDEX": "1",
        "PIP_NO_COMPILE": "0",  # pip takes "0" to mean that it should not compile.
        "PIP_FIND_LINKS": windows_path(FOLDER / "wheels"),
    }
    done = subprocess.run(
        ["wine", *words],
        cwd=cwd,
        env=environment,
        input=b"",
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        timeout=600,
    )
    return Outcome(done.returncode, done.stdout.decode("cp1252", "replace").replace("\r", ""))


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A copy of the project in which the README's lines for Windows have run."""
    folder = tmp_path_factory.mktemp("clone")
    shutil.copytree(ROOT / "pytest_unimeter", folder / "pytest_unimeter")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    lines = re.search(r"```bat\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    script = [f"call {line}\r\nif errorlevel 1 exit 1\r\n" for line in lines.splitlines()]
    (folder / "readme.bat").write_text("".join(script))
    outcome = wine("cmd", "/c", "readme.bat", cwd=folder)
    assert (outcome.status, outcome.verdicts) == (0, ["PASS"]), outcome
    return folder


@pytest.fixture
def run(clone, tmp_path):
    def run(program, *arguments):
        scripts = clone / ".venv/Scripts"
        return wine(scripts / f"{program}.exe", *arguments, cwd=tmp_path, first_on_path=[scripts])

    return run


@contextmanager
def on_com_port(stage, baud=None):
    link = PREFIX / "dosdevices" / PORT.lower()
    with PtyServer(stage, baud) as server:
        link.unlink(missing_ok=True)
        link.symlink_to(Path(server.port))
        try:
            yield
        finally:
            link.unlink()


def station(name, model, protocol):
    return f"instruments:\n  {name}: {{model: {model}, protocol: {protocol}, port: {PORT}}}\n"


def test_the_readmes_lines_leave_a_report(clone):
    assert len(list(clone.glob("my_suite/unimeter-results/*/*.xml"))) == 1


@pytest.mark.parametrize("protocol", ["scpi", "modbus"])
def test_a_com_port_is_probed_and_gives_each_part_its_verdict(run, tmp_path, protocol):
    suite = Suite(tmp_path, OHMS, station("meter", "UT3516+", protocol))
    stage = stage_for("UT3516+", protocol, "100 mΩ")
    with on_com_port(stage, 9600):
        probed = run("unimeter", "probe", PORT)
        good = run("pytest", "--unimeter-dut", "GOOD")
        stage.connect(part("150 mΩ"))
        bad = run("pytest", "--unimeter-dut", "BAD")

    assert f"protocol: {protocol}" in probed.text
    assert (good.status, bad.status) == (0, 1), (good, bad)
    assert [record.measurements[0].value for record in suite.records()] == [0.1, 0.15]


def test_no_modbus_frame_breaks_the_silent_period(run, monkeypatch):
    stage, gaps, answered = stage_for("UT3516+", "modbus", "1"), [], [0]
    receive = stage.receive

    def timed(data):
        gaps.append(time.perf_counter() - answered[0])
        reply = receive(data)
        answered[0] = time.perf_counter()
        return reply

    monkeypatch.setattr(stage, "receive", timed)
    script = f"m = pytest_unimeter.connect('UT3516+', '{PORT}', 'modbus')"
    script = f"import pytest_unimeter; {script}; [m.measure() for _ in range(200)]"
    with on_com_port(stage):
        outcome = run("python", "-c", script)

    assert (outcome.status, stage.device.triggers) == (0, 200), outcome
    assert min(gaps) >= 3.5 * 11 / 9600  # A busy machine can only lengthen a gap.


def test_a_missing_port_is_one_message(run):
    outcome = run("unimeter", "probe", "COM42")

    assert (outcome.status, "Plug in the adapter" in outcome.text) == (3, True), outcome


def stop_motor(run, folder, event, wait, is_killed):
    tests = MOTOR.format(event=event, wait=wait, is_killed=is_killed)
    suite = Suite(folder, tests, station("supply", "AT6702", "modbus"))
    stage = stage_for("AT6702", "modbus")
    with on_com_port(stage):
        outcome = run("pytest", "--unimeter-dut", "A", "--unimeter-dut", "B")
    assert (stage.device.starts, stage.device.running) == (1, False), outcome
    return outcome, suite


@pytest.mark.parametrize(("event", "key"), [(CTRL_C, "Ctrl-C"), (CTRL_BREAK, "Ctrl-Break")])
def test_a_key_ends_a_sleep_and_stops_the_motor(run, tmp_path, event, key):
    outcome, _ = stop_motor(run, tmp_path, event, "time.sleep(3600)", is_killed=False)

    assert (outcome.status, outcome.verdicts) == (2, ["ABORTED"]), outcome
    assert key in outcome.text


def test_closing_the_console_stops_the_motor_and_stores_the_dut(run, tmp_path):
    _, suite = stop_motor(run, tmp_path, CLOSE, "time.sleep(3600)", is_killed=True)

    assert [record.verdict for record in suite.records()] == ["ABORTED"]


@pytest.mark.parametrize("event", [CTRL_C, CLOSE])
def test_the_motor_stops_while_a_test_waits_where_nothing_wakes_it(run, tmp_path, event):
    outcome, _ = stop_motor(run, tmp_path, event, "threading.Event().wait()", is_killed=True)

    assert outcome.status == 99


def test_the_archives_commands(run, tmp_path):
    assert run("unimeter", "init", ".").status == 0
    tested = run("pytest", "--unimeter-simulate", "--unimeter-dut=SN0001", "--unimeter-dut=SN0002")
    assert tested.verdicts == ["PASS", "FAIL"], tested
    for command in (
        "verify",
        "history SN0001 -o history.html",
        "export --simulated --format csv -o all.csv",
        "report --simulated -o report.html",
    ):
        outcome = run("unimeter", *command.split())
        assert outcome.status == 0, outcome
    stats = run("unimeter", "stats", "--simulated", "--json")

    assert json.loads(stats.text)["first_pass_yield"] == 0.5
    assert "SN0002" in (tmp_path / "all.csv").read_text("utf-8")
    assert "SN0001" in (tmp_path / "history.html").read_text("utf-8")
    assert "<svg" in (tmp_path / "report.html").read_text("utf-8")
