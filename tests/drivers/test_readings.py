"""A `Reading` works as its number, keeps its unit, and belongs to its turn."""

import copy
import math
import pickle
import statistics
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from pytest_unimeter import ConfigError, Reading
from pytest_unimeter._bench.bench import Bench

USES = [
    *(float, int, round, math.floor, math.sqrt),
    lambda x: round(x, 1),
    lambda x: f"{x:.3f}",
    lambda x: (x * 2, 2 * x, x / 2, 5 / x, x**2, 2**x, x // 1, x % 1, divmod(x, 1), x * x),
    lambda x: (x < 3, x <= 2.25, x > 3, x >= 3, x == 2.25, x != 2.25, 1 < x < 3),
    lambda x: (x == pytest.approx(2.2500001), x == pytest.approx(2.3)),
    lambda x: bool(pytest.approx(x, rel=0.1) == 2.3),
    lambda x: (float(np.std([x, x])), float(np.sqrt(x)), np.array([x]).dtype),
    lambda x: [x] == pytest.approx([2.2500001]),
    lambda x: (statistics.mean([x, x]), statistics.stdev([x, x]), statistics.median([x, x])),
]


@pytest.mark.parametrize("use", USES)
def test_it_works_as_its_number(use):
    assert repr(use(Reading(Decimal("2.25"), "V"))) == repr(use(2.25))


@pytest.mark.parametrize("use", [*USES, abs, lambda x: -x, lambda x: Reading(1, "V") - x])
def test_an_overload_has_no_number(use):
    with pytest.raises(ConfigError, match="is an overload"):
        use(Reading(None, "V"))


@pytest.mark.parametrize("value", [0, 1, None])
def test_it_has_no_truth_value(value):
    with pytest.raises(ConfigError, match="neither true nor false"):
        bool(Reading(value, "V"))


def test_sums_keep_the_unit_and_are_exact():
    a, b = Reading(0.1, "Ω", channel=2, passed=True), Reading(0.2, "ohm")
    results = [a + b, a - b, 1 - a, sum([a, b]), -a, abs(-a)]
    assert [each.exact for each in results] == [
        *map(Decimal, [".3", "-.1", ".9", ".3", "-.1", ".1"])
    ]
    assert {(each.unit, each.passed) for each in results} == {("Ω", None)}
    assert f"{a}" == str(a) == "CH2 0.1 Ω"


@pytest.mark.parametrize("use", [lambda a, b: a + b, lambda a, b: a < b, lambda a, b: a != b])
def test_units_do_not_mix(use):
    with pytest.raises(ConfigError, match="different units"):
        use(Reading(20, "mA"), Reading(1, "A"))


def test_it_is_stale_in_any_other_turn_of_a_station():
    bench, before = Bench([]), Reading(1, "V")
    with bench.running():
        bench.begin_load({None: "A"})
        first = Reading(1, "V")
        bench.begin_tests()
        fresh = [first, copy.deepcopy(first), pickle.loads(pickle.dumps(first)), first - first]
        assert before.is_stale
        assert not any(each.is_stale for each in fresh)
        bench.end_turn()
        bench.begin_load({None: "B"})
        second = Reading(1, "V")
        derived = [second - first, first - second, abs(first), first + 1, replace(first, bin=1)]
        assert all(each.is_stale for each in fresh + derived)
    assert not first.is_stale
