"""The clocks of the suite's modules. A loop that samples for a second must end where it did.

A recording keeps what each line of the suite read from a clock, and a replay gives that line the
same values. A line that is new, or reads more often, gets an estimate.
"""

import linecache
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import SimpleNamespace

from pytest_unimeter._model.secrets import starred
from pytest_unimeter._replay.recording import CLOCK, Entry
from pytest_unimeter._replay.tape import Position, Tape
from pytest_unimeter._suite.sources import Sources

_CLOCKS = ("monotonic", "perf_counter", "time")
_NANOSECONDS = "_ns"


class Clock:
    """Owns the time that the suite sees. It is the real time until `replay` is first called."""

    def __init__(self, position: Position) -> None:
        self.tape: Tape | None = None
        self.after_sleep: Callable[[float], None] = lambda seconds_in_test: None
        self.position = position
        self._entries: list[Entry] | None = None
        self._values: dict[tuple[str | None, str, str], Iterator[float]] = {}
        """What is still to be read, by owner, clock and line."""
        self._skipped = self._test_began = 0.0
        """How long the replay has not waited for sleeps and calls: in all, and before this test."""
        self._offsets: dict[str, float] = {n: getattr(time, n)() - self._now() for n in _CLOCKS}
        """How far each clock is ahead of `_now`, for estimates."""

    def install(self, sources: Sources) -> None:
        """Give the suite's modules this clock in place of `time`. Libraries keep the real one."""
        functions = (name + unit for name in _CLOCKS for unit in ("", _NANOSECONDS))
        ours = {"sleep": self._sleep, **{name: self._reader(name) for name in functions}}
        replacements: dict[int, object] = {id(getattr(time, n)): each for n, each in ours.items()}
        replacements[id(time)] = SimpleNamespace(**vars(time) | ours)
        for module in sys.modules.copy().values():
            names = getattr(module, "__dict__", {})
            # Looking a file up among the sources is slow, so that comes last.
            has_any = not replacements.keys().isdisjoint(map(id, names.values()))
            if has_any and isinstance(file := names.get("__file__"), str) and Path(file) in sources:
                names.update(
                    {n: replacements[id(v)] for n, v in names.items() if id(v) in replacements}
                )

    def replay(self, calls: Iterable[Entry]) -> None:
        self._entries = [each for each in calls if each.instrument == CLOCK]
        self._values = {(e.owner, e.call, e.args[0]): iter(e.result) for e in self._entries}

    def begin_test(self) -> None:
        """Set the clocks back to that test's start, so that estimates fit the recorded values."""
        self._test_began = self._skipped
        for entry in self._entries or ():
            if entry.owner == self.position.test and entry.result:
                self._set(entry.call, entry.result[0], entry.seconds)

    def reach(self, seconds_in_test: float) -> None:
        self._skipped = max(self._skipped, self._test_began + seconds_in_test)

    def _reader(self, name: str) -> Callable[[], float]:
        real = getattr(time, name)

        def read() -> float:
            caller = sys._getframe(1)  # noqa: SLF001
            line = linecache.getline(caller.f_code.co_filename, caller.f_lineno).strip()
            if self._entries is not None:
                return self._replayed(name, line)
            value: float = real()
            if self.tape:
                self.tape.note_time(name, line, value)
            return value

        return read

    def _replayed(self, name: str, line: str) -> float:
        for value in self._values.get((self.position.owner, name, starred(line)), ()):
            self._set(name, value)
            return value
        seconds = self._offsets[name.removesuffix(_NANOSECONDS)] + self._now()
        return round(seconds * 1e9) if name.endswith(_NANOSECONDS) else seconds

    def _set(self, name: str, value: float, seconds_from_now: float = 0) -> None:
        seconds = value / 1e9 if name.endswith(_NANOSECONDS) else value
        self._offsets[name.removesuffix(_NANOSECONDS)] = seconds - seconds_from_now - self._now()

    def _now(self) -> float:
        return time.perf_counter() + self._skipped

    def _sleep(self, seconds: float) -> None:
        if self._entries is None or threading.current_thread() is not threading.main_thread():
            time.sleep(seconds)
            return
        self._skipped += seconds
        self.after_sleep(self._skipped - self._test_began)
        time.sleep(0)  # The test may be waiting for a thread.
