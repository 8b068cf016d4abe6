"""The next part is in the fixture, but its test has not started. The last PASS must not shine."""

import pytest
from playwright.sync_api import expect

from pytest_unimeter._production.intake import Wanted
from tests.panel.staging import record, until

FOCUS = "(has) => { document.hasFocus = () => has; dispatchEvent(new Event('blur')); }"


@pytest.fixture
def passed(stage, en):
    panel = stage(en)
    en.scan("A1")
    panel.scanned()
    panel.test(record("A1"))
    en.shows("PASS A1")
    assert not en.is_dimmed()
    return panel


def test_a_scan_without_its_enter(passed, en):
    en.scan("A2", end="")
    assert en.is_dimmed()
    en.press("Escape")
    assert not en.is_dimmed()


def test_another_window_has_the_keyboard(passed, en):
    en.page.evaluate(FOCUS, False)
    en.tells("Tap here before you scan")
    assert en.is_dimmed()
    en.page.reload()  # Nobody scans at this page now, as at a display on the wall.
    en.shows("PASS A1")
    en.page.evaluate(FOCUS, False)
    assert not en.is_dimmed()


def test_a_scan_hangs_on_its_way_and_is_then_lost(passed, en):
    held = []
    en.page.route("**/scan", lambda route: held.append(route))
    en.scan("A2")
    assert en.is_dimmed()
    until(lambda: en.let_pass(0) or held)
    held[0].abort()
    en.tells("Try again")
    assert en.is_dimmed()


def test_a_scan_while_the_connection_is_down(passed, en):
    en.hide()
    en.scan("A2")
    en.hide(False)
    en.shows("PASS A1")
    assert en.is_dimmed()
    en.page.reload()
    en.shows("PASS A1")
    en.shows("Scan it again", "“A2”", within=en.alert)
    assert en.is_dimmed()
    passed.test(record("A2"))
    en.shows("PASS A2")
    assert not en.is_dimmed()


def test_the_echo_of_a_scan_that_came_during_the_test(stage, en):
    panel = stage(en)
    panel.start(first := record("A1"))
    en.shows("Testing A1")
    en.scan("A2")
    en.shows("was ignored", within=en.alert)
    panel.finish(first)
    en.shows("PASS A1")
    en.scan("A2", after=0.6)
    en.settle()
    assert panel.intake.is_open
    assert en.is_dimmed()


def test_enter_comes_while_the_finish_hook_runs(stage, en, zh):
    panel = stage(en, zh, wanted=Wanted.START)
    panel.start(first := record("id-1"))
    panel.store(first)
    en.shows("PASS id-1")
    en.press("Enter")
    zh.tells("请再按一次回车")
    panel.wait()
    en.tells("Press Enter again")
    assert en.is_dimmed()


def test_a_state_that_the_page_cannot_draw(passed, en):
    en.page.evaluate("async () => delete (await import('./static/words.js')).words.results")
    passed.test(record("A2", "FAIL"))
    expect(en.status).to_contain_text("Offline")
    en.hide()
    assert en.faults
    en.faults.clear()
