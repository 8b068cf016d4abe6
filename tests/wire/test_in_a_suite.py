"""What an operator sees when a hipot tester refuses a command, or trips."""

import pytest

from tests.in_process import SuiteInProcess
from tests.suites import duts
from tests.wire.peers import Instrument, listening

DRIVER = """
from pytest_unimeter.drivers import ScpiDriver

class Hipot(ScpiDriver):
    units = ("A",)

    def run(self, volts):
        self.send(f"VOLT {volts}")
        self.amps = float(self.query("TEST?"))

    def measure(self):
        return self.amps

    def make_safe(self):
        self.send("STOP")
"""
TEST = """
@pytest.mark.limits(low=0, high="1 mA")
def test_leak(hipot):
    hipot.run({volts!r})
"""


def run(folder, tester, volts="1500"):
    with listening(tester) as at:
        station = f"instruments:\n  hipot: {{driver: 'drivers:Hipot', port: 'socket://{at}'}}"
        suite = SuiteInProcess(folder, TEST.format(volts=volts), station, drivers=DRIVER)
        return suite.run(*duts("H1"))


@pytest.fixture
def tester():
    return Instrument({"VOLT 1500": None, "STOP": None, "TEST?": b"0.0002"})


def test_a_good_part_passes(tmp_path, tester):
    outcome = run(tmp_path, tester)

    assert (outcome.status, outcome.verdicts) == (0, ["PASS"]), outcome


def test_a_refused_voltage_is_an_error(tmp_path, tester):
    outcome = run(tmp_path, tester, "1,500")

    assert outcome.verdicts == ["ERROR"], outcome
    assert "Undefined header\"' after 'VOLT 1,500'" in outcome.text


def test_a_refused_stop_ends_the_run_with_the_alarm(tmp_path, tester):
    def lock_up():
        del tester.replies["STOP"]
        return b"0.0002"

    tester.replies["TEST?"] = lock_up
    outcome = run(tmp_path, tester)

    assert (outcome.status, outcome.verdicts) == (3, ["ERROR"]), outcome
    assert "may still be on" in outcome.text


def test_a_trip_before_the_stop_is_an_error_without_the_alarm(tmp_path, tester):
    def trip_once():
        tester.replies["STOP"] = None
        tester.errors.append(b'201,"Arc"')

    tester.replies["TEST?"] = lambda: tester.replies.update(STOP=trip_once) or b"0.0002"
    outcome = run(tmp_path, tester)

    assert outcome.verdicts == ["ERROR"], outcome
    assert "Arc" in outcome.text
    assert "may still be on" not in outcome.text
