"""Scans, typing and taps, and the slips that must not reach a record."""

import pytest
from playwright.sync_api import expect

from pytest_unimeter._production.intake import Job, Wanted
from pytest_unimeter._production.messages import RefusedError
from tests.panel.staging import record, until

LINE = r"""
serial_pattern: 'WH\d{6}'
serial_example: WH000001
variants: {L: {part: DOOR-L}, R: {part: DOOR-R, revision: C}}
labels: {lot: 'LOT-(\w+)', operator: 'OP-(\w+)', variant: 'PN-(\w+)'}
"""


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
    en.shows("Variant: L", within=en.alert)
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
    panel.test(record("id-2"))
    panel.close()
    en.shows("The run is complete")
    expect(en.button("Start")).to_be_disabled()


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
