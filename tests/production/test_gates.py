"""What keeps a DUT from being tested: calibration, the clock, references, and its route."""

from datetime import UTC, datetime, timedelta

import pytest

from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._model.records import Verdict
from pytest_unimeter._production.gates import Gates
from pytest_unimeter._production.intake import Job
from tests.production.line import Line, passes, planned, station_in

CALIBRATED = "instruments: {{meter: {{model: AT515, calibration_due: {}}}}}"


def due_at(moment, station, simulated=False, **which):
    with Archive(station.archive) as archive:
        gates = Gates(station, archive, simulated, lambda: moment)
        gates.refresh()
        return [message.code for kind in gates.due(**which) for message in kind]


def failing(evidence):
    evidence.step(Verdict.FAIL)


def test_calibration_holds_through_its_last_day(tmp_path):
    station = station_in(tmp_path, CALIBRATED.format("2027-03-01"))
    days = [datetime(2027, *day, 12).astimezone() for day in ((1, 1), (3, 1), (3, 2))]
    expected = [[], ["calibration_soon"], ["calibration_overdue"]]
    assert [due_at(day, station) for day in days] == expected


def test_a_clock_that_was_reset_does_not_open_the_calibration_gate(tmp_path):
    line = Line(tmp_path, CALIBRATED.format("2020-01-01"))
    assert line.run("A", simulated=True) == ["calibration"]
    reset = datetime.now(UTC) - timedelta(days=20 * 365)
    assert due_at(reset, line.station, simulated=True) == ["clock_wrong"]


def test_references_are_due_for_each_nest_and_again_after_their_time(tmp_path):
    line = Line(tmp_path, "nests: [A, B]\nreferences: {GOLD: {every: 8 h}}")
    assert line.run("GOLD", "1", "2", "3") == ["PASS", "reference", "PASS", "reference"]
    assert "GOLD is due in nest B" in line.records[-1].steps[0].message
    assert line.run(None, "GOLD", "4", "5") == ["PASS"] * 3
    assert due_at(datetime.now(UTC), line.station) == []
    assert due_at(datetime.now(UTC) + timedelta(hours=9), line.station) == ["reference_due"]
    assert due_at(datetime.now(UTC), line.station, simulated=True) == ["reference_due"]


def test_a_reference_holds_up_only_its_own_variants(tmp_path):
    station = """
        variants: {A: {part: LEFT}, B: {part: RIGHT}}
        references: {GOLD: {every: 8 h, variant: A, only_for: [A]}}
    """
    line = Line(tmp_path, station)
    assert line.run("1", job=Job(variant="A")) == ["reference"]
    assert line.run("2", "GOLD", job=Job(variant="B")) == ["PASS", "PASS"]
    assert line.run("3", job=Job(variant="A")) == ["PASS"]
    assert line.run("4") == ["variant"]


def test_a_slip_in_letter_case_does_not_lift_a_reference(tmp_path):
    line = Line(tmp_path, "references: {GOLD: {every: 8 h, only_for: [lh]}}")
    assert line.run("1", job=Job(variant="LH")) == ["reference"]


@pytest.fixture
def operation(tmp_path):
    def at(name, more="", test=passes, part="P"):
        station = f"operation: {name}\nproduct: {{part: {part}}}\narchive: ../shared\n{more}"
        return Line(tmp_path / name, station, {planned("test_a"): test})

    return at


def test_a_unit_needs_its_last_judgement_at_each_earlier_operation_to_be_a_pass(operation):
    operation("hipot").run("good", "failed-later", "error-later")
    operation("hipot", test=failing).run("failed-later", "failed")
    operation("hipot", test=lambda evidence: None).run("error-later")
    operation("hipot", part="OTHER").run("other-part")
    operation("hipot").run("bench", production=False)
    operation("hipot").run("simulated", simulated=True)
    final = operation("final", "after: [hipot]")
    refused = ("failed", "failed-later", "skipped", "other-part", "bench", "simulated")
    assert final.run("good", "error-later", *refused) == ["PASS"] * 2 + ["route"] * len(refused)
    assert "failed hipot" in final.records[2].steps[0].message
    assert "has not passed hipot" in final.records[4].steps[0].message


def test_attempts_are_counted_for_each_operation(operation):
    operation("hipot", test=failing).run("A", "A")
    final = operation("final", "max_attempts: 2", failing)
    assert final.run("A", "A", "A", "B") == ["FAIL", "FAIL", "attempts", "FAIL"]
