"""The simulator on a pseudo-terminal, for sigrok-cli and for the driver; and the example suite."""

import shutil
import subprocess

import pytest

import pytest_unimeter
from pytest_unimeter._simulators.serving import PtyServer, TcpServer
from tests.in_process import run_in_process
from tests.instruments.metrahit.rigs import MODEL, PROTOCOLS
from tests.outside import ROOT, program, shared
from tests.rigs import stage_for
from tests.suites import duts


@pytest.mark.parametrize(
    ("protocol", "value", "shown"),
    [
        ("send", "1.23456 V", "1.23456 V DC"),
        ("send", "20.0013 mA", "20.0013 mA DC"),
        ("send", "10.002 kΩ", "10.0020 kΩ"),
        ("bidirectional", "12.3456 V", "12.3456 V DC"),
    ],
)
def test_sigrok_reads_the_simulator(protocol, value, shown):
    script = shared("tools/sigrok-on-pty/sigrok-pty.sh")
    program("sigrok-cli")
    program("cc")
    mode = "send" if protocol == "send" else "bidir"
    with PtyServer(stage_for(MODEL, protocol, value)) as server:
        command = [program("sh"), script, mode, server.port, "--samples", "2"]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=90)
    assert done.stdout.replace("\N{OHM SIGN}", "Ω").count(f"P1: {shown}") >= 2, done


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_driver_reads_a_served_simulator(protocol):
    with (
        TcpServer(stage_for(MODEL, protocol, "-1.5 V"), baud=9600) as server,
        pytest_unimeter.connect(MODEL, server.port, protocol) as meter,
    ):
        assert meter.measure().value == -1.5


def test_the_example_suite(tmp_path):
    suite = shutil.copytree(ROOT / "example_suites/board", tmp_path / "board")
    serials = (f"PB0000{n}" for n in range(1, 7))
    outcome = run_in_process("--unimeter-simulate", *duts(*serials), cwd=suite)
    assert outcome.verdicts == ["PASS", "FAIL", "FAIL", "ERROR", "ERROR", "PASS"], outcome
    assert "Turn the rotary switch to V DC" in outcome.text
    assert "Replace the fuse" in outcome.text
