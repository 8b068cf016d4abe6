"""A user's driver under pytest: verdicts, gates, and the end of a run."""

from contextlib import ExitStack

import pytest

from pytest_unimeter._simulators.serving import TcpServer
from pytest_unimeter._wire.claims import mark_as_simulator
from tests.in_process import SuiteInProcess
from tests.rigs import stage_for
from tests.suites import duts

STATION = 'instruments: {hipot: {driver: "drivers:Hipot", asset: H-2%s}}'
DRIVER = """
    from pytest_unimeter import Reading
    from pytest_unimeter.drivers import Driver

    class Hipot(Driver):
        units = ("A", "Ω")
        serial = None

        def energise(self):
            assert self.serial != "ARC", "arc"

        def measure(self):
            scale = {"OPEN": 1e9, "LOW-RANGE": 1e3}.get(self.serial)
            is_over = self.serial in ("OPEN", "LOW-RANGE", "NO-RANGE")
            amperes = 0.002 if self.serial == "LEAKY" else 0.0002
            return Reading(amperes, "A"), Reading(None if is_over else 5e8, "Ω", full_scale=scale)

        def make_safe(self):
            assert self.serial != "STUCK", "the contactor is welded"
"""
NO_WAITING = "def pytest_unimeter_wait_for_dut(): pass"
TESTS = """
    from contextlib import suppress

    from drivers import Hipot

    @pytest.mark.limits(low=0, high="1 mA", name="leakage")
    @pytest.mark.limits(low="100 MΩ", overload="pass", name="insulation")
    def test_hipot(hipot, unimeter):
        assert isinstance(hipot, Hipot)
        hipot.serial = unimeter.dut.serial
        hipot.energise()

    def test_caught(hipot):
        if hipot.serial == "CAUGHT":
            hipot.serial = "ARC"
            with suppress(Exception):
                hipot.energise()
"""


def run(folder, *serials, keys=""):
    suite = SuiteInProcess(folder, TESTS, STATION % keys, drivers=DRIVER, conftest=NO_WAITING)
    return suite, suite.run(*duts(*serials))


def test_verdicts(tmp_path):
    expected = {
        **dict.fromkeys(("ARC", "CAUGHT", "LOW-RANGE", "NO-RANGE"), "ERROR"),
        "GOOD": "PASS",
        "OPEN": "PASS",
        "LEAKY": "FAIL",
    }
    suite, outcome = run(tmp_path, *expected)
    assert outcome.verdicts == list(expected.values()), outcome
    for record in suite.records()[:2]:
        assert (
            sum(
                "energise() raised AssertionError: arc" in c.message
                for c in record.steps
                if c.message
            )
            == 1
        )
    assert suite.records()[0].instruments[0].asset == "H-2"


def test_a_stop_that_fails_ends_the_run(tmp_path):
    _, outcome = run(tmp_path, "STUCK", "GOOD")
    assert (outcome.verdicts, outcome.status) == (["ERROR"], 3)
    assert "the contactor is welded" in outcome.text


def test_the_calibration_gate_holds_for_it(tmp_path):
    suite, _ = run(tmp_path, "GOOD", keys=", calibration_due: 2020-01-01")
    assert [record.refused for record in suite.records()] == ["calibration"]


def test_a_driver_apart_from_the_tests_is_in_the_digest(tmp_path):
    station = 'instruments: {it: {driver: "lab.meter:Meter"}}'
    suite = SuiteInProcess(tmp_path, "@pytest.mark.limits(low=1)\ndef test_a(it): ...", station)
    for value in (1, 22):
        head = "from pytest_unimeter.drivers import Driver\nclass Meter(Driver):\n"
        suite.write("lab/meter.py", f"{head} units = ('V',)\n def measure(self): return {value}")
        suite.run(*duts("A"))
    first, second = suite.records()
    assert (first.verdict, second.verdict, first.digest == second.digest) == ("PASS", "PASS", False)


@pytest.mark.parametrize("protocol", ["scpi", "modbus"])
def test_a_run_against_unimeter_simulate_is_simulated(tmp_path, protocol):
    """Over SCPI it says so in its identity, and over Modbus by a mark on its port."""
    stage = stage_for("AT515", protocol, "1")
    stage.device.mark_identity()
    with TcpServer(stage) as server, ExitStack() as stack:
        if protocol == "modbus":
            stack.callback(mark_as_simulator(server.port).release)
        meter = f"{{model: AT515, protocol: {protocol}, port: '{server.port}'}}"
        tests = "@pytest.mark.limits(low=0.5, high=2)\ndef test_a(meter): pass"
        suite = SuiteInProcess(tmp_path, tests, f"instruments: {{meter: {meter}}}")
        outcome = suite.run(*duts("A"))
    (record,) = suite.records()
    assert (record.verdict, record.dut.simulated, record.shippable) == ("PASS", True, False)
    assert "(SIMULATED)" in outcome.text


def test_no_password_is_stored_as_part_of_an_identity(tmp_path):
    drivers = """
        from pytest_unimeter.drivers import Driver
        class Plc(Driver):
            def open(self): return self.port
    """
    station = "instruments: {plc: {driver: 'drivers:Plc', port: 'opc://ann:hunter22@plc'}}"
    suite = SuiteInProcess(tmp_path, "def test_a(): pass", station, drivers=drivers)
    suite.run(*duts("A"))
    assert suite.records()[0].instruments[0].identity == "opc://ann:***@plc"
