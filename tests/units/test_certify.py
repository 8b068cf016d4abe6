"""Who gets a certificate, from one archive. Every expected result is worked out by hand."""

from dataclasses import replace
from pathlib import Path

import pytest

from pytest_unimeter._archive.formats import format_3
from pytest_unimeter._model.records import Component, InstrumentInfo, Mode, Refusal, Repair, Verdict
from pytest_unimeter._model.stages import name_of_test
from tests.archive.samples import AWKWARD_SERIALS, edit, step, wire
from tests.commands import run
from tests.in_process import SuiteInProcess
from tests.suites import duts
from tests.units.samples import (
    BAD,
    FAULT,
    GOOD,
    REPAIR,
    add,
    at,
    built,
    cell,
    check,
    on,
    reasons,
    release_of,
)

FOLDER = Path("unimeter-results")
LEAKS, HOLDS = [wire(1, 0.2, name="test_hipot")], [wire(name="test_hipot")]
SIMULATOR = (InstrumentInfo("meter", "AT515", "AT515,REV A1.0,SIMULATED,Applent"),)
HIPOT, FINAL = at("hipot"), at("final", after=("hipot",))
REFUSED = {"cases": FAULT, "refused": Refusal.ROUTE}

CERTIFIED = {
    "the route": [HIPOT, FINAL],
    "a retest on another station": [at("hipot", BAD), at("hipot", station="other"), FINAL],
    "a fault, then the next operation": [HIPOT, at("hipot", FAULT), FINAL],
    "a refusal, then the route": [at("final", **REFUSED), HIPOT, FINAL],
    "the route again after a repair": [at("burn-in", BAD), REPAIR, HIPOT, FINAL],
    "a bench failure, then a retest": [HIPOT, FINAL, at("hipot", BAD, mode=Mode.BENCH), HIPOT],
    "a bench failure elsewhere, then the route": [at("lab", BAD, mode=Mode.BENCH), HIPOT, FINAL],
    "a miss that the station caused": [
        *(HIPOT, at("hipot", [*BAD, wire(2, 0.2, blame="station")]), FINAL)
    ],
    "a later simulated failure": [HIPOT, FINAL, at("hipot", BAD, simulated=True)],
    "a later simulated bench run": [HIPOT, FINAL, at("final", mode=Mode.BENCH, simulated=True)],
    "a later bench pass": [HIPOT, FINAL, at("final", mode=Mode.BENCH)],
    "a later refusal on another line": [HIPOT, FINAL, at("x", part="P", route=("x",), **REFUSED)],
    "a later refusal by version 1.0": [
        *(on("one"), on("one", [step(Verdict.ERROR, name="refused", module="unimeter")]))
    ],
    "a route that has become shorter": [at("hipot", route=("hipot", "x", "final")), FINAL],
    "an operation for every variant": [HIPOT, at("final", variant="A")],
    "a last operation for every variant": [at("hipot", variant="A"), FINAL],
    "a repair into another variant": [on("one", BAD, variant="B"), REPAIR, on("one", variant="A")],
    "another station that ran the tests": [on("one", LEAKS), on("two", [*HOLDS, *GOOD])],
    "a failed step whose test has passed": [
        *(on("one", [step(Verdict.FAIL, name="test_wires:step")]), on("two"))
    ],
    "a pass whose clock is behind": [on("one", BAD, day=1), on("one")],
}
WITHHELD = {
    "failure at hipot stands (attempt": [
        [at("hipot", BAD), FINAL],
        [HIPOT, at("hipot", BAD), FINAL],
        [HIPOT, FINAL, at("hipot", BAD, day=-1)],
        [at("hipot", BAD), at("final", station="hipot")],
        [at("hipot", [*BAD, *FAULT]), FINAL],
        [at("hipot", BAD), at("hipot", mode=Mode.BENCH), FINAL],
        [at("hipot", BAD), at("hipot", simulated=True), FINAL],
        [at("hipot", BAD), at("hipot", instruments=SIMULATOR), FINAL],
        [at("hipot", LEAKS), at("hipot", station="a copy with other tests"), FINAL],
    ],
    "failure at hipot as variant B stands": [
        [at("hipot", BAD, variant="B"), at("hipot", variant="A"), at("final", variant="A")]
    ],
    "failure stands (attempt 1 on one: test_": [
        [on("one", LEAKS), on("one")],
        [on("one", LEAKS), on("two", [*GOOD, step(None, name="test_hipot")])],
        [on("one", [wire(7, 0.2)]), on("two", [wire(1)])],
        [on("one", BAD), on("two", [wire(module="test_other")])],
    ],
    "failure as part WH-10 stands": [[on("one", BAD, part="WH-10"), on("one")]],
    "has not passed final.": [[HIPOT], [at("hipot", route=()), at("final", **REFUSED)]],
    "has not passed final since its repair": [[HIPOT, at("final", BAD), REPAIR, HIPOT]],
    "has not passed hipot": [
        [FINAL],
        [at("hipot", FAULT), FINAL],
        [HIPOT, REPAIR, FINAL],
        [at("hipot", part="WH-10"), FINAL],
        [at("hipot", instruments=SIMULATOR), FINAL],
        [at("x", after=("hipot",), route=()), at("final", after=("x",), route=("final",))],
    ],
    "has not passed hipot as variant A": [[at("hipot", variant="B"), at("final", variant="A")]],
    "name operations but no route": [[at("hipot", route=())]],
    "no PASS since its repair": [[on("one"), REPAIR]],
    "no PASS.": [[on("one", FAULT)]],
    "later attempt ended in ERROR (attempt 2 on one)": [[on("one"), on("one", FAULT)]],
    "later attempt ended in ABORTED": [[on("one"), replace(on("one"), verdict=Verdict.ABORTED)]],
    "later bench attempt ended in FAIL": [
        [on("one"), on("one", BAD, mode=Mode.BENCH), on("one", mode=Mode.BENCH)],
        [on("hipot", HOLDS), on("hipot", LEAKS, mode=Mode.BENCH), on("one")],
    ],
    "FAIL (attempt 2 on hipot). Test it again at hipot,": [
        [HIPOT, at("hipot", BAD, mode=Mode.BENCH), FINAL]
    ],
    "Test it again at each operation": [[HIPOT, at("lab", BAD, mode=Mode.BENCH), FINAL]],
    "as B and A: void any attempt under the wrong variant": [
        [at("hipot", variant="B"), at("final", variant="A")],
        [on("one", BAD, variant="B"), on("one", variant="A")],
    ],
    "as WH-10 and WH-30: void any attempt under the wrong part": [
        [at("hipot", part="WH-10"), FINAL]
    ],
    "only simulated": [[on("one", simulated=True)], [on("one", instruments=SIMULATOR)]],
    "not tested in production": [[on("one", mode=mode)] for mode in (Mode.BENCH, Mode.REFERENCE)],
    "has no attempt of it": [[on("one", serial="U2")]],
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def withheld(*arguments):
    return {serial: " ".join(own) for serial, own in reasons(*arguments).items() if own}


@pytest.mark.parametrize("life", CERTIFIED.values(), ids=CERTIFIED)
def test_a_unit_is_certified_after(life):
    add(FOLDER, *life)
    assert reasons("U1") == {"U1": []}


@pytest.mark.parametrize(
    ("reason", "life"), [(reason, each) for reason, lives in WITHHELD.items() for each in lives]
)
def test_the_certificate_is_withheld_for_one_clear_reason(reason, life):
    add(FOLDER, *life)
    [given] = reasons("U1")["U1"]
    assert reason in given


def test_the_option_gives_a_route_or_adds_to_it():
    add(FOLDER, at("hipot", serial="OLD", route=()), HIPOT)
    assert withheld("OLD", "U1", "--route", "hipot").keys() == {"U1"}
    add(FOLDER, FINAL)
    assert reasons("U1", "--route", "hipot, pack") == {
        "U1": ["It has not passed pack. Test it there."]
    }
    assert "a certificate of" in run("history OLD -o c.html --route hipot").stderr
    assert "no certificate" in run("history OLD -o c.html").stderr
    assert "Write it as hipot,final" in run("certify U1 --route a,,b", 4).stderr


def test_a_certificate_rests_on_the_latest_pass_of_each_operation():
    life = at("x"), REPAIR, HIPOT, at("hipot", BAD), HIPOT, at("hipot", FAULT), FINAL
    assert [each.record.dut.attempt for each in release_of(FOLDER, *life).passes] == [4, 6]


def test_stations_without_an_operation_are_listed_apart_unless_they_ran_the_same_tests():
    passes = release_of(FOLDER, on("hipot", HOLDS), on("one"), on("two")).passes
    assert [each.record.station for each in passes] == ["hipot", "two"]


def test_a_simulated_unit_is_also_told_what_else_it_lacks():
    add(FOLDER, at("hipot", simulated=True))
    assert [each.split(".")[0] for each in reasons("U1")["U1"]] == [
        *("It was only simulated: no real part was measured", "It has not passed final")
    ]


def test_a_wrong_reference_check_withholds_the_units_since_the_last_good_one():
    right = [check("GOLD", GOOD), check("BAD", BAD)]
    elsewhere = on("two", serial="station"), on("one", serial="nest", nest="B")
    add(FOLDER, *right, on("one", serial="before"), *right, on("one", serial="early"))
    add(FOLDER, check("GOLD", GOOD), check("BAD", FAULT), on("one", serial="late"), *elsewhere)
    add(FOLDER, on("one", serial="part", part="WH-10"), check("BAD", GOOD, simulated=True))
    units = "before", "early", "late", "station", "nest", "part"
    assert withheld(*units) == {}

    add(FOLDER, check("BAD", GOOD), *right, on("one", serial="after"))
    found = withheld(*units, "after")
    assert found.keys() == {"early", "late"}
    assert "BAD gave a wrong PASS there" in found["late"]
    assert "void attempt 5 of BAD" in found["late"]

    add(FOLDER, on("one", serial="early"))
    assert withheld(*units).keys() == {"late"}
    run("void BAD --attempt 5 --by Li --note 'a good part was in the fixture'")
    assert withheld(*units) == {}


@pytest.mark.parametrize(("only_for", "doubted"), [("", {"A1", "B1"}), ("only_for: A", {"A1"})])
def test_a_wrong_check_withholds_each_variant_that_waits_for_it(tmp_path, only_for, doubted):
    station = f"""
        serial_pattern: '(?P<variant>[AB])1'
        variants: {{A: {{part: WH-A}}, B: {{part: WH-B}}}}
        references: {{BAD: {{every: 8 h, variant: A, fails: ["test_it:r"], {only_for}}}}}
    """
    test = """
        def test_it(unimeter):
            is_seen = (unimeter.dut.serial, unimeter.dut.attempt) == ("BAD", 1)
            unimeter.record("r", 9 if is_seen else 1, high=2)
    """
    suite = SuiteInProcess(tmp_path, test, station)
    verdicts = [suite.run(*duts(serial)).verdicts[0] for serial in ("BAD", "A1", "B1", "BAD")]
    assert verdicts == ["FAIL", "PASS", "PASS", "PASS"]
    assert withheld("A1", "B1").keys() == doubted


@pytest.mark.parametrize(
    ("cases", "digest", "doubted"),
    [
        (BAD, "d1", set()),
        (GOOD, "d1", {"U1", "variant"}),
        ([wire(2, 0.2)], "d1", {"U1", "variant"}),
        (GOOD, "d2", {"U1"}),
        ([wire(2, 0.2)], "d2", set()),
    ],
)
def test_a_check_by_version_1_is_wrong_if_unlike_the_last(monkeypatch, cases, digest, doubted):
    def old_check(cases, digest="d1"):
        return on("one", cases, "BAD", mode=Mode.REFERENCE, digest=digest)

    units = on("one", digest="d1"), on("one", serial="variant", part="WH-10", digest="d1")
    with monkeypatch.context() as patch:
        patch.setattr(format_3, "FORMAT", 2)
        add(FOLDER, old_check(BAD), on("one", serial="before"), old_check(BAD), *units)
        add(FOLDER, on("one", serial="product", part="P"), old_check(cases, digest))
        add(FOLDER, old_check(BAD), on("one", serial="after"))
    serials = "before", "U1", "variant", "product", "after"
    assert withheld(*serials).keys() == doubted
    run("void BAD --attempt 3 --by Li --note 'wrong scan'")
    assert withheld(*serials) == {}


def test_voiding_a_good_check_leaves_its_units_to_the_next():
    add(FOLDER, on("one"), check("GOLD", GOOD), check("GOLD", BAD))
    assert withheld("U1") == {}
    run("void GOLD --attempt 1 --by Li --note 'wrong scan'")
    assert "GOLD gave a wrong FAIL" in withheld("U1")["U1"]


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM records WHERE verdict = 'FAIL'",
        "UPDATE records SET serial = 'other' WHERE verdict = 'FAIL'",
        "UPDATE records SET body = replace(body, 'FAIL', 'PASS') WHERE verdict = 'FAIL'",
    ],
)
def test_damage_withholds_every_unit_that_has_not_passed_its_route_since(statement):
    half = at("hipot", serial="half"), at("final", serial="half")
    add(FOLDER, on("one"), half[0], on("one", BAD), half[1], on("one", serial="since"))
    edit(FOLDER, statement)
    found = withheld("U1", "half", "since")
    assert found.keys() == {"U1", "half"}
    assert "A later failure may be lost" in found["half"]


def test_a_unit_loses_its_certificate_with_any_component_at_any_level():
    module = Component(name="module", serial="M1", part="MODULE", bin=1)
    add(FOLDER, cell("C1"), cell("C2"), built("M1", "C1", "C2"), built("P1", module, part="PACK"))
    assert withheld("P1", "M1") == {}
    add(FOLDER, cell("C2", BAD))
    assert withheld("P1")["P1"].startswith(
        "Its module M1 is not released: Its cell C2 is not released: Its failure stands"
    )
    assert "To replace C2, record a repair of M1." in withheld("M1")["M1"]


def test_a_component_needs_no_proof_without_a_part_but_what_speaks_against_it_counts():
    def holding(serial, component):
        return built(serial, Component(name="cell", serial=component))

    add(FOLDER, cell("C1", BAD), at("hipot", serial="C2"))
    add(FOLDER, holding("M1", "C1"), holding("M2", "C2"), holding("M3", "C3"), holding("P1", "M1"))
    assert withheld("M1", "M2", "M3", "P1").keys() == {"M1", "P1"}
    add(FOLDER, cell("C1"), cell("C3", BAD))
    assert withheld("M1", "M2", "M3", "P1").keys() == {"M3"}


@pytest.mark.parametrize("route", [{}, {"operation": "grade"}])
@pytest.mark.parametrize(
    "events",
    [
        [cell("C1", BAD), replace(REPAIR, serial="C1")],
        [cell("C1"), cell("C1", BAD, mode=Mode.BENCH)],
        [cell("C1"), cell("C1", FAULT)],
        [cell("C1", FAULT)],
        [cell("C1", BAD, mode=Mode.BENCH)],
    ],
)
def test_a_repaired_or_doubted_component_withholds_its_unit_until_it_passes(events, route):
    events = [each if isinstance(each, Repair) else replace(each, **route) for each in events]
    add(FOLDER, *events, built("M1", Component(name="cell", serial="C1")))
    assert withheld("M1")["M1"].startswith("Its cell C1 is not released")
    add(FOLDER, replace(cell("C1"), **route))
    assert withheld("M1") == {}


def test_a_component_is_in_one_unit_whatever_the_operation_unless_that_is_in_the_other():
    module = Component(name="module", serial="M1", part="MODULE", bin=1)
    add(FOLDER, cell("C1"), built("M1", "C1"), built("P1", module, "C1", operation="pack"))
    assert withheld("M1", "P1") == {}
    add(FOLDER, built("N1", "C1", operation="assemble"))
    assert withheld("M1", "P1", "N1").keys() == {"M1", "P1", "N1"}


@pytest.mark.parametrize(("name", "doubted"), [("board", {"M1", "N1"}), ("motor", set())])
def test_bought_parts_of_two_kinds_may_share_a_serial(name, doubted):
    add(FOLDER, built("M1", Component(name="board", serial="1001")))
    add(FOLDER, built("N1", Component(name=name, serial="1001"), operation="assemble"))
    assert withheld("M1", "N1").keys() == doubted


def test_history_marks_each_failure_that_stands():
    add(FOLDER, on("one", BAD), on("one", LEAKS), on("one"))
    blocks = run("history U1").stdout.split("\n\n")
    assert ["this failure stands" in each for each in blocks] == [False, True, False]


def test_of_two_units_that_claim_one_component_neither_is_certified():
    reel = Component(name="wire", serial="R1", unique=False)
    add(FOLDER, cell("C1"), cell("C2"), built("M1", "C1", reel), built("M2", "C1", reel))
    found = withheld("M1", "M2")
    assert found["M1"].startswith("Its cell C1 is also in M2.")
    assert found["M2"].startswith("Its cell C1 is also in M1.")
    add(FOLDER, built("M2", "C2", reel))
    assert withheld("M1", "M2") == {}


def test_units_that_hold_each_other_are_not_certified():
    one, two = (Component(name="m", serial=s, part="MODULE", bin=1) for s in ("M1", "M2"))
    add(FOLDER, built("M1", two), built("M2", one))
    assert "M1 in turn holds this unit" in withheld("M1")["M1"]


def test_an_export_serves_as_a_list_of_serials():
    add(FOLDER, on("one", serial="007"), on("one", serial="'7"))
    run("export -o out.csv")
    assert reasons("--serials", "out.csv") == {"007": [], "'7": []}


def test_a_shipment_by_serials_list_and_lot():
    add(FOLDER, on("one", lot="L1"), on("one", BAD, "U2", lot="L1"), on("one", serial="U3"))
    add(FOLDER, on("one", serial="stray", lot="L1", **REFUSED), on("one", serial="U4"))
    Path("box.csv").write_text("Serial,Box\r\nU3,1\r\nU1,1\r\n", encoding="utf-8-sig")
    assert run("certify U4 --serials box.csv --lot L1 -o out", 1).stdout.splitlines() == [
        "WITHHELD  U2",
        "  Its failure stands (attempt 1 on one: test_wires:CH1). "
        "Pass the same tests again, or record a repair.",
        "3 certified, 1 withheld. The certificates are in out.",
    ]
    assert sorted(path.name for path in Path("out").iterdir()) == ["U1.html", "U3.html", "U4.html"]
    assert "U3: Certificate of conformity" in Path("out/U3.html").read_text(encoding="utf-8")
    assert "No unit was tested in lot 'L2'" in run("certify --lot L2", 1).stderr
    assert "Give serials" in run("certify", 4).stderr
    assert "pw" not in run("certify U1 postgresql://a:pw@host/db", 4).output


def test_a_certificate_that_no_longer_holds_does_not_stay_among_the_others():
    add(FOLDER, on("one"))
    run("certify U1 -o out")
    add(FOLDER, on("one", BAD))
    assert "no longer holds" in run("certify U1 -o out", 1).stderr
    assert [path.name for path in Path("out").iterdir()] == ["U1.html.withdrawn"]


def test_a_lots_certificate_is_withdrawn_once_its_only_attempt_is_voided():
    add(FOLDER, *(on("one", serial=serial, lot="L1") for serial in ("U1", "U2")))
    run("certify --lot L1 -o out")
    run("void U2 --attempt 1 --by Li --note 'wrong scan'")
    assert "1 certified, 1 withheld" in run("certify --lot L1 -o out", 1).stdout
    assert {path.name for path in Path("out").iterdir()} == {"U1.html", "U2.html.withdrawn"}
    assert "1 certified, 0 withheld" in run("certify --lot L1 -o out").stdout


def test_each_serial_gets_a_file_of_its_own_inside_the_folder():
    add(FOLDER, *(on("one", serial=serial, lot="L1") for serial in AWKWARD_SERIALS))
    run("certify --lot L1 -o out")
    names = {path.name.lower() for path in Path("out").glob("*.html")}
    assert len(names) == len(AWKWARD_SERIALS)
    assert "000123.html" in names
    assert "con.html" not in names


@pytest.mark.parametrize(
    "test", ["test_a", "test_a[x:1]", "test_a[[1]-b]", "TestB::test_a", "test_it::TestB::test_a[1]"]
)
def test_the_test_that_a_case_belongs_to(test):
    assert {name_of_test(test + rest) for rest in ("", ":CH7", ":step", "#2")} == {test}
