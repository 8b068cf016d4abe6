"""A curve in its mask: judged, kept, judged again and plotted."""

import re
from decimal import Decimal
from fractions import Fraction
from itertools import count, pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pytest_unimeter._limits.table_cache import TableCache
from pytest_unimeter._measuring.curves import judge_again
from pytest_unimeter._model.curve_plot import plot
from pytest_unimeter._model.curves import fit
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.readings import Reading, Turns
from tests.in_process import SuiteInProcess
from tests.suites import duts

NAN = float("nan")
MASK = [(0, 4.0, 4.3), (10, 3.5, 4.3), (20, 3.0, 4.3)]
STEP = [(0, None, 5), (10, None, 5), (10, None, 3), (20, None, 3)]


@pytest.fixture
def bench(station):
    return station()


@pytest.mark.parametrize(
    ("samples", "mask", "result", "margin", "words"),
    [
        ({0: 4.1, 5: 3.8, 15: 3.5, 20: 3.2}, MASK, "PASS", 0.05, "3.8 V at 5 s, 50 mV inside"),
        ({0: 4.1, 5: 3.7, 15: 3.5, 20: 3.2}, MASK, "LOW", -0.05, "50 mV below the mask's 3.75 V"),
        ({0: 4.1, 10: 4.5, 20: 3.2}, MASK, "LOW", -0.2, "at 10 s, 200 mV above the mask's 4.3 V"),
        ({0: 4.1, 3: 3.85, 7: 3.65, 17: 3.15, 20: 4.3}, MASK, "PASS", 0, "0 V inside"),
        ({20: 3.2, 10: 3.9, 0: 4.1}, MASK[::-1], "PASS", 0.1, "at 0 s"),
        ({-1: 99, 5: 4, 15: 4, 21: -99}, MASK, "PASS", 0.25, "at 5 s"),
        ({0: 4.1, 10: 3.9, 19.999999999: 3.2}, MASK, "PASS", 0.1, "at 0 s"),
        ({0: 4, 9: 4, 11: 2, 20: -50}, STEP, "PASS", 1, "1 V inside"),
        ({0: 4, 10: 4, 20: 2}, STEP, "LOW", -1, "at 10 s"),
        ({0: 0, 1: 5, 2: 5}, [(0, -1, 1), (1, -1, 1), (1, 4, 6), (2, 4, 6)], "PASS", 1, "inside"),
        ({0: 0, 5: 0, 10: 4, 20: 4}, [(0, None, 5), (10, 3, 5), (20, 3, 5)], "PASS", 1, "inside"),
        ({0: 3, 5: NAN}, MASK, "LOW", -1, "at 0 s"),
        ({0: 4.1, 10: 3.9, 18: 3.5}, MASK, "ERROR", None, "no sample between 18 s and 20 s"),
        ({1: 4.1, 10: 3.9, 20: 3.5}, MASK, "ERROR", None, "no sample between 0 s and 1 s"),
        ({0: 4.1, 5: 3.9, 20: 3.5}, MASK, "ERROR", None, "no sample between 10 s and 20 s"),
        ({-1: 4, 21: 4}, MASK, "ERROR", None, "no sample between 0 s and 10 s"),
        ({}, MASK, "ERROR", None, "no sample between 0 s and 20 s"),
        (
            {0: 0, 5: 0, 15: 0, 20: 0},
            [(0, None, 5), (10, 3, 5), (20, None, 5)],
            "ERROR",
            None,
            "at 10 s",
        ),
    ],
)
def test_samples_in_a_mask(bench, samples, mask, result, margin, words):
    judged = bench.curve(list(samples), samples.values(), mask)
    assert (judged.result, judged.value, judged.low, judged.high) == (result, margin, 0, None)
    assert words in judged.message


@pytest.mark.parametrize(
    "bad", [NAN, np.inf, None, "4", True, 4j, 9.9e37, Reading(None, "V"), 10**400]
)
def test_a_sample_that_is_no_number_never_passes(bench, bad):
    mask = [(0, 1, None), (2, 1, None)]
    for x, y in (([0, 1, 2], [4, bad, 4]), ([0, bad, 2], [4, 4, 4])):
        assert bench.curve(x, y, mask).verdict == "ERROR"


@pytest.mark.parametrize(
    ("x", "y", "words"),
    [
        ([0, 10, 20], [4.1, 3.9], "3 x and 2 y"),
        (count(), count(), "more than 100,000 samples"),
        (np.zeros(100_001), np.zeros(100_001), "more than 100,000 samples"),
        ([0], [Reading(Decimal(4), "A")], "4 A is not in V"),
    ],
)
def test_what_is_no_curve_is_an_error(bench, x, y, words):
    judged = bench.curve(x, y, MASK)
    assert (judged.result, bench.samples) == ("ERROR", None)
    assert words in judged.message


@given(
    st.lists(st.tuples(st.integers(1, 5), st.integers(-9, 0), st.integers(0, 9)), min_size=2),
    st.lists(st.tuples(st.integers(0, 30), st.integers(-9, 9)), max_size=20),
)
def test_the_margin_is_the_one_that_fractions_give(steps, samples):
    mask = [(sum(each[0] for each in steps[: n + 1]), *row[1:]) for n, row in enumerate(steps)]
    margins = [
        sign * (y - a[side] - Fraction((b[side] - a[side]) * (x - a[0]), b[0] - a[0]))
        for a, b in pairwise(mask)
        for x, y in samples
        for side, sign in ((1, 1), (2, -1))
        if a[0] <= x <= b[0]
    ]
    worst = fit(mask, samples).worst
    assert (worst is None) == (not margins)
    if worst:
        assert float(worst.margin) == pytest.approx(float(min(margins)), abs=1e-12)
        assert (worst.margin < 0) == (min(margins) < 0)


@pytest.mark.parametrize(
    "table",
    [
        "x,low,high\n0,4000,4300\n10000,3500,4300\n20000,3000,4300",
        "Discharge, rev B;;\nX (s);Min (V);Max (V)\n0;4;4,3\n10;3,5;4,3\n20;3;4,3",
        "x,low,high,note\ns,V,V,\n0,4,4.3,full\n10,3.5,4.3,\n20,3,4.3,empty",
        "x,low,high,unit\n0 s,4,4.3,V\n10 s,3.5,4.3,V\n20000 ms,3000,4300,mV",
    ],
)
def test_a_mask_is_read_like_any_table_and_the_samples_are_kept_as_given(bench, table):
    path = bench.write("mask_A.csv", table)
    x, y = np.array([0, 10_000, 20_000]), np.array([4100, 3500.5, 3300])
    judged = bench.curve(x, y, "mask_{variant}.csv", "mV", "ms")
    assert (judged.result, judged.value, judged.unit) == ("PASS", 0.0005, "V")
    assert (judged.curve.mask, judged.curve.worst) == (tuple(MASK), (10, 3.5005))
    assert (judged.curve.mask_file, [*bench.planner.tables.sources]) == ("mask_A.csv", [path])
    assert bench.samples.content == b"x (ms),y (mV)\n0.0,4100.0\n10000.0,3500.5\n20000.0,3300.0\n"


def test_a_row_of_a_mask_that_gives_equals_is_a_limit_too(bench):
    bench.write("mask.csv", "x,low,high,equals\n0,1,2,\n10,,,7")
    assert bench.curve([0, 10], [1.5, 1.5], "mask.csv").result == "LOW"


@pytest.mark.parametrize(
    ("mask", "keywords", "words"),
    [
        ([(0, 1, 2)], {}, "Give it two rows"),
        ([(0, None, None), (1, None, None)], {}, "Give it two rows"),
        ([(0, 1, 2), (2, 1, 2), (1, 1, 2)], {}, "row 3: x is out of order"),
        ([(0, 1, 2), (1, 1, 2), (1, 1, 3), (1, 1, 4)], {}, "row 4: three rows have one x"),
        ([(0, 1, 2), (1, 2)], {}, "row 2: (1, 2) is no (x, low, high)"),
        ([(0, 2, 1), (1, 1, 2)], {}, "row 1: the low limit 2 V is above"),
        ([(0, NAN, 1), (1, 1, 2)], {}, "row 1: low: nan is out of range"),
        ([(0, "1 A", 2), (1, 1, 2)], {}, "not in V"),
        ([(0, "9 mV", 11), (1, 1, 2)], {}, "high=11 stands beside"),
        ([(0, None, "9 mV"), (1, None, "9 mV")], {"unit": None}, "Add unit="),
        ([("1 ms", 1, 2), ("2 ms", 1, 2)], {"x_unit": None}, "Add x_unit="),
        (((n, 1, 2) for n in count()), {}, "may have 2,000 rows"),
        (None, {}, "mask= takes"),
        ([(0, None, "50 mV"), (1, None, 50)], {"unit": "V"}, "high=50 stands beside '50 mV'"),
        ("x,high,unit\n0,50,mV\n1,50,", {"unit": "V"}, "the table also has mV"),
        (MASK, {"high": 1}, "unknown keyword 'high'"),
        ("time,low,high\n0,1,2\n1,1,2", {}, 'add columns={"x": "…"'),
        ("x,low,high\n0,1,2\n,1,2", {}, "mask.csv, row 3: x: cannot read ''"),
        ("x,low,high\n0,1,2\n1,1", {}, "row 3, column C (high): the row ends before"),
        ("0,1,2\nx,low,high\n1,1,2\n2,1,2", {}, "Move the row below it"),
        ("x,low,high\n0,>1,2\n1,1,2", {}, "a mask takes plain limits"),
    ],
)
def test_a_mistake_in_the_mask_raises_with_its_place(bench, mask, keywords, words):
    if isinstance(mask, str):
        mask = bench.write("mask.csv", mask)
    with pytest.raises(ConfigError, match=rf"^test_it.py:7: .*{re.escape(words)}"):
        bench.curve([0, 1], [1, 1], mask, **keywords)


def test_readings_keep_their_unit_their_turn_and_their_output(bench, monkeypatch):
    monkeypatch.setattr(Turns, "stamp", b"first")
    leaks = [Reading(Decimal("0.002"), "A", from_output=True)] * 2

    def judged(low, high):
        return bench.curve([0, 1], leaks, [(0, low, high), (1, low, high)], "mA")

    assert [judged(*ends).verdict for ends in [(0, 3), (None, 1), (None, 3)]] == [
        "PASS",
        "FAIL",
        "ERROR",
    ]
    Turns.advance()
    assert "before this DUT's turn" in judged(0, 3).message


def test_a_temperature_below_absolute_zero_is_an_error(bench):
    judged = bench.curve([0, 1], [20, -1e5], [(0, None, 60), (1, None, 60)], "°C")
    assert (judged.result, "below absolute zero" in judged.message) == ("ERROR", True)


def test_a_stored_curve_is_judged_by_another_suites_mask(bench):
    bench.write("mask.csv", "x,low\n0,3000\n20,3000")
    stored = bench.curve([0, 10, 20], [4100, 3400, 3300], "mask.csv", "mV")

    def again(table):
        bench.write("mask.csv", table)
        return judge_again(stored, bench.samples.content, TableCache({}), bench.folder)

    tighter = again("x,low\n0,3500\n10,3500")
    assert (stored.result, tighter.result, tighter.value) == ("PASS", "LOW", -0.1)
    with pytest.raises(ConfigError, match="do not cover the new mask"):
        again("x,low\n0,3000\n30,3000")


@pytest.mark.parametrize("order", [np.arange, np.random.default_rng(1).permutation])
def test_the_plot_of_many_samples_is_small_and_keeps_a_lone_spike(bench, order):
    x = order(20_001) / 1000
    judged = bench.curve(x, np.where(x == 12.345, 2, 4.1), MASK, "<V>", "s")
    text = plot(judged, bench.samples.content)
    svg = ElementTree.fromstring(text)
    ring, trace = svg.find("{*}circle"), svg.findall("{*}polyline")[-1]
    assert f"{float(ring.get('cx')):g},{float(ring.get('cy')):g}" in trace.get("points").split()
    assert "12.345 s: 2 <V>" in svg.itertext()
    assert len(text) < 20_000


def test_a_curve_is_one_measurement_of_the_record_with_its_samples(tmp_path):
    tests = """
        def test_cell(unimeter):
            volts = [4.1, 3.2 if unimeter.dut.serial == "SAG" else 3.9, 3.5]
            unimeter.curve("discharge", range(0, 21, 10), volts, unit="V", x_unit="s",
                           mask="mask.csv", columns={"x": "time"}, fail_bin=7)
    """
    suite = SuiteInProcess(tmp_path, tests)
    suite.write("mask.csv", "time,low,high\n0,4,4.3\n10,3.5,4.3\n20,3,4.3")
    outcome = suite.simulate(*duts("GOOD", "SAG"))
    assert outcome.verdicts == ["PASS", "FAIL"]
    assert "discharge 3.2 V at 10 s, 300 mV below the mask's 3.5 V" in outcome.text
    sag = suite.records()[1]
    ((judged,), (samples,)) = sag.measurements, sag.attachments
    assert (judged.name, judged.value, sag.fail_bin) == ("test_cell:discharge", -0.3, 7)
    assert (samples.name, samples.sha256) == ("discharge.csv", judged.curve.samples)


def test_a_log_keeps_an_array_whole_or_refuses_it(tmp_path):
    tests = """
        import numpy as np

        def test_it(unimeter):
            unimeter.record("ok", 1, high=2)
            unimeter.log("ripple", np.full(int(unimeter.dut.serial), 0.1234567891))
    """
    suite = SuiteInProcess(tmp_path, tests)
    outcome = suite.simulate(*duts("1000", "2000"))
    assert outcome.verdicts == ["PASS", "ERROR"]
    assert "unimeter.curve" in outcome.text
    assert suite.records()[0].logs[0].text == str([0.1234567891] * 1000)


@pytest.mark.parametrize(
    ("samples", "margin"),
    [
        ([(0, 4), (5, 4), (10.1, -1.1)], -4),
        ([(-0.1, -1.1), (5, 4), (10, 4)], -4),
        ([(0, 4), (5, 4), (10.1, 3.5)], 1),
        ([(0, 4), (5, 4), (12, -99)], 1),
    ],
)
def test_a_sample_that_just_overshoots_an_end_is_judged_there(samples, margin):
    assert fit([(0, 3, None), (10, 3, None)], samples).worst.margin == pytest.approx(margin)
