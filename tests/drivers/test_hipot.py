"""Whole runs with a user's hipot tester on a socket. Its bad part draws 20 mA from 1000 V up."""

import sys
import textwrap
import threading
import types

import pytest

from tests.drivers.devices import served
from tests.drivers.hipot import HipotTester
from tests.in_process import SuiteInProcess
from tests.rigs import part
from tests.suites import Suite, duts

DRIVERS = "from tests.drivers import hipot\nclass Hipot(hipot.Hipot):\n"
CONFTEST = "import bench\ndef pytest_unimeter_wait_for_dut(): bench.between_duts()\n"
LEAKAGE = """
@pytest.mark.limits(low="0.1 mA", high="1 mA")
def test_leakage(hipot): hipot.switch_on()
"""


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """The suite can import it too, to look at the tester or to meddle with it."""
    bench = types.ModuleType("bench")
    monkeypatch.setitem(sys.modules, "bench", bench)

    def run(tests, *serials, driver="pass", hooks="", station=""):
        station = station or f"instruments: {{hipot: {{driver: 'drivers:Hipot', port: '{port}'}}}}"
        drivers = DRIVERS + textwrap.indent(textwrap.dedent(driver), "    ")
        conftest = CONFTEST + textwrap.dedent(hooks)
        tests = "import bench\n" + textwrap.dedent(tests)
        suite = SuiteInProcess(tmp_path, tests, station, drivers=drivers, conftest=conftest)
        return suite.run(*duts(*serials or ["A"]))

    bench.tester, bench.between_duts, bench.run = HipotTester(harmless=0.0002), tuple, run
    bench.seen, bench.folder = [], tmp_path
    with served(bench.tester) as server:
        server.stage.connect(part("20 mA"))
        port = bench.port = server.port
        bench.stage = server.stage
        yield bench


def test_a_reading_is_recorded_in_the_unit_of_its_limits(bench):
    tests = """
        def test_a(hipot, unimeter):
            hipot.switch_on()
            unimeter.record("leak", hipot.measure(), unit="mA", high=1)
    """
    assert bench.run(tests).verdicts == ["FAIL"]


@pytest.mark.parametrize(
    "later",
    [
        "def test_later(hipot): hipot.volts = 250",
        "def test_later(hipot): hipot.send('VOLT 250')",
        "def test_later(): bench.tester.power_cycle()",
    ],
)
def test_no_setting_and_no_power_cycle_reaches_the_next_dut(bench, later):
    assert bench.run(LEAKAGE + later, "A", "B").verdicts == ["FAIL", "FAIL"]


def test_setting_up_comes_between_two_stops_and_before_the_start_hooks(bench):
    bench.between_duts = bench.tester.heard.clear
    hooks = "def pytest_unimeter_load_start(): bench.seen.append([*bench.tester.heard])"
    bench.run(LEAKAGE, "A", "B", hooks=hooks)
    commands = [[line for line in heard if "?" not in line] for heard in bench.seen]
    assert commands == [["OUTP OFF", "VOLT 1500", "OUTP OFF"]] * 2


def test_a_settings_marker_lasts_for_its_test_alone(bench):
    tests = f"""
@pytest.mark.settings(volts=250)
def test_first(hipot): bench.seen.append(bench.tester.volts); hipot.switch_on()
{LEAKAGE}
@pytest.mark.settings(volts=300)
def test_last(hipot): bench.seen.append(hipot.volts)
"""
    bench.tester.volts = 1500
    outcome = bench.run(tests, "A", "B", driver="def set_up(self): pass")
    assert (outcome.verdicts, bench.seen) == (["FAIL", "FAIL"], [250, 300] * 2)
    outcome = bench.run(tests.replace("volts=250", "votls=250"))
    assert (outcome.status, "Did you mean 'volts'" in outcome.text) == (4, True)


def test_a_session_fixture_may_not_set_what_set_up_undoes(bench):
    tests = """
        @pytest.fixture(scope="session")
        def primed(meter): meter.volts = 250

        @pytest.mark.limits(low=0, high=1)
        def test_a(meter, primed): pass
    """
    driver = """
        pass
    class Meter(hipot.ScpiDriver):
        units, has_output = ("A",), False
        set_up, measure, volts = Hipot.set_up, Hipot.measure, Hipot.volts
    """
    drivers = DRIVERS + textwrap.dedent(driver)
    station = f"instruments: {{meter: {{driver: 'meters:Meter', port: '{bench.port}'}}}}"
    (bench.folder / "meters.py").write_text(drivers)
    outcome = bench.run(tests, station=station)
    assert (outcome.verdicts, "Move it to the driver's set_up()" in outcome.text) == (["ERROR"], 1)


@pytest.mark.parametrize(
    "driver",
    [
        "def open(self): self.send('VOLT 1500')\ndef set_up(self): pass",
        "volts = 1500\ndef set_up(self): self.send(f'VOLT {self.volts}')",
    ],
)
def test_what_a_test_assigns_is_undone_even_if_set_up_does_not(bench, driver):
    later = "def test_later(hipot): hipot.volts = 250"
    assert bench.run(LEAKAGE + later, "A", "B", driver=driver).verdicts == ["FAIL", "FAIL"]


@pytest.mark.parametrize("commands", [["VOLT 1,500", "*CLS"], ["VOLT 1,500;*cls"]])
def test_clearing_the_status_hides_no_refusal(bench, commands):
    outcome = bench.run(LEAKAGE, driver=f"def set_up(self): [*map(self.send, {commands})]")
    assert (outcome.verdicts, "-113" in outcome.text) == (["ERROR"], True)


def test_a_stop_clears_the_status_once_it_has_been_checked(bench):
    driver = "def make_safe(self): self.send('*CLS;OUTP OFF')"
    assert bench.run(LEAKAGE, driver=driver).verdicts == ["FAIL"]
    assert "OUTP OFF SYST:ERR? *CLS" in " ".join(bench.tester.heard).replace(" *IDN?", "")


def test_a_test_may_not_send_to_a_driver_that_says_nothing_of_an_output(bench):
    station = f"instruments: {{it: {{driver: 'plain:Meter', port: '{bench.port}'}}}}"
    (bench.folder / "plain.py").write_text(
        "from pytest_unimeter.drivers import ScpiDriver\nclass Meter(ScpiDriver): pass"
    )
    tests = "def test_a(it): it.send('OUTP ON')\ndef test_b(it): it.query('OUTP ON;OUTP?')"
    outcome = bench.run(tests, station=station)
    assert (outcome.text.count("has_output = False"), bench.tester.running) == (2, False)


def test_a_verb_that_outlives_its_turn_sends_nothing_more(bench):
    driver = """
        def start(self, is_begun, is_due):
            is_begun.set()
            is_due.wait(20)
            self.send("OUTP ON")
    """
    tests = """
        import threading

        def start(hipot, is_begun):
            with pytest.raises(ValueError) as bench.refusal:
                hipot.start(is_begun, bench.is_due)

        def test_a(hipot):
            is_begun, bench.is_due = threading.Event(), threading.Event()
            bench.thread = threading.Thread(target=start, args=[hipot, is_begun], daemon=True)
            bench.thread.start()
            is_begun.wait(20)
    """
    hooks = "def pytest_unimeter_dut_finish(): bench.is_due.set(); bench.thread.join()"
    bench.run(tests, driver=driver, hooks=hooks)
    assert "OUTP ON" not in bench.tester.heard
    assert "no DUT is under test" in str(bench.refusal.value)


def test_a_refused_command_is_the_instruments_fault(bench):
    outcome = bench.run(LEAKAGE, driver="def set_up(self): self.send('VOLT 1,500')")
    assert (outcome.verdicts, "-113" in outcome.text) == (["ERROR"], True)


def test_a_value_that_a_verb_stored_serves_only_its_own_dut(bench):
    driver = """
        def run(self): self.switch_on(); self.amperes = super().measure()
        def measure(self): return self.amperes
    """
    tests = """
        @pytest.mark.settings(volts=1500)
        @pytest.mark.limits(low="0.1 mA", high="1 mA")
        def test_a(hipot, unimeter):
            if unimeter.dut.serial == "A": hipot.run()
    """
    bench.stage.connect(part("0.5 mA"))
    assert bench.run(tests, "A", "B", driver=driver).verdicts == ["PASS", "ERROR"]


def test_a_driver_with_verbs_must_say_whether_it_has_an_output(bench):
    (bench.folder / "plain.py").write_text(
        "from pytest_unimeter.drivers import ScpiDriver\n"
        "class Hipot(ScpiDriver):\n    def on(self): self.send('OUTP ON')"
    )
    station = f"instruments: {{hipot: {{driver: 'plain:Hipot', port: '{bench.port}'}}}}"
    outcome = bench.run("def test_a(hipot): hipot.on(); assert 0", station=station)
    assert (outcome.status, bench.tester.running) == (4, False)
    assert "has_output = False" in outcome.text


@pytest.mark.parametrize(
    "body",
    [
        "self.send('OUTPT OFF')",
        "self.send('OUTPT OFF'); self.send('*CLS')",
        "return 0",
        "return ''",
    ],
)
def test_a_stop_that_is_not_confirmed_ends_the_run_before_any_start(bench, body):
    outcome = bench.run(LEAKAGE, "A", "B", driver=f"def make_safe(self): {body}")
    assert (outcome.verdicts, outcome.status, bench.tester.running) == (["ERROR"], 3, False)
    assert "Switch it off by hand" in outcome.text


def test_an_entry_in_the_queue_spoils_the_dut_but_raises_no_alarm(bench):
    tripping = "def test_later(hipot): hipot.switch_on(); bench.tester.errors.append('7,\"Arc\"')"
    bench.stage.connect(part("0.5 mA"))
    outcome = bench.run(LEAKAGE + tripping, "A", "B")
    assert (outcome.verdicts, "by hand" in outcome.text) == (["ERROR", "ERROR"], False)


def test_no_output_waits_for_a_stop_that_hangs(bench):
    driver = """
        def make_safe(self):
            import bench
            super().make_safe()
            if bench.seen: bench.is_off.set()
    class Stuck(hipot.ScpiDriver.__base__):
        def make_safe(self):
            import bench
            if bench.seen: bench.seen.append(bench.is_off.wait(20))
    """
    (bench.folder / "both.py").write_text(DRIVERS + textwrap.dedent(driver))
    hipot = f"hipot: {{driver: 'both:Hipot', port: '{bench.port}'}}"
    bench.is_off = threading.Event()
    tests = LEAKAGE + "def test_later(): bench.seen.append(True)"
    bench.run(tests, station=f"instruments: {{stuck: {{driver: 'both:Stuck'}}, {hipot}}}")
    assert bench.seen == [True] * 3


def test_no_hook_starts_an_output_before_the_first_load(bench):
    hooks = "def pytest_unimeter_wait_for_dut(instruments): instruments['hipot'].switch_on()"
    outcome = bench.run(LEAKAGE, "A", "B", hooks=hooks)
    assert ("OUTP ON" in bench.tester.heard, outcome.status) == (False, 3)


def test_outputs_go_off_once_more_after_the_finish_hooks(bench):
    bench.between_duts = lambda: bench.seen.append(bench.tester.running)
    hooks = "def pytest_unimeter_dut_finish(): bench.tester.running = True"
    bench.run(LEAKAGE, "A", "B", hooks=hooks)
    assert bench.seen == [False, False]


@pytest.mark.parametrize("where", ["on import", "in a session fixture"])
def test_what_connect_opens_goes_off_with_the_stations_own(bench, where):
    hooks = f"""
        from pytest_unimeter import connect
        from tests.drivers.hipot import Hipot
        early = {where == "on import"} and connect(Hipot, bench.port)

        @pytest.fixture(scope="session")
        def hipot():
            with early or connect(Hipot, bench.port) as hipot:
                yield hipot
    """
    tests = """
        def test_a(hipot, unimeter):
            hipot.switch_on()
            unimeter.record("leak", hipot.measure(), low="0.1 mA", high="1 mA")
            hipot.volts = 250
    """
    bench.between_duts = lambda: bench.seen.append(bench.tester.running)
    outcome = bench.run(tests, "A", "B", hooks=hooks, station="station: X")
    assert (outcome.verdicts, bench.seen) == (["FAIL", "FAIL"], [False, False])


def test_a_second_process_cannot_switch_a_stations_output_off(bench, tmp_path_factory):
    drivers = """
        from pytest_unimeter.drivers import Driver
        class Source(Driver):
            def make_safe(self): print("switched off")
    """
    station = f"instruments: {{source: {{driver: 'sources:Source', port: '{bench.folder}'}}}}"
    bench.second = Suite(tmp_path_factory.mktemp("second"), "def test_a(): ...", station)
    bench.second.write("sources.py", drivers)
    (bench.folder / "sources.py").write_text(textwrap.dedent(drivers))
    tests = "def test_a(): bench.seen.append(bench.second.run('-s', '--unimeter-dut', 'B'))"
    bench.run(tests, station=station)
    (second,) = bench.seen
    assert (second.status, "switched off" in second.text) == (3, False)
    assert "in use by another station" in second.text


def test_a_thread_that_outlives_its_turn_cannot_use_an_instrument(bench):
    tests = """
        import threading
        bench.is_next = threading.Event()

        def meddle(hipot):
            bench.is_next.wait()
            with pytest.raises(ValueError, match="Join it") as bench.refusal:
                hipot.volts = 250

        @pytest.mark.limits(low="0.1 mA", high="1 mA")
        def test_a(hipot, unimeter):
            if unimeter.dut.serial == "A":
                bench.thread = threading.Thread(target=meddle, args=[hipot], daemon=True)
                bench.thread.start()
            else:
                bench.is_next.set()
                bench.thread.join()
            hipot.switch_on()
    """
    assert bench.run(tests, "A", "B").verdicts == ["FAIL", "FAIL"]
    assert "Join it" in str(bench.refusal.value)


class TestWithNests:
    STATION = "nests: [A, B]\ninstruments: {hipot: {driver: 'drivers:Hipot', port: '%s'}}"
    SELECT = "def pytest_unimeter_select_nest(): pass"

    def test_a_shared_tester_needs_the_hook_whatever_it_returns(self, bench):
        tests = """
            def test_a(hipot, unimeter): unimeter.record("it", hipot.verdict(), equals="PASS")
        """
        given = {"driver": "def verdict(self): return 'PASS'", "station": self.STATION % bench.port}
        assert bench.run(tests, "A", "B", **given).verdicts == ["ERROR"] * 2
        assert bench.run(tests, "A", "B", hooks=self.SELECT, **given).verdicts == ["PASS"] * 2

    def test_a_check_of_the_station_needs_no_hook(self, bench):
        tests = """
            @pytest.mark.limits(low="1 mA", high="1 A", blame="station")
            def test_rail(hipot): hipot.switch_on()
            def test_part(unimeter): unimeter.record("x", 1, high=2)
        """
        outcome = bench.run(tests, "A", "B", station=self.STATION % bench.port)
        assert outcome.verdicts == ["PASS"] * 2

    def test_no_setting_reaches_the_next_nest(self, bench):
        tests = LEAKAGE + "def test_later(hipot): hipot.volts = 250"
        outcome = bench.run(tests, "A", "B", hooks=self.SELECT, station=self.STATION % bench.port)
        assert outcome.verdicts == ["FAIL"] * 2

    def test_a_meter_without_an_output_is_set_up_again_if_a_test_has_changed_it(self, bench):
        (bench.folder / "meters.py").write_text(
            DRIVERS
            + "    pass\nclass Meter(hipot.ScpiDriver):\n    units, has_output = ('A',), False\n"
            "    set_up, measure, switch_on = Hipot.set_up, Hipot.measure, Hipot.switch_on"
        )
        station = (self.STATION % bench.port).replace("drivers:Hipot", "meters:Meter")
        tests = LEAKAGE + "def test_later(hipot): hipot.send('VOLT 250')"
        outcome = bench.run(tests, "A", "B", hooks=self.SELECT, station=station)
        assert outcome.verdicts == ["FAIL"] * 2

    @pytest.mark.parametrize(
        ("verb", "why"), [("measure", "serves every"), ("switch_on", "go off")]
    )
    def test_a_start_hook_may_neither_read_nor_start(self, bench, verb, why):
        hook = f"\ndef pytest_unimeter_load_start(instruments): instruments['hipot'].{verb}()"
        outcome = bench.run(
            LEAKAGE, "A", "B", hooks=self.SELECT + hook, station=self.STATION % bench.port
        )
        assert (outcome.verdicts, why in outcome.text) == (["ERROR"] * 2, True)
