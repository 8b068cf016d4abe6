"""What is too large to store is refused, and the DUT's record stays small."""

import pytest

from pytest_unimeter._model import sizes
from tests.in_process import SuiteInProcess
from tests.suites import duts


@pytest.mark.parametrize(
    ("call", "refusal"),
    [
        ("unimeter.log('boot', 'x' * 100_000)", None),
        ("unimeter.log('boot', 'x' * 100_001)", "the log 'boot' has 100,001 characters"),
        ("unimeter.record('id', 'x' * 100_001, matches='x+')", "id has 100,001 characters"),
        ("record_property('id', 'x' * 100_001)", "the property 'id' has 100,001 characters"),
        ("[unimeter.attach(str(n), bytes(400_000)) for n in range(3)]", "with '2', this DUT's"),
    ],
)
def test_each_limit_is_an_error_that_names_it(tmp_path, monkeypatch, call, refusal):
    monkeypatch.setattr(sizes, "LARGEST_ATTACHMENTS", 10**6)
    test = f"""
        def test_it(unimeter, record_property):
            unimeter.record("x", 1, high=2)
            {call}
    """
    suite = SuiteInProcess(tmp_path, test, "station: EOL-1")
    suite.run(*duts("A"))
    [record] = suite.records()
    if refusal:
        assert record.verdict == "ERROR"
        assert refusal in record.steps[0].message
        assert record.report.stat().st_size < 50_000
    else:
        assert (record.verdict, len(record.logs[0].text)) == ("PASS", 100_000)


def test_too_many_nests_are_refused(tmp_path):
    station = f"nests: {[f'N{n}' for n in range(255)]}"
    outcome = SuiteInProcess(tmp_path, "def test_it(): pass", station).simulate()
    assert (outcome.status, "Use at most 254" in outcome.text) == (4, True), outcome
