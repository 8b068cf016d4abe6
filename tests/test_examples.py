"""Every example suite, on the embedded simulator and with its instruments behind real ports."""

import shlex
import subprocess
import sys
from contextlib import ExitStack

import pytest

from pytest_unimeter._archive.reading import open_reader
from pytest_unimeter._simulators.serving import PtyServer, TcpServer
from tests.in_process import run_in_process
from tests.outside import ROOT
from tests.plant.servers import Served
from tests.rigs import stage_for
from tests.suites import duts, environment

EXAMPLES = ROOT / "example_suites"
STAGED = {
    "harness": {"WH000001": "PASS", "WH000002": "FAIL", "WH000004": "FAIL"},
    "harness_variants": {
        **{f"DL{variant}00001": "PASS" for variant in "ABC"},
        **{f"DL{variant}00002": "FAIL" for variant in "ABC"},
        "DLX00001": "ERROR",
    },
    "resistors": {"R1": "PASS"},
    "motor": {
        "SM00001": "PASS",
        "SM00002": "FAIL",
        "SM00003": "FAIL",
        "SM00004": "FAIL",
        "SM00005": "ERROR",
    },
    "shunt": {"SH00001": "PASS", "SH00002": "PASS", "SH00003": "FAIL", "SH00004": "FAIL"},
    "board": {
        "PB00001": "PASS",
        "PB00002": "FAIL",
        "PB00003": "FAIL",
        "PB00004": "ERROR",
        "PB00005": "ERROR",
    },
    "four_harnesses": {"WH0001": "PASS", "WH0002": "FAIL", "WH0003": "PASS"},
    "tray": {"R1": "PASS", "R2": "PASS"},
    "plc_line": {"R00001": "PASS", "R00003": "FAIL"},
    "pyvisa_value": {"C1": "PASS"},
    "visa_dmm": {"HT0001": "PASS", "HT0002": "PASS", "HT0003": "FAIL"},
    "pymeasure_lcr": {"CK0001": "PASS", "CK0002": "FAIL"},
    "relay_board": {"ST0001": "PASS", "ST0002": "FAIL"},
    "power_source": {"LP0001": "PASS", "LP0002": "FAIL"},
}
# Each suite's first DUT, with the instruments outside: the variable, model, value and channels.
SERVED = {
    "harness": [("UNIMETER_PORT", "UT3515-S30", "100 mΩ", {})],
    "harness_variants": [
        ("UNIMETER_PORT", "UT3515-S30", "100 mΩ", dict.fromkeys([25, 26, 27], "open"))
    ],
    "resistors": [("UNIMETER_PORT", "UT3516+", "4k7", {})],
    "shunt": [("UNIMETER_PORT", "AT515", "7.5 mΩ", {})],
    "motor": [
        ("SCANNER_PORT", "UT3515-S10", "2.89 Ω", {}),
        ("SUPPLY_PORT", "AT6702", "350 mA", {}),
        ("DMM_PORT", "METRAHit 29S", "12 V", {}),
    ],
}


def test_no_example_is_left_out():
    assert {path.parent.name for path in EXAMPLES.glob("*/unimeter.yaml")} == set(STAGED)


@pytest.mark.parametrize("name", STAGED)
def test_on_the_embedded_simulator(tmp_path, name):
    with TcpServer(stage_for("UT3516+", "scpi", "2.2 Ω")) as other_meter:
        resource = f"TCPIP::127.0.0.1::{other_meter.port.rpartition(':')[2]}::SOCKET"
        arguments = ["--unimeter-simulate", f"--unimeter-archive={tmp_path}", *duts(*STAGED[name])]
        outcome = run_in_process(*arguments, cwd=EXAMPLES / name, env={"VISA_RESOURCE": resource})
    assert outcome.verdicts == list(STAGED[name].values())


def test_a_shorted_motor_is_never_powered(tmp_path):
    arguments = ["--unimeter-simulate", f"--unimeter-archive={tmp_path}", *duts("SM00002")]
    run_in_process(*arguments, cwd=EXAMPLES / "motor")
    with open_reader(str(tmp_path)) as reader:
        (record,) = reader.life("SM00002")
    assert [(step.name, step.verdict) for step in record.steps] == [("test_running", None)]


@pytest.mark.parametrize("server_class", [PtyServer, TcpServer])
@pytest.mark.parametrize("protocol", ["scpi", "modbus"])
@pytest.mark.parametrize("name", SERVED)
def test_through_a_real_port(tmp_path, name, protocol, server_class):
    variables, serial = {"UNIMETER_PROTOCOL": protocol}, next(iter(STAGED[name]))
    with ExitStack() as servers:
        for variable, model, value, channels in SERVED[name]:
            spoken = "bidirectional" if model.startswith("METRAHit") else protocol
            stage = stage_for(model, spoken, value, channels=channels)
            variables[variable] = servers.enter_context(server_class(stage)).port
        arguments = [f"--unimeter-archive={tmp_path}", *duts(serial, serial)]
        outcome = run_in_process(*arguments, cwd=EXAMPLES / name, env=variables, stdin="\n")
    assert (outcome.verdicts, outcome.status) == (["PASS", "PASS"], 0)
    with open_reader(str(tmp_path)) as reader:
        assert [record.shippable for record in reader.life(serial)] == [True, True]


def test_the_demo(tmp_path):
    env = environment(PYTEST_PLUGINS="pytest_unimeter._plugin.entry")
    demo = [sys.executable, EXAMPLES / "demo.py", tmp_path]
    printed = subprocess.check_output(demo, env=env, encoding="utf-8")
    assert "test_wires:CH12" in (tmp_path / "shift.html").read_text(encoding="utf-8")
    _, command, _, *options = shlex.split(printed.splitlines()[-1])
    with Served(options[-1], *options[:-2]) as served:
        assert (command, len(served.stations())) == ("serve", 5)
        assert [each["subject"] for each in served.get("/api/alerts").json()] == ["test_wires:CH12"]
        assert "<svg" in served.get("/quality").text
