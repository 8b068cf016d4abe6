"""The page in Chromium, on a real station process."""

import re
import shlex
import shutil
import signal
from datetime import date, timedelta

from playwright.sync_api import expect

from tests.outside import ROOT
from tests.panel.stations import HARNESS, WIRES, burst, scan
from tests.suites import METER, Suite

MANUAL = (ROOT / "docs" / "panel.md").read_text(encoding="utf-8")
QUESTIONS = re.search(r"```python\n(.*?)```", MANUAL, re.S)[1]
MOTOR = """
instruments:
  supply: {model: AT6702, protocol: modbus, baud: 115200, settings: {voltage: 12 V, current: 1 A}}
"""


def shows(page, word, serial=""):
    """Waits for this verdict beside this serial, and gives its colour."""
    status = page.get_by_role("status")
    expect(status).to_contain_text(f"{word} {serial}")
    return status.evaluate("status => getComputedStyle(status).backgroundColor")


def run_dut(station, page, serial, verdict):
    station.state()
    scan(page, serial)
    return shows(page, verdict, serial)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def pause(page):
    """Longer than the page waits before it lets a key press a button."""
    page.wait_for_timeout(350)


def test_pass_fail_and_error(tmp_path, start, visit):
    station = start(Suite(tmp_path, WIRES, HARNESS), "--unimeter-operator", "Shift A")
    page = visit(station)
    status, tiles = page.get_by_role("status"), page.locator("#tiles li")
    expect(page.get_by_label("Serial")).to_be_focused()
    expect(page.get_by_role("banner")).to_contain_text(
        re.compile("EOL-1.*SIMULATED.*Shift A", re.S)
    )

    colours = {run_dut(station, page, "WH000001", "PASS")}
    expect(status).to_have_text("✓ PASS WH000001 Take the next part bin 1 SIMULATED")
    expect(tiles).to_have_count(30)
    expect(tiles.last).to_be_in_viewport(ratio=1)

    page.touchscreen.tap(300, 300)
    colours.add(run_dut(station, page, "WH000002", "FAIL"))
    expect(status).to_have_text("✕ FAIL WH000002 Set the part aside bin 0 SIMULATED")
    expect(tiles.nth(0)).to_contain_text(re.compile("CH7.*open"))
    expect(tiles.nth(1)).to_contain_text(re.compile(r"CH12.*HIGH1\d\d\.\d+ mΩ"))

    colours.add(run_dut(station, page, "WH000003", "ERROR"))
    expect(status).to_have_text("! ERROR WH000003 Call a technician bin 0 SIMULATED")
    expect(page.locator("#messages li")).to_have_text([re.compile("no reply")])
    assert len(colours) == 3
    expect(page.locator("#counts dd")).to_have_text(["50.0%", "1", "1", "1", "0"])

    station.state()
    scan(page, "XY12")
    expect(page.get_by_role("alert")).to_have_text(r"Refused: read “XY12”, but expected WH\d{6}")
    expect(status).not_to_have_css("filter", "none")
    shows(page, "ERROR", "WH000003")

    with page.expect_popup() as report:
        page.get_by_role("link", name="WH000002").click()
    expect(report.value.locator("pre")).to_contain_text('name="serial" value="WH000002"')
    assert station.stop().verdicts == ["PASS", "FAIL", "ERROR"]
    shows(page, "Offline", "The station has stopped after a fault")
    expect(page.locator("#messages li")).to_have_text([re.compile("no reply")])


def test_reload_second_tab_and_lost_station(tmp_path, start, visit):
    shutil.copytree(ROOT / "example_suites" / "harness", tmp_path / "example_suites" / "harness")
    program, *arguments = shlex.split(re.search(r"```sh\n(.*?)\n", MANUAL)[1])
    assert program == "pytest"
    suite = Suite(tmp_path)
    station = start(suite, *(word.replace("8080", "0") for word in arguments))
    page = visit(station)
    run_dut(station, page, "WH000002", "FAIL")
    run_dut(station, page, "WH000001", "PASS")
    page.reload()
    shows(page, "PASS", "WH000001")
    expect(page.get_by_label("Serial")).to_be_focused()
    chinese = visit(station, locale="zh-CN")
    shows(chinese, "✓ 合格", "WH000001")
    expect(chinese.get_by_label("序列号")).to_be_focused()
    expect(chinese.get_by_role("banner")).to_contain_text("批次L2612")
    words = "(await import('./static/words.js')).words"
    keys = f"async () => JSON.stringify({words}, (_, v) => typeof v == 'object' ? v : 0)"
    assert chinese.evaluate(keys) == page.evaluate(keys)

    station.process.send_signal(signal.SIGSTOP)  # A hung process closes no connection.
    shows(page, "Offline")
    station.process.send_signal(signal.SIGCONT)
    shows(page, "PASS", "WH000001")

    station.kill()
    shows(page, "Offline", "The connection to the station is lost")
    expect(page.locator("body")).not_to_contain_text(re.compile("PASS|WH000001"))
    scan(page, "WH000005")
    expect(page.get_by_role("alert")).to_contain_text("WH000005")
    start(suite, "example_suites/harness", address=str(station.url.port))
    shows(page, "Ready")


def test_no_barcode_answers_a_question(tmp_path, start, visit):
    station = start(Suite(tmp_path, QUESTIONS))
    page = visit(station)
    dialog, keys = page.get_by_role("dialog"), page.keyboard
    scan(page, "A1")
    expect(dialog).to_contain_text("Is the label straight?")
    page.reload()
    expect(button(page, "Yes")).to_be_enabled()
    expect(page.get_by_label("Serial")).to_be_focused()
    scan(page, "yes")
    expect(page.get_by_role("alert")).to_contain_text("“yes”: a test was running")
    for name in ("Yes", "No", "Abort"):
        for barcode in ("B 2\n", "B2\t\n", "B2\n\t\n"):
            button(page, name).focus()
            burst(page, barcode)
    pause(page)
    assert station.state(bool)["question"]["kind"] == "confirm"

    keys.press("Escape")
    keys.press("Tab")
    keys.press("Enter")
    expect(dialog).to_contain_text("Which colour is the sleeve?")
    expect(button(page, "OK")).to_be_enabled()
    keys.press("Tab")
    burst(page, "B2\n\n")
    expect(dialog).to_contain_text("A scan is not an answer")
    pause(page)
    dialog.get_by_role("textbox").fill("A1")
    button(page, "OK").tap()
    expect(dialog).to_contain_text("“A1” is a barcode")
    burst(page, "blue\n")
    pause(page)
    keys.press("Enter")
    shows(page, "PASS", "A1")
    expect(dialog).to_be_hidden()
    expect(page.get_by_label("Serial")).to_be_focused()

    run_dut(station, page, "A2", "Question")
    button(page, "No").tap()
    expect(dialog).to_contain_text("Which colour")
    assert station.stop().verdicts == ["PASS", "ABORTED"]
    first, second = station.suite.records()
    said = re.compile(r"said: (.*)")
    assert said.findall("\n".join(step.message for step in first.steps)) == ["yes", "blue"]
    assert said.findall("\n".join(step.message for step in second.steps)) == ["no"]


def test_abort_stops_the_motor_and_only_this_dut(tmp_path, start, visit):
    tests = """
    import time

    @pytest.fixture
    def motor(supply):
        yield supply
        print("at teardown:", supply.state(), file=open("states", "a"), flush=True)

    def test_spin(motor, unimeter):
        motor.start()
        unimeter.record("speed", 400, unit="Hz", low=300, high=500)
        if unimeter.dut.serial == "SLOW":
            time.sleep(60)
        if unimeter.dut.serial == "ASKS":
            unimeter.confirm("Does it turn?")
    """
    station = start(Suite(tmp_path, tests, MOTOR))
    page = visit(station)
    expect(button(page, "Abort")).to_be_disabled()
    run_dut(station, page, "SLOW", "Testing")
    expect(page.get_by_role("status")).to_contain_text("test_spin")
    expect(page.locator("#tiles")).to_contain_text("400 Hz")
    scan(page, "EARLY")
    expect(page.get_by_role("alert")).to_contain_text("“EARLY”: a test was running")
    button(page, "Abort").tap()
    shows(page, "ABORTED", "SLOW")

    run_dut(station, page, "ASKS", "Question")
    expect(page.get_by_role("status")).not_to_contain_text("ABORTED")
    pause(page)
    button(page, "Abort").press("Space")
    shows(page, "ABORTED", "ASKS")
    expect(page.get_by_role("dialog")).to_be_hidden()
    assert (tmp_path / "states").read_text() == "at teardown: stopped\n" * 2

    run_dut(station, page, "GOOD", "PASS")
    assert station.stop().verdicts == ["ABORTED", "ABORTED", "PASS"]
    shows(page, "Offline", "The station has stopped. Start it again")


def test_gates_and_markup_behind_a_token(tmp_path, start, visit):
    markup = "<img src=x><b>&amp;"
    due = date.today() + timedelta(days=9)
    station_file = METER.replace("baud:", f"calibration_due: {due}, baud:") + (
        f"station: '{markup}'\nreferences: {{GOLD: {{every: 8 h}}}}\n"
    )
    tests = f"""
    def test_it(unimeter):
        unimeter.record({markup!r}, 1, high=2)
        if unimeter.dut.serial != "GOLD":
            unimeter.confirm({markup!r})
    """
    # So that the rule for other addresses is tried without listening on one.
    conftest = """
    from pytest_unimeter._panel import address
    address.needs_token = lambda ip: True
    """
    suite = Suite(tmp_path, tests, station_file, conftest=conftest)
    station = start(suite, "--unimeter-lot", markup)
    turn = station.state()["turn"]
    for query in ("", "?token=", "?token=wrong", "?token=é"):
        for path in ("/", "/events", "/reports/1"):
            assert station.http.get(station.url.join(path + query)).status_code == 403
        scanned = station.http.post(
            station.url.join("/scan" + query), json={"turn": turn, "text": "X"}
        )
        assert scanned.status_code == 403

    page = visit(station)
    messages = page.locator("#messages li")
    expect(messages).to_contain_text(["reference part GOLD is due", f"meter is due on {due}"])
    run_dut(station, page, "GOLD", "PASS")
    expect(page.get_by_role("status")).to_contain_text("Reference part: as expected")
    expect(messages).to_have_count(1)
    expect(page.locator("#counts dd")).to_have_text(["–", "0", "0", "0", "0"])
    run_dut(station, page, markup, "Question")
    button(page, "No").tap()
    shows(page, "FAIL", markup)
    for part in ("#station", "#facts", "#messages .FAIL", "#tiles", "#listed"):
        expect(page.locator(part).first).to_contain_text(markup)
    expect(page.locator("img")).to_have_count(0)
    link = page.get_by_role("link", name="GOLD").get_attribute("href")
    assert "GOLD" in station.http.get(station.url.join(link)).text
