"""One measurement under one set of limits: its readings, and how capable the process is."""

import math
import operator
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from pytest_unimeter._analysis.curve_sample import CurveSample
from pytest_unimeter._model.records import Measurement

D2 = 1.128
"""The expected range of two normal values, in standard deviations, as the tables round it."""
CAPABLE = 1.33
MARGINAL = 1.0
FEWEST_FOR_AN_INDEX = 5
FEWEST_FOR_A_GRADE = 10

_LARGEST_SHARE_OF_OVERLOADS = 0.1
_SHARE_THAT_IS_OFTEN = 0.01
_FEWEST_FOR_STABILITY = 25
_HARMLESS_PPK = 2
_PIECE = 256
"""`math.dist` makes an object of each number. So many of them fit in the processor's cache."""


class Capability(NamedTuple):
    """The statistics of a series. None stands for a figure that is undefined."""

    n: int
    mean: float | None = None
    stdev: float | None = None
    sigma_within: float | None = None
    lcl: float | None = None
    ucl: float | None = None
    cp: float | None = None
    cpk: float | None = None
    pp: float | None = None
    ppk: float | None = None


def mean_and_stdev(values: Sequence[float]) -> tuple[float, float]:
    """Needs two or more values. `statistics` gives the same, but takes thirty times as long."""
    n, first = len(values), values[0]
    mean = first + (math.fsum(values) - n * first) / n  # Exactly `first`, if all are equal.
    pieces = (values[start : start + _PIECE] for start in range(0, n, _PIECE))
    spread = math.hypot(*(math.dist(piece, (mean,) * len(piece)) for piece in pieces))
    return mean, spread / math.sqrt(n - 1)


@dataclass(eq=False)
class Series:
    """Owns the first readings of one measurement, of one variant, under one set of limits."""

    example: Measurement
    """The first reading, for the name, unit, limits and channel that all share."""
    variant: str | None = None
    values: "array[float]" = field(default_factory=lambda: array("d"))
    times: "array[float]" = field(default_factory=lambda: array("d"))
    """When each value was read, in seconds since 1970."""
    nests: list[str | None] = field(default_factory=list)
    """The nest in which each value was read. Empty without nests."""
    first: float = math.inf
    last: float = -math.inf
    """`first` and `last` span all readings, also those that are no numbers."""
    texts: Counter[str] = field(default_factory=Counter)
    overloads: int = 0
    failures: int = 0
    marginal: int = 0
    tries: int = 0
    """How many more times `retries` had it read."""
    curves: CurveSample | None = None
    """A sample of the curves, if each reading is a curve's margin to one mask."""

    def span(self, first: float, last: float) -> None:
        """Widen the period to take in more readings."""
        self.first, self.last = min(self.first, first), max(self.last, last)

    def add(self, values: Iterable[float], times: Iterable[float], nests: list[str | None]) -> None:
        """Take in numbers, with when and where each was read. `nests` is empty without nests."""
        if nests:  # Older values may be from before the fixture had nests.
            self.nests += [None] * (len(self.values) - len(self.nests)) + nests
        self.values.extend(values)
        self.times.extend(times)

    def add_other(self, text: str | None) -> None:
        """Take in a reading that is no number: a text, or else an overload."""
        if text is None:
            self.overloads += 1
        else:
            self.texts[text] += 1

    @property
    def name(self) -> str:
        return self.example.name

    @property
    def unit(self) -> str:
        return self.example.unit

    @property
    def readings(self) -> int:
        return len(self.values) + self.overloads + self.texts.total()

    @property
    def is_censored(self) -> bool:
        """Whether so many readings are overloads that the numbers are only the process's tail."""
        return self.overloads > _LARGEST_SHARE_OF_OVERLOADS * self.readings

    @cached_property
    def capability(self) -> Capability:
        values, n = self.values, len(self.values)
        if n < 2:
            return Capability(n, *values)
        mean, stdev = mean_and_stdev(values)
        within = sum(map(abs, map(operator.sub, values[1:], values))) / (n - 1) / D2
        figures = n, mean, stdev, within, mean - 3 * within, mean + 3 * within
        if n < FEWEST_FOR_AN_INDEX or self.is_censored:
            return Capability(*figures)
        return Capability(*figures, *self._indices(mean, within), *self._indices(mean, stdev))

    def margin(self, value: float) -> float | None:
        """How far inside the nearer limit a value lies. None without limits."""
        low, high = self.example.low, self.example.high
        margins = [value - low] if low is not None else []
        margins += [high - value] if high is not None else []
        return min(margins, default=None)

    def _indices(self, mean: float, sigma: float) -> tuple[float | None, float | None]:
        low, high, margin = self.example.low, self.example.high, self.margin(mean)
        if not sigma or margin is None:
            return None, None
        potential = None if low is None or high is None else (high - low) / (6 * sigma)
        return potential, margin / (3 * sigma)

    @property
    def fails_often(self) -> bool:
        """A probe that now and then makes no contact gives overloads, which Cpk cannot see."""
        return self.failures > _SHARE_THAT_IS_OFTEN * self.readings

    @property
    def is_unstable(self) -> bool:
        """Whether the process moved, so that Cpk, which sees one step at a time, flatters it."""
        n, _, stdev, within, *_, ppk = self.capability
        if n < _FEWEST_FOR_STABILITY or ppk is None or not stdev or not within:
            return False
        largest_stable_ratio = 1.1 + 2 / math.sqrt(n)  # The second term allows for chance.
        # A meter's last digit, flickering now and then, gives such a ratio too, but a huge Ppk.
        return stdev > largest_stable_ratio * within and ppk < _HARMLESS_PPK

    @property
    def graded_cpk(self) -> float | None:
        """The Cpk, where it rests on enough readings to colour and rank the measurement by."""
        return self.capability.cpk if self.capability.n >= FEWEST_FOR_A_GRADE else None

    @property
    def grade(self) -> str:
        """One of capable, marginal, incapable and undefined, by the index as it is shown."""
        if self.graded_cpk is None:
            return "undefined"
        index = round(self.graded_cpk, 2)
        if self.is_unstable:
            index = min(round(self.capability.ppk or 0, 2), MARGINAL)
        return "capable" if index >= CAPABLE else "marginal" if index >= MARGINAL else "incapable"


def weakest(series: Iterable[Series]) -> Series | None:
    """The series with the lowest Cpk, among those with enough readings to be graded."""
    graded = (each for each in series if each.graded_cpk is not None)
    return min(graded, key=lambda each: each.graded_cpk or 0, default=None)
