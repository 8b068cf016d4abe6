"""`stats --limits-from`, against yields that are worked out by hand."""

import json

import pytest
from click.testing import CliRunner

from pytest_unimeter._cli.main import main
from tests.cli.quick_pytest import quick_pytest  # noqa: F401
from tests.in_process import SuiteInProcess
from tests.suites import duts

pytestmark = pytest.mark.usefixtures("quick_pytest")

STATION = r"""
product: {part: R-100}
serial_pattern: '(?P<variant>[AB])\d'
temperature: 30 °C
instruments:
  meter:
    model: UT3516+
    simulate:
      duts: {A1: 100, A2: 100.9, A3: 101.5, A4: 104, A5: open, B1: 200, B2: 198, B3: 203}
"""
SERIALS = ["A1", "A2", "A3", "A4", "A5", "B1", "B2", "B3"]
TESTS = """
@pytest.mark.parametrize("kind", [
    pytest.param("A", marks=[pytest.mark.variants("A"), pytest.mark.limits(nominal=100, {a})]),
    pytest.param("B", marks=[pytest.mark.variants("B"), pytest.mark.limits(nominal=200, {b})]),
])
def test_r(meter, kind): pass
"""
ONE_PERCENT = TESTS.format(a='tolerance="1%"', b='tolerance="1%"')


def stats(archive, limits, *more):
    words = ["stats", "--simulated", f"--archive={archive}", f"--limits-from={limits}", *more]
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    return json.loads(result.stdout) if "--json" in more else result


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """A1, A2, B1 and B2 pass at once. A4 is tested again, and then reads 100 Ω."""
    suite = SuiteInProcess(tmp_path_factory.mktemp("line") / "suite", ONE_PERCENT, STATION)
    suite.simulate(*duts(*SERIALS))
    suite.write("unimeter.yaml", STATION.replace("A4: 104", "A4: 100"))
    suite.simulate(*duts("A4"))
    return suite.archive


@pytest.mark.parametrize(
    ("a", "b", "passed_first", "bins"),
    [
        # 99.2 to 100.8 Ω loses A2. 197 to 203 Ω gains B3, which lies on the limit.
        ('tolerance="1%", guard=0.2', "tolerance=4, guard=1", 4, {"0": 3, "1": 5}),
        # Bin 1 has A1, B1 and A4's retest; bin 2 has A2, A3 and B2; A5 and B3 fail.
        ('bins=["0.5%", "2%"]', 'bins=["0.5%", "1%"]', 5, {"0": 2, "1": 3, "2": 3}),
    ],
    ids=["guard bands", "bins"],
)
def test_yields_under_other_limits(archive, tmp_path, a, b, passed_first, bins):
    before = (archive / "unimeter.sqlite").read_bytes()
    other = SuiteInProcess(tmp_path, TESTS.format(a=a, b=b), STATION)
    found = stats(archive, other.folder, "--json")
    assert (found["first_pass_yield"], found["final_yield"]) == (4 / 8, 5 / 8)
    assert found["what_if"] == {
        "units": 8,
        "first_pass_yield": passed_first / 8,
        "final_yield": (8 - bins["0"]) / 8,
        "bins": bins,
        "not_judged": [],
    }
    assert (archive / "unimeter.sqlite").read_bytes() == before


def test_another_material_is_corrected_from_the_raw_reading(tmp_path):
    tests = "@pytest.mark.limits(nominal=100, tolerance=1, material={!r})\ndef test_r(meter): pass"
    suite = SuiteInProcess(tmp_path, tests.format("0.1%"), STATION)
    assert suite.simulate(*duts("A2", "A3", "A4")).verdicts == ["PASS", "PASS", "FAIL"]
    # Read at 30 °C, 100.9, 101.5 and 104 Ω become 97.0, 97.6 and 100 Ω.
    suite.write("test_it.py", f"import pytest\n{tests.format('0.4%')}")
    found = stats(suite.archive, tmp_path, "--json")
    assert (found["final_yield"], found["what_if"]["final_yield"]) == (2 / 3, 1 / 3)


def test_groups_and_filters(archive, tmp_path):
    other = SuiteInProcess(tmp_path, TESTS.format(a="tolerance=2", b="tolerance=1"), STATION)
    groups = stats(archive, other.folder, "--json", "--by=variant")["groups"]
    assert [each["what_if"]["first_pass_yield"] for each in groups] == [3 / 5, 1 / 3]
    lines = stats(archive, other.folder, "--variant=B").output.splitlines()
    assert ["Final", "yield", "66.67%", "33.33%"] in [
        line.replace(" %", "%").split() for line in lines
    ]
    assert stats(archive, other.folder, "--verdict=FAIL").exit_code == 4


def test_what_cannot_be_judged_again_is_named_and_never_passes(tmp_path):
    tests = """
        def test_ripple(unimeter):
            unimeter.record("mV", 9 if unimeter.dut.serial == "A2" else 1, high=5)
        @pytest.mark.limits(high={high})
        def test_r(meter): pass
        @pytest.mark.requires("test_r")
        @pytest.mark.limits(high=500)
        def test_hot(meter): pass
    """
    suite = SuiteInProcess(tmp_path / "old", tests.format(high=100.5), STATION)
    assert suite.simulate(*duts("A1", "A2", "A3")).verdicts == ["PASS", "FAIL", "FAIL"]
    other = SuiteInProcess(tmp_path / "new", tests.format(high=110), STATION)
    found = stats(suite.archive, other.folder, "--json")["what_if"]
    assert found["first_pass_yield"] == 1 / 3
    assert [tuple(each.values()) for each in found["not_judged"]] == [
        ("test_hot", "it was left out, so the verdict stays", 1),
        ("test_hot", "it was not measured", 2),
        ("test_ripple:mV", "no marker of the suite has limits for it", 3),
    ]


def test_another_part_is_left_as_it_was(archive, tmp_path):
    tests = TESTS.format(a="tolerance=9", b="tolerance=9")
    other = SuiteInProcess(tmp_path, tests, STATION.replace("R-100", "R-7"))
    found = stats(archive, other.folder, "--json")["what_if"]
    assert (found["final_yield"], found["not_judged"][0]["name"]) == (5 / 8, "R-100")


def test_the_suite_may_be_a_folder_of_tests_below_its_station_file(archive, tmp_path):
    suite = SuiteInProcess(tmp_path / "line", ONE_PERCENT, STATION)
    wider = TESTS.format(a="tolerance=9", b="tolerance=9")
    suite.write("trial/test_wider.py", f"import pytest\n{wider}")
    assert stats(archive, suite.folder / "trial", "--json")["what_if"]["final_yield"] == 7 / 8
    assert "no unimeter.yaml at or above" in stats(archive, tmp_path).output
    assert "Give the suite's folder" in stats(archive, tmp_path / "missing").output
