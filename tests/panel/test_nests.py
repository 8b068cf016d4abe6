"""Filling a fixture of several nests, and reading its grid."""

import re

import pytest
from playwright.sync_api import expect

from pytest_unimeter._model.records import Mode, Result
from pytest_unimeter._production.gates import Due
from pytest_unimeter._production.intake import Wanted
from pytest_unimeter._production.messages import Message
from tests.panel.staging import reading, record, until

FOUR = "nests: [A, B, C, D]\nlabels: {lot: 'LOT-(.+)'}"
TRAY = "tray: {scanner: 1-30}\ninstruments: {scanner: {model: UT3515-S30}}"
# The nests whose ground is much brighter than the page's.
LIT = """
[...document.querySelectorAll("#nests li > *")]
  .filter((nest) => Math.max(...getComputedStyle(nest).backgroundColor.match(/\\d+/g)) > 150)
  .map((nest) => nest.querySelector(".name").textContent)
"""


def test_each_nest_is_asked_for_in_turn_and_can_be_skipped_or_taken_back(stage, en, zh):
    panel = stage(en, zh, station_file=FOUR)
    en.tells("Scan the part in nest A")
    expect(en.button("Start")).to_be_disabled()
    en.scan("W1", end="\n\n")
    zh.tells("请扫描穴位 B 的产品")
    en.scan("W1")
    en.shows("Scan the part in nest B", "W1 came twice", within=en.alert)
    en.scan("LOT-2")
    en.shows("partly scanned", within=en.alert)
    en.button("Skip nest").dblclick()
    en.scan("W9")
    en.tells("Scan the part in nest D")
    expect(en.all("#nests li")).to_have_text(["A W1", "B Empty", "C W9", "D Scan"])
    en.button("Take back").dblclick()
    en.tells("Scan the part in nest C")
    en.scan("W3")
    en.button("Start").tap()
    assert panel.scanned() == ("W1", None, "W3")

    panel.test(record("W1", nest="A"), record("W3", nest="C"))
    en.shows("Pass 2 · Not tested 2")
    en.tells("Only ✓ parts are good")
    for pause in (5, 0.3):
        en.scan("-", after=pause)
    en.settle()
    en.tells("Scan the part in nest C")
    assert "Pass" not in en.all("#nests").inner_text()


def test_the_parts_to_pull_come_back_when_a_stray_scan_is_taken_back(stage, en, zh):
    panel = stage(en, zh, station_file=FOUR)
    for load in "1234":
        verdicts = zip("ABCD", ["PASS", "FAIL", "PASS", "PASS"], strict=True)
        panel.test(*(record(f"W{load}{nest}", verdict, nest=nest) for nest, verdict in verdicts))
    # Two taps on one button so soon after each other would be a double tap.
    for slip, take_back in [
        (zh.button("跳过穴位").tap, en.button("Take back").tap),
        (lambda: en.scan("BOX-7"), zh.button("撤销").tap),
    ]:
        zh.tells("请取出穴位 B 的产品")
        slip()
        en.tells("Scan the part in nest B")
        take_back()
        en.tells("Pull out nest B")
        assert (en.page.evaluate(LIT), en.is_dimmed()) == (["B"], False)
    whole_loads = [f"W{load}{nest}" for load in "432" for nest in "ABCD"]
    expect(en.all("#listed .serial")).to_have_text(whole_loads)


@pytest.mark.parametrize("wanted", [Wanted.SERIALS, Wanted.START])
def test_any_position_of_a_tray_can_be_marked_as_empty(stage, en, zh, wanted):
    def position(screen, number):
        return screen.all("#nests button").nth(number - 1)

    panel = stage(en, zh, station_file=TRAY, wanted=wanted)
    panel.test(*(record(f"id{n}", nest=str(n)) for n in range(1, 31)))
    zh.shows("合格 30")
    zh.button("标记空位").tap()
    zh.shows("如有空位，请先点击标记")
    for number in (17, 1, 5):
        position(zh, number).tap()
    expect(position(en, 5)).to_contain_text("Empty")
    position(en, 5).tap()
    expect(en.all("#nests .empty .name")).to_have_text(["1", "17"])
    en.tells("Fill the tray, and press Enter")
    en.press("Enter")
    panel.scanned()
    assert panel.intake.filled_nests == [str(n) for n in range(2, 31) if n != 17]


def test_a_click_counts_although_the_page_is_redrawn_between_press_and_release(stage, en):
    panel = stage(en, station_file=TRAY)
    controls, turn = panel.controls, panel.display.turn
    for pressed, change, shown in [
        ("#nests .name", lambda: controls.take_mark(turn, "17"), "Empty"),
        ("#facts .lot b", lambda: controls.take_choice(turn, "lot", "K7", "person"), "K7"),
    ]:
        en.all(pressed).first.hover(force=True)
        en.page.mouse.down()
        change()
        en.shows(shown, within=en.all("body"))
        en.page.mouse.up()
        expect(en.all("#nests .empty .name")).to_have_text(["1", "17"])
    en.shows("Lot", within=en.dialog)


def test_an_operator_who_scans_past_a_refusal_fills_no_nest(stage, en, zh):
    panel = stage(en, zh, station_file=FOUR)
    for text in ("W1", "NOREAD", "W3"):
        en.scan(text)
    en.tells("Is W3 in nest B? Scan it again")
    en.scan("W3", after=0.3)  # The barcode reader's echo.
    for text in ("W4", "W2"):
        en.scan(text)
    zh.tells("W2 在穴位 B 吗？请再扫一次")
    assert panel.intake.serials == ("W1",)
    for text in ("W2", "W3", "W4"):
        en.scan(text)
    assert panel.scanned() == ("W1", "W2", "W3", "W4")


def test_a_late_refusal_does_not_let_the_next_scans_echo_fill_a_nest(stage, en):
    panel, held = stage(en, station_file=FOUR), []
    en.page.route("**/scan", lambda request: request.continue_() if held else held.append(request))
    for text in ("W1", "NOREAD", "W3"):  # They wait behind the first, as on a slow station.
        en.scan(text)
    until(lambda: en.let_pass(0) or held)
    held[0].continue_()
    en.tells("Is W3 in nest B? Scan it again")
    en.scan("W3", after=0.3)  # The barcode reader's echo.
    en.scan("W4")
    en.tells("Is W4 in nest B? Scan it again")
    assert panel.intake.serials == ("W1",)


def test_the_parts_to_pull_out_are_lit_but_not_before_their_records(stage, en, zh):
    panel = stage(en, zh, station_file=FOUR)
    broken = reading(None, Result.OVERLOAD, "test_wires:CH3", channel=3)
    good, bad = record("WH0001", nest="A"), record("WH0002", "FAIL", broken, reading(), nest="B")
    refused = panel.refusal("WH0004", Message("operation_missing", operation="hipot"), nest="D")
    panel.start(good, bad, refused)
    panel.display.recorded(bad.dut, bad.cases)
    panel.display.running("test_label", [bad.dut])
    en.shows("Testing Nest B · WH0002")
    assert en.page.evaluate(LIT) == []
    assert not re.search("Pass|Fail|open|hipot", en.all("main").inner_text())

    panel.finish(good, bad, refused)
    en.tells("Pull out B, D")
    zh.tells("请取出 B、D 的产品")
    assert en.page.evaluate(LIT) == ["B", "D"]
    cells = ["A ✓ Pass WH0001", "B ✕ Fail WH0002 CH3 open", "C Not tested", "D ↩ Not tested WH0004"]
    expect(en.all("#nests li")).to_contain_text(cells)
    zh.shows("穴位 D · 请先送至 hipot 工序", within=zh.all("#messages"))
    en.all("#nests .FAIL").tap()
    en.shows("Fail WH0002 Nest B", within=en.dialog)

    panel.test(record("WH0005", "ERROR", nest="A"), record("WH0006", "FAIL", nest="B"), good)
    en.tells("Call a technician")
    panel.test(good, record("WH0007", "ABORTED", nest="B"))
    en.tells("Retest all marked")
    no_route = Message("route_unreachable", detail="db is down")
    panel.test(*(panel.refusal(f"WH001{nest}", no_route, nest=nest) for nest in "ABCD"))
    en.shows("NOT TESTED", "Call a technician")
    expect(en.all("#messages li")).to_contain_text(["Nest A, B, C, D"])


def test_a_tray_of_thirty_starts_with_one_key_and_fits_the_screen(stage, en, zh):
    def tray(*bad):
        return [record(f"id{n}", "FAIL" if n in bad else "PASS", nest=str(n)) for n in range(1, 31)]

    panel = stage(en, zh, station_file=TRAY)
    en.tells("Fill the tray, and press Enter")
    en.press("Enter")
    assert panel.scanned() == ()
    panel.test(*tray(1, 12, 30))
    en.tells("Pull out 1, 12, 30")
    zh.tells("请取出 1、12、30")
    assert zh.page.evaluate(LIT) == ["1", "12", "30"]
    expect(zh.all("#nests li").last).to_be_in_viewport(ratio=0.99)
    en.all("#nests button").first.tap()
    en.shows("Fail id1 Nest 1", within=en.dialog)
    panel.test(*tray(*range(10, 22)))
    en.tells("Pull out all marked")


def test_a_reference_part_never_leaves_with_the_good_and_is_asked_for_where_due(stage, en, zh):
    panel = stage(en, zh, station_file=FOUR + "\nreferences: {BAD: {every: 8 h, fails: [test_it]}}")
    panel.test(record("W0", nest="A"), record("BAD", "FAIL", nest="B", mode=Mode.REFERENCE))
    en.tells("Pull out nest B")
    assert en.page.evaluate(LIT) == ["B"]
    panel.due = Due([Message("reference_due", serial="GOLD", nest="C, D")])
    en.tells("Skip to nest C, then scan GOLD")
    zh.tells("请跳至穴位 C，再扫描 GOLD")
    en.scan("GOLD")  # Starting now would prove nest A again, or find it empty.
    en.tells("Tap Take back: GOLD is not due in nest A")
    zh.tells("请点击“撤销”：穴位 A 无需点检 GOLD")
    en.button("Take back").tap()
    en.button("Skip to C").tap()
    en.tells("Scan reference part GOLD for nest C")
    en.scan("GOLD")
    en.tells("Skip nest D, or tap Start")
    en.scan("-")
    assert panel.scanned() == (None, None, "GOLD", None)

    panel.test(record("W1", nest="C"))
    panel.due = Due(
        [Message("reference_due", serial=each, nest="B, C") for each in ("GOLD", "BAD")]
    )
    for instruction, scanned in [
        ("Skip to nest B, then scan GOLD", "-"),
        ("Scan reference part GOLD for nest B", "GOLD"),
        ("Scan reference part BAD for nest C", "BAD"),
    ]:
        en.tells(instruction)
        en.scan(scanned)
    until(lambda: panel.intake.serials == (None, "GOLD", "BAD"))
