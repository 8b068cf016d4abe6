"""What could outlive a DUT and reach the next: fixtures, and threads that tests started."""

import inspect
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytest

from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._plugin import internals
from pytest_unimeter._plugin.exceptions import Failed, describe, traceback_of
from pytest_unimeter._production.messages import Message

_THREAD_SECONDS = 5
_WORKER = "ThreadPoolExecutor"


class Leftovers:
    """A pytest plugin that owns which fixtures and threads may last for the whole run."""

    def __init__(
        self,
        bench: Bench,
        fault: Callable[[str, str, str], None],
        end_run: Callable[[Message], None],
    ) -> None:
        """`fault` takes the name, message and detail of a failure that belongs to no phase."""
        self.in_session_fixture = False
        self.shared_reading: str | None = None
        """Names the session fixture that has taken a reading, if one has."""
        self._bench, self._fault, self._end_run = bench, fault, end_run
        self._futures: set[Future[Any]] = set()
        """What tests have given to executors, whose threads serve every DUT."""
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
                self.shared_reading = (
                    f"{Path(code.co_filename).name}:{code.co_firstlineno}: the session fixture "
                    f"{fixturedef.argname} takes a reading, which is only the first DUT's. "
                    "Narrow its scope."
                )

    @contextmanager
    def threads_lasting(self) -> Iterator[None]:
        """No verdict waits for the threads that start in this block."""
        earlier, futures = set(threading.enumerate()), self._futures.copy()
        try:
            yield
        finally:
            self._lasting_threads |= set(threading.enumerate()) - earlier
            self._futures &= futures

    @contextmanager
    def watching_threads(self) -> Iterator[None]:
        """pytest makes only a warning of an exception in a thread, and waits for no future."""
        self._lasting_threads = set(threading.enumerate())
        submit = ThreadPoolExecutor.submit

        def submit_and_note(*arguments: Any, **keywords: Any) -> Future[Any]:
            future = submit(*arguments, **keywords)
            if threading.current_thread() is threading.main_thread():
                self._futures.add(future)
            return future

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(threading, "excepthook", self._thread_failed)
            patch.setattr(ThreadPoolExecutor, "submit", submit_and_note)
            yield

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
        if self._futures and wait(self._futures.copy(), _THREAD_SECONDS).not_done:
            self._fault("thread", "a test left a future running. Ask for its result.", "")
            self._end_run(Message("run_failed", detail="that future could reach the next DUT."))
        self._futures.clear()
        self._bench.stray_threads.update(left)
        self._bench.stray_threads.intersection_update(running)
        self._lasting_threads = running

    def end_for_stray_thread(self, cause: str) -> None:
        """The present DUT is not to blame, but an earlier one has had its verdict too soon."""
        detail = f"a thread from an earlier DUT's test came too late for its verdict: {cause}"
        self._end_run(Message("run_failed", detail=detail))

    def _thread_failed(self, failure: threading.ExceptHookArgs) -> None:
        error = failure.exc_value
        if not error or isinstance(error, SystemExit | Failed):
            return
        if failure.thread in self._bench.stray_threads:
            self.end_for_stray_thread(describe(error))
        else:
            detail = traceback_of(error)
            self._fault("thread", f"in a thread: {describe(error)}", detail)
