from dataclasses import replace

import pytest

from pytest_unimeter._analysis.conformity import assess
from pytest_unimeter._model.records import InstrumentInfo, Mode, Refusal, Repair, Verdict
from pytest_unimeter._model.stages import name_of_test
from tests.archive.samples import MARCH, attempt, step, wire

GOOD, BAD, FAULT = [wire()], [wire(1, 0.2)], [step(Verdict.ERROR, name="test_wires")]
LEAKS, HOLDS = [wire(1, 0.2, name="test_hipot")], [wire(name="test_hipot")]
REPAIR = Repair(serial="WH000001", at=MARCH, by="Li", note="new crimp")
SIMULATOR = (InstrumentInfo("meter", "AT515", "AT515,REV A1.0,SIMULATED,Applent"),)


def at(operation, cases=GOOD, **changes):
    return attempt(cases=cases, **{"operation": operation, "station": operation, **changes})


def on(station, cases=GOOD, **changes):
    """At a station whose file names no operation."""
    return attempt(cases=cases, station=station, **changes)


FINAL = at("final", after=("hipot",))
CERTIFIED = {
    "a retest": [at("hipot", BAD), at("hipot"), FINAL],
    "a retest on another station": [at("hipot", BAD), at("hipot", station="other"), FINAL],
    "a fault after a pass": [at("hipot"), at("hipot", FAULT), FINAL],
    "a refusal, then the route": [at("final", FAULT, refused=Refusal.ROUTE), at("hipot"), FINAL],
    "the route again after a repair": [at("burn-in", BAD), REPAIR, at("hipot"), FINAL],
    "a failure on the bench": [at("hipot"), at("hipot", BAD, mode=Mode.BENCH), FINAL],
    "a simulated failure": [at("hipot"), at("hipot", BAD, simulated=True), FINAL],
    "a miss that the station caused": [
        at("hipot"),
        at("hipot", [*BAD, wire(2, 0.2, blame="station")]),
        FINAL,
    ],
    "the same station, with other tests": [on("one", LEAKS), on("one")],
    "another station that ran the tests": [on("one", LEAKS), on("two", [*HOLDS, *GOOD])],
    "a failed step whose test has passed": [
        on("one", [step(Verdict.FAIL, name="test_wires:step")]),
        on("two"),
    ],
    "a station that has since been given an operation": [on("one", BAD), at("x", station="one")],
    "a pass whose clock is behind": [on("one", BAD, day=1), on("one")],
}
WITHHELD = {
    "failure at operation hipot stands (attempt 0: test_wires:CH1)": [
        [at("hipot", BAD), at("final")],
        [at("hipot"), at("hipot", BAD), FINAL],
        [at("hipot", BAD), at("final", station="hipot")],
        [at("hipot", [*BAD, *FAULT]), at("final")],
        [at("hipot", BAD), at("hipot", mode=Mode.BENCH), at("final")],
        [at("hipot", BAD), at("hipot", simulated=True), at("final")],
        [at("hipot", BAD), at("hipot", instruments=SIMULATOR), at("final")],
    ],
    "failure at station one stands": [
        [on("one", LEAKS), on("two")],
        [on("one", LEAKS), on("two", [*GOOD, step(None, name="test_hipot")])],
        [on("one", [wire(7, 0.2)]), on("two", [wire(1)])],
        [on("one", BAD), on("two", [wire(module="test_other")])],
        [on("one", GOOD, verdict=Verdict.FAIL), on("two")],
    ],
    "failure at station one, as part WH-10 stands": [[on("one", BAD, part="WH-10"), on("one")]],
    "no PASS of operation hipot": [
        [FINAL],
        [at("hipot", FAULT), at("final")],
        [at("hipot", FAULT, refused=Refusal.CALIBRATION), at("final")],
        [at("hipot"), REPAIR, FINAL],
        [at("hipot", part="WH-10"), FINAL],
        [at("hipot", instruments=SIMULATOR), at("final")],
        [at("burn-in", after=("hipot",)), at("final", after=("burn-in",))],
    ],
    "no PASS of the tests that it began": [[on("one", FAULT), at("final", HOLDS)]],
    "repaired, and has not been tested since": [[at("hipot"), FINAL, REPAIR]],
    "last attempt is FAIL": [[on("one", day=1), on("one", BAD)]],
    "last attempt is ERROR": [[on("one"), on("one", FAULT)]],
    "last attempt is ABORTED": [[replace(on("one"), verdict=Verdict.ABORTED)]],
    "last attempt was simulated": [[on("one"), on("one", simulated=True)]],
    "last attempt was a bench run": [[on("one"), on("one", mode=Mode.BENCH)]],
    "last attempt was a reference run": [[on("one", mode=Mode.REFERENCE)]],
    "A simulator stood in for meter": [[on("one", instruments=SIMULATOR)]],
}


@pytest.mark.parametrize("history", CERTIFIED.values(), ids=CERTIFIED)
def test_a_unit_is_certified_after(history):
    assert assess(history).objections == []


@pytest.mark.parametrize(
    ("reason", "history"), [(reason, each) for reason, all_ in WITHHELD.items() for each in all_]
)
def test_the_certificate_is_withheld_for_one_clear_reason(reason, history):
    [objection] = assess(history).objections
    assert reason in objection


def test_the_route_is_the_deciding_attempt_of_each_operation():
    continuity, hipot = at("continuity"), at("hipot", day=1)
    history = [
        at("burn-in"),
        REPAIR,
        continuity,
        at("hipot", BAD),
        hipot,
        at("hipot", FAULT),
        FINAL,
    ]
    assert assess(history).route == [continuity, hipot, FINAL]


def test_a_certificate_lists_no_failure_that_was_made_good_among_the_route():
    retest = on("two", HOLDS)
    assert assess([on("one", [*LEAKS, *GOOD]), retest]) == ([retest], [])


def test_naming_the_part_picks_the_unit_but_hides_no_failure_and_no_repair():
    ours, other = on("one"), {"part": "WH-10"}
    assert assess([ours, on("one", FAULT, **other)], "WH-30") == ([ours], [])
    [objection] = assess([ours, on("one", BAD, **other)], "WH-30").objections
    assert "as part WH-10 stands" in objection
    [objection] = assess([ours, REPAIR, on("one", **other)], "WH-30").objections
    assert "has not been tested since" in objection


def test_stations_without_an_operation_are_listed_apart_unless_they_ran_the_same_tests():
    history = [on("hipot", HOLDS), on("one"), on("two")]
    assert [each.station for each in assess(history).route] == ["hipot", "two"]


@pytest.mark.parametrize(
    "test", ["test_a", "test_a[x:1]", "test_a[[1]-b]", "TestB::test_a", "test_it::TestB::test_a[1]"]
)
def test_the_test_that_a_case_belongs_to(test):
    assert {name_of_test(test + rest) for rest in ("", ":CH7", ":step", "#2")} == {test}


def test_a_simulated_unit_is_never_certified_but_shows_its_route():
    simulated = {"simulated": True, "instruments": SIMULATOR}
    route = [at("hipot", **simulated), at("final", after=("hipot",), **simulated)]
    assert assess([at("burn-in"), *route]) == (
        route,
        ["Its last attempt was simulated: no real part was measured."],
    )
