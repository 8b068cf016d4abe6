"""Scans and choices between loads."""

import pytest

from pytest_unimeter._production.intake import Intake, Job, Wanted
from pytest_unimeter._production.messages import RefusedError
from tests.production.line import station_in

STATION = r"""
    nests: [A, B, C]
    serial_pattern: 'S\d'
    labels: {lot: 'LOT-(\w+)', variant: 'PN-(\w+)'}
"""


@pytest.fixture
def intake(tmp_path):
    intake = Intake(station_in(tmp_path, STATION), Job(operator="O"), ["X", "Y"])
    with intake.open(Wanted.SERIALS):
        yield intake


def refusal(act, *arguments):
    with pytest.raises(RefusedError) as raised:
        act(*arguments)
    return raised.value.message.code


def test_a_refused_scan_never_moves_a_serial_to_another_nest(intake):
    intake.scan("S1")
    assert [refusal(intake.scan, text) for text in ("S1", "S22", "\0")] == [
        "serial_twice",
        "serial_wrong",
        "serial_unreadable",
    ]
    assert intake.next_nest == "B"
    intake.scan("-")
    intake.scan("S3")
    assert (intake.serials, intake.ready.is_set()) == (("S1", None, "S3"), True)
    assert refusal(intake.scan, "S4") == refusal(intake.choose, "lot", "2") == "station_busy"


def test_a_scan_can_be_taken_back_and_an_empty_load_never_starts(intake):
    intake.scan("S1")
    intake.take_back()
    intake.start()
    for _ in "ABC":
        intake.skip()
    assert (intake.serials, intake.ready.is_set()) == ((), False)


def test_labels_change_the_job_only_between_loads(intake):
    intake.scan("LOT-7")
    intake.scan("PN-X")
    intake.scan("S1")
    assert refusal(intake.scan, "LOT-8") == "label_in_load"
    assert (intake.job, intake.serials) == (Job("7", "O", "X"), ("S1",))


def test_the_label_of_an_unknown_variant_ends_the_last_one(intake):
    intake.scan("PN-X")
    assert refusal(intake.scan, "PN-Z") == "variant_unknown"
    assert intake.job == Job(operator="O")
