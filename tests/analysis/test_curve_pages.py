"""Stored curves on the certificate, in the report, and under another mask."""

import json
import re

import pytest
from pytest import approx  # noqa: PT013

from tests.analysis.test_pages import page, shared_page  # noqa: F401
from tests.cli.quick_pytest import quick_pytest  # noqa: F401
from tests.commands import run
from tests.in_process import SuiteInProcess
from tests.suites import duts

pytestmark = pytest.mark.usefixtures("quick_pytest")

TESTS = """
    def test_cell(unimeter):
        sag = int(unimeter.dut.serial[1:]) % 2 / 10 + 0.4 * (unimeter.dut.serial == "U27")
        seconds = list(range(501))
        volts = [3.7 - sag * (at == 250) for at in seconds]
        unimeter.curve("discharge", seconds, volts, unit="V", x_unit="s", mask="mask.csv")
"""
MASK = "x,low,high\n0,{low},4.5\n500,{low},4.5\n"


@pytest.fixture(scope="module")
def suite(tmp_path_factory):
    """Forty units, whose margins are 0.4 V and 0.3 V by turns. That of U27 is -0.1 V."""
    hook = "def pytest_unimeter_wait_for_dut(): pass"
    suite = SuiteInProcess(tmp_path_factory.mktemp("line") / "suite", TESTS, "{}", conftest=hook)
    suite.write("mask.csv", MASK.format(low=3.3))
    assert suite.run(*duts(*(f"U{n}" for n in range(40)))).verdicts.count("PASS") == 39
    return suite


def test_a_certificate_plots_its_curve_on_one_sheet(suite, tmp_path, page):  # noqa: F811
    run(f"certify U1 -o {tmp_path} --archive {suite.archive}")
    page.set_content((tmp_path / "U1.html").read_text(encoding="utf-8"))
    text = " ".join(page.locator("main").inner_text().split())
    assert "test_cell:discharge 300 mV smallest margin within mask.csv PASS" in text
    assert "3.6 V at 250 s" in page.locator("figcaption").inner_text()
    assert page.locator("figure polyline").count() == 3  # Both limits, and the curve.
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) == 1


def test_the_report_overlays_a_sample_and_gives_the_cpk_of_the_margin(suite, tmp_path, page):  # noqa: F811
    # The mean is (20 × 0.4 + 19 × 0.3 - 0.1) / 40, and two of the 39 moving ranges are 0.5.
    cpk = 0.34 / (3 * (37 * 0.1 + 2 * 0.5) / 39 / 1.128)
    [figures] = json.loads(run(f"stats --json --archive {suite.archive}").stdout)["measurements"]
    assert (figures["n"], figures["cpk"]) == (40, approx(cpk))
    run(f"report -o {tmp_path}/r.html --archive {suite.archive}")
    page.set_content((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert f"Cpk {cpk:.2f}" in page.locator("article header").inner_text()
    assert "11 of 40 curves" in page.locator("article").inner_text()  # Every fourth, and U27.
    assert "250 s: 3.2 V" in page.locator(".curves text").all_text_contents()


@pytest.mark.parametrize(
    ("mask", "final_yield", "not_judged"),
    [
        (MASK.format(low=3.1), 1, []),
        (MASK.format(low=3.65), 0.5, []),
        ("x,low\n0,3\n900,3\n", 39 / 40, ["its samples do not cover the new mask"]),
    ],
)
def test_stored_curves_are_judged_by_a_new_mask(suite, tmp_path, mask, final_yield, not_judged):
    other = SuiteInProcess(tmp_path / "other", TESTS, "{}")
    other.write("mask.csv", mask)
    command = f"stats --json --archive {suite.archive} --limits-from {other.folder}"
    found = json.loads(run(command).stdout)["what_if"]
    assert found["final_yield"] == final_yield
    assert [each["reason"] for each in found["not_judged"]] == not_judged


def test_another_mask_starts_another_series(tmp_path):
    suite = SuiteInProcess(tmp_path / "suite", TESTS, "{}")
    for serial, low in (("U0", 3.3), ("U2", 3.5)):
        suite.write("mask.csv", MASK.format(low=low))
        suite.run(*duts(serial))
    found = json.loads(run(f"stats --json --archive {suite.archive}").stdout)["measurements"]
    assert [each["mean"] for each in found] == approx([0.4, 0.2])
