"""One measurement under one set of limits: its readings, and how capable the process is."""

import math
import operator
from array import array
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from pytest_unimeter._model.records import Measurement, Result

D2 = 1.128
"""The expected range of two normal values, in standard deviations, as the tables round it."""
CAPABLE = 1.33
MARGINAL = 1.0
_OFTEN = 0.01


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


@dataclass(eq=False)
class Series:
    """Owns the first readings of one measurement under one set of limits."""

    example: Measurement
    """The first reading, for the name, unit, limits and channel that all share."""
    first: float
    last: float
    """`first` and `last` are the times of the first and last reading, in seconds since 1970."""
    values: "array[float]" = field(default_factory=lambda: array("d"))
    times: "array[float]" = field(default_factory=lambda: array("d"))
    overloads: int = 0
    failures: int = 0

    def add(self, measurement: Measurement, time: float) -> None:
        self.last = time
        if measurement.result is not Result.PASS:
            self.failures += 1
        if measurement.value is None:
            self.overloads += 1
        else:
            self.values.append(measurement.value)
            self.times.append(time)

    @cached_property
    def capability(self) -> Capability:
        values, n = self.values, len(self.values)
        if n < 2:
            return Capability(n, *values)
        # Sums are of differences from the first value, so that a large offset costs no digits.
        origin = values[0]
        shift = math.fsum(value - origin for value in values) / n
        stdev = math.sqrt(math.fsum((value - origin - shift) ** 2 for value in values) / (n - 1))
        within = math.fsum(map(abs, map(operator.sub, values[1:], values))) / (n - 1) / D2
        mean = origin + shift
        control_limits = mean - 3 * within, mean + 3 * within
        indices = *self._indices(mean, within), *self._indices(mean, stdev)
        return Capability(n, mean, stdev, within, *control_limits, *indices)

    def _indices(self, mean: float, sigma: float) -> tuple[float | None, float | None]:
        low, high = self.example.low, self.example.high
        margins = [mean - low] if low is not None else []
        margins += [high - mean] if high is not None else []
        if not sigma or not margins:
            return None, None
        potential = None if low is None or high is None else (high - low) / (6 * sigma)
        return potential, min(margins) / (3 * sigma)

    @property
    def fails_often(self) -> bool:
        """A probe that now and then makes no contact gives overloads, which Cpk cannot see."""
        return self.failures > _OFTEN * (len(self.values) + self.overloads)

    @property
    def grade(self) -> str:
        """ "capable", "marginal", "incapable" or "undefined", going by Cpk as it is shown."""
        if self.capability.cpk is None:
            return "undefined"
        cpk = round(self.capability.cpk, 2)
        return "capable" if cpk >= CAPABLE else "marginal" if cpk >= MARGINAL else "incapable"
