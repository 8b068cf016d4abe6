import pytest

from pytest_unimeter._model.records import Measurement, Result, Step, Verdict
from pytest_unimeter._panel.results import MOST_TILES, problems, shown_cases


def measurement(name="test_it", result=Result.PASS, unit="ohm", **fields):
    return Measurement(name=name, module="m", result=result, unit=unit, **fields)


def tiles(key, *cases):
    return [tile[key] for tile in shown_cases(cases)["tiles"]]


@pytest.mark.parametrize(
    ("low", "value", "high", "position"),
    [
        (1, 2, 5, 0.25),
        (1, 7, 5, 1.5),
        (-4, -3, 0, 0.25),
        (None, 1, 4, 0.25),
        (None, -9, 4, 0),
        (-4, -3, None, 0.25),
        (1, 2, None, None),
        (2, 2, 2, None),
        (1, None, 5, None),
        (0, 1e300, 1e-300, None),
    ],
)
def test_position_between_the_limits(low, value, high, position):
    assert tiles("position", measurement(low=low, value=value, high=high)) == [position]


def test_values_are_in_engineering_units():
    cases = measurement(value=0.1324), measurement(value=0.02, unit="ratio")
    assert tiles("value", *cases) == ["132.4 mΩ", "2 %"]


def test_only_a_resistance_is_open():
    overloads = (measurement(result=Result.OVERLOAD, unit=unit) for unit in ("ohm", "V"))
    assert tiles("result", *overloads, measurement()) == ["OPEN", "OVERLOAD", "OPEN"]


def test_names_are_short_unless_two_would_be_alike():
    cases = [measurement(f"{test}:CH{n}", channel=n) for test, n in (("a", 1), ("a", 2), ("b", 2))]
    assert tiles("name", *cases) == ["CH1", "a:CH2", "b:CH2"]


def test_a_late_failure_is_first_in_a_full_grid():
    passes = [measurement(f"t{n}", value=1) for n in range(MOST_TILES + 4)]
    shown = shown_cases([*passes, measurement("bad", Result.LOW, value=0)])
    assert (shown["tiles"][0]["name"], len(shown["tiles"]), shown["more"]) == ("bad", MOST_TILES, 5)


def test_a_station_fault_is_not_crowded_out():
    def step(verdict, message):
        return Step(name="s", module="m", verdict=verdict, message=message)

    errors = [step(Verdict.ERROR, f"error {n}") for n in range(9)]
    cases = [*errors, step(Verdict.ERROR, "still on\nmore"), step(Verdict.FAIL, "no")]
    assert problems(cases)[0]["text"] == "still on"
