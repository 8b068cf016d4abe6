"""Several DUTs in one fixture, each judged by its own nest's channels and no other's."""

import pytest

from tests.in_process import SuiteInProcess
from tests.suites import PROOF, Suite, duts

STATION = """
    nests:
      A: {scanner: 1-2}
      B: {scanner: "4,3"}
      C: {scanner: 9-10}
    instruments:
      scanner:
        model: UT3515-S10
        baud: 115200
        simulate:
          value: 100 mΩ
          duts: {ONE: {1: 101 mΩ, 2: 102 mΩ}, BAD: {2: 150 mΩ}, LOST: {fault: lost}}
      meter: {model: UT3516+, simulate: {value: 1 Ω, duts: {BAD: 5 Ω}}}
"""
LIMITS = '@pytest.mark.limits(channels="1-2", low="90 mΩ", high="110 mΩ")'
WIRES = f"{LIMITS}\ndef test_wires(scanner): pass\n"
TOGETHER = f"@pytest.mark.together\n{WIRES}"
METER = "@pytest.mark.limits(high='2 Ω')\ndef test_meter(meter): pass\n"
SELECT = (
    "def pytest_unimeter_select_nest(dut, instruments): print('select', dut.nest, *instruments)"
)


def triggers(suite):
    """Reading register 028C starts a scan."""
    return (suite.folder / "trace.txt").read_text().count("> 01 03 02 8C")


@pytest.mark.parametrize(("tests", "scans"), [(TOGETHER, 1), (WIRES, 3)])
def test_each_dut_gets_its_own_nests_readings(tmp_path, tests, scans):
    suite = SuiteInProcess(tmp_path, tests, STATION)
    outcome = suite.simulate(*duts("BAD", "ONE", "OK"), "--unimeter-trace=trace.txt")
    assert (outcome.verdicts, triggers(suite)) == (["FAIL", "PASS", "PASS"], scans)
    assert [(m.name, m.wired_channel, m.value) for m in suite.records()[1].measurements] == [
        ("test_wires:CH1", 4, 0.101),
        ("test_wires:CH2", 3, 0.102),
    ]
    assert "[A FAIL] [B PASS] [C PASS]" in outcome.text


def test_an_empty_nest_is_not_tested_and_a_failed_scan_spoils_its_whole_load(tmp_path):
    suite = SuiteInProcess(tmp_path, TOGETHER, STATION)
    outcome = suite.simulate(*duts("OK", "-", "LOST", "-", "ONE"))
    assert outcome.verdicts == ["ERROR", "ERROR", "PASS"]
    assert "[A not tested] [B PASS      ] [C not tested]" in outcome.text


def test_the_same_suite_runs_without_nests_and_on_the_bench(tmp_path):
    suite = SuiteInProcess(tmp_path, TOGETHER, STATION)
    assert (suite.simulate().status, suite.records()[0].dut.nest) == (0, "A")
    suite.write("unimeter.yaml", STATION[STATION.index("    instruments") :])
    assert suite.simulate(*duts("OK", "BAD")).verdicts == ["PASS", "FAIL"]


def test_requires_and_fail_fast_act_for_one_dut(tmp_path):
    later = f"@pytest.mark.together\n@pytest.mark.requires('test_wires')\n{LIMITS}\n"
    tests = f"{TOGETHER}{later}def test_again(scanner): pass\ndef test_last(): pass"
    suite = SuiteInProcess(tmp_path, tests, STATION)
    assert suite.simulate(*duts("BAD", "OK"), "--unimeter-fail-fast").verdicts == ["FAIL", "PASS"]
    assert [[case.verdict for case in record.cases] for record in suite.records()] == [
        ["PASS", "FAIL", None, None],
        ["PASS"] * 5,
    ]


@pytest.mark.parametrize(
    "body",
    [
        "assert 0",
        "scanner.scan([1])",
        "request.getfixturevalue('unimeter').record('x', 1, high=2)",
        "\n try: scanner.scan([1])\n except Exception: pass",
    ],
)
def test_a_together_body_that_fails_or_reads_is_an_error_for_all(tmp_path, body):
    tests = TOGETHER.replace("(scanner): pass", f"(scanner, request): {body}")
    outcome = SuiteInProcess(tmp_path, tests, STATION).simulate(*duts("OK", "ONE"))
    assert outcome.verdicts == ["ERROR", "ERROR"]


@pytest.mark.parametrize(
    ("tests", "words"),
    [
        (f"def test_first(): pass\n{TOGETHER}", "come first"),
        (TOGETHER.replace("(scanner)", "(scanner, unimeter)"), "no one DUT"),
        (f"@pytest.mark.together\n{METER}", "judges only scanners"),
        (METER, "pytest_unimeter_select_nest"),
        (WIRES.replace("1-2", "1-3"), "channel 3"),
    ],
)
def test_a_suite_that_could_mix_nests_up_is_refused(tmp_path, tests, words):
    outcome = SuiteInProcess(tmp_path, tests, STATION).simulate(*duts("OK"))
    assert (outcome.status, outcome.verdicts) == (4, [])
    assert words in outcome.text


@pytest.mark.parametrize(
    "call", ["unimeter.measure(meter, high=2)", "unimeter.record('x', meter.measure(), high=2)"]
)
def test_an_undivided_instrument_is_read_only_through_the_select_hook(tmp_path, call):
    tests = f"{TOGETHER}def test_meter(meter, unimeter): {call}"
    suite = SuiteInProcess(tmp_path, tests, STATION)
    assert suite.simulate(*duts("OK", "ONE")).verdicts == ["ERROR", "ERROR"]
    suite.write("conftest.py", SELECT)
    outcome = suite.simulate(*duts("OK", "BAD"))
    assert outcome.verdicts == ["PASS", "FAIL"]
    assert [record.measurements[-1].value for record in suite.records()[2:]] == [1, 5]
    assert "select B scanner meter" in outcome.text


@pytest.mark.parametrize(
    "tests",
    [
        """
        POINTS = iter([1, 2])
        def test_a(scanner, unimeter):
            for n in POINTS: unimeter.measure(scanner, channels=n, name=f"W{n}", high="110 mΩ")
        """,
        """
        SCANS = []
        def test_a(scanner, unimeter):
            SCANS or SCANS.append(scanner.scan([2]))
            unimeter.record("wire", SCANS[0][2], high="110 mΩ")
        """,
    ],
    ids=["used-up points", "a cached scan"],
)
def test_what_the_first_nest_leaves_behind_passes_no_other(tmp_path, tests):
    suite = SuiteInProcess(tmp_path, tests, STATION)
    assert suite.simulate(*duts("OK", "BAD")).verdicts == ["PASS", "ERROR"]


@pytest.mark.parametrize(("hook", "verdict"), [("dut_start", "ERROR"), ("select_nest", "FAIL")])
def test_a_supply_that_would_be_off_again_for_the_tests_may_not_start(tmp_path, hook, verdict):
    supply = "{model: AT6702, settings: {voltage: 12 V, current: 1 A}, simulate: 900 mA}"
    starting = f"def pytest_unimeter_{hook}(instruments): instruments['supply'].start()"
    suite = SuiteInProcess(
        tmp_path,
        "@pytest.mark.limits(low=0, high='400 mA')\ndef test_current(supply): pass",
        f"nests: [A, B]\ninstruments: {{supply: {supply}}}",
        conftest=f"{SELECT}\n{starting}",
    )
    assert suite.simulate(*duts("1", "2")).verdicts == [verdict] * 2


def test_a_question_names_its_nest(tmp_path):
    suite = SuiteInProcess(
        tmp_path, "def test_a(unimeter): unimeter.confirm('Lit?')", "nests: [A, B]"
    )
    outcome = suite.simulate(*duts("S1", "S2"), stdin="y\nn\n")
    assert outcome.verdicts == ["PASS", "FAIL"]
    assert "Nest B, S2: Lit? [y/n]" in outcome.text


def test_without_nests_a_suite_keeps_its_own_marker_called_together(tmp_path):
    suite = SuiteInProcess(tmp_path, "@pytest.mark.together('x')\ndef test_a(): pass", test_p=PROOF)
    assert suite.simulate(*duts("1")).verdicts == ["PASS"]


def test_dut_timeout_limits_each_nests_turn_apart(tmp_path):
    tests = "import time\ndef test_a(unimeter): time.sleep(600 * (unimeter.dut.nest == 'A'))"
    suite = Suite(tmp_path, tests, "{nests: [A, B], dut_timeout: 2 s}", test_p=PROOF)
    assert suite.simulate(*duts("1", "2")).verdicts == ["ERROR", "PASS"]


def test_a_kill_in_mid_load_leaves_no_pass(tmp_path):
    tests = f"import os\n{TOGETHER}def test_a(unimeter):\n if unimeter.dut.nest == 'B': os._exit(9)"
    suite = Suite(tmp_path, tests, STATION)
    assert suite.simulate(*duts("OK", "ONE")).verdicts == []
    suite.simulate(*duts("NEXT"))
    assert [record.verdict for record in suite.records()] == ["ABORTED", "ABORTED", "PASS"]


def test_a_scanner_is_asked_again_for_the_same_nest_and_labels_change_the_job(tmp_path):
    station = STATION + "    serial_pattern: '[A-Z]+'\n    labels: {lot: 'L-(\\d)'}"
    suite = SuiteInProcess(tmp_path, TOGETHER, station)
    scans = "L-1\nOK\nOK\n7\n-\nBAD\nBAD\nL-2\n-\n8\nONE\nONE\n"
    outcome = suite.simulate("--unimeter-duts=-", stdin=scans)
    assert outcome.text.count("Refused") == 5
    assert [(r.dut.serial, r.dut.nest, r.dut.lot) for r in suite.records()] == [
        ("OK", "A", "1"),
        ("BAD", "C", "1"),
        ("ONE", "B", "2"),
    ]


def test_a_property_of_the_run_never_reaches_an_earlier_nest(tmp_path):
    tests = """
    def test_label(unimeter, record_testsuite_property):
        if unimeter.dut.nest != "C":
            record_testsuite_property("last", unimeter.dut.serial)
            record_testsuite_property(unimeter.dut.nest, "seen")
    """
    suite = SuiteInProcess(tmp_path, tests, "nests: [A, B, C]")
    suite.simulate(*duts("1", "2", "3"))
    both = {"last": "2", "A": "seen", "B": "seen"}
    assert [r.properties for r in suite.records()] == [{"last": "1", "A": "seen"}, both, both]
