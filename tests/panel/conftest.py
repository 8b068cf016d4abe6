import pytest
from playwright.sync_api import expect, sync_playwright

from tests.outside import program
from tests.panel.stations import stations

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=20_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=OFFLINE)
        yield browser
        browser.close()


@pytest.fixture
def start():
    with stations() as start:
        yield start


@pytest.fixture
def visit(browser):
    """Opens a station's page once it is ready. A script error or an outside request fails."""
    contexts, faults = [], []

    def visit(station, locale="en-US"):
        station.state(lambda state: state["ready"] or state["dut"])
        size = {"width": 1024, "height": 600}
        contexts.append(browser.new_context(viewport=size, locale=locale, has_touch=True))
        page = contexts[-1].new_page()
        home = str(station.url.join("/"))
        page.on("pageerror", faults.append)
        page.on("request", lambda sent: sent.url.startswith(home) or faults.append(sent.url))
        page.goto(str(station.url))
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not faults
