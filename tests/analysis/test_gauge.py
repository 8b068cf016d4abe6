import json
from dataclasses import replace
from decimal import Decimal
from itertools import product

import openpyxl
import pytest
from pytest import approx  # noqa: PT013

from pytest_unimeter._analysis.gauge.anova import analyse
from pytest_unimeter._analysis.gauge.study import Study, from_archive
from pytest_unimeter._analysis.gauge.study_file import from_file
from pytest_unimeter._analysis.gauge.views import as_json, as_text
from pytest_unimeter._archive.reading import Filter, open_reader
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.records import Dut, Mode, Verdict
from tests.archive.samples import attempt, fill, step, wire
from tests.outside import shared

# Cell means 10, 14, 30 and 26 ± 1 give the mean squares: part 512, operator 0, interaction 32 and
# error 2. F is 16, and with 1 and 4 degrees of freedom p is 0.016.
CROSSING = {("1", "A"): (9, 11), ("1", "B"): (13, 15), ("2", "A"): (29, 31), ("2", "B"): (25, 27)}
READINGS = [(*cell, value) for cell, values in CROSSING.items() for value in values]
VARIANCES = {"var_repeatability": 2, "var_operator": 0, "var_interaction": 15, "var_part": 120}


def lines(form="{},{},{}", header="part,operator,value"):
    return [header, *(form.format(*reading) for reading in READINGS)]


@pytest.fixture
def study_of(tmp_path):
    def study(rows, encoding="utf-8"):
        (tmp_path / "study.csv").write_text("\n".join(rows), encoding=encoding)
        return from_file(tmp_path / "study.csv")

    return study


def variances(study, scale=1):
    figures = as_json([analyse(study)])
    return {name: figures[name] / scale**2 for name in VARIANCES}


def test_the_aiag_example():
    study = from_file(shared("reference-data/grr_aiag.csv"))
    study.set_tolerance("8")
    gauge = analyse(study)
    sources = dict(
        zip(("part", "operator", "interaction", "error"), gauge.sources.values(), strict=True)
    )
    found = {"ndc": gauge.ndc, "ss_total": sum(source.ss for source in sources.values())}
    for (name, source), figure in product(sources.items(), ("ss", "ms", "f", "p")):
        found[f"{figure}_{name}"] = getattr(source, figure)
    components = {
        name: getattr(gauge, name) for name in ("grr", "repeatability", "operator", "part")
    }
    for name, variance in (components | {"reproducibility": gauge.operator}).items():
        found[f"var_{name}"] = variance
        found[f"pct_contribution_{name}"] = gauge.percent_of_variance(variance)
        found[f"pct_study_var_{name}"] = gauge.percent_of_study(variance)
        found[f"pct_tolerance_{name}"] = gauge.percent_of_tolerance(variance)
    expected = json.loads(shared("reference-data/expected.json").read_text())["grr_aiag"]
    for name, figure in expected["figures"].items():
        assert float(found[name]) == approx(figure["recomputed"], rel=1e-8), name
    assert (gauge.pooled, gauge.interaction) == (True, 0)


def test_a_significant_interaction_is_kept(study_of):
    gauge = analyse(study_of(lines()))
    assert variances(gauge.study) == VARIANCES
    assert as_json([gauge])["pct_grr"] == approx(100 * (17 / 137) ** 0.5)
    assert gauge.ndc == 3
    assert "interaction is significant" in as_text([gauge])
    assert "The gauge is not acceptable" in as_text([gauge])


@pytest.mark.parametrize(
    ("rows", "encoding", "scale"),
    [
        (lines("{},{},10000000.{:02}"), "utf-8", 0.01),
        (
            ["Study;;", "", *lines("{1};x;{0};0,{2:02}", " Operator ;Note;PART;Value")],
            "utf-8",
            0.01,
        ),
        (lines("{}\t{}\t{} µOhm", "part\toperator\tvalue"), "utf-8", 1e-6),
        (lines(header="part,operator,value (mΩ)"), "utf-8-sig", 1e-3),
        (lines(header="part,operator,value [mm]"), "utf-8", 1),
    ],
)
def test_files_as_they_come(study_of, rows, encoding, scale):
    assert variances(study_of(rows, encoding), scale) == approx(VARIANCES, rel=1e-12)


LAYOUTS = {
    "other titles": (lines(header="Part No.,Appraiser,Response"), 1),
    "any title for the only numbers": (
        lines("{},{},2026-03-01,{},ok", "Parts,Operators,Day,Gap,Note"),
        1,
    ),
    "an operator in two spellings": (
        [*(each.replace("B", "Zoë") for each in lines()[:-1]), "2,ZOE\u0308,27"],
        1,
    ),
    "trials in columns": (
        ["Operator,Part,Measurement1,Measurement2,Range"]
        + [f"{operator},{part},{a},{b},2" for (part, operator), (a, b) in CROSSING.items()],
        1,
    ),
    "parts in columns": (
        [
            "Appraiser,Trial,1,2,Average",
            *("A,1,9,29,19", ",2,11,31,21", ",Average,10,30,20", ",Range,2,2,2"),
            *("B,1,13,25,19", ",2,15,27,21"),
        ],
        1,
    ),
    "a unit column": (lines("{},{},{},mOhm", "part,operator,value,unit"), 1e-3),
    "a row of units, and a total": (
        ["part,operator,value", ",,[mΩ]", *lines()[1:], "Total,,160"],
        1e-3,
    ),
    "titles of other meanings": (
        lines("{0},{1},CH1,{2},U{0}", "Sample,Operator,Measurement,Result,Unit"),
        1,
    ),
}


@pytest.mark.parametrize(("rows", "scale"), LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_study_as_text_and_as_a_workbook(
    study_of, tmp_path, rows, scale
):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([int(cell) if cell.isdigit() else cell for cell in row.split(",")])
    book.save(tmp_path / "study.xlsx")
    for study in (study_of(rows), from_file(tmp_path / "study.xlsx")):
        assert variances(study, scale) == approx(VARIANCES, rel=1e-12)


def test_readings_that_never_differ_say_nothing_of_the_gauge(study_of):
    gauge = analyse(study_of(lines("{},{},0.1")))
    assert (as_json([gauge])["pct_grr"], gauge.ndc) == (None, None)
    assert "too coarse to judge" in as_text([gauge])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (lines()[:-1], "unbalanced. Operator 'B' has 1 reading of part '2', where most have 2"),
        (lines()[:-2], "Operator 'B' has 0 readings of part '2'"),
        (lines()[::2], "1 trial. It needs at least two of each"),
        (lines("{0},A,{2}"), "1 operator"),
        ([*lines(), "1,A,"], r"row 10, column C \(value\): nothing is given"),
        ([*lines(), "1,A,OL"], r"row 10, column C \(value\): cannot read 'OL'"),
        ([*lines(), "1,A,9 mΩ"], "not in the unit of the rows above"),
        (lines("{},{},0,{}"), "more cells than the header"),
        (lines(header="part,operator,value,Value"), "a title is repeated"),
        (lines(header="PART,OPERATOR,VALUE (MΩ)"), "could mean milli or mega"),
        (lines(header="part,who,value"), "row 1: no column gives the operator"),
        (["Operator,1,2", "A,9,11"], "no column gives the part"),
        (["Operator,Trial,1,2a,3", "A,1,9,9,9"], r"column D \(2a\): this column stands among"),
        (lines("{},{},{},23", "part,operator,gap,heat"), "no column gives the value"),
        (["a,b,c"], "no row names the columns"),
        (lines()[:1], "no readings follow"),
        (["Operator,Part,T1,T2", "A,1,9,"], r"row 2, column D \(T2\): nothing is given"),
        (["Operator,Part,T1,T1", "A,1,9,11"], "a title is repeated"),
        (lines("{},{},{},Ω", "part,operator,value (mΩ),unit"), "the title says mΩ"),
    ],
)
def test_a_file_that_makes_no_study(study_of, rows, message):
    with pytest.raises(ConfigError, match=rf"study\.csv.*{message}"):
        analyse(study_of(rows))


@pytest.mark.parametrize("width", ["0", "-1", "5 V", "10%", "wide"])
def test_a_tolerance_that_cannot_be_one(study_of, width):
    with pytest.raises(ConfigError, match="--tolerance"):
        study_of(lines("{},{},{} mΩ")).set_tolerance(width)


def test_the_tolerance_of_a_spread_is_a_percentage():
    study = Study("test_coils:spread", "ratio")
    study.set_tolerance("2%")
    assert study.tolerance == Decimal("0.02")
    with pytest.raises(ConfigError, match="not a percentage"):
        study.set_tolerance("2")


def bench_runs():
    guarded = {"low": 0.091, "high": 0.109, "stated_low": 0.09, "stated_high": 0.11}
    return [
        attempt(
            dut=Dut(part, operator=operator),
            cases=[wire(1, int(part) / 10 + value / 1e7), wire(2, value / 1000, **guarded)],
            mode=Mode.BENCH,
        )
        for part, operator, value in READINGS
    ]


def test_a_study_from_bench_runs(tmp_path):
    runs = bench_runs()
    left_out = [
        replace(runs[0], mode=Mode.PRODUCTION),
        replace(runs[0], dut=Dut("1")),
        replace(runs[0], cases=(wire(3, blame="station"),)),
        replace(runs[0], dut=Dut("1", operator="A", simulated=True)),
        replace(runs[0], verdict=Verdict.ERROR, cases=(wire(), step(Verdict.ERROR))),
    ]
    fill(tmp_path, runs + left_out)
    with open_reader(tmp_path) as reader:
        fine, coarse = from_archive(reader, Filter(simulated=False), None)
        with pytest.raises(ConfigError, match="unknown measurement 'CH3'"):
            from_archive(reader, Filter(simulated=False), "CH3")
    assert variances(coarse, 1e-3) == approx(VARIANCES)
    assert coarse.tolerance == Decimal("0.02")
    gauges = [analyse(fine), analyse(coarse)]
    assert as_json(gauges)["name"] == "test_wires:CH2"
    assert "test_wires:CH1  acceptable" in as_text(gauges)
