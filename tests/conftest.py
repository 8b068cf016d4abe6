import os
import signal
from types import SimpleNamespace

import pytest
from hypothesis import settings

pytest_plugins = ["pytester"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A background job or nohup ignores these, and so would the stations that tests send them to.
for name in ("SIGINT", "SIGHUP"):
    if (number := getattr(signal, name, None)) and signal.getsignal(number) is signal.SIG_IGN:
        signal.signal(number, lambda *_: None)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs everything that a test can need, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


def pytest_collection_modifyitems(items):
    """A test that hangs fails, and the rest still run."""
    for item in items:
        item.add_marker(pytest.mark.timeout(int(os.environ.get("TEST_SECONDS", "150"))))


@pytest.fixture(autouse=True)
def close_sockets_at_once(monkeypatch):
    """pyserial sleeps 0.3 s after closing a socket."""
    no_sleep = SimpleNamespace(sleep=lambda seconds: None)
    monkeypatch.setattr("serial.urlhandler.protocol_socket.time", no_sleep)
