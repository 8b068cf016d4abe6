"""The time that a replayed test sees. A loop that samples for a second must end where it did."""

import threading
import time
from collections.abc import Callable, Iterable
from types import ModuleType, SimpleNamespace

_TICK = 1e-6
"""Each look at the clock takes this long, so that a busy wait ends."""
_LONGEST_OVERSLEEP = 0.5
_REAL_WAIT = 0.5
"""A longer pause between two looks is a wait in some library, and counts."""
_IN_SECONDS = ("monotonic", "perf_counter", "time")


class Clock:
    """Owns the seconds since the test began. They pass only by sleeps and recorded calls."""

    def __init__(self) -> None:
        self._elapsed = self._test_began = 0.0
        self._looked_at = time.perf_counter()
        self.next_call: Callable[[], float | None] = lambda: None
        """When the test's next call began in the recording."""
        self.after_sleep: Callable[[float], None] = lambda seconds_in_test: None

    def begin_test(self) -> None:
        self._test_began, self._looked_at = self._elapsed, time.perf_counter()

    def reach(self, seconds_in_test: float) -> None:
        self._elapsed = max(self._elapsed, self._test_began + seconds_in_test)

    def install(self, modules: Iterable[ModuleType]) -> None:
        """Give the suite's modules this clock in place of `time`. Libraries keep the real one."""
        ours: dict[str, object] = {"sleep": self._sleep}
        for name in _IN_SECONDS:
            ours[name], ours[f"{name}_ns"] = self._reader(getattr(time, name)())
        replacements = {id(getattr(time, name)): each for name, each in ours.items()}
        replacements[id(time)] = SimpleNamespace(**vars(time) | ours)
        for names in map(vars, modules):
            names.update(
                {n: replacements[id(v)] for n, v in names.items() if id(v) in replacements}
            )

    def _reader(self, origin: float) -> tuple[Callable[[], float], Callable[[], int]]:
        def seconds() -> float:
            return origin + self._look()

        return seconds, lambda: round(seconds() * 1e9)

    def _look(self) -> float:
        before, self._looked_at = self._looked_at, time.perf_counter()
        pause = self._looked_at - before
        self._elapsed += pause if pause > _REAL_WAIT else _TICK
        return self._elapsed

    def _sleep(self, seconds: float) -> None:
        """It ends as late as it did in the recording, where the next call tells that."""
        if threading.current_thread() is not threading.main_thread():
            time.sleep(seconds)
            return
        self._elapsed += seconds
        self.after_sleep(self._elapsed - self._test_began)
        time.sleep(0)  # The test may be waiting for a thread.
        began = self.next_call()
        if began and self._test_began + began - self._elapsed < _LONGEST_OVERSLEEP:
            self.reach(began)
