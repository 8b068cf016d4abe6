import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.outside import program
from tests.panel.screens import Screen
from tests.panel.staging import StagedPanel
from tests.panel.stations import stations

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
    "--disable-gpu",
]


@contextmanager
def chromium():
    """The headless shell is the same engine without a window, and takes a third less CPU."""
    path = shutil.which("chromium-headless-shell") or program("chromium")
    expect.set_options(timeout=20_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=OFFLINE)
        yield browser
        browser.close()


@pytest.fixture(scope="package")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def screens(browser):
    """Gives the screen of a locale, which opens when it is first needed."""
    return cache(partial(Screen, browser))


def lent(screen):
    """Tests share a page. A route that one left would hold up the requests of all the others."""
    screen.faults.clear()
    yield screen
    screen.page.unroute_all()
    screen.hide()
    assert not screen.faults


@pytest.fixture
def en(screens):
    yield from lent(screens("en-US"))


@pytest.fixture
def zh(screens):
    yield from lent(screens("zh-CN"))


@pytest.fixture
def timed(browser):
    """An English screen whose timers the test can stop or run ahead, by `page.clock`."""
    screen = Screen(browser, "en-US")
    screen.page.clock.install(time=0)
    yield from lent(screen)
    screen.page.close()


@pytest.fixture
def start():
    """Starts a real station."""
    with stations() as start:
        yield start


@pytest.fixture(scope="package")
def background():
    """A server takes a while to stop, and the next test need not wait for that."""
    with ThreadPoolExecutor() as threads:
        yield threads


@pytest.fixture
def put():
    """Asks from a thread, as the DUT loop would. Name it before `stage`, which frees threads."""
    with ThreadPoolExecutor() as threads:
        yield threads.submit


@pytest.fixture
def stage(tmp_path, background):
    """Starts a `StagedPanel`, and shows it on the screens that are given."""

    def stage(*screens, **options):
        panel = stack.enter_context(StagedPanel(tmp_path, **options))
        for screen in screens:
            screen.visit(panel.url)
        return panel

    stack = ExitStack()
    yield stage
    background.submit(stack.close)
