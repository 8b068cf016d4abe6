"""Yields and capability of several parts, operations, lots and nests. All worked out by hand."""

import random
import re

import pytest
from pytest import approx  # noqa: PT013

from pytest_unimeter._analysis.stats_json import as_json
from pytest_unimeter._analysis.stats_text import as_text
from pytest_unimeter._archive.reading import open_reader
from pytest_unimeter._model.records import Dut, Refusal, Verdict
from tests.analysis.samples import loads, minutes_apart, survey, survey_of, yields
from tests.archive.samples import attempt, fill, step, wire

GOOD, BAD = [wire()], [wire(1, 0.2)]
REFUSED = [step(Verdict.ERROR, name="refused", module="unimeter")]


def route():
    """Ten units. Two fail continuity, and one is mended. Of nine, three fail hipot; two are."""
    continuity = {"operation": "continuity", "station": "C"}
    hipot = {"operation": "hipot", "station": "H", "after": ("continuity",)}
    return minutes_apart(
        attempt("0", REFUSED, refused=Refusal.ROUTE, **hipot),
        *(attempt(str(n), BAD if n < 2 else GOOD, **continuity) for n in range(10)),
        attempt("1", GOOD, **continuity),
        *(attempt(str(n), BAD if n < 4 else GOOD, **hipot) for n in range(1, 10)),
        *(attempt(str(n), GOOD, **hipot) for n in (1, 2)),
    )


def test_each_operation_has_its_own_yield_and_they_roll_up(tmp_path):
    whole = survey_of(tmp_path, route(), by=["station"])
    found = as_json(whole)
    assert [(each["part"], each["operation"], *yields(each)) for each in found["operations"]] == [
        ("WH-30", "continuity", 10, 0.8, 0.9),
        ("WH-30", "hipot", 9, 6 / 9, 8 / 9),
    ]
    assert found["rolled_yield"] == approx(0.8 * 6 / 9)
    assert yields(found) == (10, 0.6, 0.8)  # 0 to 3 failed somewhere, and 0 and 3 still do.
    assert [(each["operation"], each["n"]) for each in found["measurements"]] == [
        ("continuity", 10),
        ("hipot", 9),
    ]
    assert [(each["station"], each["units"]) for each in found["groups"]] == [("C", 10), ("H", 9)]
    assert re.search(r"Rolled yield +53.33 % for WH-30", as_text(whole))
    assert re.search(r"WH-30 +hipot +9 +66.67 % +88.89 % +12 +0 +1 ", as_text(whole))


def test_refusals_are_not_the_stations_faults(tmp_path):
    records = [
        attempt("A", REFUSED, refused=Refusal.ROUTE),
        attempt("B", REFUSED),  # As version 1.0 wrote it.
        attempt("C", [step(Verdict.ERROR)]),
    ]
    found = as_json(survey_of(tmp_path, records))
    assert (found["attempts"]["ERROR"], found["station_errors"]) == (3, 1)
    assert found["refused"] == {"route": 1, "unknown": 1}


def test_a_clock_that_goes_back_does_not_reorder_attempts(tmp_path):
    found = as_json(survey_of(tmp_path, [attempt(day=1), attempt(cases=BAD)]))
    assert (yields(found), found["cycle_seconds"]) == ((1, 1, 0), None)


def test_a_failure_stands_though_other_tests_pass_on_another_station(tmp_path):
    leaks = [wire(1, 0.2, name="test_hipot")]
    records = minutes_apart(
        attempt("A", leaks, station="hipot"),
        attempt("B", leaks, station="hipot"),
        attempt("B", [wire(name="test_hipot")], station="hipot 2"),
        *(attempt(serial, GOOD, station="final") for serial in "AB"),
    )
    found = as_json(survey_of(tmp_path, records, by=["station"]))
    assert (yields(found), found["bins"]) == ((2, 0, 0.5), {0: 1, 1: 1})
    assert {each["station"]: yields(each) for each in found["groups"]} == {
        "final": (2, 1, 1),
        "hipot": (2, 0, 0.5),
        "hipot 2": (0, None, None),
    }


def test_a_serial_of_two_parts_is_two_units(tmp_path):
    found = as_json(survey_of(tmp_path, [attempt(cases=BAD, part="P1"), attempt(part="P2")]))
    assert yields(found) == (2, 0.5, 0.5)
    assert found["rolled_yield"] is None
    assert [each["rolled_yield"] for each in found["operations"]] == [0, 1]


@pytest.mark.parametrize("fact", ["part", "variant"])
def test_products_with_the_same_limits_and_other_bins_stand_apart(tmp_path, fact):
    def unit(product, centre, number):
        reading = wire(1, centre + number % 2 / 2000, bin_name=f"grade {product}")
        dut = Dut(f"{product}{number}", variant=product if fact == "variant" else None)
        return attempt(dut=dut, cases=[reading], part=product if fact == "part" else "WH-30")

    records = [unit(*each, n) for n in range(10) for each in (("A", 0.095), ("B", 0.1045))]
    whole = survey_of(tmp_path, minutes_apart(*records))
    # Each mean lies 5.25 mΩ inside a limit, and each moving range is 0.5 mΩ.
    cpk = approx(5.25 / (3 * 0.5 / 1.128))
    found = as_json(whole)["measurements"]
    bins = re.findall(r"Bin 1 \(grade (.)\) +(\d+)", as_text(whole))
    assert ([each["cpk"] for each in found], bins) == ([cpk, cpk], [("A", "10"), ("B", "10")])
    assert [each[fact] for each in found] == ["A", "B"]
    assert "Limits changed" not in as_text(whole)


@pytest.mark.parametrize("fact", ["lot", "variant", "nest", "station"])
def test_a_filter_and_a_group_agree_on_where_a_retested_unit_counts(tmp_path, fact):
    def tested(serial, cases, place):
        if fact == "station":
            return attempt(serial, cases, station=place)
        return attempt(dut=Dut(serial, **{fact: place}), cases=cases)

    records = minutes_apart(
        *(tested(serial, BAD if serial in "AB" else GOOD, "1") for serial in "ABCD"),
        tested("E", [step(Verdict.ERROR)], "1"),
        *(tested(serial, GOOD, "2") for serial in "AEF"),
    )
    fill(tmp_path, records)
    with open_reader(tmp_path) as reader:
        groups = as_json(survey(reader, by=[fact]))["groups"]
        filtered = [as_json(survey(reader, **{fact: place})) for place in "12"]
    final = 0.5 if fact == "variant" else 0.75  # A PASS as another variant makes no failure good.
    assert list(map(yields, groups)) == [(4, 0.5, final), (2, 1, 1)]
    for group, alone in zip(groups, filtered, strict=True):
        assert {**group, "simulated": False} == {**alone, fact: group[fact]}


def test_a_nest_that_fails_more_stands_out_while_cpk_covers_all(tmp_path):
    def value(nest, load):
        return None if nest == "10" and load % 4 == 0 else 0.1 + load % 3 / 1000

    whole = survey_of(tmp_path, loads(24, ["1", "2", "10"], value))
    found = as_json(whole)
    nests = found["operations"][0]["nests"]
    assert [(each["nest"], *yields(each), each["stands_out"]) for each in nests] == [
        ("1", 24, 1, 1, False),
        ("2", 24, 1, 1, False),
        ("10", 24, 0.75, 0.75, True),
    ]
    assert [each["n"] for each in found["measurements"]] == [66]
    assert found["cycle_seconds"] == 30
    assert re.search(r"\n10 +24 +75.00 % +75.00 % +0 +fails more parts\n", as_text(whole))


def test_a_nest_that_reads_high_stands_out_before_it_fails_a_part(tmp_path):
    records = loads(10, "ABCD", lambda nest, load: 0.1 + load % 2 / 2000 + 0.003 * (nest == "C"))
    text = as_text(survey_of(tmp_path, records))
    assert re.findall(r"\n(.) .* (reads .*)", text) == [
        ("C", "reads 3.00 mΩ high in test_wires:CH1")
    ]


@pytest.mark.parametrize(
    ("offset", "finding"), [(0.006, "6.00 mΩ higher"), (-0.006, "6.00 mΩ lower")]
)
def test_of_two_nests_the_one_nearer_to_a_limit_is_off_by_their_difference(
    tmp_path, offset, finding
):
    records = loads(10, "AB", lambda nest, load: 0.1 + load % 2 / 2000 + offset * (nest == "B"))
    assert re.findall(r"\n(.) .* reads (.*)", as_text(survey_of(tmp_path, records))) == [
        ("B", f"{finding} than nest A in test_wires:CH1")
    ]


def test_a_nest_with_station_errors_on_half_of_its_parts_stands_out(tmp_path):
    records = [
        attempt(
            dut=Dut(f"{nest}{load}", nest=nest),
            cases=[step(Verdict.ERROR)] if nest == "B" and load % 2 else GOOD,
        )
        for load in range(16)
        for nest in "AB"
    ]
    text = as_text(survey_of(tmp_path, records))
    assert re.findall(r"\n(.) .* (\d+) +has more station errors", text) == [("B", "8")]


def test_chance_alone_marks_no_nest(tmp_path):
    chance = random.Random(1)
    records = loads(12, list(map(str, range(12))), lambda *_: chance.gauss(0.1, 0.006))
    [operation] = as_json(survey_of(tmp_path, records))["operations"]
    assert operation["first_pass_yield"] < 0.95
    assert [each["stands_out"] for each in operation["nests"]] == [False] * 12


def test_readings_from_before_a_fixture_had_nests_belong_to_none(tmp_path):
    before = [attempt(f"old{n}", [wire(1, 0.109)], day=-1) for n in range(15)]
    after = [*loads(5, "ABC", lambda *_: 0.1)]
    [operation] = as_json(survey_of(tmp_path, before + after))["operations"]
    assert [(each["units"], each["stands_out"]) for each in operation["nests"]] == [(5, False)] * 3
