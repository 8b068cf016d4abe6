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


@pytest.mark.parametrize(
    ("text", "code"), [("S1", "serial_twice"), ("S22", "serial_wrong"), ("\0", "serial_unreadable")]
)
def test_after_a_refusal_a_nest_takes_only_a_serial_that_comes_twice(intake, text, code):
    intake.scan("S1")
    assert refusal(intake.scan, text) == code
    assert {refusal(intake.scan, each) for each in ("S3", "S2", "S3", "S2")} == {"nest_in_doubt"}
    intake.scan("S2")
    intake.scan("S3")
    assert (intake.serials, intake.ready.is_set()) == (("S1", "S2", "S3"), True)
    assert refusal(intake.scan, "S4") == refusal(intake.choose, "lot", "2") == "station_busy"


def test_a_dash_after_a_refusal_moves_no_serial_to_another_nest(intake):
    refusal(intake.scan, "S11")  # The operator misses this, and goes on to B and C.
    intake.scan("-")
    assert refusal(intake.scan, "S3") == "nest_in_doubt"
    intake.scan("-")
    intake.scan("S3")
    assert intake.serials == (None, None, "S3")


def test_the_nest_of_a_refused_scan_can_be_skipped(intake):
    refusal(intake.scan, "S11")
    intake.skip()
    intake.scan("S2")
    refusal(intake.scan, "S33")
    intake.scan("-")
    assert (intake.serials, intake.ready.is_set()) == ((None, "S2", None), True)
    with intake.open(Wanted.SERIALS):  # That dash may have been the next load's first scan.
        assert refusal(intake.scan, "S4") == "nest_in_doubt"


def test_a_scan_during_the_last_load_puts_the_first_nest_in_doubt(intake):
    for text in ("S1", "S2", "S3"):
        intake.scan(text)
    refusal(intake.scan, "S4")
    with intake.open(Wanted.SERIALS):
        assert refusal(intake.scan, "S5") == refusal(intake.scan, "S4") == "nest_in_doubt"


def test_a_scan_can_be_taken_back_and_an_empty_load_never_starts(intake):
    intake.scan("S1")
    intake.take_back()
    intake.start()
    for _ in "ABC":
        intake.skip()
    assert (intake.serials, intake.ready.is_set()) == ((), False)


def test_serials_pass_over_the_marked_positions_of_a_tray(tmp_path):
    tray = "tray: {scanner: 1-4}\ninstruments: {scanner: {model: UT3515-S10}}"
    intake = Intake(station_in(tmp_path, tray), Job(), [])
    with intake.open(Wanted.SERIALS):
        for nest in "123":
            intake.toggle_empty(nest)
        assert refusal(intake.toggle_empty, "4") == refusal(intake.toggle_empty, "9") == "not_now"
        intake.toggle_empty("2")
        intake.scan("S2")
        assert (intake.serials, refusal(intake.toggle_empty, "4")) == (
            (None, "S2", None),
            "not_now",
        )
        intake.take_back()
        assert (intake.next_nest, intake.filled_nests) == ("2", ["2", "4"])
        intake.take_back()
        assert intake.filled_nests == ["1", "2", "3", "4"]


def test_labels_change_the_job_only_between_loads(intake):
    intake.scan("LOT-7")
    intake.scan("PN-X")
    intake.scan("S1")
    assert refusal(intake.scan, "LOT-8") == "label_in_load"
    assert (intake.job, intake.serials) == (Job("7", "O", "X"), ("S1",))


@pytest.mark.parametrize(
    ("earlier", "text", "variant"),
    [
        ([], "PN-Z", None),
        ([], "PN_Y", None),
        ([], "NOREAD", None),
        (["S1"], "PN-Y", None),
        (["S1", "S2", "S3"], "PN-Y", None),
        (["S1"], "S1", "X"),
        (["S1"], "LOT-1", "X"),
        (["S1", "S2", "S3"], "S4", "X"),
    ],
)
def test_a_refused_scan_that_may_be_a_variants_label_clears_it(intake, earlier, text, variant):
    for each in ("PN-X", *earlier):
        intake.scan(each)
    refusal(intake.scan, text)
    assert intake.job == Job(operator="O", variant=variant)


def test_a_load_that_has_lost_its_variant_gets_only_that_one_back(intake):
    for text in ("PN-X", "S1"):
        intake.scan(text)
    assert refusal(intake.scan, "PN-Y") == refusal(intake.scan, "PN-Y") == "label_in_load"
    intake.scan("PN-X")
    assert intake.job.variant == "X"
