"""What `unimeter.record` makes of numbers, readings, text and bools."""

import re
from decimal import Decimal

import numpy as np
import pytest

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.readings import Reading

TABLE = """\
Parameter,Min,Max,Unit,Comparison
ripple,,50,mV,LT
gap,0.2,0.4,mm,
choke,4.2 mH,5.2 mH,,
errors,,3,,
twice,1,2,V,
twice,3,4,V,
"""


@pytest.fixture
def bench(station):
    bench = station()
    bench.write("limits_A.csv", TABLE)
    return bench


def reading(value, unit="ohm", full_scale=None):
    exact, full_scale = (each and Decimal(each) for each in (value, full_scale))
    return Reading(exact, unit, full_scale=full_scale)


@pytest.mark.parametrize(
    ("value", "keywords", "result", "text"),
    [
        ("1.2.3", {"equals": "1.2.3"}, "PASS", "1.2.3"),
        ("1.2.3\n", {"equals": "1.2.3"}, "MISMATCH", "1.2.3\n"),
        ("", {"equals": ""}, "PASS", ""),
        ("1.2.30", {"matches": r"1\.2\.\d+"}, "PASS", "1.2.30"),
        ("1.2.3-beta", {"matches": r"1\.2\.\d+"}, "MISMATCH", "1.2.3-beta"),
        ("ok", {"matches": re.compile("OK", re.I)}, "PASS", "ok"),
        (False, {"equals": False}, "PASS", "false"),
        (False, {"equals": True}, "MISMATCH", "false"),
        (np.float64(1) < 2, {"equals": True}, "PASS", "true"),
        (1, {"equals": True}, "ERROR", None),
        ("true", {"equals": True}, "ERROR", None),
        (True, {"equals": "true"}, "ERROR", None),
        (None, {"matches": ".*"}, "ERROR", None),
        (b"ok", {"matches": ".*"}, "ERROR", None),
        (True, {"low": 0}, "ERROR", None),
    ],
)
def test_text_and_bools(bench, value, keywords, result, text):
    taken = bench.record("firmware", value, **keywords)
    assert (taken.result, taken.text, taken.value) == (result, text, None)
    assert taken.bin == (result == "PASS")


def test_a_mismatch_says_what_was_expected_and_takes_a_fail_bin(bench):
    taken = bench.record("firmware", "1.2.4", equals="1.2.3", fail_bin=14)
    assert (taken.message, taken.equals) == ("firmware '1.2.4' is not '1.2.3'", "1.2.3")
    assert (taken.verdict, taken.fail_bin) == ("FAIL", 14)
    assert bench.record("jig", False, equals=True, blame="station").verdict == "ERROR"


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"equals": None}, "limits are missing"),
        ({"equals": 3}, "neither text nor a bool"),
        ({"equals": "a", "matches": "a"}, "alone"),
        ({"equals": "a", "high": 1}, "alone"),
        ({"matches": "("}, "not a pattern"),
        ({"matches": b"a"}, "not a pattern"),
        ({"equal": "a"}, "Did you mean 'equals'"),
        ({"high": 1, "retries": 1}, "unknown keyword 'retries'"),
        ({"nominal": "100 mΩ", "tolerance": 5}, "a short would pass"),
        ({"unit": "mm", "high": "5 m"}, "read as a prefix of mm"),
        ({"table": "limits_A.csv"}, "limits_A.csv: unknown row 'riple'. Did you mean 'ripple'"),
        ({"table": "limits_A.csv", "high": 1}, "cannot go with high="),
    ],
)
def test_a_mistake_in_the_call_raises_with_its_place(bench, keywords, words):
    with pytest.raises(ConfigError, match=rf"^test_it.py:7: .*{words}"):
        bench.record("riple", "a", **keywords)


@pytest.mark.parametrize(
    ("name", "value", "unit", "expected"),
    [
        ("ripple", 0.03, "V", ("PASS", 0.03, "V", 0.05)),
        ("ripple", 50, "mV", ("HIGH", 0.05, "V", 0.05)),
        ("Ripple", "30 mV", None, ("PASS", 0.03, "V", 0.05)),
        ("ripple", reading("0.06", "V"), None, ("HIGH", 0.06, "V", 0.05)),
        ("gap", 0.3, "mm", ("PASS", 0.3, "mm", 0.4)),
        ("gap", 0.5, None, ("HIGH", 0.5, "mm", 0.4)),
        ("gap", 0.0003, "m", ("PASS", 0.0003, "m", 0.0004)),
        ("choke", 0.004, "H", ("LOW", 0.004, "H", 0.0052)),
        ("errors", 4, None, ("HIGH", 4, "", 3)),
    ],
)
def test_limits_from_the_row_of_that_name(bench, name, value, unit, expected):
    taken = bench.record(name, value, unit, table="limits_{variant}.csv")
    assert (taken.result, taken.value, taken.unit, taken.high) == expected
    assert list(bench.planner.tables.sources) == [bench.folder / "limits_A.csv"]


@pytest.mark.parametrize(
    ("name", "unit", "words"),
    [("twice", "V", "row 7, .*repeated from"), ("ripple", "A", "row 2, .*not in A")],
)
def test_a_row_that_cannot_judge_the_value(bench, name, unit, words):
    with pytest.raises(ConfigError, match=words):
        bench.record(name, 1, unit, table="limits_A.csv")


@pytest.mark.parametrize(
    ("value", "keywords", "result", "number"),
    [
        (reading("0.1"), {"high": 0.1}, "PASS", 0.1),
        (reading("0.1"), {"unit": "mΩ", "high": 90}, "HIGH", 0.1),
        (reading("0.2", "mA"), {"high": "150 µA"}, "HIGH", 0.2),
        (reading("0.2", "mA"), {"unit": "A", "high": 0.001}, "PASS", 0.0002),
        (reading("0.1", "V"), {"high": "1 Ω"}, "ERROR", None),
        (reading("0.1", "V"), {"unit": "A", "high": 1}, "ERROR", None),
        (reading("-5"), {"high": 1}, "ERROR", None),
        (Reading(0.1, "V"), {"high": 0.1}, "PASS", 0.1),
        (Reading(2, "V", full_scale=10.0), {"high": 1}, "HIGH", 2),
        (Reading(np.nan, "V"), {"high": 1}, "ERROR", None),
        (Reading(True, "V"), {"high": 1}, "ERROR", None),
        (Reading("0.1", "A"), {"high": "1 V"}, "ERROR", None),
        (Reading(None, "V", full_scale=np.inf), {"low": 1, "overload": "pass"}, "ERROR", None),
        (reading(None), {"low": 1}, "OVERLOAD", None),
        (reading(None), {"low": "1 MΩ", "overload": "pass"}, "ERROR", None),
        (reading(None, full_scale="2"), {"low": "1 MΩ", "overload": "pass"}, "ERROR", None),
        (reading(None, full_scale="2e6"), {"low": "1 MΩ", "overload": "pass"}, "PASS", None),
    ],
)
def test_a_reading_keeps_its_unit_and_its_range(bench, value, keywords, result, number):
    taken = bench.record("it", value, **keywords)
    assert (taken.result, taken.value) == (result, number)


@pytest.mark.parametrize(
    "code", [1e20, "+1.0000E+20\n", Decimal("1e20"), np.float32(1e20), "9.9E37", reading("9.9e37")]
)
def test_an_overloads_code_is_no_value_in_any_type(bench, code):
    taken = bench.record("isolation", code, low="1 MΩ")
    assert (taken.result, taken.value) == ("OVERLOAD", None)


@pytest.mark.parametrize("code", ["-1E20", reading("1e20"), reading("-1e20", full_scale="2e6")])
def test_an_overloads_code_that_proves_no_open_circuit(bench, code):
    assert bench.record("isolation", code, low="1 MΩ", overload="pass").result == "ERROR"


def test_a_bare_limit_is_doubted_only_beside_another_prefix_than_that_of_its_unit(bench):
    bench.record("it", 100, "mV", low="90 mV", high=110)
    assert bench.doubts == []
    assert bench.record("it", 5, "V", low="90 mV", high=110).result == "PASS"
    bench.record("again", 5, "V", low="91 mV", high=120)
    (doubt,) = bench.doubts
    assert doubt.startswith("test_it.py:7: unimeter.record('it'): high=110 stands beside")
