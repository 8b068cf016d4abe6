"""What the page tells an operator in each state of a station, in both languages."""

import re
from dataclasses import replace
from string import Formatter

from playwright.sync_api import expect

from pytest_unimeter._model.records import Attachment, Component, Dut, Log, Mode, Result, Verdict
from pytest_unimeter._production.gates import Due
from pytest_unimeter._production.intake import Wanted
from pytest_unimeter._production.messages import ENGLISH, Message
from tests.panel.staging import PLUG, reading, record

REFERENCES = "references: {GOLD-1: {every: 8 h}, BAD-1: {every: 8 h, fails: [test_it]}}"
GOLD_IS_DUE = Message("reference_due", serial="GOLD-1")
WORDS = "async () => (await import('./static/words.js')).words"


def leaves(tree, path=()):
    if isinstance(tree, str):
        return {path: tree}
    branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {at: text for key, each in branches for at, text in leaves(each, (*path, key)).items()}


def placeholders(*texts):
    return {name for text in texts for _, name, _, _ in Formatter().parse(text) if name}


def test_every_code_has_words_in_both_languages(stage, en, zh):
    stage(en, zh)
    english, chinese = (screen.page.evaluate(WORDS) for screen in (en, zh))
    assert english["messages"].keys() == {*ENGLISH, "unsent", "unfocused", "tapped_twice"}
    assert leaves(english).keys() == leaves(chinese).keys()
    for path, text in leaves(chinese).items():
        assert placeholders(text) == placeholders(leaves(english)[path]), path
        assert path in [("language",), ("comma",)] or re.search("[一-鿿]", text), path
    for code, text in ENGLISH.items():
        given = placeholders(text) | {"read", "instrument"}
        assert placeholders(*english["messages"][code]) <= given


def test_each_outcome_has_its_own_colour_and_instruction(stage, en, zh):
    panel = stage(en, zh, station_file=REFERENCES)
    en.tells("Scan the next DUT")
    zh.tells("请扫描下一件产品")
    used_up = Message("attempts_used", most=3)
    outcomes = [
        (record("A1"), "PASS", "Take the next part", "请放入下一件"),
        (record("A2", "FAIL"), "FAIL", "Set the part aside", "请隔离此产品"),
        (record("A3", "ERROR"), "ERROR", "Call a technician", "请联系技术员"),
        (record("A4", "ABORTED"), "ABORTED", "Test the part again", "请重新测试此产品"),
        (record("BAD-1", "FAIL", mode=Mode.REFERENCE), "OK", "Put the reference", "标准件放回"),
        (None, "NOT TESTED", "Set the part aside", "请隔离此产品"),
    ]
    colours = set()
    for each, word, english, chinese in outcomes:
        panel.test(each := each or panel.refusal("A5", used_up))
        en.shows(f"{word} {each.dut.serial}")
        en.tells(english)
        zh.shows(each.dut.serial)
        zh.tells(chinese)
        colours.add(en.colour())
        assert ("bin" in en.status.inner_text()) is (word == "PASS")
    assert len(colours) == len(outcomes)
    expect(en.all("#counts dd")).to_have_text(["50.0%", "1", "1", "1", "1", "1"])
    assert not re.search("[a-z]{4}", zh.all("body").inner_text())


def test_a_reference_part_that_misbehaves_raises_an_alarm(stage, en, zh):
    panel = stage(en, zh, station_file=REFERENCES)
    panel.test(record("BAD-1", mode=Mode.REFERENCE))
    panel.display.blamed(Message("bad_reference_passed"), Verdict.ERROR)
    panel.due = Due([Message("reference_misbehaved", serial="BAD-1", detail="fail just test_it")])
    en.shows("ALARM BAD-1 Call a technician A known-bad reference part passed")
    zh.shows("警报 BAD-1 请联系技术员 不良标准件被判为合格")
    assert "PASS" not in en.status.inner_text()
    assert en.all("body").inner_text().count("Call a technician") == 1
    panel.test(record("GOLD-1", "FAIL", mode=Mode.REFERENCE))
    en.shows("ALARM GOLD-1 Call a technician")


def test_what_falls_due_while_idle_shows_at_once(stage, en, zh):
    panel = stage(en, zh, station_file=REFERENCES)
    panel.test(record("A1", "FAIL"))
    en.tells("Set the part aside")
    panel.due = Due([GOLD_IS_DUE], [Message("calibration_soon", instrument="m", due="2027-01-03")])
    en.tells("Scan reference part GOLD-1")
    en.shows("FAIL A1 Set the part aside")
    zh.tells("请扫描标准件 GOLD-1")
    expect(zh.all("#messages li")).to_have_text(["请告知技术员 m 的校准将于 2027-01-03 到期。"])

    panel.test(panel.refusal("A2", GOLD_IS_DUE))
    en.shows("NOT TESTED A2 Scan reference part GOLD-1")
    panel.due = Due([Message("calibration_overdue", instrument="m", due="2027-01-03")])
    en.tells("Call a technician")
    zh.shows("生产暂停 请联系技术员 m 的校准已于 2027-01-03 到期")

    panel.due = Due([Message("reference_due", serial="GOLD-1", only_for="L")])
    panel.test(record("A3"))
    en.tells("Take the next part")
    en.shows("GOLD-1", "It holds up only L", within=en.all("#messages"))


def test_the_variant_comes_before_a_reference_part_that_needs_it(stage, en, zh):
    panel = stage(en, zh, station_file=REFERENCES, variants=["L", "R"])
    panel.due = Due([GOLD_IS_DUE])
    en.shows("GOLD-1 is due", within=en.all("#messages"))
    en.tells("Choose the variant")
    assert "Scan reference" not in en.all("body").inner_text()
    zh.all("#facts .variant").tap()
    zh.button("L").tap()
    zh.tells("请扫描标准件 GOLD-1")


def test_the_stations_picture_shows_while_it_waits(stage, tmp_path, en):
    (tmp_path / "plug.svg").write_text(PLUG)
    panel = stage(en, station_file="image: plug.svg")
    assert en.all("#guide").evaluate("image => image.decode().then(() => image.width)") > 700
    en.tells("Scan the next DUT")
    panel.start(tested := record("A1", "FAIL"))
    expect(en.all("#guide")).to_be_hidden()
    panel.finish(tested)
    en.shows("FAIL A1")
    for part in ("#guide", "#tiles .FAIL"):
        expect(en.all(part)).to_be_in_viewport(ratio=1)


def test_a_refusal_says_where_the_part_goes(stage, en, zh):
    panel = stage(en, zh)
    for message, english, chinese in [
        (Message("operation_missing", operation="hipot"), "Take it to hipot", "请先送至 hipot"),
        (Message("operation_failed", operation="hipot"), "aside for repair", "并送修"),
        (Message("variant_other", variant="L", chosen="R"), "Set the part aside", "请隔离"),
        (Message("route_unreachable", detail="db is down"), "Call a technician", "请联系技术员"),
    ]:
        panel.test(panel.refusal("A1", message))
        en.tells(english)
        zh.tells(chinese)
    zh.shows("无法查询")
    zh.shows("db is down", within=zh.all("#messages"))


def test_an_output_that_may_be_on_outranks_all_and_outlasts_the_station(stage, en, zh):
    panel = stage(en, zh)
    panel.display.notice(Message("crash_recovered", serial="A0", attempt=2))
    zh.tells("请重新测试 A0")
    panel.start(aborted := record("A1", "ABORTED"))
    panel.display.running("test_spin", [aborted.dut])
    en.shows("Testing A1", "test_spin")
    en.button("Abort").tap()
    en.shows("Stopping A1")
    zh.tells("输出关闭前请勿触碰产品")
    assert panel.interrupts.presses == 1

    panel.display.blamed(Message("output_on"), Verdict.ERROR)
    panel.finish(aborted)
    panel.display.blamed(Message("output_on_at_exit", detail="supply: no reply"), Verdict.ERROR)
    panel.close()
    expect(en.all("#facts button").first).to_be_disabled()
    en.tells("Switch the supply off by hand")
    zh.tells("请立即手动关闭电源")
    assert "Test the part again" not in en.status.inner_text()
    expect(en.all("#messages li")).to_have_text(["supply: no reply"])


def test_a_simulator_behind_a_real_port_shows_as_simulated(stage, en):
    panel = stage(en)
    panel.test(replace(record("A1"), dut=Dut("A1", 1, simulated=True)))
    en.shows("PASS A1", "SIMULATED")


def test_a_signal_or_a_time_out_shows_as_stopping(stage, en):
    panel = stage(en)
    panel.start(record("A1"))
    en.shows("Testing A1")
    panel.interrupts.present = "stopped by Ctrl-C"
    en.shows("Stopping A1")


def test_a_run_that_is_complete_leaves_its_last_verdict(stage, zh):
    panel = stage(zh)
    panel.test(record("A1", "FAIL"))
    panel.close()
    zh.shows("已停止", "本次运行已完成", "不合格 A1 请隔离此产品")


def test_beside_a_handler_the_page_shows_but_takes_no_serials(stage, en, zh):
    panel = stage(en, zh, station_file="labels: {lot: 'LOT-(.+)'}", wanted=Wanted.NOTHING)
    en.tells("Wait for the next part")
    en.scan("A1")
    zh.shows("本工位不通过扫码接收序列号", within=zh.alert)
    en.scan("LOT-7")
    en.shows("Wait for the next part", "Lot: 7", within=en.alert)
    assert not panel.intake.ready.is_set()
    panel.test(record("A2"))
    expect(en.alert).to_be_hidden()
    panel.test(panel.refusal("NOREAD", Message("serial_wrong", read="NOREAD", detail="")))
    en.tells("Set the part aside")
    panel.due = Due([GOLD_IS_DUE])
    en.tells("Load reference part GOLD-1")


def test_every_kind_of_result_shows_as_a_tile_and_in_the_details(stage, en, zh):
    panel = stage(en, zh)
    text = {"value": None, "unit": "", "low": None, "high": None}
    near = reading(0.109, name="coil", marginal=True, bin=1)
    panel.test(replace(record("A1", "PASS", near), dut=Dut("A1", attempt=5)))
    en.shows("PASS A1", "bin 1 marginal")
    assert "attempt" not in en.status.inner_text()  # Refusals and other operations count there.
    panel.test(
        record(
            "A2",
            "FAIL",
            near,
            reading(result=Result.MISMATCH, name="fw", text="<b>1.2", equals="1.3", **text),
            reading(0.2, Result.HIGH, "lead", fail_bin=12, wired_channel=9),
            reading(0.09, Result.LOW, "gap", exclusive="low"),
            reading(0.000172948, name="spread", unit="ratio", low=None, high=0.02),
            tries=(reading(0.3, Result.HIGH, "lead"),),
            logs=(
                Log("humidity", 41.5, "V"),
                Log("batch", text="K7"),
                Log("id", text="ACME,X1," * 6),
            ),
            components=(Component(name="cell", serial="C000001"),),
            attachments=(Attachment.of("../photo.jpg", b"x"),),
        )
    )
    en.shows("FAIL A2", "fail bin 12")
    zh.shows("不合格 A2", "不良第 12 档")
    tiles = [
        'fw ✕ WRONG<b>1.2equal to "1.3"',
        "lead ✕ HIGH · 2 tries200 mΩ",
        "gap ✕ LOW90 mΩ> 90 mΩ110 mΩ",
        "coil marginal109 mΩ",
        "spread 0.0172948 %",
        "cellC000001",
        "humidity41.5 V",
        "batchK7",
        "Attachment../photo.jpg",
    ]
    expect(en.all("#tiles li")).to_contain_text(tiles)

    for screen in (en, zh):
        screen.all("#listed button").first.tap()
    rows = ["110 mΩfail bin 12, wired to CH9", "but not on the low limit", "earlier try300 mΩ"]
    en.shows("Fail A2", *rows, within=en.dialog)
    zh.shows("不符", "重测前", "仅记录41.5 V", "../photo.jpg附件", within=zh.dialog)
    en.scan("A3")
    assert panel.scanned() == ("A3",)
    expect(en.dialog).to_be_hidden()

    wide = reading(0.000172948, name="spread", unit="ratio", low=None, high=0.02)
    panel.test(record("A3", "PASS", *[wide] * 13))
    en.shows("PASS A3")
