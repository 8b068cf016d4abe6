"""Scans, typing and taps, and the slips that must not reach a record."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from pytest_unimeter._production.intake import Job, Wanted
from pytest_unimeter._production.messages import RefusedError
from pytest_unimeter._production.views import NobodyError
from tests.panel.staging import record, until

LINE = r"""
serial_pattern: 'WH\d{6}'
serial_example: WH000001
variants: {L: {part: DOOR-L}, R: {part: DOOR-R, revision: C}}
labels: {lot: 'LOT-(\w+)', operator: 'OP-(\w+)', variant: 'PN-(\w+)'}
"""


@pytest.fixture
def put():
    """Asks from a thread, as the DUT loop would. Name it before `stage`, which frees threads."""
    with ThreadPoolExecutor() as threads:
        yield threads.submit


def test_a_barcode_that_is_read_twice_is_tested_once(stage, en):
    panel = stage(en)
    en.scan("A1")
    assert panel.scanned() == ("A1",)
    panel.test(record("A1"))
    en.shows("PASS A1")
    for _ in range(3):
        en.scan("A1", after=0.6)
    en.shows("“A1” was read twice", within=en.alert)
    en.settle()
    assert panel.intake.is_open
    assert not en.is_dimmed()
    en.scan("A1", after=2)
    assert panel.scanned() == ("A1",)
    en.shows("Testing A1")
    expect(en.alert).to_be_hidden()


def test_a_stray_key_is_no_part_of_a_serial_but_a_slow_typist_is_heard(stage, en, zh):
    panel = stage(en, zh)
    panel.test(record("A1"))
    en.shows("PASS A1")
    en.type("y")
    en.scan("WH000011", after=2)
    zh.shows("请重新扫描", "yWH000011", within=zh.alert)
    assert zh.is_dimmed()
    en.press("Enter")
    en.settle()
    assert panel.intake.is_open
    en.type("WH")
    en.let_pass(3)
    en.type("012\n")
    assert panel.scanned() == ("WH012",)


def test_a_refused_scan_dims_the_verdict_until_the_next_dut(stage, en, zh):
    panel = stage(en, zh, station_file=LINE)
    panel.start(first := record("WH000001"))
    en.shows("Testing")
    en.scan("WH000002")
    en.shows("“WH000002” came while a test was running", within=en.alert)
    panel.finish(first)
    en.shows("PASS WH000001")
    en.tells("Scan it again")
    assert en.is_dimmed()

    en.scan("XY12")
    en.shows("“XY12” is not a serial", "looks like WH000001", within=en.alert)
    zh.page.reload()
    zh.tells("请扫描产品自身的条码")
    assert zh.is_dimmed()
    panel.test(record("WH000003"))
    en.shows("PASS WH000003")
    expect(en.alert).to_be_hidden()
    assert not en.is_dimmed()


def test_a_label_changes_the_job_between_duts_and_a_new_lot_counts_anew(stage, en, zh):
    panel = stage(en, zh, station_file=LINE, variants=["L", "R"])
    en.tells("Choose the variant")
    for label in ("PN-R", "LOT-1", "OP-Ann"):
        en.scan(label)
    en.shows("PartDOOR-R", "Rev.C", "VariantR", "Lot1", "OperatorAnn", within=en.all("header"))
    panel.start(first := record("WH000001", lot="1"))
    expect(en.all("#facts .lot")).to_be_disabled()
    en.scan("LOT-2")
    en.shows("“LOT-2” came while a test was running", within=en.alert)
    panel.finish(first)
    expect(en.all("#counts dd").nth(1)).to_have_text("1")
    assert panel.intake.job == Job("1", "Ann", "R")

    en.scan("LOT-2")
    zh.shows("已切换 请扫描下一件产品 批次：2", within=zh.alert)
    assert zh.is_dimmed()
    expect(en.all("#counts dd")).to_have_text(["–", "0", "0", "0", "0"])
    en.scan("PN-X")
    en.shows("tests L, R, but not X", within=en.alert)
    en.scan("LOT-1")
    expect(en.all("#counts dd").nth(1)).to_have_text("1")


def test_a_variants_label_that_is_not_taken_clears_the_variant(stage, en, zh):
    panel = stage(en, zh, station_file=LINE, variants=["L", "R"])
    en.scan("PN-L")
    en.shows("Variant: L", within=en.alert)
    panel.start(first := record("WH000001"))
    en.scan("PN-R")
    en.shows("was ignored", within=en.alert)
    panel.finish(first)
    zh.tells("请选择型号")

    en.scan("PN-L")
    en.shows("Variant: L", within=en.alert)
    en.hide()
    en.scan("PN-R")
    en.hide(False)
    zh.tells("请选择型号")
    assert panel.intake.job.variant is None


def test_the_job_changes_by_touch(stage, en, zh):
    panel = stage(en, zh, station_file=LINE, variants=["L", "R"])
    zh.all("#facts .variant").tap()
    zh.shows("型号", "不指定", within=zh.dialog)
    zh.button("L").tap()
    en.all("#facts .lot").tap()
    for key in ("K", "7", "8", "Erase"):
        en.button(key).tap()
    en.shows("Lot", within=en.dialog)
    en.button("OK").tap()
    until(lambda: panel.intake.job == Job("K7", None, "L"))

    for scanned, reply in [
        ("WH000001", "is a serial"),
        ("OP-Bo", "Operator: Bo"),
        ("K9", "Lot: K9"),
    ]:
        en.all("#facts .lot").tap()
        en.scan(scanned)
        en.shows(reply, within=en.alert)
    assert (panel.intake.job, panel.intake.is_open) == (Job("K9", "Bo", "L"), True)
    expect(en.page.get_by_label("Serial")).to_be_focused()


def test_one_key_starts_a_part_without_a_serial_once(stage, en, zh):
    panel = stage(en, zh, station_file=LINE, wanted=Wanted.START)
    zh.tells("放好下一件后按回车")
    en.scan("LOT-1", end="\n\n")
    en.shows("Lot: 1", within=en.alert)
    en.settle()
    assert panel.intake.is_open
    en.press("Enter")
    assert panel.scanned() == ()
    panel.test(record("id-1"))
    en.shows("PASS id-1")
    en.press("Enter", after=0.3)
    en.settle()
    assert panel.intake.is_open
    zh.button("开始").tap()
    assert panel.scanned() == ()


def test_no_barcode_answers_a_question(put, stage, en):
    panel = stage(en)
    panel.start(tested := record("A1"))
    confirmed = put(panel.controls.confirm, "Is the label straight?", tested.dut)
    en.page.reload()
    expect(en.button("Yes")).to_be_enabled()
    en.scan("yes")
    en.shows("“yes” came while a test was running", within=en.alert)
    for name in ("Yes", "No", "Abort"):
        for end in ("\n", "\t\n", "\n\t\n"):
            en.button(name).focus()
            en.scan("B 2", end=end)
    en.settle()
    assert (confirmed.done(), panel.interrupts.presses) == (False, 0)
    for key in ("Escape", "Tab", "Enter"):
        en.press(key)
    assert confirmed.result(20) is True

    answered = put(panel.controls.ask, "Which colour?", tested.dut)
    expect(en.button("OK")).to_be_enabled()
    en.press("Tab")
    en.scan("B2", end="\n\n")
    en.shows("A scan is not an answer", within=en.dialog)
    en.dialog.get_by_role("textbox").fill("A1")
    en.button("OK").tap()
    en.shows("“A1” is a barcode", within=en.dialog)
    en.type("red")
    en.scan("WH000022")
    en.shows("“redWH000022” is a barcode, or ends in one", within=en.dialog)
    en.press("Enter")
    en.shows("Type an answer of 1 to 200", within=en.dialog)
    en.type("blue\n")
    en.press("Enter")
    assert answered.result(20) == "blue"
    expect(en.page.get_by_label("Serial")).to_be_focused()


def test_an_answer_that_ends_in_a_serial_is_refused_whatever_its_pace(put, stage):
    panel = stage(station_file=r"serial_pattern: '[A-Z0-9]{8}'")
    panel.start(tested := record("WH000001"))
    answered = put(panel.controls.ask, "Which address?", tested.dut)
    key = until(lambda: panel.controls.state()["question"])["key"]
    with pytest.raises(RefusedError, match="is a barcode"):
        panel.controls.take_answer(key, "redWH000022")
    panel.controls.take_answer(key, "001A2B3C4D5E")
    assert answered.result(20) == "001A2B3C4D5E"


def test_keys_for_the_next_question_never_press_abort(put, stage, timed):
    panel = stage(timed)
    panel.start(tested := record("A1"))
    first = put(panel.controls.confirm, "First?", tested.dut)
    timed.button("Yes").tap()
    assert first.result(20)
    expect(timed.dialog).to_be_hidden()
    timed.page.clock.pause_at(timed.page.evaluate("Date.now() / 1000 + 0.5"))
    timed.page.keyboard.press("Tab")
    expect(timed.button("Abort")).not_to_be_focused()

    second = put(panel.controls.confirm, "Second?", tested.dut)
    expect(timed.dialog).to_contain_text("Second?")
    timed.page.clock.run_for(250)
    timed.page.keyboard.press("Tab")
    timed.page.keyboard.press("Enter")
    timed.page.clock.resume()
    timed.settle()
    expect(timed.button("Yes")).to_be_focused()
    assert (second.done(), panel.interrupts.presses) == (False, 0)


def test_a_question_is_read_to_its_end_before_it_is_answered(put, stage, en, zh):
    panel = stage(en, zh)
    panel.start(tested := record("A1"))
    steps = [f"{n}. See that the seal of connector X{n} sits flush all round." for n in range(40)]
    put(panel.controls.confirm, "\n".join(steps[:6]), tested.dut)
    for screen in (en, zh):
        screen.shows(steps[5], within=screen.dialog)
    en.scan("A2")  # The reply takes some of the room.
    en.shows("was ignored", within=en.alert)
    en.button("Yes").tap()

    answer = put(panel.controls.confirm, "\n".join(steps), tested.dut)
    expect(en.dialog).to_contain_text("Scroll to the end")
    expect(en.button("Yes")).to_be_disabled()
    en.all("#question").evaluate("text => text.scrollTo(0, text.scrollHeight)")
    en.button("No").tap()
    assert answer.result(20) is False


def test_a_question_from_a_thread_ends_with_its_dut(put, stage):
    panel = stage()
    panel.start(tested := record("A1"))
    answer = put(panel.controls.confirm, "Well?", tested.dut)
    until(lambda: panel.controls.state()["question"])
    panel.finish(tested)
    assert panel.controls.state()["question"] is None
    with pytest.raises(NobodyError):
        answer.result(20)


def test_the_idle_work_runs_while_the_panel_waits(put, stage):
    panel, rounds = stage(), []
    panel.intake.while_idle = lambda: rounds.append(1)
    filled = put(panel.controls.fill, panel.intake)
    until(lambda: rounds)
    panel.intake.scan("A1")
    assert filled.result(20)


def test_an_abort_just_after_the_scan_is_pressed_again_for_that_dut_only(stage):
    panel = stage()
    turn = panel.controls.state()["turn"]
    panel.controls.take_scan(turn, " A1 ")
    panel.controls.take_abort(turn)
    panel.test(record("A1", "ABORTED"))
    panel.start(record("A2"))
    with pytest.raises(RefusedError, match="already ended"):
        panel.controls.take_abort(turn)
    assert panel.interrupts.presses == 2
