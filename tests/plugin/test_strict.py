"""Suites that are legal but probably wrong: one notice, and under `strict` no PASS."""

import pytest

from tests.in_process import SuiteInProcess
from tests.suites import METER, duts

RUN_TIME = {
    "a skip": """
        def test_a(): pass
        def test_b(unimeter):
            if unimeter.dut.serial != "A":
                pytest.importorskip("no_such_library")
    """,
    "points that the first DUT uses up": """
        POINTS = zip("ab", (1, 2))
        def test_b(unimeter):
            for name, value in POINTS:
                unimeter.record(name, value, high=5)
    """,
    "a cached reading": """
        import functools
        @functools.cache
        def ohms(meter): return meter.measure().value
        def test_b(meter, unimeter): unimeter.record("r", ohms(meter), high=1)
    """,
    "an assert on a cached reading": """
        READ = []
        def test_b(meter):
            READ or READ.append(meter.measure())
            assert READ[0].value < 1
    """,
    "a forgotten await": """
        async def check(): assert False
        def test_b(): check()
    """,
    "a session fixture's reading": """
        @pytest.fixture(scope="session")
        def ohms(meter): return meter.measure().value
        def test_b(ohms, unimeter): unimeter.record("r", ohms, high=1)
    """,
}
SEEN_IN_COLLECTION = [
    "@pytest.mark.skip\ndef test_b(): pass",
    "@pytest.mark.skipif(1 < 2, reason='no jig')\ndef test_b(): pass",
    "import unittest\n@unittest.skip('no jig')\ndef test_b(): pass",
]


def run(folder, tests, *arguments, strict):
    return SuiteInProcess(folder, tests, f"{METER}strict: {strict}").simulate(*arguments)


@pytest.mark.parametrize("form", RUN_TIME)
def test_a_doubt_at_run_time_is_one_notice_or_an_error(tmp_path, form):
    lenient = run(tmp_path, RUN_TIME[form], *duts("A", "B", "C"), strict=False)
    assert (lenient.verdicts, lenient.text.count("Notice: ")) == (["PASS"] * 3, 1)
    assert "test_it.py:" in lenient.text.partition("Notice: ")[2].splitlines()[0]
    strict = run(tmp_path, RUN_TIME[form], *duts("A", "B", "C"), strict=True)
    assert strict.verdicts[1:] == ["ERROR", "ERROR"]


def test_a_reading_that_only_warms_the_meter_up_is_not_doubted(tmp_path):
    tests = """
        @pytest.mark.limits(high=1)
        def test_b(meter, unimeter):
            if unimeter.dut.serial == "A":
                meter.measure()
    """
    assert run(tmp_path, tests, *duts("A", "B"), strict=True).verdicts == ["PASS", "PASS"]


def test_on_the_bench_a_doubt_at_run_time_stays_a_notice(tmp_path):
    outcome = run(tmp_path, RUN_TIME["a skip"], strict=True)
    assert (outcome.status, outcome.text.count("Notice: ")) == (0, 1)


@pytest.mark.parametrize("tests", SEEN_IN_COLLECTION)
def test_strict_refuses_a_skip_that_collection_can_see(tmp_path, tests):
    outcome = run(tmp_path, f"def test_a(): pass\n{tests}", *duts("A"), strict=True)
    assert (outcome.verdicts, outcome.status) == ([], 4)
    assert "test_b: it is skipped" in outcome.text


def test_a_marked_skip_is_one_notice_in_a_run(tmp_path):
    tests = f"def test_a(): pass\n{SEEN_IN_COLLECTION[0]}"
    outcome = run(tmp_path, tests, *duts("A", "B"), strict=False)
    assert (outcome.verdicts, outcome.text.count("Notice: ")) == (["PASS", "PASS"], 1)
