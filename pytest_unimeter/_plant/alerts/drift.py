"""The rule for a measurement that moves towards a limit, as under a probe that wears."""

import math
from collections import deque
from collections.abc import Collection
from statistics import median

from pytest_unimeter._analysis.capability import mean_and_stdev
from pytest_unimeter._plant.alerts.board import Facts

_RECENT, _BLOCK, _BLOCKS = 50, 100, 50
_READINGS_BETWEEN_LOOKS = 5
_SIGMAS, _SHARE_OF_THE_WAY = 1.5, 0.25
_TRIMMED_SIGMA = 0.66
"""The standard deviation of a normal distribution that `_trimmed` has cut, in σ."""


class Drift:
    """Owns the last readings of one measurement, and a summary of each earlier block of them.

    The last readings are compared with the block that lay furthest from the limits. The block
    just before them would follow slow wear, and never be far behind.
    """

    def __init__(self, unit: str, low: float | None, high: float | None) -> None:
        self.limits = unit, low, high
        self._low = -math.inf if low is None else low
        self._high = math.inf if high is None else high
        self._unsummed: list[float] = []
        self._blocks: deque[tuple[float, float]] = deque(maxlen=_BLOCKS)
        self._best = self._sigma = 0.0
        self._facts: Facts | None = None

    def take(self, value: float) -> Facts | None:
        """The facts of the alert, while there is one."""
        self._unsummed.append(value)
        if len(self._unsummed) == _BLOCK + _RECENT:
            self._blocks.append(mean_and_stdev(_trimmed(self._unsummed[:_BLOCK])))
            del self._unsummed[:_BLOCK]
            means, spreads = zip(*self._blocks, strict=True)
            self._best, self._sigma = max(means, key=self._margin), median(spreads) / _TRIMMED_SIGMA
        if self._blocks and len(self._unsummed) % _READINGS_BETWEEN_LOOKS == 0:
            recent = _trimmed(self._unsummed[-_RECENT:])
            self._facts = self._judged(sum(recent) / len(recent))
        return self._facts

    def _judged(self, mean: float) -> Facts | None:
        best = self._best
        limit = self._high if mean > best else self._low
        needed = max(_SIGMAS * self._sigma, _SHARE_OF_THE_WAY * abs(limit - best))
        if self._facts:
            needed /= 3  # An alert must not come and go while the mean lies near the line.
        if abs(mean - best) > needed and self._margin(mean) < self._margin(best) > 0:
            return {"now": mean, "before": best, "limit": limit, "unit": self.limits[0]}
        return None

    def _margin(self, value: float) -> float:
        return min(value - self._low, self._high - value)


def _trimmed(values: Collection[float]) -> list[float]:
    """The values without the lowest and highest tenth, so that a few bad parts are no drift."""
    tenth = len(values) // 10
    return sorted(values)[tenth:-tenth]
