"""What `unimeter.record` makes of numbers, readings, text and bools."""

import re
from decimal import Decimal
from statistics import mean

import numpy as np
import pytest

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.readings import Reading, Turns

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
        ({"equals": b"3"}, "no text, number or bool"),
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
        ({"unit": 3.1, "high": 3.5}, "3.1 is no unit"),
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
        ("gap", "0.5 mm", None, ("HIGH", 0.5, "mm", 0.4)),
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
        (reading("0.02", "A"), {"unit": "mA", "high": 1}, "HIGH", 0.02),
        (reading("0.006", "H"), {"unit": "mH", "high": 5}, "HIGH", 6),
        (reading("600", "µm"), {"unit": "mm", "high": 1}, "PASS", 0.6),
        (reading("-1e5"), {"high": "1 MΩ"}, "ERROR", None),
        (reading("-0.002"), {"high": "1 MΩ"}, "PASS", -0.002),
        (reading("-50"), {"low": -60, "high": 60}, "PASS", -50),
        (reading("2e-41"), {"high": 1}, "ERROR", None),
        (reading("-1e5", "degC"), {"high": 60}, "ERROR", None),
        (reading("-274", "degC"), {"low": 0}, "ERROR", None),
        (reading("-196", "degC"), {"high": -190}, "PASS", -196),
        (reading("0.1", "V"), {"high": "1 Ω"}, "ERROR", None),
        (reading("0.1", "V"), {"unit": "A", "high": 1}, "ERROR", None),
        (reading("-5"), {"high": 1}, "ERROR", None),
        (Reading(0.1, "V"), {"high": 0.1}, "PASS", 0.1),
        (Reading(2, "V", full_scale=10.0), {"high": 1}, "HIGH", 2),
        (Reading(np.nan, "V"), {"high": 1}, "ERROR", None),
        (Reading(3.4e38, "V"), {"low": 1}, "ERROR", None),
        ("1E20 V", {"low": "1 V"}, "OVERLOAD", None),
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
    taken = bench.record("isolation", code, "Ω", low="1 MΩ")
    assert (taken.result, taken.value) == ("OVERLOAD", None)


@pytest.mark.parametrize(
    "code", [9.9e37, "1E20", "-1E20", reading("1e20"), reading("-1e20", full_scale="2e6")]
)
def test_an_overloads_code_that_proves_no_open_circuit(bench, code):
    assert bench.record("isolation", code, low="1 MΩ", overload="pass").result == "ERROR"


def test_a_bare_limit_is_refused_only_beside_another_prefix_than_that_of_its_unit(bench):
    assert bench.record("it", 100, "mV", low="90 mV", high=110).result == "PASS"
    with pytest.raises(ConfigError, match=r"unimeter.record\('it'\): high=110 stands beside"):
        bench.record("it", 5, "V", low="90 mV", high=110)


@pytest.mark.parametrize(
    ("name", "value", "keywords"),
    [
        ("leak", 0.02, {"high": "50 mA"}),
        ("leak", "0.02", {"high": "50m"}),
        ("ripple", 0.03, {"table": "limits_A.csv"}),
        ("gap", 0.3, {"table": "limits_A.csv"}),
    ],
)
def test_a_bare_value_needs_a_unit_where_its_limits_have_a_prefix(bench, name, value, keywords):
    taken = bench.record(name, value, **keywords)
    assert (taken.result, taken.value) == ("ERROR", None)
    assert "Add unit=" in taken.message
    assert bench.record("rail", 3.3, low="3.2 V", high="3.4 V").result == "PASS"


@pytest.mark.parametrize(
    ("value", "equals", "verdict"),
    [
        (3, 3, "PASS"),
        (np.int32(3), 3.0, "PASS"),
        (4, 3, "FAIL"),
        (2**60 + 1, 2**60, "FAIL"),
        (0, 0, "PASS"),
        (True, 1, "ERROR"),
        (None, 0, "ERROR"),
    ],
)
def test_a_number_that_must_be_equal(bench, value, equals, verdict):
    assert bench.record("count", value, equals=equals).verdict == verdict


@pytest.mark.parametrize(
    ("name", "value", "verdict"),
    [
        ("mode", "run", "PASS"),
        ("firmware", "2.4.1", "PASS"),
        ("firmware", "2.4.10", "FAIL"),
        ("firmware", None, "ERROR"),
        ("locked", True, "PASS"),
        ("locked", False, "FAIL"),
        ("cells", 8, "PASS"),
        ("cells", 7, "FAIL"),
        ("rail", 3.5, "FAIL"),
    ],
)
def test_a_table_with_comments_and_a_column_equals(bench, name, value, verdict):
    lines = ["# name,low,high,equals,unit", "mode,,,run,", "# rails", "rail,3.2,3.4,,V"]
    lines += ["# identity", "firmware,,,2.4.1,", "locked,,,TRUE,", "cells,,,8,"]
    bench.write("board.csv", "\n".join(lines))
    assert bench.record(name, value, table="board.csv").verdict == verdict


@pytest.mark.parametrize(("value", "unit"), [(0.9, "V"), (reading("0.9", "V"), None)])
@pytest.mark.parametrize(
    "table",
    [
        "name,high,unit\nnoise,1000,mV\nripple,50,",
        "name,low_mV,high\nripple,1,50",
        "name,high\nnoise,20mV\nripple,50",
        "name,high,Unit of measure\nripple,50,mV",
        "All values in mV\nname,high\nripple,50",
        "name,high,note\nripple,50,in mVpp",
    ],
)
def test_a_bare_limit_is_refused_where_the_table_has_another_prefix(bench, value, unit, table):
    bench.write("t.csv", table)
    with pytest.raises(ConfigError, match="'50' would be in V, but the table also has mV"):
        bench.record("ripple", value, unit, table="t.csv")


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("INSULATION (MOHM)", "Ω"),
        ("RIPPLE_MV", "V"),
        ("LEAKAGE (UA)", "A"),
        ("boot (msec)", "s"),
        ("Iload (A)", "mA"),
    ],
)
def test_a_rows_name_may_have_that_prefix(bench, name, unit):
    bench.write("t.csv", f"name,high\n{name},50")
    with pytest.raises(ConfigError, match="but the table also has"):
        bench.record(name, 20, unit, table="t.csv")


@pytest.mark.parametrize(
    ("table", "unit"),
    [
        ("name,nominal,tol (%)\nripple,1,20", "V"),
        ("name,high,unit\nrail,5,V\nidle,5,mA\nripple,1,", "V"),
        ("name,high\n5 V rail,50\nripple,1", "mV"),
        ("Rev A\nname,high\nidle (µA),50\nripple,1", "mA"),
        ("name,Min,Max\nripple,0.5,1", "in"),
        ("name,high,note\nripple,1,NA\nidle,1,UA_TRIP", "A"),
    ],
)
def test_otherwise_it_is_in_the_values_unit(bench, table, unit):
    bench.write("t.csv", table)
    results = [bench.record("ripple", each, unit, table="t.csv").result for each in (0.9, 1.3)]
    assert results == ["PASS", "HIGH"]


def test_a_unit_in_a_name_speaks_for_its_row(bench):
    bench.write("t.csv", "name,high\nRipple (mV),50\nRail (V),5")
    assert bench.record("Rail (V)", 4, "V", table="t.csv").result == "PASS"
    assert bench.record("Ripple (mV)", 60, "mV", table="t.csv").result == "HIGH"
    with pytest.raises(ConfigError, match="the table also has mV"):
        bench.record("Ripple (mV)", 0.06, "V", table="t.csv")


def test_a_reading_of_an_earlier_turn_is_not_judged(bench, monkeypatch):
    monkeypatch.setattr(Turns, "stamp", b"first")
    kept = reading("0.1")
    assert bench.record("it", kept, high=1).result == "PASS"
    Turns.advance()
    for value in (kept, reading("0.1") + kept):
        assert "before this DUT's turn" in bench.record("it", value, high=1).message


def test_a_reading_keeps_its_unit_as_a_limit(bench):
    assert bench.record("it", 20, "mV", high=reading("0.05", "V")).result == "PASS"
    assert bench.record("it", 20, "mV", low=reading("0.05", "V")).result == "LOW"


def test_a_table_whose_titles_name_the_quantity(bench):
    bench.write("gain.csv", "band,gain_min_db,gain_max_db\nlow,17.5,22.0\nmid,16.0,21.0\n")
    with pytest.raises(ConfigError, match="add columns="):
        bench.record("low", 17, "dB", table="gain.csv")
    columns = {"name": "band", "low": "gain_min_db", "high": "gain_max_db"}
    taken = bench.record("low", 17, table="gain.csv", columns=columns)
    assert (taken.result, taken.low, taken.high, taken.unit) == ("LOW", 17.5, 22, "dB")


@pytest.mark.parametrize(("amperes", "result"), [("0.004", "PASS"), ("0.02", "HIGH")])
def test_the_docs_way_to_record_a_mean(bench, amperes, result):
    currents = [reading(amperes, "A")] * 3
    assert bench.record("idle", mean(currents), unit="A", high="5 mA").result == result
