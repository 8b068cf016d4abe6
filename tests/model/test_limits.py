from decimal import Decimal

import pytest

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.limits import make_limits


@pytest.mark.parametrize(
    ("keywords", "low", "high"),
    [
        ({"low": "90 mOhm", "high": 0.11}, "0.09", "0.11"),
        ({"nominal": 0.1, "tolerance": "10%"}, "0.09", "0.11"),
        ({"nominal": "4k7", "tolerance": "±5 %"}, "4465", "4935"),
        ({"nominal": "100 mΩ", "tolerance": "5 mΩ"}, "0.095", "0.105"),
        ({"nominal": 200, "tolerance": ("-1%", "+2%")}, "198", "204"),
        ({"nominal": "-5 V", "tolerance": "2%"}, "-5.1", "-4.9"),
        ({"low": 90, "high": 110, "unit": "mV"}, "0.09", "0.11"),
        ({"low": "4u7", "high": 1, "unit": "mΩ"}, "0.0000047", "0.001"),
        # 90 mΩ + 45 µΩ + 20 µΩ, and 110 mΩ - 55 µΩ - 20 µΩ.
        ({"low": 0.09, "high": 0.11, "guard": "0.05% + 20 µΩ"}, "0.090065", "0.109925"),
        ({"low": -2, "high": -1, "guard": "1%"}, "-1.98", "-1.01"),
        ({"low": 1, "high": 2, "guard": "1e-1"}, "1.1", "1.9"),
    ],
)
def test_limits_are_inclusive_and_exact(keywords, low, high):
    limits, hair = make_limits(**keywords), Decimal("1e-15")
    low, high = Decimal(low), Decimal(high)
    results = [limits.judge(value)[0] for value in (low - hair, low, high, high + hair, None)]
    assert results == ["LOW", "PASS", "PASS", "HIGH", "OVERLOAD"]


def test_an_overload_passes_a_low_limit_only_on_request():
    assert make_limits(low=1).judge(None) == ("OVERLOAD", 0)
    assert make_limits(low=1, overload="pass").judge(None) == ("PASS", 1)


@pytest.mark.parametrize(
    ("exclusive", "results", "shown"),
    [
        ("low", ["LOW", "PASS", "PASS"], "above 1 V to 2 V"),
        ("high", ["PASS", "PASS", "HIGH"], "1 V to below 2 V"),
        ("both", ["LOW", "PASS", "HIGH"], "above 1 V to below 2 V"),
    ],
)
def test_a_value_on_an_exclusive_limit_fails(exclusive, results, shown):
    limits = make_limits(low=1, high=2, exclusive=exclusive)
    assert [limits.judge(Decimal(value))[0] for value in ("1", "1.5", "2.0")] == results
    assert limits.describe("V") == shown


def test_a_value_on_the_exclusive_end_of_a_bin_falls_to_the_next():
    limits = make_limits(bins={"A": (1, 2), "B": (2, 3), "C": (4, 5)}, exclusive="high")
    judged = [limits.judge(Decimal(value)) for value in (2, 3, 5)]
    assert judged == [("PASS", 2), ("GAP", 0), ("HIGH", 0)]


def test_the_first_bin_that_holds_the_value():
    limits = make_limits(bins={"A": (1, 2), "B": (2, 3), "C": (4, 5)})
    judged = [limits.judge(Decimal(value)) for value in ("2", "2.5", "3.5", "5")]
    assert judged == [("PASS", 1), ("PASS", 2), ("GAP", 0), ("PASS", 3)]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({}, "missing"),
        ({"nominal": 1}, "missing"),
        ({"low": 1, "nominal": 2, "tolerance": "1%"}, "twice"),
        ({"tolerance": "1%"}, "needs a nominal"),
        ({"nominal": 0, "tolerance": "1%"}, "nominal of 0"),
        ({"nominal": 1, "tolerance": "-1%"}, "negative"),
        ({"nominal": 1, "tolerance": ("1%", "2%")}, "Write the signs"),
        ({"low": "1 V", "high": "2 A"}, "one unit"),
        ({"high": "5%"}, "percentage"),
        ({"high": float("nan")}, "finite"),
        ({"high": True}, "cannot read"),
        ({"high": "1,000 Ω"}, "comma"),
        ({"high": "1 MOHM"}, "milli or mega"),
        ({"nominal": 1, "bins": ["5%", "1%"]}, "tightest bin first"),
        ({"bins": {"A": (None, None)}}, "no limits"),
        ({"low": 1, "high": 2, "guard": "50%"}, "leaves nothing"),
        ({"low": 1, "guard": "-1%"}, "widen"),
        ({"low": 1, "high": 2, "overload": "pass"}, "low limit alone"),
        ({"low": 1, "overload": True}, "unknown overload"),
        ({"low": 1, "exclusive": True}, "unknown exclusive"),
        ({"high": 1, "exclusive": "low"}, "no low limit"),
        ({"low": 1, "high": 1, "exclusive": "high"}, "no value lies between"),
        ({"low": 1, "high": 2, "marginal": 1.9}, "not a pair"),
        ({"low": 1, "high": 2, "marginal": (1.1, 2.1)}, "within the limits"),
        ({"low": 1, "high": 2, "marginal": (1.9, 1.1)}, "within the limits"),
        ({"low": 1, "high": 2, "marginal": (None, None)}, "within the limits"),
        ({"high": "2 V", "marginal": (None, "1 A")}, "one unit"),
    ],
)
def test_limits_that_cannot_be_right(keywords, words):
    with pytest.raises(ConfigError, match=words):
        make_limits(**keywords)
