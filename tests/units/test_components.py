"""`unimeter.component` in a suite, and the battery module's four stations."""

import json
import shutil

import pytest

from pytest_unimeter._model.records import Component
from tests.commands import run
from tests.in_process import SuiteInProcess as Suite
from tests.in_process import run_in_process
from tests.outside import ROOT
from tests.suites import duts
from tests.units.samples import BAD, FAULT, GOOD, add, at, built, cell, on, reasons

STATION = "product: {part: MODULE}\noperation: build\nroute: [build]\n"
TESTS = """
    def test_build(unimeter):
        for serial in {serials!r}:
            unimeter.component("cell", serial=serial, {keywords})
"""


def build(tmp_path, *serials, keywords='part="CELL"', dut=("M2",), more="", options=()):
    """The outcome of a real run, in which the test reads these serials."""
    suite = Suite(tmp_path, TESTS.format(serials=serials, keywords=keywords), STATION + more)
    return suite.run(*duts(*dut), *options)


@pytest.fixture
def archive(tmp_path):
    folder = tmp_path / "unimeter-results"
    add(folder, cell("C1"), cell("C2", lot="K4"), cell("C3", BAD), cell("C4", simulated=True))
    add(folder, on("other", GOOD, "C5"), built("M1", "C1", Component(name="board", serial="B1")))
    return folder


def test_a_component_is_recorded_with_its_own_facts_and_is_proof(tmp_path, archive):
    assert build(tmp_path, " C2\r\n").verdicts == ["PASS"]
    [attempt] = json.loads(run(f"history M2 --json --archive {archive}").stdout)
    assert attempt["components"] == [
        {"name": "cell", "serial": "C2", "part": "CELL", "lot": "K4"}
        | {"bin": 1, "bin_name": None, "unique": True}
    ]
    assert "built in cell  C2  part CELL, lot K4" in run(f"history M2 --archive {archive}").stdout
    assert reasons("M2", "--archive", archive) == {"M2": []}
    assert build(tmp_path, "C2").verdicts == ["PASS"]  # A retest finds the same cell.


@pytest.mark.parametrize(
    ("serials", "keywords", "reason"),
    [
        (["C1"], "", "C1 is already in M1"),
        (["C2", "C2"], "", "C2 is already in this unit"),
        (["c3"], "", "c3 differs from C3 only in letter case"),
        (["b1"], "", "b1 differs from B1 only in letter case"),
        (["B2", "b2"], "", "b2 differs from B2 only in letter case"),
        (["M2"], "unique=False", "own serial"),
        (["C22"], r'pattern=r"C\d"', "expected a cell like"),
        (["NO READ"], "", "read no label"),
        (["C3"], 'part="CELL"', "Its failure stands"),
        *(
            ([serial], 'part="CELL"', "has not been tested as CELL")
            for serial in ("C4", "C5", "C6")
        ),
    ],
)
def test_a_wrong_serial_fails_the_unit(tmp_path, archive, serials, keywords, reason):
    outcome = build(tmp_path, *serials, keywords=keywords)
    assert (outcome.verdicts, reason in outcome.text) == (["FAIL"], True), outcome


@pytest.mark.parametrize(
    "correction", ["repair M1 --by Li --note apart", "void M1 --attempt 1 --by Li --note wrong"]
)
def test_a_repair_or_a_void_frees_a_component(tmp_path, archive, correction):
    run(f"{correction} --archive {archive}")
    assert build(tmp_path, "C1").verdicts == ["PASS"]


def test_with_a_pattern_letter_case_tells_components_apart(tmp_path, archive):
    assert build(tmp_path, "b1", "b2", "B2", keywords='pattern="[bB]."').verdicts == ["PASS"]


def test_a_reel_and_another_operations_component_may_be_taken_again(tmp_path, archive):
    add(archive, built("M3", Component(name="wire", serial="R1", unique=False)))
    assert build(tmp_path, "R1", "R1", keywords="unique=False").verdicts == ["PASS"]
    add(archive, built("M4", "C2", operation="inspect"))
    assert build(tmp_path, "C2").verdicts == ["PASS"]


def test_stock_from_before_routes_goes_by_its_parts_present_route(tmp_path, archive):
    def graded(serial, *route, day=0):
        return at("grade", serial=serial, part="CELL", route=route, day=day)

    add(archive, graded("OLD"), at("grade", serial="X1", route=("grade",)))
    assert "test one unit of that part there" in build(tmp_path, "OLD", dut=["M3"]).text
    add(archive, graded("NEW", "grade", "age", day=1))
    assert "It has not passed age" in build(tmp_path, "OLD", dut=["M4"]).text
    add(archive, graded("NEW", "grade", day=2), graded("OLDER", day=3))
    assert build(tmp_path, "OLD").verdicts == ["PASS"]
    assert reasons("M2", "--archive", archive) == {"M2": []}


def test_components_are_looked_up_in_the_archive_that_the_run_was_given(tmp_path, archive):
    outcome = build(tmp_path, "C2", options=["--unimeter-archive=.another"])
    assert "C2 has not been tested as CELL" in outcome.text


def test_two_nests_of_a_load_cannot_take_one_component(tmp_path, archive):
    outcome = build(tmp_path, "C2", dut=("M2", "M3"), more="nests: [A, B]")
    assert outcome.verdicts == ["PASS", "FAIL"]
    assert "C2 is already in M2" in outcome.text


def test_on_the_bench_the_archive_refuses_nothing(tmp_path, archive):
    assert build(tmp_path, "C1", "C3", options=["--unimeter-bench"]).status == 0


@pytest.mark.parametrize(
    ("serial", "keywords", "more", "message"),
    [
        ("C2", "", "route_archive: gone", "there is no archive"),
        ("C2", 'pattern="("', "", "no regular expression"),
        (b"C2", "", "", "is bytes. Give text"),
        (None, "", "", "nobody to ask"),
    ],
)
def test_what_cannot_be_checked_is_an_error(tmp_path, archive, serial, keywords, more, message):
    outcome = build(tmp_path, serial, keywords=keywords, more=more)
    assert (outcome.verdicts, message in outcome.text) == (["ERROR"], True), outcome


@pytest.mark.parametrize(("keywords", "taken"), [("", "C2"), ("pattern='OP-.*'", "OP-7")])
def test_a_badge_is_no_component_unless_its_pattern_says_so(tmp_path, keywords, taken):
    tests = f"def test_build(unimeter): unimeter.component('cell', {keywords})"
    suite = Suite(tmp_path, tests, STATION + "labels: {operator: 'OP-(.+)'}")
    outcome = suite.run(*duts("M2"), stdin="OP-7\nC2\n")
    assert [each.serial for each in suite.records()[0].components] == [taken]
    assert ("OP-7 is a label for the operator" in outcome.text) == (taken == "C2")


def test_the_battery_module(tmp_path):
    """C000009 has the higher resistance, and C000010 fails."""
    ignored = shutil.ignore_patterns("unimeter-results")
    line = shutil.copytree(
        ROOT / "example_suites/battery_module", tmp_path / "line", ignore=ignored
    )

    def test(station, *serials, scans=()):
        typed = "".join(f"C00000{each}\n" for each in scans)
        return run_in_process(
            "--unimeter-simulate", *duts(*serials), cwd=line / station, stdin=typed
        )

    graded = test("grade", *(line / "tray.txt").read_text().split())
    assert graded.verdicts == ["PASS"] * 9 + ["FAIL"]
    modules = test("build", "M0001", "M0002", "M0003", scans=[*"1234", *"45679", *"5678"])
    assert modules.verdicts == ["PASS", "FAIL", "PASS"]
    assert "the cells are of different grades" in modules.text
    assert test("weld", "M0001", "M0002", "M0003").verdicts == ["PASS", "ERROR", "PASS"]
    assert test("final", "M0001", "M0003").verdicts == ["PASS", "FAIL"]

    archive = f"--archive={line / 'unimeter-results'}"
    assert reasons("M0001", archive) == {
        "M0001": ["It was only simulated: no real part was measured."]
    }
    cells = json.loads(run(f"export --format json --simulated --operation grade {archive}").stdout)
    assert [(each["bin"], each["bin_name"]) for each in cells[7:9]] == [(2, "R1/V2"), (4, "R2/V2")]
    listed = run_in_process("--unimeter-simulate", "--collect-only", cwd=line / "grade").text
    assert "  1 R1/V1\n  2 R1/V2\n  3 R2/V1\n  4 R2/V2\n" in listed


def test_later_operations_are_due_again_once_a_retest_names_another_component(tmp_path):
    route = {"route": ("build", "final"), "part": "MODULE"}
    final = at("final", serial="M1", **route)

    def against(*entries):
        add(tmp_path, *entries)
        return reasons("M1", "--archive", tmp_path)["M1"]

    assert against(cell("C1"), cell("C2"), built("M1", "C1", **route), final) == []
    assert against(built("M1", "C1", **route)) == []
    for _ in range(2):
        assert against(built("M1", "C2", **route)) == [
            "It has not passed final with its present components. Test it there."
        ]
    assert against(final) == []
    assert len(against(built("M1", "C1", cases=FAULT, **route), final)) == 1  # It lacks build.


def test_a_refit_outdates_what_comes_after_through_other_operations(tmp_path):
    line = {"route": (), "part": "MODULE"}
    hipot = at("hipot", serial="M1", after=("build",), **line)
    final = at("final", serial="M1", after=("hipot",), **line)
    add(tmp_path, cell("C1"), cell("C2"), built("M1", "C1", **line), hipot, final)
    add(tmp_path, built("M1", "C2", **line), hipot)
    [reason] = reasons("M1", "--archive", tmp_path, "--route", "final")["M1"]
    assert "not passed final" in reason


def test_a_pass_as_another_product_releases_no_unit_halfway(tmp_path):
    add(tmp_path, at("hipot", part="MODULE"), cell("U1"))
    against = reasons("U1", "--archive", tmp_path)["U1"]
    assert "not passed final" in against[-1]
    assert "tested as MODULE and CELL" in against[-1]
    add(tmp_path, at("final", part="MODULE"), cell("U1"))
    assert reasons("U1", "--archive", tmp_path) == {"U1": []}


def test_a_refit_makes_an_operation_due_that_is_not_on_the_route(tmp_path):
    """Otherwise its components would drop out of the certificate, unchecked."""
    boxed = built("M1", "C3", operation="box", route=(), after=("build",))
    add(tmp_path, cell("C1"), cell("C2"), cell("C3"), built("M1", "C1"), boxed, cell("C3", BAD))
    add(tmp_path, built("M1", "C2"))
    [reason] = reasons("M1", "--archive", tmp_path)["M1"]
    assert "not passed box" in reason
