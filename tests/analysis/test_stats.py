import csv
import json
import random
import re
import statistics
from collections import defaultdict
from dataclasses import replace
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

from pytest_unimeter._analysis import series_table, wording
from pytest_unimeter._analysis.stats_json import as_json
from pytest_unimeter._analysis.stats_text import as_text
from pytest_unimeter._model.records import Dut, Mode, Result, Verdict
from tests.analysis.samples import minutes_apart, one_each, series_of, survey_of, yields
from tests.archive.samples import MARCH, attempt, step, wire
from tests.outside import shared

GOOD, BAD, NO_REPLY = [wire()], [wire(1, 0.2)], [wire(1, None, result=Result.ERROR)]


@pytest.fixture
def figures(tmp_path):
    return lambda records, **options: as_json(survey_of(tmp_path, records, **options))


def capability(values, low=None, high=None):
    return series_of(values, low, high).capability


def reference(name):
    with shared(f"reference-data/{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    return rows, json.loads(shared("reference-data/expected.json").read_text())[name]


def test_the_flow_rate_example(figures):
    rows, expected = reference("flowrate")
    (found,) = figures(one_each(float(row["flowrate"]) for row in rows))["measurements"]
    found |= {"center": found["mean"], "mr_bar": found["sigma_within"] * 1.128}
    for name, figure in expected["figures"].items():
        assert found[name] == approx(float(figure["published"]), abs=5e-5)


def test_the_piston_ring_example():
    rows, expected = reference("pistonrings")
    diameters = [float(row["diameter_mm"]) for row in rows if row["phase"] == "1"]
    found, wanted = capability(diameters, 73.95, 74.05), expected["recomputed_only"]
    assert (found.n, found.mean) == approx((125, expected["figures"]["mean"]["recomputed"]))
    sigmas = wanted["sd_overall"], wanted["sigma_moving_range"]
    assert (found.stdev, found.sigma_within) == approx(sigmas)
    indices = wanted["pp"], wanted["ppk"], wanted["cpk_moving_range"]
    assert (found.pp, found.ppk, found.cpk) == approx(indices, abs=5e-5)


@pytest.mark.parametrize(
    ("low", "high", "pp", "ppk"),
    [(0, 12, 2, 1), (0, None, None, 1), (None, 9, None, 2), (None, 0, None, -1), (None,) * 4],
)
def test_indices_use_the_limits_that_there_are(low, high, pp, ppk):
    found = capability([2, 2, 3, 4, 4], low, high)  # The deviation is 1, the mean range 0.5.
    assert (found.pp, found.ppk) == approx((pp, ppk))
    assert (found.cp, found.cpk) == approx((pp and pp * 2.256, ppk and ppk * 2.256))


def test_too_little_to_go_on():
    assert set(capability([], 0, 1)) == {0, None}
    assert capability([0.5], 0, 1) == (1, 0.5, *[None] * 8)
    assert capability([0.1, 0.2, 0.3, 0.4], 0, 1)[-4:] == (None,) * 4
    assert series_of([0.1, 0.101] * 5).grade == "capable"
    assert series_of([0.1, 0.101] * 4).grade == "undefined"
    assert capability([0.1] * 7, 0, 1) == (7, 0.1, 0, 0, 0.1, 0.1, *[None] * 4)


def test_a_large_offset_costs_no_digits():
    found = capability([10_000_000.2] + [10_000_000.1, 10_000_000.3] * 500)
    assert found.mean == approx(10_000_000.2, abs=1e-8)
    assert found.stdev == approx(0.1, rel=1e-7)


@given(st.lists(st.integers(-(10**9), 10**9).map(lambda n: n / 1000), min_size=2))
def test_against_the_standard_library(values):
    found = capability(values)
    expected = statistics.mean(values), statistics.stdev(values)
    assert (found.mean, found.stdev) == approx(expected, abs=1e-8)


def test_a_refusal_or_a_missing_reading_is_no_bad_part(figures):
    refused = [step(Verdict.ERROR, name="refused")]
    found = figures(
        minutes_apart(
            *(attempt("A", cases) for cases in (refused, NO_REPLY, GOOD, refused)),
            attempt("B", NO_REPLY),
        )
    )
    assert (yields(found), found["bins"], found["pareto"]) == ((1, 1, 1), {1: 1}, [])
    [series] = found["measurements"]
    assert (series["n"], series["failures"], series["overloads"]) == (1, 0, 0)


def test_a_spread_is_a_fraction_that_people_see_as_a_percentage(tmp_path):
    spread = {"unit": "ratio", "low": None, "high": 0.02}
    survey = survey_of(tmp_path, one_each([0.009, 0.01, 0.011], **spread))
    assert as_json(survey)["measurements"][0]["mean"] == approx(0.01)
    assert re.search(r"at most 2 % .* 1\.000 % .* 0\.100 %", as_text(survey))


def test_a_yield_that_a_filter_flatters_says_so(tmp_path):
    survey = survey_of(tmp_path, one_each([0.1, 0.2]), verdict=Verdict.PASS)
    assert re.match(r"Only +verdict PASS\n", as_text(survey))


def test_yield_goes_by_the_attempts_that_judged_the_part(figures):
    supply_off = [wire(2, 0.2, blame="station")]
    found = figures(
        minutes_apart(
            *(attempt("good", cases) for cases in (NO_REPLY, GOOD, [step(Verdict.ABORTED)])),
            *(attempt("mended", cases) for cases in (BAD, BAD, GOOD)),
            *(attempt("broke", cases) for cases in (GOOD, [step(Verdict.FAIL)])),
            *(attempt("bad, then error", cases) for cases in ([*BAD, step(Verdict.ERROR)], GOOD)),
            attempt("never judged", supply_off),
            attempt("bench", BAD, mode=Mode.BENCH),
            attempt("golden", GOOD, mode=Mode.REFERENCE),
            attempt("good", BAD, simulated=True),
        )
    )
    assert yields(found) == (4, 0.5, 0.75)
    assert found["attempts"] == {"PASS": 4, "FAIL": 3, "ERROR": 3, "ABORTED": 1}
    assert found["bins"] == {0: 1, 1: 3}
    assert found["pareto"] == [
        {"name": "test_wires:CH1", "units": 2},
        {"name": "test_label", "units": 1},
    ]
    assert (found["test_seconds"], found["cycle_seconds"]) == (0.25, 60)


@pytest.mark.parametrize(
    "narrowed", [{"since": MARCH + timedelta(hours=12)}, {"verdict": Verdict.PASS}]
)
def test_no_filter_makes_a_retest_a_first_attempt(figures, narrowed):
    records = [
        attempt("A", NO_REPLY, day=-1),
        attempt("A", BAD, station="EOL-2"),
        attempt("A", GOOD, day=1),
        attempt("B", GOOD, day=1),
    ]
    found = figures(records, **narrowed)
    assert yields(found) == (2, 0.5, 1)
    assert found["measurements"][0]["n"] == 1


def test_only_first_readings_count_and_an_overload_is_no_number(figures):
    records = minutes_apart(
        attempt("A", [wire(1, None)]),
        attempt("A", [wire(1, 0.105), wire(2, 0.095)]),
        attempt("B", NO_REPLY),
        attempt("B", [wire(1, 0.101)]),
    )
    found = figures(records)["measurements"]
    columns = "name", "n", "mean", "failures", "overloads"
    assert [[each[key] for key in columns] for each in found] == [
        ["test_wires:CH1", 1, 0.101, 1, 1],
        ["test_wires:CH2", 1, 0.095, 0, 0],
    ]


def test_the_few_numbers_of_an_isolation_test_give_no_index(tmp_path):
    values = [None] * 60 + [2e6, 9e6, 3e6] * 4
    passing = {"low": 1e6, "high": None, "result": Result.PASS, "bin": 1}
    survey = survey_of(tmp_path, one_each(values, **passing), by=["lot"])
    [found] = as_json(survey)["measurements"]
    assert (found["n"], found["overloads"], found["cpk"], found["ppk"]) == (12, 60, None, None)
    assert "60 of 72 are overloads" in as_text(survey)


def test_a_drift_is_flagged_though_cpk_is_high(tmp_path):
    survey = survey_of(tmp_path, one_each([0.1 + n / 5000 + n % 2 / 2000 for n in range(30)]))
    [found] = as_json(survey)["measurements"]
    assert re.search("Unstable +test_wires:CH1", as_text(survey))
    assert (found["cpk"] > 4, found["unstable"]) == (True, True)
    assert survey.whole.series[0].grade == "marginal"


def test_a_last_digit_that_changes_once_is_no_drift():
    assert not series_of([0.1] * 20 + [0.10001] * 20).is_unstable


def test_what_is_read_while_a_check_of_the_station_misses_does_not_count(figures):
    supply = {"name": "test_supply", "blame": "station"}
    found = figures(
        minutes_apart(
            attempt("A", [wire(2, 0.2, **supply), wire(1, 0.2)]),
            attempt("A", [wire(2, **supply), wire(1, 0.101)]),
        )
    )
    assert (yields(found), found["pareto"]) == ((1, 1, 1), [])
    assert found["station_errors"] == 1
    assert [(each["name"], each["mean"], each["failures"]) for each in found["measurements"]] == [
        ("test_supply", 0.2, 1),
        ("test_wires:CH1", 0.101, 0),
    ]


def test_tries_are_counted_and_the_first_is_the_reading(figures):
    tries = wire(2, 0.13), wire(2, 0.12)
    records = [attempt("A", [wire(1), wire(2)], tries=tries), attempt("B", [wire(1), wire(2, 0.1)])]
    found = figures(records)
    assert yields(found) == (2, 1, 1)
    assert [(each["tries"], each["failures"], each["mean"]) for each in found["measurements"]] == [
        (0, 0, 0.1003),
        (2, 1, approx(0.115)),
    ]


def test_text_is_neither_a_number_nor_an_overload(tmp_path):
    firmware = wire(None, 0.1, name="firmware", unit="", low=None, high=None, equals="1.2")
    good = replace(firmware, value=None, text="1.2")
    bad = replace(good, text="0.9", result=Result.MISMATCH, bin=0)
    survey = survey_of(tmp_path, [attempt("A", [good]), attempt("B", [bad])])
    [found] = as_json(survey)["measurements"]
    assert [found[key] for key in ("n", "texts", "failures", "overloads")] == [0, 2, 1, 0]
    assert "text: 0.9, 1.2" in as_text(survey)


def test_marginal_units_and_fail_bins(tmp_path):
    records = minutes_apart(
        attempt("A", [wire(1, 0.109, marginal=True)]),
        attempt("B", [wire(1, 0.109, marginal=True), wire(2, 0.2, fail_bin=12)]),
        *(attempt("C", cases) for cases in ([wire(1, 0.2, fail_bin=11)], GOOD)),
        attempt("D", BAD),
    )
    survey = survey_of(tmp_path, records)
    found = as_json(survey)
    assert (found["marginal"], found["measurements"][0]["marginal"]) == (1, 2)
    assert (found["bins"], found["fail_bins"]) == ({0: 2, 1: 2}, {12: 1})
    assert re.search(r"Bin 0 \(failed\) +1\nBin 0 \(fail bin 12\) +1\n", as_text(survey))


def test_each_set_of_limits_stands_apart(tmp_path):
    highs = 0.11, 0.11, 0.105
    records = [attempt(f"S{day}", [wire(high=high)], day=day) for day, high in enumerate(highs)]
    survey = survey_of(tmp_path, records)
    found = as_json(survey)["measurements"]
    assert [(each["high"], each["n"]) for each in found] == [(0.11, 2), (0.105, 1)]
    assert "90 mΩ to 110 mΩ  2026-03-01 08:00 to 2026-03-02 08:00 UTC" in as_text(survey)


def test_a_retest_stays_in_the_group_of_its_first_attempt(figures):
    records = [
        attempt("A", BAD, lot="L1"),
        attempt("A", GOOD, day=1, lot="rework"),
        attempt("B", GOOD, day=1),
    ]
    groups = figures(records, by=["week", "lot"])["groups"]
    assert [(each["week"], each["lot"], *yields(each)) for each in groups] == [
        ("2026-W09", "L1", 1, 0, 1),
        ("2026-W10", None, 1, 1, 1),
        ("2026-W10", "rework", 0, None, None),
    ]


def test_the_text_names_bins_and_keeps_users_text_as_text(tmp_path):
    bins = (0.099, 0.1, "A"), (0.09, 0.11, "B")
    graded = replace(wire(), name="[red]线\x1b[0m", bin=2, bin_name="B", bins=bins)
    text = as_text(survey_of(tmp_path, [attempt(cases=[graded])], by=["lot"]))
    assert "Bin 2 (B)" in text
    assert "[red]线\\x1b[0m" in text


@pytest.mark.parametrize(
    ("fraction", "shown"),
    [(0.999999, "99.99 %"), (1, "100.00 %"), (1e-6, "0.01 %"), (0, "0.00 %"), (None, "-")],
)
def test_rounding_hides_no_failure(fraction, shown):
    assert wording.percent(fraction) == shown


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        (r"test_a[\u5de6\u4fa7-\xb5]:CH1", "test_a[左侧-µ]:CH1"),
        (r"test_a[\\u5de6-\x1b-\Uffffffff]", r"test_a[\\u5de6-\x1b-\Uffffffff]"),
    ],
)
def test_parameters_are_shown_as_they_were_written(name, shown):
    assert wording.name(name) == shown


def test_each_series_has_its_own_values_in_order_however_attempts_differ(tmp_path, monkeypatch):
    monkeypatch.setattr(series_table, "_MOST_ROWS", 3)
    chance, records, expected = random.Random(1), [], defaultdict(list)
    for number in range(120):
        dut = Dut(f"S{number}", variant=chance.choice("AAAB"), nest=chance.choice("12"))
        started, high = MARCH + timedelta(minutes=number), chance.choice([0.11] * 9 + [0.12])
        values = {n: chance.choice([None, *[0.1 + number / 1e5] * 19]) for n in (1, 2, 3)}
        cases = [wire(n, values[n], high=high) for n in chance.choice([(1, 2, 3)] * 9 + [(3, 1)])]
        records.append(attempt(dut=dut, cases=cases, started=started))
        for case in (each for each in cases if each.value):
            reading = case.value, started.timestamp(), dut.nest
            expected[dut.variant, case.name, high].append(reading)

    assert expected == {
        (each.variant, each.name, each.example.high): [
            *zip(each.values, each.times, each.nests, strict=True)
        ]
        for each in survey_of(tmp_path, records).whole.series
    }
