"""No result or setting of an instrument reaches the next DUT, or the next run."""

from itertools import dropwhile

import pytest

from pytest_unimeter import connect
from pytest_unimeter._simulators.serving import PtyServer
from tests.drivers.benches import bench_of
from tests.in_process import SuiteInProcess
from tests.rigs import stage_for
from tests.suites import PROOF, Suite, duts

FETCHING = "def test_fetch(meter, unimeter): unimeter.record('r', meter.fetch(), high=0.2)\n"
TRIGGERING = "@pytest.mark.limits(high=1)\ndef test_trigger(meter): pass\n"
METRAHIT = "instruments: {dmm: {model: METRAHit 29S, settings: {function: V DC}, simulate: 4 mV}}"


@pytest.mark.parametrize("model", ["UT3516+", "AT515"])
@pytest.mark.parametrize(
    ("tests", "verdict"),
    [(FETCHING + TRIGGERING, "ERROR"), (TRIGGERING + FETCHING, "FAIL"), (FETCHING, "FAIL")],
    ids=["fetched first", "triggered first", "running freely"],
)
def test_fetch_gives_no_earlier_parts_result(tmp_path, model, tests, verdict):
    station = (
        f"instruments: {{meter: {{model: {model}, simulate: {{value: 0.1, duts: {{B: 0.5}}}}}}}}"
    )
    outcome = SuiteInProcess(tmp_path, tests, station).simulate(*duts("A", "B"))
    assert outcome.verdicts == ["PASS", verdict]
    assert ("Use measure()" in outcome.text) == (verdict == "ERROR")


@pytest.mark.parametrize("selection", ["'V DC', '1000 V'", "'V AC'"])
def test_a_metrahit_gets_its_function_and_range_back(tmp_path, selection):
    tests = f"""
        @pytest.mark.limits(low="3 mV", high="5 mV")
        def test_offset(dmm): pass
        def test_rail(dmm): dmm.select_function({selection})
    """
    outcome = SuiteInProcess(tmp_path, tests, METRAHIT).simulate(*duts("A", "B", "C"))
    assert outcome.verdicts == ["PASS"] * 3


def test_a_range_that_stays_spoils_each_later_dut(tmp_path):
    bench = bench_of(tmp_path, METRAHIT, simulated=True)
    bench.begin_load({None: "A"})
    bench.begin_tests()
    bench.instruments["dmm"].driver.select_function("V DC", "1000 V")
    bench.simulations["dmm"].stage.device._select = lambda parameters: None
    for serial in "BC":
        [fault] = bench.begin_load({None: serial})
        assert fault.cause == "it did not take its range back"


def test_what_a_session_fixture_selects_serves_every_dut(tmp_path):
    tests = f"""{PROOF}
@pytest.fixture(scope="session")
def on_30_v(dmm): dmm.select_function("V DC", "30 V")
def test_range(dmm, on_30_v, unimeter):
    unimeter.log("range", dmm.status().range_code)
    assert dmm.status().manual_range
    dmm.select_function("V DC", "1000 V")
"""
    suite = SuiteInProcess(tmp_path, tests, METRAHIT)
    assert suite.simulate(*duts("A", "B")).verdicts == ["PASS"] * 2
    first, second = (record.logs for record in suite.records())
    assert first == second


def test_the_last_tests_settings_do_not_outlast_the_run(tmp_path):
    tests = f"""{PROOF}
@pytest.mark.settings(direction="ccw")
def test_reverse(supply):
    supply.frequency = 123
    supply.start()
"""
    with PtyServer(stage_for("AT6702", "scpi", "0.3 A")) as supply:

        def settings():
            with connect("AT6702", port=supply.port) as driver:
                return driver.direction, driver.frequency

        before = settings()
        station = f"instruments: {{supply: {{model: AT6702, port: {supply.port}}}}}"
        assert SuiteInProcess(tmp_path, tests, station).run(*duts("A")).verdicts == ["PASS"]
        assert settings() == before
        assert before[0] == "cw"


SOURCE = """
import pathlib
from pytest_unimeter.drivers import Driver

def note(what):
    with open(pathlib.Path(__file__).with_name(".heard"), "a") as file:
        print(what, file=file)

def setting(name):
    def write(self, value):
        if value == 500 and self.is_stuck:
            raise OSError("busy")
        note(f"{name}={value}")
        vars(self)[name] = value
    return property(lambda self: vars(self)[name], write)

class Source(Driver):
    is_stuck = False
    volts, output = setting("volts"), setting("output")
    def __init__(self): vars(self).update(volts=500, output=False)
    def on(self): vars(self)["output"] = True
    def fault(self): raise OSError("lost")
    def jam(self): self.is_stuck = True
    def make_safe(self): note("stop")
"""
UNDONE = ["output=True", "stop", "volts=500", "stop"]


@pytest.mark.parametrize(
    ("ending", "verdict", "undone"),
    [
        ("pass", "PASS", UNDONE),
        ("source.fault()", "ERROR", UNDONE),
        ("import time; time.sleep(60)", "ERROR", UNDONE),
        ("source.jam()", "ERROR", ["output=True", "stop", "stop"]),
        ("raise KeyboardInterrupt", "ABORTED", []),
    ],
)
def test_an_outputs_properties_are_undone_before_the_verdict_or_not_at_all(
    tmp_path, ending, verdict, undone
):
    """The earlier value may be the one that switches the output on."""
    tests = f"""{PROOF}
def test_low(source):
    source.on(); source.volts = 50; source.output = False
    {ending}
"""
    limit = 2 if "sleep" in ending else 60
    station = f"instruments: {{source: {{driver: 'source:Source'}}}}\ndut_timeout: {limit} s"
    finish = "from source import note\ndef pytest_unimeter_dut_finish(): note('finish')"
    suite = Suite(tmp_path, tests, station, source=SOURCE, conftest=finish)
    assert suite.run(*duts("A")).verdicts == [verdict]
    before, after = (tmp_path / ".heard").read_text().split("output=False")[1].split("finish")
    assert [*dropwhile("stop".__eq__, before.split())] == undone
    assert set(after.split()) == {"stop"}
