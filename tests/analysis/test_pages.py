import re
import subprocess
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from pytest_unimeter._analysis import report
from pytest_unimeter._analysis.certificate import certificate
from pytest_unimeter._analysis.control_chart import control_chart
from pytest_unimeter._analysis.control_signals import find_signals
from pytest_unimeter._analysis.drawing import AMBER
from pytest_unimeter._analysis.yield_chart import yield_chart
from pytest_unimeter._analysis.yields import Bin, Unit
from pytest_unimeter._model.records import (
    Attachment,
    Component,
    Dut,
    InstrumentInfo,
    Log,
    Repair,
    Verdict,
)
from tests.analysis.samples import (
    DRIFTING,
    TIGHTENED,
    WORN,
    loads,
    minutes_apart,
    series_of,
    shift,
    survey_of,
)
from tests.archive.samples import MARCH, attempt, step, wire
from tests.outside import program
from tests.units.samples import release_of

MARKUP = '"><script>$x^{$</script>线'


@pytest.fixture(scope="module")
def shared_page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        yield browser.new_page(offline=True)
        browser.close()


@pytest.fixture
def page(shared_page):
    """As it was when new, whichever test had it last."""
    shared_page.emulate_media(media="null")
    shared_page.set_viewport_size({"width": 1280, "height": 720})
    return shared_page


def report_of(folder, records, **filters):
    return report.render_report(survey_of(folder, records, **filters), {}.get)


def certificate_of(folder, *life, route=()):
    return certificate(release_of(folder, *life, route=route), {}.get)


def chart_of(values, **limits):
    return control_chart(series_of(values, **limits))


def text_of(page, html):
    page.set_content(html)
    return page.locator("main").inner_text()


def marked_up():
    named = wire(1, 0.2, name=MARKUP, label=MARKUP, unit=MARKUP, instrument=MARKUP)
    return attempt(
        dut=Dut(MARKUP, variant=MARKUP, lot=MARKUP, operator=MARKUP, nest=MARKUP),
        cases=[named, step(Verdict.ERROR, name=f"step{MARKUP}", message=MARKUP)],
        station=MARKUP,
        part=MARKUP,
        operation=MARKUP,
        logs=(Log(MARKUP, text=MARKUP),),
        attachments=(Attachment.of(MARKUP, b"x"),),
        components=(Component(name=MARKUP, serial=f"c{MARKUP}", lot=MARKUP),),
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
    assert page.locator(".lots td:first-child").all_inner_texts() == ["L41", "L42", "L43"]
    assert page.locator(".tiles a").count() == 4
    assert page.locator(".tiles .incapable").get_attribute("title") == f"test_wires:CH{WORN}"
    assert page.locator("article svg").count() == 5
    tightened = page.locator(page.locator(".tiles a").last.get_attribute("href"))
    assert "90 mΩ to 106 mΩ" in tightened.inner_text()
    assert {"mΩ", "LSL", "USL", "UCL"} <= set(tightened.locator("text").all_text_contents())
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 1000})
    assert page.evaluate("document.documentElement.scrollWidth") == 700


def test_each_part_and_variant_has_its_own_map_and_lowest_cpk(tmp_path, page):
    def unit(part, variant, number):
        spread, high = (0.008, 0.11) if variant == "A" else (0.0002, 0.12)
        cases = [wire(7, 0.1 + spread * (number % 2), high=high)]
        return attempt(dut=Dut(f"{variant}{number}", variant=variant), cases=cases, part=part)

    products = ("P1", "A"), ("P1", "B"), ("P2", None)
    records = minutes_apart(*(unit(*each, number) for each in products for number in range(10)))
    page.set_content(report_of(tmp_path, records))
    assert page.locator("h2.operation").all_inner_texts() == ["P1", "P2"]
    assert [tile.get_attribute("class") for tile in page.locator(".tiles a").all()] == [
        *("incapable", "capable", "capable")
    ]
    assert page.locator(".headlines .bad").all_inner_texts() == ["0.28"]  # 6 / (3 × 8 / 1.128)


def test_the_summary_names_a_worn_nest_and_a_drift(tmp_path, page):
    records = loads(
        30, "ABCD", lambda nest, load: None if nest == "C" and load % 3 == 0 else 0.1 + load / 4000
    )
    page.set_content(report_of(tmp_path, records))
    drift, nest = page.locator(".caution").all_inner_texts()
    assert "test_wires:CH1 has Ppk" in drift
    assert nest == "Nest C fails more parts."
    assert page.locator(".nests .bad").inner_text().split()[:3] == ["C", "30", "66.67"]
    assert page.locator(".tiles .capable").count() == 0


def test_one_unit_with_a_long_wire_name_prints_readably(tmp_path, page):
    named = wire(12, name=r"test_wires[\u5de6\u4fa7]:CH12", label="J1-14_to_DOOR_LOCK_MOTOR+")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 1000})
    assert "test_wires[左侧]:CH12" in text_of(page, report_of(tmp_path, [attempt(cases=[named])]))
    assert page.locator(".tiles span").evaluate("span => span.scrollWidth <= span.clientWidth")
    assert "08:00:00" in page.locator("svg").first.locator("text").all_text_contents()


def test_a_channel_keeps_its_grade_until_new_limits_have_enough_readings(tmp_path, page):
    """The mean is 5 mΩ from the limit, and the moving range is 2.82 mΩ: 5 / (3 × 2.5) = 0.67."""
    old = [attempt(f"A{n}", [wire(1, 0.105 + 0.00141 * (-1) ** n)]) for n in range(20)]
    new = [attempt(f"B{n}", [wire(1, 0.105, high=0.109)]) for n in range(4)]
    page.set_content(report_of(tmp_path, minutes_apart(*old, *new)))
    assert page.locator(".tiles .incapable").inner_text().split("\n")[1:] == [
        "0.67",
        "earlier limits",
    ]
    assert page.locator(".headlines .bad").inner_text() == "0.67"


def test_a_long_expected_text_does_not_widen_the_printed_report(tmp_path, page):
    text = wire(name="id", value=None, low=None, high=None, text="x" * 300, equals="x" * 300)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 1000})
    page.set_content(report_of(tmp_path, [attempt(cases=[text])]))
    assert page.evaluate("document.documentElement.scrollWidth") == 700


def test_no_labels_overprint_for_a_narrow_band_at_a_large_value(page):
    values = [1e7 + n % 7 - 3 for n in range(50)]
    page.set_content(chart_of(values, low=1e7 - 4, high=1e7 + 4).svg)
    labels = page.locator("text").all()
    assert {"10.000000", "10.000002"} <= {each.text_content() for each in labels}
    for one, other in combinations([each.bounding_box() for each in labels], 2):
        assert any(
            one[start] + one[size] <= other[start] or other[start] + other[size] <= one[start]
            for start, size in (("x", "width"), ("y", "height"))
        )


def test_a_daily_point_stands_on_its_date():
    units = [
        Unit(True, True, Bin(1), False, frozenset(), MARCH.timestamp() + n * 86400)
        for n in range(5)
    ]
    svg = yield_chart(units)
    dates = re.findall(r'<text x="([\d.]+)"[^>]*>2026-03-(\d\d)<', svg)
    assert [day for _, day in dates] == ["01", "02", "03", "04", "05"]
    assert [x for x, _ in dates] * 2 == re.findall(r"M([\d.]+) [\d.]+h0", svg)


def test_users_text_stays_text(tmp_path, page):
    for html in (
        report_of(tmp_path, [marked_up()], lot=MARKUP),
        certificate_of(tmp_path / "unit", marked_up(), marked_up()),
    ):
        assert "<script" not in html
        page.set_content(html)
        assert page.locator("h1").inner_text().startswith(MARKUP)


def test_a_channel_that_is_often_open_stands_out_whatever_its_cpk(tmp_path):
    values = [0.1, 0.1001] * 5 + [None]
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


def test_a_certificate_of_thirty_channels_is_one_page(tmp_path, page):
    passed = attempt(cases=[*(wire(channel) for channel in range(1, 31)), step()])
    text = text_of(page, certificate_of(tmp_path, *[attempt(cases=[wire(7, None)])] * 3, passed))
    assert page.title() == "WH000001: Certificate of conformity"
    assert re.search(r"test_wires:CH30\s+100.3 mΩ\s+90 mΩ to 110 mΩ\s+PASS", text)
    assert re.search(r"FAIL\s+test_wires:CH7", text)
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1


def test_a_certificate_lists_the_whole_route_and_names_each_page(tmp_path, page):
    serial = 'WH"1\\'
    firmware = replace(
        wire(name="firmware"), value=None, low=None, high=None, text="1.2", equals="1.2"
    )
    history = [
        attempt(serial, [wire(1, 0.2)], operation="continuity"),
        Repair(serial=serial, at=MARCH, by="Li", note="new crimp"),
        attempt(
            serial,
            [wire(channel, 0.109, marginal=channel == 2) for channel in range(1, 100)],
            operation="continuity",
            tries=(wire(1, 0.13),),
        ),
        attempt(
            serial,
            [firmware],
            operation="final",
            components=(Component(name="cell", serial="C1", part="P", lot="K4", bin_name="A/B"),),
            logs=(Log("humidity", 41.5, "%"),),
            attachments=(Attachment.of("photo.jpg", b"abc"),),
        ),
    ]
    html = certificate_of(tmp_path, *history, route=["continuity", "final"])
    text = " ".join(text_of(page, html).split())
    for expected in (
        "passed each of the 2 operations",
        "test_wires:CH1 109 mΩ try 1: 130 mΩ 90 mΩ to 110 mΩ PASS",
        "test_wires:CH2 109 mΩ 90 mΩ to 110 mΩ PASS marginal",
        'firmware 1.2 equal to "1.2" PASS',
        "humidity 41.5 %",
        "cell C1 P K4 A/B",
        "photo.jpg 3 ba7816bf8f01cfea",
        "Li Repair new crimp",
    ):
        assert expected in text
    page.pdf(path=tmp_path / "c.pdf", format="A4")
    command = [program("pdftotext"), "-layout", tmp_path / "c.pdf", "-"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert re.search(rf"{re.escape(serial)}: Certificate of conformity +Page 2 of 2", printed)
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


GRADED = {"low": 0.0991, "high": 0.1009, "stated_low": 0.099, "stated_high": 0.101}
GRADED |= {"bin_name": "0.5", "bins": ((0.0996, 0.1004, "0.5"), (0.0991, 0.1009, "1"))}


@pytest.mark.parametrize(
    ("measurement", "shown"),
    [
        (
            wire(**GRADED, stated_bins=((0.0995, 0.1005, "0.5"), (0.099, 0.101, "1"))),
            "99.5 mΩ to 100.5 mΩ with guard band: 99.6 mΩ to 100.4 mΩ PASS bin 0.5",
        ),
        (wire(**GRADED), "99.6 mΩ to 100.4 mΩ as narrowed by a guard band PASS bin 0.5"),
        (wire(stated_low=0.089, stated_high=0.111), "111 mΩ with guard band: 90 mΩ to 110 mΩ"),
        (wire(1, 0.100582913, raw=0.103), "100.583 mΩ at 20 °C"),
        (wire(1, 0.11000004, raw=0.113), "110.00004 mΩ at 20 °C"),
    ],
)
def test_a_certificate_shows_the_limits_that_the_unit_met(tmp_path, page, measurement, shown):
    html = certificate_of(tmp_path, attempt(cases=[measurement]))
    assert shown in " ".join(text_of(page, html).split())


def test_a_test_record_cannot_be_taken_for_a_certificate(tmp_path):
    failed = attempt(
        cases=[step(Verdict.FAIL, message="assert 1 == 2\n + where")], operation="hipot"
    )
    html = certificate_of(tmp_path, failed, attempt(operation="final"))
    assert "failure at hipot stands" in html
    assert "<div>assert 1 == 2</div><div> + where</div>" in html
    assert "NOT RELEASED" in html
    assert not re.search('certificate|conformity|Approved|"verdict shippable"', html, re.I)
