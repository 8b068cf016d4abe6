"""A test's questions: Yes or No, text, and components, with their pictures."""

import httpx
import pytest
from playwright.sync_api import expect

from pytest_unimeter._production.messages import Message
from pytest_unimeter._production.views import ComponentRequest, NobodyError
from tests.panel.screens import IS_LOADED
from tests.panel.staging import PLUG, record, until

CELLS = [f"C00000{number}" for number in range(1, 9)]


@pytest.fixture
def testing(put, stage, request):
    """A panel on each screen that the test names, with the DUT A1 under test."""
    screens = [request.getfixturevalue(n) for n in ("en", "zh") if n in request.fixturenames]
    panel = stage(*screens, station_file="labels: {variant: 'PN-(.)'}")
    panel.intake.choose("variant", "L")
    panel.start(tested := record("A1"))
    panel.tested, panel.dut = tested, tested.dut
    return panel


def build(panel, count, image=None, unfit=(), is_checked=lambda: True):
    """Asks for cells as `unimeter.component` does."""
    taken, refusal = [], None
    while len(taken) < count:
        request = ComponentRequest("cell", [*taken], refusal, image)
        scanned = panel.controls.scan_component(request, panel.dut)
        until(is_checked)
        refusal = Message("component_taken", read=scanned, unit="M7") if scanned in unfit else None
        taken += [] if refusal else [("cell", scanned)]
    return [serial for _, serial in taken]


def test_no_scan_answers_yes_or_no(testing, put, en, zh):
    confirmed = put(testing.controls.confirm, "Is the label straight?", testing.dut)
    en.page.reload()
    expect(en.button("Yes")).to_be_enabled()
    en.scan("yes")
    en.shows("“yes” was ignored", "Tap an answer", within=en.dialog)
    zh.shows("扫码不能用于回答问题", within=zh.dialog)
    for name in ("Yes", "No", "Abort"):
        for end in ("\n", "\t\n", "\n\t\n"):
            en.button(name).focus()
            en.scan("B 2", end=end)
    en.settle()
    assert (confirmed.done(), testing.interrupts.presses) == (False, 0)
    for key in ("Escape", "Tab", "Enter"):
        en.press(key)
    assert confirmed.result(20) is True

    testing.finish(testing.tested)  # The message has gone with its question.
    zh.shows("合格 A1")
    assert not zh.is_dimmed()


def test_typing_answers_and_a_scan_leaves_the_answer_as_it_was(testing, put, en):
    answered = put(testing.controls.ask, "Which colour?", testing.dut)
    expect(en.button("OK")).to_be_enabled()
    en.type("A1\n")
    en.shows("“A1” was ignored", within=en.dialog)
    en.type("red")
    for scanned, end in [("B2", "\n\n"), ("7", "\n"), ("C3", "\t\n"), ("PN-R", "\n\t\n")]:
        en.scan(scanned, end=end)
        en.shows(f"“{scanned}” was ignored", "Type the answer", within=en.dialog)
        en.settle()
        en.press("Escape")
    assert (answered.done(), testing.intake.job.variant) == (False, None)
    en.type("dish\n")
    assert answered.result(20) == "reddish"
    expect(en.page.get_by_label("Serial")).to_be_focused()


def test_text_is_answered_by_touch_beside_its_picture(testing, put, tmp_path, en, zh):
    (picture := tmp_path / "plug.svg").write_text(PLUG)
    answered = put(testing.controls.ask, "Which mark is on the plug?", testing.dut, picture)
    en.shows("Which mark", within=en.dialog)
    for key in ("K", "空格", "abc", "x", "7", "8", "删除"):
        zh.button(key).tap()
    zh.shows("请输入答案", within=zh.dialog)
    for part in (zh.all("#picture"), zh.button("删除"), zh.all("#hint")):
        expect(part).to_be_in_viewport(ratio=1)
    assert zh.all("#picture").evaluate(IS_LOADED)
    address = zh.all("#picture").evaluate("image => image.src")
    served = httpx.get(address, trust_env=False)
    assert (served.text, "sandbox" in served.headers["content-security-policy"]) == (PLUG, True)
    zh.button("确定").tap()
    assert answered.result(20) == "K x7"
    for url in (address, f"{testing.url}pictures/plug.svg", f"{testing.url}pictures/station"):
        assert httpx.get(url, trust_env=False).status_code == 404


def test_eight_cells_go_as_fast_as_they_are_scanned(testing, put, en, zh):
    checked = []
    built = put(build, testing, 8, is_checked=lambda: checked)
    en.shows("Scan cell", within=en.dialog)
    for cell in CELLS[:7]:  # All come while the first is still being looked up.
        en.scan(cell, after=0.3)
    en.settle()
    checked.append(True)
    en.shows("Scan cell 8", *CELLS[:7], within=en.dialog)
    zh.shows("请扫描第 8 个 cell", "✓ cell C000007", within=zh.dialog)
    en.scan(CELLS[7])
    assert built.result(20) == CELLS

    en.scan("A2")  # This is no ninth cell, but the next part, too early.
    en.settle()
    testing.finish(testing.tested)
    en.shows("“A2” came while a test was running", within=en.alert)
    assert en.is_dimmed()


def test_a_wrong_component_is_asked_for_again_and_stays_listed(testing, put, tmp_path, en, zh):
    (picture := tmp_path / "plug.svg").write_text(PLUG)
    built = put(build, testing, 3, picture, unfit=["C9"])
    en.shows("Scan cell", within=en.dialog)
    en.scan("PN-R")
    en.shows("“PN-R” came while a test was running", within=en.alert)
    en.type("x")
    en.scan("C1")
    en.shows("“xC1” holds keys", within=en.dialog)
    for scanned in ("C1", "C9"):
        en.scan(scanned)
    en.shows("Scan cell 2", "Set it aside, and take another C9 is already in M7", within=en.dialog)
    zh.shows("请隔离该部件，另取一个 C9 已装入 M7", within=zh.dialog)
    for key in ("手动输入", "C", "2"):  # Its label is torn.
        zh.button(key).tap()
    zh.shows("请扫描第 2 个", within=zh.dialog)
    zh.button("确定").tap()
    expect(en.all("#components li")).to_have_text(["✓ cell C1", "✓ cell C2", "✕ C9"])
    en.button("Type it").tap()
    en.scan("C3")
    assert (built.result(20), testing.intake.job.variant) == (["C1", "C2", "C3"], None)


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
    en.scan("A2")  # The refusal takes some of the room.
    en.shows("was ignored", within=en.dialog)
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
