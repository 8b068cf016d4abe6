from datetime import date, timedelta

import pytest

from tests.in_process import SuiteInProcess as Suite
from tests.suites import duts
from tests.units.samples import reasons

TESTS = """
    @pytest.mark.channels("1-8")
    @pytest.mark.limits(low="90 mΩ", high="110 mΩ")
    def test_wires(scanner): pass
"""
REFERENCES = 'references: {GOLD: {every: 8 h}, BAD: {every: 1 d, fails: ["test_wires:CH7"]}}'


def station(top="", instrument="", bad="{7: open}"):
    return f"""
        serial_pattern: 'S\\d'
        {top}
        instruments:
          scanner:
            model: UT3515-S10
            baud: 115200
            {instrument}
            simulate: {{value: 100 mΩ, duts: {{BAD: {bad}, S2: open}}}}
    """


def test_an_overdue_instrument_stops_production_but_not_the_bench(tmp_path):
    suite = Suite(
        tmp_path, TESTS, station(instrument=f"calibration_due: {date.today() - timedelta(2)}")
    )
    refused = suite.simulate(*duts("S1"))
    assert (refused.verdicts, refused.status) == (["ERROR"], 3)
    assert "Have it calibrated" in refused.text
    assert suite.records()[0].measurements == ()
    assert suite.simulate().status == 0


def test_references_open_production_until_they_are_due_again(tmp_path):
    suite = Suite(tmp_path, TESTS, station(REFERENCES))
    assert suite.simulate(*duts("S1", "GOLD", "S1")).verdicts == ["ERROR", "PASS", "ERROR"]
    outcome = suite.simulate(*duts("BAD", "S1"))
    assert (outcome.verdicts, outcome.status) == (["FAIL", "PASS"], 0)
    assert [record.mode for record in suite.records()][-2:] == ["reference", "production"]


def test_a_known_bad_part_must_fail_exactly_so(tmp_path):
    suite = Suite(tmp_path, TESTS, station(REFERENCES))
    assert suite.simulate(*duts("GOLD", "BAD", "S1")).status == 0
    for bad, status in [("100 mΩ", 3), ("{7: open, 8: open}", 1)]:
        suite.write("unimeter.yaml", station(REFERENCES, bad=bad))
        assert suite.simulate(*duts("BAD")).status == status
        refused = suite.simulate(*duts("S1"))
        assert refused.verdicts == ["ERROR"]
        assert "BAD did not fail just test_wires:CH7" in refused.text


FAULTING = f"""{TESTS}
    def test_boot(): raise TimeoutError
"""


@pytest.mark.parametrize(
    ("bad", "is_wrong"), [("100 mΩ", True), ("{7: open, 8: open}", True), ("{7: open}", False)]
)
def test_a_fault_hides_no_wrong_result_of_a_reference(tmp_path, bad, is_wrong):
    suite = Suite(tmp_path, TESTS, station(REFERENCES))
    assert suite.simulate(*duts("GOLD", "BAD", "S1")).status == 0
    Suite(tmp_path, FAULTING, station(REFERENCES, bad=bad))
    assert suite.simulate(*duts("BAD")).verdicts == ["ERROR"]
    assert ("BAD did not fail just" in suite.simulate(*duts("S3")).text) == is_wrong
    [against_s1] = reasons("S1", "--archive", suite.archive).values()
    assert any("BAD gave a wrong result" in each for each in against_s1) == is_wrong


def test_what_a_reference_gives_after_a_fault_is_not_its_result(tmp_path):
    suite = Suite(tmp_path, TESTS, station(REFERENCES))
    assert suite.simulate(*duts("GOLD", "BAD", "S1")).status == 0
    unpowered = f"\n    def test_power(): raise TimeoutError\n{TESTS}"
    Suite(tmp_path, unpowered, station(REFERENCES, bad="100 mΩ"))
    assert suite.simulate(*duts("BAD")).verdicts == ["ERROR"]
    assert "test_wires:CH7" in {case.name for case in suite.records()[-1].cases}
    [against_s1] = reasons("S1", "--archive", suite.archive).values()
    assert not any("BAD" in each for each in against_s1)


def test_a_failure_uses_an_attempt_even_if_a_fault_follows(tmp_path):
    suite = Suite(tmp_path, FAULTING, station("max_attempts: 1"))
    suite.simulate(*duts("S1", "S1", "S2", "S2"))
    assert [each.refused for each in suite.records()] == [None, None, None, "attempts"]


def test_a_failure_after_a_fault_counts_against_no_part(tmp_path):
    tests = f"\n    def test_power(): raise OSError\n{TESTS}"
    suite = Suite(tmp_path, tests, station("max_attempts: 1"))
    suite.simulate(*duts("S2", "S2"))
    assert [each.refused for each in suite.records()] == [None, None]
    suite.write("unimeter.yaml", station("references: {BAD: {every: 8 h}}"))
    suite.simulate(*duts("BAD"))
    assert (suite.records()[-1].verdict, suite.records()[-1].misbehaved) == ("ERROR", False)


def test_fail_fast_lets_a_known_bad_part_fail_all_that_it_must(tmp_path):
    tests = "".join(f"def test_{n}(unimeter): unimeter.record('r', 3, high=2)\n" for n in "abc")
    suite = Suite(
        tmp_path, tests, "references: {BAD: {every: 8 h, fails: ['test_a:r', 'test_b:r']}}"
    )
    assert suite.run(*duts("BAD"), "--unimeter-fail-fast").status == 0
    assert [each.verdict for each in suite.records()[0].cases] == ["FAIL", "FAIL", None]


def test_a_handler_may_not_repeat_a_serial_that_failed_before_a_fault(tmp_path):
    conftest = """
        SERIALS = ["S1", "S1", "S2", "S2", None]
        def pytest_unimeter_next_dut(): return SERIALS.pop(0)
    """
    suite = Suite(tmp_path, FAULTING, station(), conftest=conftest)
    suite.simulate("--unimeter-handler")
    assert [each.refused for each in suite.records()] == [None, None, None, "serial"]


def test_retests_are_capped(tmp_path):
    outcome = Suite(tmp_path, TESTS, station("max_attempts: 2")).simulate(
        *duts("S2", "S2", "S2", "S1")
    )
    assert outcome.verdicts == ["FAIL", "FAIL", "ERROR", "PASS"]
    assert "Set the part aside" in outcome.text


def test_the_variant_comes_from_the_option_where_serials_do_not_tell_it(tmp_path):
    tests = "@pytest.mark.variants('B')\ndef test_b(): assert 0\n"
    tests += "def test_all(unimeter): unimeter.record('x', 1, high=2)"
    suite = Suite(tmp_path, tests, "variants: {A: {part: L, revision: C}, B: {part: R}}")
    verdicts = [suite.simulate(*duts("1"), f"--unimeter-variant={v}").verdicts for v in "AB"]
    assert verdicts == [["PASS"], ["FAIL"]]
    assert [(r.dut.variant, r.part, r.revision) for r in suite.records()] == [
        ("A", "L", "C"),
        ("B", "R", None),
    ]
    assert suite.simulate(*duts("1")).status == 4
    assert "Did you mean 'B'" in suite.simulate(*duts("1"), "--unimeter-variant=b").text
    suite.write("test_it.py", f"import pytest\n{tests.replace('B', 'b')}")
    assert suite.simulate(*duts("1"), "--unimeter-variant=B").status == 4
