"""The signals of an individuals and moving-range chart: Nelson's first three rules."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pytest_unimeter._analysis.capability import D2

Values = NDArray[np.float64]
Flags = NDArray[np.bool_]

D4 = 3.267
"""The upper limit of a range of two values, in mean ranges."""
_ON_ONE_SIDE = 9
_IN_ONE_DIRECTION = 6


class Signals(NamedTuple):
    """Which values of a series show each kind of signal."""

    beyond: Flags
    """The value lies beyond a control limit."""
    run: Flags
    """The value is at least the ninth on one side of the mean, or the sixth to rise or fall."""
    jump: Flags
    """The step to this value is above the limit of the moving ranges."""


def find_signals(values: Values, mean: float, sigma_within: float) -> Signals:
    steps = np.diff(values, prepend=values[0])
    return Signals(
        beyond=np.abs(values - mean) > 3 * sigma_within,
        run=_runs(values - mean, _ON_ONE_SIDE) | _runs(steps, _IN_ONE_DIRECTION - 1),
        jump=np.abs(steps) > D4 * D2 * sigma_within,
    )


def _runs(differences: Values, length: int) -> Flags:
    """Flag each position at which the last `length` differences all have one sign."""
    sums = np.convolve(np.sign(differences), np.ones(length))[: len(differences)]
    flags: Flags = np.abs(sums) == length
    return flags
