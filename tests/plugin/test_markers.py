"""Markers and the `unimeter` fixture, through real runs."""

import pytest

from tests.in_process import SuiteInProcess
from tests.suites import PROOF, duts

STATION = """
    serial_pattern: '(?P<variant>[A-Z])\\d'
    instruments:
      scanner:
        model: UT3515-S10
        baud: 115200
        settings: {speed: fast}
        simulate: {value: 100 mΩ, 2: 200 mΩ}
      meter: {model: UT3516+, baud: 115200, simulate: 100.5 Ω}
"""


def measured(tmp_path, tests, *serials, **files):
    suite = SuiteInProcess(tmp_path, tests, STATION, **files)
    outcome = suite.simulate(*duts(*serials or ["A1"]))
    assert outcome.status in (0, 1), outcome
    return suite.records()


def summary(record):
    return [(each.name, each.low, each.high, each.result) for each in record.measurements]


def test_all_levels_apply_and_the_closer_wins(tmp_path):
    tests = """
        pytestmark = [pytest.mark.channels(1, 2), pytest.mark.limits(high=1)]

        @pytest.mark.limits(channels=2, high=2)
        class TestWires:
            def test_a(self, scanner): pass

            @pytest.mark.limits(channels=2, high=3)
            @pytest.mark.parametrize("n", [1, pytest.param(2, marks=pytest.mark.limits(high=0.15))])
            def test_b(self, scanner, n): pass
    """
    assert summary(measured(tmp_path, tests)[0]) == [
        ("test_a:CH1", None, 1, "PASS"),
        ("test_a:CH2", None, 2, "PASS"),
        ("test_b[1]:CH1", None, 1, "PASS"),
        ("test_b[1]:CH2", None, 3, "PASS"),
        ("test_b[2]:CH1", None, 0.15, "PASS"),
        ("test_b[2]:CH2", None, 0.15, "HIGH"),
    ]


def test_a_subclass_is_closer_than_its_base(tmp_path):
    tests = """
        @pytest.mark.limits(channels=2, high=1)
        class Base:
            def test_a(self, scanner): pass

        @pytest.mark.limits(channels="1-2", high=0.15)
        class TestWires(Base): pass
    """
    assert summary(measured(tmp_path, tests)[0])[1] == ("test_a:CH2", None, 0.15, "HIGH")


def test_unittest_is_measured_before_its_tear_down(tmp_path):
    tests = """
        import unittest

        class TestIt(unittest.TestCase):
            @pytest.fixture(autouse=True)
            def keep(self, meter): self.meter = meter

            def tearDown(self): self.meter.function = "T"

            @pytest.mark.limits(high="100 Ω")
            def test_a(self): pass
    """
    (record,) = measured(tmp_path, tests)
    assert (summary(record), record.steps) == ([("test_a", None, 100, "HIGH")], ())


def test_requires_leaves_out_the_parameters_of_other_variants(tmp_path):
    tests = """
        EACH = [pytest.param(v, marks=pytest.mark.variants(v)) for v in "AB"]

        @pytest.mark.parametrize("v", EACH)
        def test_a(v): pass

        @pytest.mark.requires("test_a")
        def test_b(): pass
    """
    assert measured(tmp_path, tests, test_proof=PROOF)[0].verdict == "PASS"


def test_a_marked_channel_that_is_not_scanned_is_an_error(tmp_path):
    tests = """
        @pytest.mark.channels(1, 3)
        def test_a(scanner, unimeter):
            unimeter.measure(channels=[1, 3][: int(unimeter.dut.serial[1])], high=1)
    """
    outcome = SuiteInProcess(tmp_path, tests, STATION).simulate(*duts("A1", "A2"))
    assert outcome.verdicts == ["ERROR", "PASS"]


def test_limits_added_at_collection_reach_every_dut(tmp_path):
    conftest = """
        def pytest_collection_modifyitems(items):
            items[0].add_marker(pytest.mark.limits(high=1))
    """
    records = measured(tmp_path, "def test_a(meter): pass", "A1", "A2", conftest=conftest)
    assert [record.verdict for record in records] == ["FAIL", "FAIL"]


def test_bins_and_names_across_modules(tmp_path):
    tests = """
        @pytest.mark.limits(nominal=100, bins=["0.1%", "1%", "5%"])
        def test_a(meter): pass
    """
    other = """
        @pytest.mark.limits(bins={"A": (90, 95), "B": (95, 100), "C": (100, 101)})
        def test_a(meter): pass
    """
    (record,) = measured(tmp_path, tests, test_other=other)
    assert [(each.name, each.bin) for each in record.measurements] == [
        ("test_it::test_a", 2),
        ("test_other::test_a", 3),
    ]
    assert (record.bin, record.bin_name) == (6, "C")  # Two grades: (2 - 1) × 3 + 3.


def test_a_setting_lasts_for_its_test_its_dut_or_the_run(tmp_path):
    tests = """
        @pytest.fixture(scope="session", autouse=True)
        def quiet(scanner): scanner.language = "chinese"

        def test_1(scanner):
            assert (scanner.speed, scanner.beeper, scanner.language) == ("fast", "off", "chinese")
            scanner.beeper = "fail"

        @pytest.mark.settings(speed="slow", trigger_delay="200 ms")
        def test_2(scanner):
            assert (scanner.speed, scanner.trigger_delay, scanner.beeper) == ("slow", 0.2, "fail")

        def test_3(scanner):
            assert (scanner.speed, scanner.trigger_delay) == ("fast", 0)
    """
    records = measured(tmp_path, tests, "A1", "A2", test_proof=PROOF)
    assert [record.verdict for record in records] == ["PASS", "PASS"]


def test_measure_and_record(tmp_path):
    tests = """
        @pytest.mark.channels("1-2")
        @pytest.mark.limits(instrument="scanner", high="150 mΩ")
        def test_a(scanner, meter, unimeter):
            scan = unimeter.measure()
            assert {n: (each.value, each.result) for n, each in scan.items()} == {
                1: (0.1, "PASS"), 2: (0.2, "HIGH")
            }
            assert unimeter.measure(meter, name="r", low=100).value == 100.5
            assert unimeter.measure(meter, name="r", low=101).bin == 0
            assert unimeter.record("ripple", 20, unit="mV", high="0.05 V").value == 0.02
            unimeter.record("gap", 3.2, unit="mm", nominal=3, tolerance="0.1 mm")
    """
    (record,) = measured(tmp_path, tests)
    assert (record.verdict, record.steps) == ("FAIL", ())
    assert summary(record) == [
        ("test_a:CH1", None, 0.15, "PASS"),
        ("test_a:CH2", None, 0.15, "HIGH"),
        ("test_a:r", 100, None, "PASS"),
        ("test_a:r#2", 101, None, "LOW"),
        ("test_a:ripple", None, 0.05, "PASS"),
        ("test_a:gap", 2.9, 3.1, "HIGH"),
    ]


def test_variants_select_tests_and_tables(tmp_path):
    tests = """
        @pytest.mark.limits(table="wires_{variant}.csv")
        def test_wires(scanner): pass

        @pytest.mark.variants("B", "C")
        def test_extra(): pass
    """
    suite = SuiteInProcess(tmp_path, tests, STATION)
    suite.write("wires_A.csv", "channel,name,high\n1,GND,150 mΩ")
    suite.write("wires_B.csv", "channel,high\n2,250 mΩ")
    outcome = suite.simulate(*duts("A1", "B1", "C1", "D1"))
    assert outcome.verdicts == ["PASS", "PASS", "ERROR", "ERROR"]
    assert [[case.name for case in record.cases] for record in suite.records()] == [
        ["test_wires:GND"],
        ["test_wires:CH2", "test_extra"],
        ["refused"],
        ["refused"],
    ]


def test_the_digest_follows_the_files_but_not_the_folder(tmp_path):
    tests = [PROOF, PROOF, f"{PROOF}# Edited."]
    digests = [measured(tmp_path / str(n), each)[0].digest for n, each in enumerate(tests)]
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(
    ("marker", "words"),
    [
        ("limits(1, 2)", "takes keywords"),
        ("limits(low=2, high=1)", "is above"),
        ("channels(1)", "no limits"),
        ("settings(sped='slow')", "mean 'speed'"),
        ("settings(trigger='internal')", "cannot be a setting"),
        ("requires('test_frist')", "mean 'test_first'"),
        ("requires('test_a')", "has not run by then"),
        ("variants()", "takes names"),
        ("variants('A, B')", "no serial can have"),
        ("settings(instrument=['meter'], speed='fast')", "unknown instrument"),
    ],
)
def test_a_wrong_marker_stops_the_run_before_anything_is_measured(tmp_path, marker, words):
    tests = f"def test_first(): pass\n@pytest.mark.{marker}\ndef test_a(scanner): pass"
    suite = SuiteInProcess(tmp_path, tests, STATION)
    outcome = suite.simulate(*duts("A1"))
    assert (outcome.status, suite.archive.exists()) == (4, False)
    assert "test_it.py:3: test_a: " in outcome.text
    assert words in outcome.text
