"""Faults of version 1.0 whose other tests use what it lacked. These suites use nothing new."""

import pytest

from tests.in_process import SuiteInProcess
from tests.plugin.test_strict import RUN_TIME
from tests.suites import Suite, duts

# pytest-randomly is not installed, since it would shuffle these tests too.
LIKE_PYTEST_RANDOMLY = """
    def pytest_addoption(parser):
        parser.addoption("--keep-order", dest="randomly_reorganize", action="store_false")

    def pytest_collection_modifyitems(config, items):
        if config.getoption("randomly_reorganize"):
            items.reverse()
"""


def test_a_shuffling_plugin_cannot_put_the_measurement_before_the_start(tmp_path):
    tests = "on = []\ndef test_start(): on.append(1)\ndef test_current(): assert not on"
    suite = SuiteInProcess(tmp_path, tests, conftest=LIKE_PYTEST_RANDOMLY)
    assert suite.simulate(*duts("A")).verdicts == ["FAIL"]
    assert suite.simulate().verdicts == ["PASS"]  # On the bench it still shuffles.


@pytest.mark.parametrize(
    "form", ["a skip", "points that the first DUT uses up", "a session fixture's reading"]
)
def test_a_station_that_never_heard_of_strict_gets_the_notice(tmp_path, form):
    outcome = SuiteInProcess(tmp_path, RUN_TIME[form]).simulate(*duts("A", "B"))
    assert (outcome.verdicts, outcome.text.count("Notice: ")) == (["PASS", "PASS"], 1)


def test_a_table_that_only_measure_names_is_in_the_digest(tmp_path):
    tests = "def test_a(scanner, unimeter): unimeter.measure(scanner, table='w.csv')"
    suite = SuiteInProcess(
        tmp_path, tests, "instruments: {scanner: {model: UT3515-S10, simulate: 2}}"
    )
    for high, verdict in ((1, "FAIL"), (3, "PASS")):
        suite.write("w.csv", f"channel,high\n1,{high} Ω")
        assert suite.simulate(*duts("A")).verdicts == [verdict]
    failed, passed = suite.records()
    assert failed.digest != passed.digest


def test_standard_output_that_closes_between_duts_changes_no_verdict(tmp_path):
    suite = Suite(tmp_path, "def test_a(): pass")
    with suite.start("--unimeter-simulate", "-v", "--unimeter-duts=-") as station:
        print("A", file=station.stdin, flush=True)
        assert any(" PASS " in line for line in station.stdout)
        station.stdout.close()
        print("B", file=station.stdin, flush=True)
    assert (station.returncode, [each.verdict for each in suite.records()]) == (0, ["PASS", "PASS"])
