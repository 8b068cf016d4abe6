"""Two rules on verdicts: a run of parts that do not pass, and a yield that has fallen."""

import math
from collections import deque
from itertools import islice

from pytest_unimeter._plant.alerts.board import Facts

_RUN = 5
_WINDOWS = (50, 250)
"""The first finds a sudden fall soon. The second finds a small or a slow one."""
_FEWEST_BEFORE, _MOST_BEFORE = 100, 5000
_CHANCE_OF_A_FALL = 2e-5
"""The yield is tested anew at each failure, so 1 in 10,000 would raise too many false alerts."""
_CHANCE_OF_A_RECOVERY = 1e-3


class FailureRun:
    """Owns the parts since the last PASS. A part that is tested again counts once."""

    def __init__(self) -> None:
        self._serials: set[str] = set()

    def take(self, serial: str, has_passed: bool) -> Facts | None:
        """The facts of the alert, while there is one."""
        if has_passed:
            self._serials.clear()
        elif len(self._serials) < _RUN:
            self._serials.add(serial)
        return {"parts": _RUN} if len(self._serials) == _RUN else None


class FallingYield:
    """Owns the recent first attempts of one product at one station.

    The attempts during an alert never count as usual, so a yield that stays low is not forgiven.
    The alert ends with more passes in a row than that low yield could well give.
    """

    def __init__(self) -> None:
        self._failed: deque[bool] = deque(maxlen=_MOST_BEFORE)
        self._facts: Facts | None = None
        self._window: deque[bool] = deque()
        """During an alert, whether each of the last 50 or 250 attempts failed."""
        self._attempts = self._failures = self._passes_in_a_row = 0
        """These three count during an alert. `_attempts` runs up to the latest failure."""

    def take(self, has_passed: bool) -> Facts | None:
        """The facts of the alert, while there is one."""
        if self._facts:
            self._look_for_a_recovery(has_passed, self._facts)
        else:
            self._failed.append(not has_passed)
            if not has_passed:
                self._look_for_a_fall()
        return self._facts

    def _look_for_a_fall(self) -> None:
        attempts, failures = len(self._failed), sum(self._failed)
        for window in (each for each in _WINDOWS if attempts - each >= _FEWEST_BEFORE):
            recent = sum(islice(reversed(self._failed), window))
            if _chance_of_so_many(recent, window, failures, attempts) < _CHANCE_OF_A_FALL:
                before = 1 - (failures - recent) / (attempts - window)
                self._facts = {"now": 1 - recent / window, "before": before, "parts": window}
                self._attempts, self._failures, self._passes_in_a_row = window, recent, 0
                self._window = deque(self._failed, maxlen=window)
                for _ in range(window):
                    self._failed.pop()
                return

    def _look_for_a_recovery(self, has_passed: bool, facts: Facts) -> None:
        if has_passed:
            self._passes_in_a_row += 1
        else:
            self._attempts += self._passes_in_a_row + 1
            self._failures, self._passes_in_a_row = self._failures + 1, 0
        low = 1 - self._failures / self._attempts
        has_recovered = low**self._passes_in_a_row < _CHANCE_OF_A_RECOVERY
        self._window.append(not has_passed)
        now = 1 - sum(self._window) / len(self._window)
        self._facts = None if has_recovered else {**facts, "now": now}


def _chance_of_so_many(recent: int, window: int, failures: int, attempts: int) -> float:
    """Fisher's exact test: the chance that `recent` or more failures fall into the window."""
    every_way = _log_choose(attempts, window)
    return sum(
        math.exp(
            _log_choose(failures, k) + _log_choose(attempts - failures, window - k) - every_way
        )
        for k in range(recent, min(window, failures) + 1)
    )


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
