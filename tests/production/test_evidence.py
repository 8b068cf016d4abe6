"""The rules by which one test's evidence adds up to a DUT's verdict."""

import pytest

from pytest_unimeter._model.records import Log, Measurement, Result
from tests.production.line import Line, ends, passes, planned

STAGES = ("setup", "body", "call", "teardown")


def measured(result=Result.PASS, name="test_a:x", **more):
    return Measurement(name=name, module="m", unit="V", result=result, **more)


def measuring(*measurements):
    return lambda evidence: (evidence.add(measurements), ends(evidence))


def logging(evidence):
    evidence.attempt.keep(Log("humidity", 41.5))
    ends(evidence)


def skipped(evidence):
    evidence.note_skip("no jig")


@pytest.mark.parametrize("missing", STAGES)
def test_a_stage_that_was_not_seen_to_pass_is_an_error(tmp_path, missing):
    def partly(evidence):
        for stage in set(STAGES) - {missing}:
            evidence.note_passed(stage)

    assert Line(tmp_path, tests={planned("test_a"): partly}).run("A") == ["ERROR"]


@pytest.mark.parametrize(
    ("cases", "verdict"),
    [
        ([measured()], "PASS"),
        ([measured(), measured(Result.HIGH)], "FAIL"),
        ([measured(Result.HIGH), measured()], "FAIL"),
        ([measured(Result.HIGH), measured(Result.ERROR)], "ERROR"),
        ([measured(Result.LOW, blame="station")], "ERROR"),
    ],
)
def test_the_worst_case_wins_and_none_replaces_another(tmp_path, cases, verdict):
    line = Line(tmp_path, tests={planned("test_a"): measuring(*cases)})
    assert line.run("A") == [verdict]
    assert [each.name for each in line.records[0].cases] == ["test_a:x", "test_a:x#2"][: len(cases)]


def test_names_stay_apart_even_where_a_user_has_numbered_them(tmp_path):
    cases = [measured(name=name) for name in ("x", "x#2", "x", "x", "x#2")]
    line = Line(tmp_path, tests={planned("test_a"): measuring(*cases)})
    line.run("A")
    assert [each.name for each in line.records[0].cases] == ["x", "x#2", "x#3", "x#4", "x#2#2"]


@pytest.mark.parametrize(
    ("tests", "verdict"),
    [
        ({planned("test_a"): skipped}, "ERROR"),
        ({planned("test_a"): skipped, planned("test_b"): passes}, "PASS"),
        ({planned("test_a", may_be_skipped=False): skipped, planned("test_b"): passes}, "ERROR"),
        ({planned("test_a"): logging}, "ERROR"),
        ({planned("test_a"): ends}, "ERROR"),
        ({planned("test_a"): logging, planned("test_b", requires=[["test_a"]]): passes}, "PASS"),
    ],
)
def test_a_pass_needs_one_test_that_judged_the_part(tmp_path, tests, verdict):
    assert Line(tmp_path, "strict: false", tests).run("A") == [verdict]


@pytest.mark.parametrize("station", ["station: S", "nests: [A]"])
def test_a_check_of_the_station_alone_passes_nothing(tmp_path, station):
    tests = {planned("test_a"): measuring(measured(blame="station"))}
    assert Line(tmp_path, station, tests).run("A") == ["ERROR"]


def test_a_precedent_holds_within_one_variant_and_up_to_a_miss(tmp_path):
    """A capital stands for a miss."""
    names = {"A1": "xy", "B1": "x", "B2": "xy", "A2": "x", "A3": "xYz", "A4": "xy", "A5": "X"}

    def test(evidence):
        for name in names[evidence.attempt.dut.serial]:
            evidence.add([measured(Result.HIGH if name.isupper() else Result.PASS, name.lower())])
        ends(evidence)

    station = "serial_pattern: '(?P<variant>.).'"
    verdicts = Line(tmp_path, station, {planned("test_a"): test}).run(*names)
    assert verdicts == ["PASS", "PASS", "PASS", "ERROR", "FAIL", "PASS", "FAIL"]
