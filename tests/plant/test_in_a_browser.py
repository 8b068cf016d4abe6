"""The three pages in Chromium, while three stations send their records to PostgreSQL."""

import re
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from pytest_unimeter._archive.writing import sync_once
from tests.archive.samples import fill
from tests.panel.conftest import chromium
from tests.panel.screens import NO_OTHER_HOST, shortened
from tests.panel.stations import HARNESS, WIRES
from tests.plant.servers import Served
from tests.postgres import Postgres, sql
from tests.suites import Suite

SIZES = {"wall": (1920, 1080), "laptop": (1366, 768), "phone": (360, 740)}
VIEWER = """
CREATE ROLE viewer LOGIN PASSWORD 'look';
GRANT USAGE ON SCHEMA unimeter TO viewer;
GRANT SELECT ON ALL TABLES IN SCHEMA unimeter TO viewer
"""
NO_WIDER_THAN_THE_SCREEN = "document.documentElement.scrollWidth <= innerWidth"


class Plant:
    def __init__(self, folder, stack):
        self.postgres = stack.enter_context(Postgres())  # It is killed, so it cannot be shared.
        url = self.postgres.new_database()
        fill(folder / "first", [])
        sync_once(folder / "first", url)
        sql(url, VIEWER)
        self.stations = {}
        for name in ("EOL-1", "EOL-2", "EOL-3"):
            suite = Suite(folder / name, WIRES, HARNESS.replace("EOL-1", name) + f"sync: ['{url}']")
            station = stack.enter_context(suite.start("--unimeter-simulate", "--unimeter-duts=-"))
            stack.callback(station.kill)
            self.stations[name] = station
        as_viewer = re.sub("//.*@", "//viewer:look@", url)
        self.served = stack.enter_context(Served(as_viewer, "--simulated"))

    def scan(self, station, *numbers):
        print(*(f"WH{n:06}" for n in numbers), sep="\n", file=self.stations[station].stdin)
        self.stations[station].stdin.flush()


@pytest.fixture
def plant(tmp_path):
    with ExitStack() as stack:
        plant = Plant(tmp_path, stack)
        plant.scan("EOL-1", 1, 2, 4, 5)  # The second has two bad wires.
        plant.scan("EOL-2", *range(100, 112))
        yield plant


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, plant):
    """A script's error, or a request to another host, fails the test."""
    faults = []

    def visit(path, locale="en-US"):
        page = stack.enter_context(browser.new_page(locale=locale))
        page.add_init_script(NO_OTHER_HOST + shortened(1000, 200))  # The live page's pause.
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(plant.served.at(path))
        return page

    with ExitStack() as stack:
        yield visit
    assert not faults


def tile(page, station):
    return page.get_by_role("article", name=station)


def fits_every_screen(page):
    for name, (width, height) in SIZES.items():
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate(NO_WIDER_THAN_THE_SCREEN), name


def test_from_the_live_page_to_a_unit_and_a_chart(plant, visit):
    page = visit("/")
    expect(tile(page, "EOL-1")).to_contain_text(re.compile(r"running.*75.00 %.*4.*CH12", re.S))
    expect(tile(page, "EOL-3")).to_contain_text("running")
    page.set_viewport_size({"width": 1920, "height": 400})  # The stations shrink to fit a wall.
    expect(tile(page, "EOL-3")).to_be_in_viewport(ratio=1)
    fits_every_screen(page)

    page.get_by_label("Serial").fill("WH000002")
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_have_text("Not released")
    expect(page.get_by_role("row").filter(has_text="CH12")).to_contain_text("HIGH")
    fits_every_screen(page)

    page.get_by_role("link", name="Quality").click()
    page.get_by_role("textbox", name="Station").fill("EOL-1")
    page.get_by_role("button", name="Show").click()
    expect(page.locator(".headlines")).to_contain_text("75.00 %")
    page.get_by_role("link", name="test_wires:CH12").click()
    expect(page.locator(".chart svg")).to_be_visible()
    assert re.search(r"/quality\?since=7d&station=EOL-1#m\w+$", page.url)
    page.reload()
    expect(page.locator(".chart svg")).to_be_visible()
    fits_every_screen(page)


def test_in_chinese_through_a_crash_of_the_database(plant, visit):
    page = visit("/", "zh-CN")
    expect(tile(page, "EOL-2")).to_contain_text(re.compile("运行中.*12.*合格.*WH000111", re.S))
    plant.postgres.kill()
    plant.scan("EOL-2", 112)
    expect(page.get_by_role("alert")).to_contain_text("数据已过时")
    assert plant.served.stations()["EOL-2"]["stale"]
    assert plant.served.get("/unit", serial="WH000001").status_code == 503

    plant.postgres.start()
    plant.stations["EOL-2"].stdin.close()
    expect(tile(page, "EOL-2")).to_contain_text(re.compile("已停止.*13.*WH000112", re.S))
    expect(page.get_by_role("alert")).to_have_count(0)

    assert plant.served.stop() == 0
    expect(page.get_by_role("alert")).to_contain_text("服务器无响应")
    assert re.findall(r"The archive is (\w+)\.", plant.served.said) == ["lost", "back"]
    assert "look" not in plant.served.said
