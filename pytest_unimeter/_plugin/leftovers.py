"""What could outlive a DUT and reach the next: fixtures, and threads that tests started."""

import inspect
import threading
import traceback
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytest

from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._plugin import internals
from pytest_unimeter._plugin.exceptions import Failed, describe

_THREAD_SECONDS = 5
_WORKER = "ThreadPoolExecutor"


class Leftovers:
    """A pytest plugin that owns which fixtures and threads may last for the whole run."""

    def __init__(self, bench: Bench, fault: Callable[[str, str, str], None]) -> None:
        """`fault` takes the name, message and detail of a failure that belongs to no phase."""
        self.in_session_fixture = False
        self.doubts: list[str] = []
        """One for each session fixture that took a reading."""
        self.stray_threads: set[threading.Thread] = set()
        """Those that a test started for a DUT whose tests have ended."""
        self._bench, self._fault = bench, fault
        self._requests: dict[int, pytest.FixtureRequest] = {}
        self._lasting_threads: set[threading.Thread] = set()

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(
        self, fixturedef: pytest.FixtureDef[Any], request: pytest.FixtureRequest
    ) -> Generator[None, object, object]:
        self._requests[id(fixturedef)] = request
        if fixturedef.scope != "session":
            return (yield)
        before, self.in_session_fixture = self.in_session_fixture, True
        readings = self._bench.readings_taken
        try:
            with self._bench.for_the_whole_run(), self.threads_lasting():
                return (yield)
        finally:
            self.in_session_fixture = before
            if self._bench.readings_taken != readings:
                code = inspect.unwrap(fixturedef.func).__code__
                self.doubts.append(
                    f"{Path(code.co_filename).name}:{code.co_firstlineno}: the session fixture "
                    f"{fixturedef.argname} takes a reading, which is only the first DUT's. "
                    "Narrow its scope."
                )

    @contextmanager
    def threads_lasting(self) -> Iterator[None]:
        """No verdict waits for the threads that start in this block."""
        earlier = set(threading.enumerate())
        try:
            yield
        finally:
            self._lasting_threads |= set(threading.enumerate()) - earlier

    @contextmanager
    def watching_threads(self) -> Iterator[None]:
        """pytest makes only a warning of an exception in a thread."""
        self._lasting_threads = set(threading.enumerate())
        before, threading.excepthook = threading.excepthook, self._thread_failed
        try:
            yield
        finally:
            threading.excepthook = before

    def clear(self, config: pytest.Config) -> None:
        """A thread that a test left running could still fail, so the verdict waits for it."""
        internals.forget_dut(config, self._requests.values())
        running = set(threading.enumerate())
        # An executor starts its workers when it is first used, and they then serve every DUT.
        left = {t for t in running - self._lasting_threads if not t.name.startswith(_WORKER)}
        for thread in (each for each in left if not each.daemon):
            thread.join(_THREAD_SECONDS)
            if thread.is_alive():
                self._fault("thread", f"a test left {thread.name} running. Join it.", "")
        self.stray_threads = (self.stray_threads | left) & running
        self._lasting_threads = running

    def _thread_failed(self, failure: threading.ExceptHookArgs) -> None:
        error = failure.exc_value
        if error and not isinstance(error, SystemExit | Failed):
            detail = "".join(traceback.format_exception(error))
            self._fault("thread", f"in a thread: {describe(error)}", detail)
