"""Sources of DUTs, hooks, fixtures' lifetimes, the terminal and --junitxml."""

import os
import pty
import select
import signal
import threading
from xml.etree import ElementTree

import pytest
import serial

from tests.in_process import SuiteInProcess, run_in_process
from tests.suites import METER, PROOF, Suite, duts

WIRE = """
    @pytest.mark.limits(low="90 mΩ", high="110 mΩ")
    def test_wire(meter): pass
"""
PATTERNED = """
    serial_pattern: 'S\\d'
    instruments:
      meter: {model: UT3516+, simulate: {value: 100 mΩ, duts: {S2: 132.4 mΩ}}}
"""


def test_the_order_of_hooks_and_fixtures(tmp_path):
    conftest = """
        def pytest_unimeter_wait_for_dut(): print("@wait")
        def pytest_unimeter_dut_start(dut): print("@start", dut.attempt, dut.lot, dut.operator)
        def pytest_unimeter_dut_finish(record):
            print("@finish", record.verdict, record.bin, record.shippable, record.report.exists())

        def scoped(scope):
            @pytest.fixture(scope=scope, name=scope, autouse=True)
            def fixture():
                print("@open", scope)
                yield
                print("@close", scope)
            return fixture

        for_the_run, for_the_module = scoped("session"), scoped("module")
    """
    suite = SuiteInProcess(tmp_path, WIRE, conftest=conftest)
    outcome = suite.simulate(
        "-s", "--unimeter-count=2", "--unimeter-lot=L", "--unimeter-operator=O"
    )
    events = [line.partition("@")[2] for line in outcome.text.splitlines() if "@" in line]
    before, after = (
        ["wait", "start 1 L O"],
        ["open module", "close module", "finish PASS 1 False True"],
    )
    assert events == [*before, "open session", *after, *before, *after, "close session"]


def test_a_failing_start_hook_is_an_error_and_still_finishes(tmp_path):
    conftest = """
        def pytest_unimeter_dut_start(dut): assert dut.serial != "A"
        def pytest_unimeter_dut_finish(record): print("finish", len(record.measurements))
    """
    outcome = SuiteInProcess(tmp_path, WIRE, conftest=conftest).simulate(*duts("A", "B"))
    assert outcome.verdicts == ["ERROR", "PASS"]
    assert "finish 0" in outcome.text


def test_a_failing_finish_hook_leaves_the_record_and_ends_the_run(tmp_path):
    suite = SuiteInProcess(
        tmp_path, WIRE, conftest="def pytest_unimeter_dut_finish(): raise OSError('jam')"
    )
    outcome = suite.simulate(*duts("A", "B"), "--junitxml=all.xml")
    assert (outcome.verdicts, outcome.status) == (["PASS"], 3)
    assert [record.verdict for record in suite.records()] == ["PASS"]
    error = ElementTree.parse(tmp_path / "all.xml").find(".//error")
    assert "dut_finish failed: OSError: jam (conftest.py:2)" in error.get("message")


@pytest.mark.parametrize(
    ("hook", "verdicts"),
    [
        ("wait_for_dut", []),
        ("load_start", ["ERROR"]),
        ("dut_start", ["ERROR"]),
        ("select_nest", ["ERROR"]),
    ],
)
def test_a_hook_that_gets_the_part_ready_fails_by_a_false_result(tmp_path, hook, verdicts):
    conftest = f"import os\ndef pytest_unimeter_{hook}(): return eval(os.environ['RESULT'])"
    suite = SuiteInProcess(tmp_path, PROOF, "nests: [A]", conftest=conftest)
    for result in ("False", "b''"):
        outcome = suite.run(*duts("A"), env={"RESULT": result})
        assert (outcome.verdicts, outcome.status) == (verdicts, 3)
        assert f"the hook {hook} returned a false value" in outcome.text
    assert suite.run(*duts("A"), env={"RESULT": "True"}).status == 0


def test_counted_parts_wait_for_enter_and_never_share_an_id(tmp_path):
    suite = SuiteInProcess(tmp_path, WIRE)
    assert suite.simulate("--unimeter-count=2", stdin="\n\n").status == 0
    short_of_input = suite.simulate("--unimeter-count=3", stdin="\r\n")
    assert (short_of_input.verdicts, short_of_input.status) == (["PASS"], 2)
    assert len({record.dut.serial for record in suite.records()}) == 3


def test_the_scanner_refuses_a_wrong_serial_and_goes_on(tmp_path):
    suite = SuiteInProcess(tmp_path, WIRE, PATTERNED)
    outcome = suite.simulate("--unimeter-duts=-", stdin=" S1 \r\n\nS11\nS2")
    assert (outcome.verdicts, outcome.status) == (["PASS", "FAIL"], 1)
    assert "read 'S11', but expected a serial like S\\d" in outcome.text
    assert "test_wire: 132.4 mΩ above 110 mΩ" in outcome.text
    assert "2 DUTs: 1 passed, 1 failed; yield 50.0%" in outcome.text


@pytest.mark.parametrize(
    "arguments",
    [
        duts(""),
        duts("S1", "X"),
        ["--unimeter-duts=-"],
        ["--unimeter-duts=none"],
        ["--unimeter-count=0"],
    ],
)
def test_wrong_or_no_serials_exit_4(tmp_path, arguments):
    outcome = SuiteInProcess(tmp_path, WIRE, PATTERNED).simulate(*arguments)
    assert (outcome.verdicts, outcome.status) == ([], 4)


def test_a_list_shows_progress_on_a_console_without_omega(tmp_path):
    suite = Suite(tmp_path, WIRE, PATTERNED)
    (tmp_path / "list.txt").write_bytes("S1\r\nS2\r\n".encode("utf-8-sig"))
    outcome = suite.simulate(
        "--unimeter-duts=list.txt", "--color=yes", env={"PYTHONIOENCODING": "ascii"}
    )
    assert "132.4 mOhm above 110 mOhm" in outcome.text
    assert "[2/2]" in outcome.text
    assert "\x1b[31m" in outcome.text


def test_fail_fast_and_requires_leave_a_fail(tmp_path):
    tests = f"""{WIRE}
    @pytest.mark.requires("test_wire")
    @pytest.mark.limits(high="1 Ω")
    def test_powered(meter): pass
    def test_last(): pass
    """
    suite = SuiteInProcess(tmp_path, tests, PATTERNED)
    suite.simulate(*duts("S2", "S1"))
    suite.simulate(*duts("S2", "S1"), "--unimeter-fail-fast")
    assert [(each.verdict, [case.verdict for case in each.cases]) for each in suite.records()] == [
        ("FAIL", ["FAIL", None, "PASS"]),
        ("PASS", ["PASS", "PASS", "PASS"]),
        ("FAIL", ["FAIL", None, None]),
        ("PASS", ["PASS", "PASS", "PASS"]),
    ]


def test_junitxml_gathers_the_reports_and_never_keeps_an_old_pass(tmp_path):
    tests = f"""{WIRE}
    def test_note(record_property, record_testsuite_property):
        record_property("firmware", "1.2")
        record_testsuite_property("jig", 7)
    """
    suite, path = SuiteInProcess(tmp_path, tests, PATTERNED), tmp_path / "all.xml"
    suite.simulate(*duts("S2", "S1"), "--junitxml=all.xml")
    reports = ElementTree.parse(path).getroot()
    found = [{each.get("name"): each.get("value") for each in r.iter("property")} for r in reports]
    assert [(each["serial"], each["firmware"], each["jig"]) for each in found] == [
        ("S2", "1.2", "7"),
        ("S1", "1.2", "7"),
    ]
    for name, text in [("conftest.py", "1 / 0"), ("unimeter.yaml", "instrument: 1")]:
        path.write_text("PASS")
        suite.write(name, text)
        assert suite.simulate(*duts("S1"), "--junitxml=all.xml").status == 4
        assert ElementTree.parse(path).find(".//error") is not None
        (tmp_path / name).unlink()


def test_a_test_s_property_stands_beside_the_run_s_of_that_name(tmp_path):
    tests = f"""{WIRE}
    def test_note(record_property, record_testsuite_property):
        record_testsuite_property("jig", "J-1"), record_property("jig", "J-2")
    """
    suite = SuiteInProcess(tmp_path, tests, PATTERNED)
    suite.simulate(*duts("S1"))
    (record,) = suite.records()
    assert record.properties == {"jig": "J-1", "jig#2": "J-2"}


def test_the_station_is_found_by_option_then_ini_then_place(tmp_path):
    suite = SuiteInProcess(tmp_path / "suite", WIRE, "station: nearest" + METER)
    for name in ("ini", "option"):
        (tmp_path / f"{name}.yaml").write_text(f"station: {name}{METER}", encoding="utf-8")
    arguments = [suite.folder, "--unimeter-simulate", *duts("A")]
    assert "station: nearest," in run_in_process(*arguments, cwd=tmp_path).text
    (tmp_path / "pytest.ini").write_text("[pytest]\nunimeter_station = ini.yaml")
    assert "station: ini," in run_in_process(*arguments, cwd=tmp_path).text
    by_option = run_in_process(*arguments, "--unimeter-station=option.yaml", cwd=tmp_path)
    assert "station: option," in by_option.text


def test_a_trace_holds_the_bytes_and_an_error_the_last_of_them(tmp_path):
    suite = SuiteInProcess(tmp_path, WIRE, METER.replace("value: 100 mΩ", "fault: lost"))
    suite.simulate(*duts("A"), "--unimeter-trace=trace.txt")
    assert "> 01 03 02 06 00 02 25 B2" in (tmp_path / "trace.txt").read_text()
    assert "> 01 03 02 06 00 02 25 B2" in suite.reports()[0].find(".//error").text


ASKING = """
    def test_a(unimeter):
        unimeter.confirm("Does it turn?")
        assert unimeter.ask("Which colour?") == "blue"
"""


def test_answers_are_recorded_and_a_barcode_is_none(tmp_path):
    suite = SuiteInProcess(tmp_path, ASKING, PATTERNED)
    script = "S1\nS2\nyy\nY\nS3\nblue\nS4\nn\nblue\n"
    assert suite.simulate("--unimeter-duts=-", stdin=script).verdicts == ["PASS", "FAIL"]
    assert "Which colour? The operator said: blue" in suite.records()[0].report.read_text()


@pytest.mark.parametrize(
    ("image", "verdict", "words"),
    [
        ("'plug.png'", "PASS", "plug.png"),
        ("'gone.png'", "ERROR", "gone.png does not exist"),
        ("'.hidden.png'", "ERROR", ".hidden.png is no source of the suite"),
        ("'test_it.py'", "ERROR", "Save it as PNG"),
        ("b'PNG'", "ERROR", "Give the name of its file"),
    ],
)
def test_the_terminal_names_a_questions_picture(tmp_path, image, verdict, words):
    suite = SuiteInProcess(
        tmp_path, f"def test_a(unimeter): unimeter.confirm('Well?', image={image})"
    )
    for name in ("plug.png", ".hidden.png"):
        suite.write(name, "")
    outcome = suite.simulate(*duts("A"), stdin="y\n")
    assert (outcome.verdicts, words in outcome.text) == ([verdict], True)


def test_a_variants_label_is_no_component(tmp_path):
    station = "labels: {variant: 'PN-(.)'}"
    suite = SuiteInProcess(tmp_path, "def test_a(unimeter): unimeter.component('cell')", station)
    suite.simulate("--unimeter-duts=-", stdin="PN-A\nM1\nPN-B\nC1\nM2\nC2\n")
    built = [(each.dut.variant, each.components[0].serial) for each in suite.records()]
    assert built == [("A", "C1"), (None, "C2")]


class TestAtATerminal:
    @pytest.fixture
    def terminal(self):
        keyboard, device = pty.openpty()
        yield keyboard, device
        os.close(keyboard)
        os.close(device)

    def read_until(self, process, words):
        seen = ""
        while words not in seen:
            seen += process.stdout.read(1) or pytest.fail(seen)
        return seen

    @pytest.mark.parametrize("place", ["test_a()", "pytest_unimeter_dut_finish()"])
    def test_a_scan_while_the_part_is_clamped_starts_nothing(
        self, tmp_path, terminal, place, request
    ):
        waiting = f"""
            import pathlib, time
            def {place}:
                print("testing", flush=True)
                while not pathlib.Path("go").exists():
                    time.sleep(0.01)
        """
        tests, conftest = (waiting, "") if place == "test_a()" else ("", waiting)
        suite = Suite(tmp_path, tests, conftest=conftest, test_wire=WIRE)
        os.write(terminal[0], b"\n")  # An Enter during start-up.
        with suite.start(
            "-s", "--unimeter-simulate", "--unimeter-duts=-", stdin=terminal[1]
        ) as run:
            watchdog = threading.Timer(60, run.kill)  # Else a missing prompt would hang the test.
            watchdog.start()
            request.addfinalizer(watchdog.cancel)
            self.read_until(run, "Scan a serial")
            os.write(terminal[0], b"A\n")
            self.read_until(run, "testing")
            os.write(terminal[0], b"B\n")
            assert select.select([terminal[1]], [], [], 10)[0]
            (tmp_path / "go").touch()
            assert "is ignored" in self.read_until(run, "Scan a serial")
            run.send_signal(signal.SIGINT)
            run.communicate()
        assert run.returncode == 2
        assert [(each.dut.serial, each.verdict) for each in suite.records()] == [("A", "PASS")]


@pytest.mark.parametrize("option", ["-v", "-s"])
def test_a_closed_standard_output_changes_no_verdict(tmp_path, option):
    conftest = "def pytest_unimeter_dut_finish(): print('unclamped', flush=True)"
    suite = Suite(tmp_path, WIRE.replace("pass", "print('x' * 99999)"), conftest=conftest)
    with suite.start("--unimeter-simulate", option, *duts("A", "B")) as run:
        run.stdout.close()
    assert (run.returncode, [each.verdict for each in suite.records()]) == (0, ["PASS", "PASS"])


def test_a_port_that_another_station_holds_uses_up_no_serial(tmp_path):
    keyboard, device = pty.openpty()
    station = f"instruments: {{meter: {{model: UT3516+, port: {os.ttyname(device)}}}}}"
    suite = Suite(tmp_path, WIRE, station)
    with serial.Serial(os.ttyname(device), exclusive=True):
        outcome = suite.run(*duts("A", "B"))
    os.close(keyboard)
    os.close(device)
    assert (outcome.status, suite.records()) == (3, [])
    assert outcome.text.count("in use") == 1


def test_the_bench_shows_values_and_limits(tmp_path):
    tests = f"""{WIRE}
    @pytest.mark.limits(high="50 mΩ")
    def test_bond(meter): pass
    """
    text = SuiteInProcess(tmp_path, tests).simulate("-vv", "-rA").text
    assert "test_wire: 100 mΩ, 90 mΩ to 110 mΩ: PASS" in text
    assert "FAILED test_it.py::test_bond - Failed: 100 mΩ above 50 mΩ" in text


def test_the_debugger_opens_among_the_fixtures_and_readings_of_a_miss(tmp_path):
    suite = Suite(tmp_path, WIRE.replace("110", "95"))
    text = suite.simulate("--pdb", stdin="p meter.model, measurements[0].value\nc\n").text
    assert "('UT3516+', 0.1)" in text
    assert "test_it.py(3)test_wire()" in text


def test_the_terminal_names_a_station_without_instruments_and_its_archive_plainly(tmp_path):
    suite = SuiteInProcess(tmp_path / "final", PROOF, "station: S\narchive: ../results")
    lines = suite.run(*duts("A")).text.splitlines()
    assert "station: S, production" in lines
    assert f"Reports: {tmp_path.resolve() / 'results'}" in lines


def test_a_verb_that_gives_none_on_the_simulator_points_to_a_replay(tmp_path):
    driver = """
        from pytest_unimeter.drivers import Driver
        class Probe(Driver):
            has_output = False
            def volts(self): return 5
    """
    tests = "def test_a(probe, unimeter): unimeter.record('U', probe.volts(), unit='V', low=4)"
    suite = SuiteInProcess(tmp_path, tests, "instruments: {probe: {driver: 'd:Probe'}}", d=driver)
    outcome = suite.simulate(*duts("A"))
    assert outcome.verdicts == ["ERROR"]
    assert "None is not a number" in outcome.text
    assert "--unimeter-replay" in outcome.text
