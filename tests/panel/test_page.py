"""The page in Chromium, on a real station process."""

import re
import shlex
import shutil
import signal
from datetime import date, timedelta
from pathlib import Path
from textwrap import dedent

from playwright.sync_api import expect

from tests.outside import ROOT
from tests.panel.screens import IS_LOADED
from tests.panel.staging import PLUG
from tests.panel.stations import HARNESS, WIRES
from tests.suites import METER, Suite

MANUAL = (ROOT / "docs" / "panel.md").read_text(encoding="utf-8")
QUESTIONS = re.search(r"```python\n(.*?)```", MANUAL, re.S)[1]
MOTOR = """
instruments:
  supply: {model: AT6702, protocol: modbus, baud: 115200, settings: {voltage: 12 V, current: 1 A}}
"""


def run_dut(screen, serial, word):
    expect(screen.all("#entry")).to_have_class("scan")
    screen.scan(serial)
    screen.shows(f"{word} {serial}")


def documented(tmp_path, start, example, noise=None):
    """Starts the station as the manual's command for this example does."""
    folder = Path("example_suites", example)
    shutil.copytree(ROOT / folder, tmp_path / folder)
    if noise:
        path = tmp_path / folder / "unimeter.yaml"
        path.write_bytes(re.sub(rb"noise: [\d.]+%", b"noise: " + noise, path.read_bytes()))
    arguments = shlex.split(re.search(rf"```sh\npytest (example_suites/{example} .*)", MANUAL)[1])
    suite = Suite(tmp_path)
    arguments = [word.replace("8080", "0") for word in arguments]
    return start(suite, *arguments, "--unimeter-archive", suite.archive)


def test_pass_fail_and_error(tmp_path, start, en):
    station = start(Suite(tmp_path, WIRES, HARNESS), "--unimeter-operator", "Shift A")
    en.visit(station.url)
    tiles = en.all("#tiles li")
    expect(en.page.get_by_label("Serial")).to_be_focused()
    en.shows("EOL-1", "SIMULATED", "Shift A", within=en.page.get_by_role("banner"))

    run_dut(en, "WH000001", "PASS")
    expect(en.status).to_have_text("✓ PASS WH000001 Take the next part bin 1 SIMULATED")
    expect(tiles).to_have_count(30)
    expect(tiles.last).to_be_in_viewport(ratio=1)

    en.page.touchscreen.tap(300, 300)
    run_dut(en, "WH000002", "FAIL")
    expect(tiles.nth(0)).to_contain_text(re.compile("CH7.*open"))
    expect(tiles.nth(1)).to_contain_text(re.compile(r"CH12.*HIGH1\d\d\.\d+ mΩ"))

    run_dut(en, "WH000003", "ERROR")
    expect(en.status).to_have_text("! ERROR WH000003 Call a technician SIMULATED")
    expect(en.all("#messages li")).to_have_text([re.compile("no reply")])
    expect(en.all("#counts dd")).to_have_text(["50.0%", "1", "1", "1", "0"])

    station.state()
    en.scan("XY12")
    en.shows("Scan the part's own label “XY12” is not a serial", within=en.alert)
    assert "\\d" not in en.alert.inner_text()
    outcome = station.stop()
    assert outcome.verdicts == ["PASS", "FAIL", "ERROR"]
    en.shows("Stopped", "stopped from outside this page", "ERROR WH000003")
    assert "ABORTED" not in en.status.inner_text()
    expect(en.all("#messages li")).to_have_text([re.compile("no reply")])


def test_reload_second_tab_and_lost_station(tmp_path, start, timed, zh):
    station = documented(tmp_path, start, "harness")
    zh.visit(station.url)
    run_dut(zh, "WH000002", "不合格")
    run_dut(zh, "WH000001", "✓ 合格")
    zh.page.reload()
    zh.shows("✓ 合格 WH000001")
    expect(zh.page.get_by_label("序列号")).to_be_focused()
    expect(zh.page.get_by_role("banner")).to_contain_text("批次L2612")
    timed.visit(station.url)
    timed.shows("PASS WH000001")

    station.process.send_signal(signal.SIGSTOP)  # A hung process closes no connection.
    timed.page.clock.fast_forward(4000)
    timed.shows("Offline Check that the outputs are off")
    station.process.send_signal(signal.SIGCONT)
    timed.page.clock.fast_forward(1000)
    timed.shows("PASS WH000001")

    station.kill()
    zh.shows("离线 请确认输出已关闭")
    expect(zh.all("body")).not_to_contain_text(re.compile("合格|WH000001"))
    start(station.suite, "example_suites/harness", address=str(station.url.port))
    zh.shows("就绪")


def test_a_restart_keeps_the_lot_and_asks_for_a_variant_that_was_changed(tmp_path, start, en):
    suite = Suite(tmp_path, WIRES, HARNESS + "variants: {L: {part: L}, R: {part: R}}")
    options = ["--unimeter-lot=1", "--unimeter-operator=Ann", "--unimeter-variant=L"]
    station = start(suite, *options)
    for kind, text in (("lot", "2"), ("variant", "R")):
        turn = station.state()["turn"]
        station.post("/choose", turn=turn, kind=kind, text=text, source="person")
    station.kill()
    en.visit(start(suite, *options).url)
    en.tells("Choose the variant")
    en.shows("Lot2", "OperatorAnn", within=en.all("header"))
    en.shows("As before the restart: lot 2, operator Ann", within=en.all("#messages"))


def test_a_tray_is_graded_with_one_key(tmp_path, start, en):
    station = documented(tmp_path, start, "tray", noise=b"4%")  # About half fail.
    en.visit(station.url)
    en.tells("Fill the tray, and press Enter")
    en.press("Enter")
    expect(en.all("#nests button")).to_have_count(30)
    en.shows("bin", within=en.all("#nests"))
    records = station.suite.records()
    shown = en.all("#nests .FAIL .name").all_inner_texts()
    assert set(shown) == {each.dut.nest for each in records if each.verdict == "FAIL"}
    assert 0 < len(shown) < len(records) == 30


def test_a_count_does_not_count_an_empty_position(tmp_path, start):
    tray = "tray: {scanner: 1-3}\ninstruments: {scanner: {model: UT3515-S10, simulate: 1 Ω}}"
    tests = "@pytest.mark.together\n@pytest.mark.limits(high=2)\ndef test_it(scanner): pass"
    station = start(Suite(tmp_path, tests, tray), "--unimeter-count=4")
    station.post("/mark", turn=station.state()["turn"], nest="2")
    for _ in range(2):
        station.post("/start", turn=station.state()["turn"])
    assert station.process.wait(30) == 0
    assert [each.dut.nest for each in station.suite.records()] == ["1", "3", "1", "2"]


def test_beside_a_handler_it_asks_and_says_why_the_run_ended(tmp_path, start, en):
    conftest = """
    def pytest_unimeter_next_dut():
        return "A1"

    def pytest_unimeter_dut_finish():
        raise OSError("the chute is jammed")
    """
    station = start(Suite(tmp_path, QUESTIONS, conftest=conftest), "--unimeter-handler")
    en.visit(station.url)
    en.shows("Question A1")
    en.button("Yes").tap()
    en.dialog.get_by_role("textbox").fill("blue")
    en.button("OK").tap()
    en.shows("Stopped Call a technician", "handler's program failed", "PASS A1")
    en.shows("the chute is jammed", within=en.all("#messages"))
    assert station.process.wait(30) == 3
    (only,) = station.suite.records()
    assert re.findall("said: (.*)", "\n".join(s.message for s in only.steps)) == ["yes", "blue"]


def test_abort_stops_the_motor_and_only_this_dut(tmp_path, start, en):
    tests = """
    import threading

    @pytest.fixture
    def motor(supply):
        yield supply
        print("at teardown:", supply.state(), file=open("states", "a"), flush=True)

    def test_spin(motor, unimeter):
        motor.start()
        unimeter.record("speed", 400, unit="Hz", low=300, high=500)
        if unimeter.dut.serial == "SLOW":
            threading.Event().wait()
        if unimeter.dut.serial == "ASKS":
            unimeter.confirm("Does it turn?")
    """
    station = start(Suite(tmp_path, tests, MOTOR))
    en.visit(station.url)
    expect(en.button("Abort")).to_be_disabled()
    run_dut(en, "SLOW", "Testing")
    en.shows("test_spin")
    expect(en.all("#tiles")).to_contain_text("400 Hz")
    en.button("Abort").tap()
    en.shows("ABORTED SLOW")

    run_dut(en, "ASKS", "Question")
    en.let_pass(2)
    en.button("Abort").press("Space")
    en.shows("ABORTED ASKS")
    expect(en.dialog).to_be_hidden()
    assert (tmp_path / "states").read_text() == "at teardown: stopped\n" * 2

    run_dut(en, "GOOD", "PASS")
    station.state()
    assert station.stop().verdicts == ["ABORTED", "ABORTED", "PASS"]
    en.shows("Stopped Restart the station", "PASS GOOD")


def test_abort_while_the_supply_hangs(tmp_path, start, en):
    drivers = """
    import os, time
    from pytest_unimeter.drivers import Driver

    class Supply(Driver):
        is_on = False

        def start(self):
            self.is_on = True

        def make_safe(self):
            while self.is_on and not os.path.exists("timed-out"):
                time.sleep(0.01)
            if self.is_on:
                raise OSError("no reply")
    """
    tests = """
    def test_spin(supply, unimeter):
        supply.start()
        unimeter.confirm("Does it turn?")
    """
    suite = Suite(tmp_path, tests, "instruments: {supply: {driver: 'drivers:Supply', port: X}}")
    (tmp_path / "drivers.py").write_text(dedent(drivers))
    station = start(suite, simulated=False)
    en.visit(station.url)
    run_dut(en, "M1", "Question")
    en.button("Abort").tap()
    en.shows("Stopping M1", "Hands off")
    (tmp_path / "timed-out").touch()
    station.process.wait(30)
    en.tells("Switch the supply off by hand")
    assert "again" not in en.status.inner_text()


def test_gates_and_markup_behind_a_token(tmp_path, start, en):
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
    # This tries the rule for other addresses without listening on one.
    conftest = """
    from pytest_unimeter._web import address
    address.needs_token = lambda ip: True
    """
    suite = Suite(tmp_path, tests, station_file, conftest=conftest)
    station = start(suite, "--unimeter-lot", markup)
    state = station.state()
    for query in ("", "?token=", "?token=wrong", "?token=é"):
        for path in ("/", "/events", "/plots/1", "/details/1"):
            assert station.http.get(station.url.join(path + query)).status_code == 403
        body = {"turn": state["turn"], "text": "X"}
        assert station.http.post(station.url.join("/scan" + query), json=body).status_code == 403

    en.visit(station.url)
    en.tells("Scan reference part GOLD")
    run_dut(en, "EARLY", "NOT TESTED")
    en.tells("Scan reference part GOLD")
    run_dut(en, "GOLD", "PASS")
    en.shows("Reference part: as expected")
    expect(en.all("#messages li")).to_contain_text([f"meter is due on {due}"])
    expect(en.all("#counts dd")).to_have_text(["–", "0", "0", "0", "0", "1"])
    run_dut(en, markup, "Question")
    en.button("No").tap()
    en.shows(f"FAIL {markup}")
    en.all("#listed button").first.tap()
    for part in ("#station", "#facts", "#messages .FAIL", "#tiles", "#listed", "#title", "table"):
        expect(en.all(part).first).to_contain_text(markup)
    expect(en.all("img[src]")).to_have_count(0)


def test_a_module_is_built_by_scans_alone_and_shows_only_its_suites_pictures(tmp_path, start, en):
    tests = r"""
    def test_build(unimeter):
        for _ in range(3):
            unimeter.component("cell", pattern=r"C\d", image="plug.svg")
        unimeter.confirm("Seated?", image="plug.svg" if unimeter.dut.serial == "M1" else "../x.svg")
    """
    suite = Suite(tmp_path / "suite", tests)
    for name in ("plug.svg", "../x.svg"):
        suite.write(name, PLUG)
    en.visit(start(suite).url)
    run_dut(en, "M1", "Question")
    assert en.all("#picture").evaluate(IS_LOADED)
    for cell in ("C1", "C2", "C3"):
        en.scan(cell, after=0.3)
    en.shows("Seated?", within=en.dialog)
    assert en.all("#picture").evaluate(IS_LOADED)
    en.button("Yes").tap()
    en.shows("PASS M1")
    expect(en.all("#tiles li")).to_have_text(["cellC1", "cellC2", "cellC3"])

    run_dut(en, "M2", "Question")
    en.scan("C2")
    en.shows("C2 is already in M1", within=en.dialog)
    for cell in ("C4", "C5", "C6"):
        en.scan(cell)
    en.shows("ERROR M2")
    en.shows("x.svg is no source of the suite", within=en.all("#messages"))


def test_a_curve_is_plotted_at_once_and_stays_among_the_last_duts(tmp_path, start, en, zh):
    tests = """
    def test_it(unimeter):
        seconds = range(501)
        volts = [4.1 - t / 600 - (0.5 if 200 < t < 230 else 0) for t in seconds]
        mask = [(0, 3.9, 4.25), (500, 3.0, 3.5)]
        unimeter.curve("discharge", seconds, volts, unit="V", x_unit="s", mask=mask)
        unimeter.confirm("Is the cell cool?")
    """
    station = start(Suite(tmp_path, tests))
    for screen in (en, zh):
        screen.visit(station.url)
    run_dut(en, "C1", "Question")
    plot = station.http.get(en.all("#tiles img").evaluate("image => image.src"))
    assert (plot.headers["content-type"], "<polyline" in plot.text) == ("image/svg+xml", True)
    en.button("Yes").tap()
    en.shows("FAIL C1")
    assert en.all("#tiles img").evaluate(IS_LOADED)
    expect(en.all("#tiles img")).to_be_in_viewport(ratio=1)
    expect(en.all("#tiles li")).to_have_text([re.compile(r"discharge ✕ margin -\d+.* mV")])
    zh.shows("余量", within=zh.all("#tiles"))
    zh.all("#listed button").first.tap()
    assert zh.dialog.get_by_role("img").evaluate(IS_LOADED)
    zh.shows("discharge", within=zh.dialog)
    assert station.http.get(station.at("/plots/other")).status_code == 404
