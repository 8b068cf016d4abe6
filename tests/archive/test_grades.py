import pytest

from pytest_unimeter._archive.reading import Filter
from pytest_unimeter._model.grades import all_bins
from tests.archive.samples import attempt, stored, wire
from tests.in_process import SuiteInProcess
from tests.suites import duts

RESISTANCE, VOLTAGE = ["low", "high"], ["V1", "V2", "V3"]


def graded(names, position):
    bins = tuple((None, None, name) for name in names)
    return wire(bins=bins, bin=position, bin_name=names[position - 1])


def test_each_combination_of_grades_is_a_bin_and_the_last_grade_changes_fastest():
    expected = ["low/V1", "low/V2", "low/V3", "high/V1", "high/V2", "high/V3"]
    records = [
        attempt(cases=[wire(), graded(RESISTANCE, first), graded(VOLTAGE, second)])
        for first in (1, 2)
        for second in (1, 2, 3)
    ]
    assert [(each.bin, each.bin_name) for each in records] == list(enumerate(expected, 1))
    assert all_bins([[None], RESISTANCE, VOLTAGE, RESISTANCE]) == expected


@pytest.mark.parametrize(
    ("cases", "expected"),
    [
        ([graded(VOLTAGE, 1), graded(VOLTAGE, 3), graded(VOLTAGE, 2)], (3, "V3")),
        ([graded([None] * 2, 2), graded([None] * 4, 3)], (3, None)),
        ([graded([None] * 3, 2), graded(RESISTANCE, 2)], (4, "high")),
        ([wire()], (1, None)),
        ([graded(VOLTAGE, 2), wire(value=5)], (0, None)),
    ],
)
def test_within_one_grade_the_worst_wins(cases, expected):
    record = attempt(cases=cases)
    assert (record.bin, record.bin_name) == expected


def test_a_repeated_property_keeps_each_value_and_is_found_by_either(tmp_path):
    test = """
        def test_it(unimeter, record_property):
            unimeter.record("x", 1, high=2)
            for name, value in [("cell", "C1"), ("cell", "C2"), ("cell", "C1"), ("x", "C3")]:
                record_property(name, value)
    """
    suite = SuiteInProcess(tmp_path, test, "station: EOL-1")
    suite.run(*duts("A"))
    assert suite.records()[0].properties == {"cell": "C1", "cell#2": "C2", "x": "C3"}
    found = [len(stored(suite.archive, Filter(properties=(("cell", f"C{n}"),)))) for n in (1, 2, 3)]
    assert found == [1, 1, 0]
