import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from pytest_unimeter._analysis import report
from pytest_unimeter._analysis.capability import Series
from pytest_unimeter._analysis.certificate import certificate
from pytest_unimeter._analysis.control_chart import control_chart
from pytest_unimeter._analysis.control_signals import find_signals
from pytest_unimeter._analysis.drawing import AMBER
from pytest_unimeter._model.records import Dut, InstrumentInfo, Mode, Verdict
from tests.analysis.samples import DRIFTING, TIGHTENED, WORN, minutes_apart, shift, survey_of
from tests.archive.samples import attempt, step, wire
from tests.outside import program

MARKUP = '"><script>$x^{$</script>线'


@pytest.fixture(scope="module")
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        yield browser.new_page(offline=True)
        browser.close()


def report_of(folder, records, **filters):
    return report.render_report(survey_of(folder, records, **filters), iter)


def chart_of(values, **changes):
    series = Series(wire(**changes), 0, 0)
    for time, value in enumerate(values):
        series.add(wire(1, value), time)
    return control_chart(series)


def marked_up():
    named = wire(1, 0.2, name=MARKUP, label=MARKUP, unit=MARKUP, instrument=MARKUP)
    return attempt(
        dut=Dut(MARKUP, variant=MARKUP, lot=MARKUP, operator=MARKUP),
        cases=[named, step(Verdict.ERROR, name=f"step{MARKUP}", message=MARKUP)],
        station=MARKUP,
        part=MARKUP,
        properties={MARKUP: MARKUP},
        instruments=(InstrumentInfo(MARKUP, MARKUP, MARKUP),),
    )


def test_signals():
    values = [0.5] * 9 + [0, -1, 3.1, -1, -0.8, -0.6, -0.4, -0.2, 0.1, -3]
    found = find_signals(np.array(values), 0, 1)
    assert [np.flatnonzero(flags).tolist() for flags in found] == [[11], [8, 17], [11, 12]]


def test_the_report_of_a_shift(tmp_path, page):
    html = report_of(tmp_path, shift(200, [1, WORN, DRIFTING, TIGHTENED]))
    assert not re.search(r'https?:|src=|href="[^#]|url\([^#]', html)
    page.set_content(html)
    assert page.locator("h2").all_inner_texts()[:2] == ["Yield over time", "Pareto of failures"]
    assert page.locator(".tiles a").count() == 4
    assert page.locator(".tiles .incapable").get_attribute("title") == f"test_wires:CH{WORN}"
    assert page.locator("article svg").count() == 5
    tightened = page.locator(page.locator(".tiles a").last.get_attribute("href"))
    assert "90 mΩ to 106 mΩ" in tightened.inner_text()
    assert {"mΩ", "LSL", "USL", "UCL"} <= set(tightened.locator("text").all_text_contents())
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 1000})
    assert page.evaluate("document.documentElement.scrollWidth") == 700


def test_users_text_stays_text(tmp_path, page):
    for html in report_of(tmp_path, [marked_up()], lot=MARKUP), certificate([marked_up()] * 2):
        assert "<script" not in html
        page.set_content(html)
        assert page.locator("h1").inner_text() == MARKUP


def test_a_channel_that_is_often_open_stands_out_whatever_its_cpk(tmp_path):
    values = [0.1, None, 0.1001]
    records = minutes_apart(*(attempt(f"S{at}", [wire(1, v)]) for at, v in enumerate(values)))
    assert '<a class="capable often"' in report_of(tmp_path, records)


def test_a_large_report_draws_the_least_capable(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_CHART_BYTES", 1)
    html = report_of(tmp_path, shift(30, [1, WORN]))
    assert re.findall(r"<article.*?CH(\d+)", html, re.S) == [str(WORN)]
    assert "only the 1 least capable" in html


def test_a_report_of_nothing_but_station_errors(tmp_path):
    assert "1 serial that the station never" in report_of(
        tmp_path, [attempt(cases=[step(Verdict.ERROR)])]
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("values", "limits"),
    [
        ([0.1], {}),
        ([0.0] * 5, {"low": None, "high": 0}),
        ([0.1] * 400, {"low": None, "high": None}),
        ([-5.0, -5.0, -4.0], {"low": -5, "high": -5}),
        ([10_000_000.1, 10_000_000.3, 10_000_000.2], {"low": 1e7, "high": None}),
        ([0.1, 0.1 + 2e-17, 0.1], {"low": None, "high": None}),
    ],
)
def test_awkward_series_are_drawn(values, limits):
    svg = chart_of(values, **limits).svg
    assert "Mean" in svg
    assert "nan" not in svg


def test_one_wild_reading_among_many_is_marked_in_a_small_chart():
    values = np.random.default_rng(1).uniform(0.099, 0.101, 20_000)
    values[12_345] = 5000
    chart = chart_of(values.tolist())
    assert (chart.beyond, chart.jumps, chart.off_scale) == (1, 2, 1)
    assert len(chart.svg) < 60_000


def test_a_shift_of_the_mean_is_marked_as_runs():
    assert AMBER in chart_of([0.1, 0.101] * 6 + [0.102, 0.103] * 6).svg
    assert chart_of([0.1, 0.101] * 12).runs == 0


def test_a_certificate_of_thirty_channels_is_one_page(page):
    passed = attempt(cases=[*(wire(channel) for channel in range(1, 31)), step()])
    page.set_content(certificate([attempt(cases=[wire(7, None)])] * 3 + [passed]))
    text = page.locator("main").inner_text()
    assert page.title() == "WH000001: Certificate of conformity"
    assert re.search(r"test_wires:CH30\s+100.3 mΩ\s+90 mΩ to 110 mΩ\s+PASS", text)
    assert re.search(r"FAIL\s+test_wires:CH7", text)
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"dut": Dut("WH000001", simulated=True)}, "It was simulated"),
        (
            {"instruments": (InstrumentInfo("meter", "AT515", "AT515,REV A1.0,SIMULATED,x"),)},
            "A simulator stood in for meter",
        ),
        ({"mode": Mode.BENCH}, "It was a bench run"),
        ({"mode": Mode.REFERENCE}, "It was a reference run"),
        *(({"verdict": each}, f"Its verdict is {each}") for each in list(Verdict)[1:]),
    ],
)
def test_only_a_real_pass_in_production_is_certified(change, reason):
    html = certificate([attempt(), replace(attempt(), **change)])
    assert reason in html
    assert not re.search('certificate|conformity|Approved|"verdict shippable"', html, re.I)
