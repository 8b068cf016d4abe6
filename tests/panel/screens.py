"""The page in Chromium, as an operator sees and works it."""

import re

from playwright.sync_api import expect

# The page tells a barcode reader from a person by the times of their keys. Here the test sets
# those times, so that nothing depends on how fast this computer is.
OWN_CLOCK = """
window.keyTime = 0;
Object.defineProperty(Event.prototype, "timeStamp", { get: () => window.keyTime });
"""
# The panel's own policy blocks any request to another host.
NO_OTHER_HOST = """
addEventListener("securitypolicyviolation", (event) => { throw new Error(event.blockedURI); });
"""
HIDE = """(hidden) => {
  Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
  document.dispatchEvent(new Event("visibilitychange"));
}"""
HAS_STATE = """new Promise((done) => {
  const name = document.getElementById("station");
  name.textContent ? done() : new MutationObserver(done).observe(name, { childList: true });
}).then(() => {})"""
IS_LOADED = "image => image.decode().then(() => image.naturalWidth > 0)"
CUT_OFF = """
[...document.querySelectorAll("html, header, .card, #question, #asking, #nests li > *, .value")]
  .filter((box) => box.scrollWidth > box.clientWidth + 1 || box.scrollHeight > box.clientHeight + 1)
  .map((box) => box.textContent)
"""


def shortened(milliseconds, to):
    """A script by which a page's timers of that length end sooner."""
    return f"""
    const usual = setTimeout;
    setTimeout = (run, ms, ...more) => usual(run, ms === {milliseconds} ? {to} : ms, ...more);
    """


class Screen:
    """A page at 1024 by 600. It notes script errors and requests to any other host as faults."""

    def __init__(self, browser, locale):
        size = {"width": 1024, "height": 600}
        self.page = page = browser.new_page(
            viewport=size, locale=locale, has_touch=True, reduced_motion="reduce"
        )
        self.faults = []
        self.status, self.alert = page.get_by_role("status"), page.get_by_role("alert")
        self.dialog = page.get_by_role("dialog")
        self.all = page.locator
        page.set_default_timeout(20_000)
        # A question takes answers at once. The tests of its delay use `page.clock`.
        page.add_init_script(OWN_CLOCK + NO_OTHER_HOST + shortened(400, 0))
        page.on("pageerror", lambda error: self.faults.append(error))

    def visit(self, url):
        self.page.goto(str(url))
        self.page.evaluate(HAS_STATE)

    def hide(self, is_hidden=True):
        """As when another tab comes to the front. A hidden page lets go of its station."""
        self.page.evaluate(HIDE, is_hidden)

    def shows(self, *texts, within=None):
        """Waits until the banner has these texts in order, and sees that nothing is cut off."""
        in_order = re.compile(".*".join(map(re.escape, texts)), re.S)
        expect(within or self.status).to_contain_text(in_order)
        assert self.page.evaluate(CUT_OFF) == []

    def tells(self, action):
        """Waits until this is the banner's largest instruction, and can be read from afar."""
        leading = ".card:not(.small) .action"
        self.shows(action, within=self.all(leading))
        assert float(self.style(leading, "fontSize").removesuffix("px")) >= 28

    def style(self, selector, name):
        return self.page.evaluate(f"getComputedStyle(document.querySelector({selector!r})).{name}")

    def colour(self):
        return self.style("#status .card", "backgroundColor")

    def is_dimmed(self):
        boxes = "[...document.querySelectorAll('#status .card')]"
        return self.page.evaluate(f"{boxes}.some((box) => getComputedStyle(box).filter != 'none')")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def let_pass(self, seconds):
        self.page.evaluate(f"window.keyTime += {seconds * 1000}")

    def scan(self, text, after=5, end="\n"):
        """As a barcode reader does: keys in no time, for whatever has the focus."""
        self.let_pass(after)
        for part in re.split(r"(\t)", text + end):
            self.page.keyboard.press("Tab") if part == "\t" else self.page.keyboard.type(part)

    def type(self, text, pace=0.2):
        for character in text:
            self.let_pass(pace)
            self.page.keyboard.type(character)

    def press(self, key, after=2):
        self.let_pass(after)
        self.page.keyboard.press(key)

    def settle(self):
        """Returns once any press that the page has put off, and its request, is done with."""
        self.page.evaluate(
            "new Promise((done) => setTimeout(done, 150)).then(() => fetch('static/dom.js'))"
        )
