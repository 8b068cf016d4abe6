"""A load's turns and hooks, and what each DUT is left with when something goes wrong."""

import pytest

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.records import Verdict
from pytest_unimeter._production.intake import Job
from tests.production.line import Line, passes, planned

NESTS = "nests: [A, B, C]\n"
HOOKS = ("load_start", "dut_start", "select_nest", "dut_finish", "dut_refused", "load_finish")
SHARED, OWN = planned("test_all", together=True), planned("test_own")


def nothing(*arguments):
    pass


def failing_for(serial, error=OSError):
    def hook(subject):
        if getattr(subject, "dut", subject).serial == serial:
            raise error

    return hook


def line_of(folder, station=NESTS, tests=None, **hooks):
    tests = tests or {SHARED: passes, OWN: passes}
    return Line(folder, station, tests, **dict.fromkeys(HOOKS, nothing) | hooks)


def test_the_order_of_a_load(tmp_path):
    line = line_of(tmp_path)
    assert line.run("1", None, "3") == ["PASS", "PASS"]
    assert line.events == [
        *("load_start 1+3", "dut_start 1", "dut_start 3", "test_all 1+3", "fixtures end"),
        *("select_nest 1", "test_own 1", "fixtures end"),
        *("select_nest 3", "test_own 3", "fixtures end"),
        *("stored", "dut_finish 1", "dut_finish 3", "load_finish 1+3"),
    ]
    assert [record.dut.nest for record in line.records] == ["A", "C"]
    assert len({record.load_id for record in line.records} - {None}) == 1


def test_without_nests_a_load_is_one_dut_in_one_turn(tmp_path):
    line = line_of(tmp_path, "station: S", {OWN: passes})
    assert line.run("1") == ["PASS"]
    assert line.events == [
        *("load_start 1", "dut_start 1", "test_own 1", "fixtures end"),
        *("stored", "dut_finish 1", "load_finish 1"),
    ]
    assert (line.records[0].dut.nest, line.records[0].load_id) == (None, None)


def test_a_list_fills_the_nests_in_order(tmp_path):
    line = line_of(tmp_path)
    line.run("1", "2", "3", None, None, None, None, "1")
    assert [(r.dut.serial, r.dut.nest) for r in line.records] == [*zip("1231", "ABCB", strict=True)]
    with pytest.raises(ConfigError, match="load 2: 4 is twice"):
        line.run("1", "2", "3", "4", None, "4")


def test_a_count_counts_parts(tmp_path):
    line = line_of(tmp_path, wait_for_dut=nothing)
    line.run(count=4)
    assert [record.dut.nest for record in line.records] == ["A", "B", "C", "A"]
    assert line.events.count("wait_for_dut") == 2


@pytest.mark.parametrize("hook", ["dut_start", "select_nest"])
def test_a_hook_that_fails_for_one_dut_spares_the_others(tmp_path, hook):
    line = line_of(tmp_path, **{hook: failing_for("2")})
    assert line.run("1", "2", "3") == ["PASS", "ERROR", "PASS"]
    assert "test_own 2" not in line.events
    assert "dut_finish 2" in line.events


def test_a_load_that_fails_to_start_is_still_released(tmp_path):
    line = line_of(tmp_path, load_start=lambda duts: 1 / 0)
    assert line.run("1", "2") == ["ERROR", "ERROR"]
    assert line.events[-3:] == ["dut_finish 1", "dut_finish 2", "load_finish 1+2"]


def test_a_finish_hook_that_fails_keeps_no_other_from_running(tmp_path):
    line = line_of(tmp_path, dut_finish=failing_for("1"))
    assert (line.run("1", "2", None, "4"), line.status) == (["PASS", "PASS"], 3)
    assert line.events[-2:] == ["dut_finish 2", "load_finish 1+2"]


def test_a_shared_test_that_fails_is_an_error_even_for_another_variant(tmp_path):
    shared = planned("test_all", together=True, variants={"X"})
    tests = {shared: lambda evidence: evidence.step(Verdict.FAIL, "lid open"), OWN: passes}
    station = NESTS + "serial_pattern: '(?P<variant>.).'\nvariants: {X: {part: P}, Y: {part: Q}}"
    line = line_of(tmp_path, station, tests)
    assert line.run("X1", "Y2") == ["ERROR", "ERROR"]
    assert [record.part for record in line.records] == ["P", "Q"]


def test_a_shared_step_alone_passes_nothing(tmp_path):
    assert line_of(tmp_path, tests={SHARED: passes}).run("1") == ["ERROR"]


def test_an_abort_leaves_finished_duts_their_verdicts(tmp_path):
    line = line_of(tmp_path, select_nest=failing_for("2", KeyboardInterrupt))
    assert (line.run("1", "2", "3", "4"), line.status) == (["PASS", "ABORTED", "ABORTED"], 2)
    assert line.events[-1] == "load_finish 1+2+3"


def test_an_abort_in_the_shared_turn_aborts_all(tmp_path):
    def aborted(evidence):
        passes(evidence)
        raise KeyboardInterrupt

    assert line_of(tmp_path, tests={SHARED: aborted, OWN: passes}).run("1", "2") == ["ABORTED"] * 2


def test_a_refused_dut_is_left_out_and_still_answered(tmp_path):
    line = line_of(tmp_path, NESTS + "serial_pattern: '(?P<variant>.).'")
    assert line.run("X1", "Y2", "X3", job=Job(variant="X")) == ["PASS", "variant", "PASS"]
    assert [record.dut.nest for record in line.records] == ["A", "B", "C"]
    assert [event for event in line.events if "Y2" in event] == [
        "dut_refused Y2",
        "load_finish X1+Y2+X3",
    ]


@pytest.mark.parametrize(
    ("given", "outcomes"),
    [
        (["S1", None, "S3"], {"A": "PASS", "C": "PASS"}),
        (["S1", "wrong", "S3"], {"A": "PASS", "B": "serial", "C": "PASS"}),
        (["S1", "S2", "S1"], {"A": "serial", "B": "PASS", "C": "serial"}),
        (["", b"S2", True], {"A": "serial", "B": "serial", "C": "serial"}),
        (["S1", None, None, "S4"], {"A": "serial", None: "serial"}),
        ([None, 12, None], {"B": "PASS"}),
        (["-", "S2", "-"], {"B": "PASS"}),
    ],
)
def test_each_part_of_a_handler_gets_exactly_one_answer(tmp_path, given, outcomes):
    loads = iter([[None] * 3, given, None])
    line = line_of(tmp_path, NESTS + "serial_pattern: 'S?\\d+'", next_dut=lambda: next(loads))
    verdicts = line.run(handler=True)
    assert dict(zip((r.dut.nest for r in line.records), verdicts, strict=True)) == outcomes
    answers = [e.split()[0] for e in line.events if e.startswith(("dut_finish", "dut_refused"))]
    assert answers == ["dut_finish" if each == "PASS" else "dut_refused" for each in verdicts]


def test_after_a_signal_the_archives_lock_is_awaited_only_briefly(tmp_path, monkeypatch):
    line, seconds = line_of(tmp_path), iter(range(1, 100))
    line.run("1")
    monkeypatch.setattr("time.monotonic", lambda: next(seconds))
    assert not any(line.now.is_out_of_patience() for _ in range(5))
    line.now.interrupts.abort("stopped by SIGTERM")
    assert [line.now.is_out_of_patience() for _ in range(3)] == [False, False, True]


def test_a_handler_that_fails_ends_the_run(tmp_path):
    line = line_of(tmp_path, next_dut=lambda: 1 / 0)
    assert (line.run(handler=True), line.status) == ([], 3)
    assert "pytest_unimeter_next_dut failed: ZeroDivisionError" in str(line.now.problems[0][1])
