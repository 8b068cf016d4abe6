"""A curve's samples: how they lie in a mask, and the CSV in which a record keeps them."""

import csv
import io
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple, Self

from pytest_unimeter._model.quantities import format_quantity, power_between, symbol

Sample = tuple[float, float]
"""An x and a y. Either is NaN where the test gave no number."""
MaskRow = tuple[float, float | None, float | None]
"""An x, and the low and high limits there."""

_ON_A_ROW = 1e-6
"""A sample this near a row, as a share of the stretch beside it, is on it. Sums of floats drift."""
_OVERSHOOT = 0.05
"""A sample this far past an end of the mask, as a share of its step, was meant for that end."""


class Trace(NamedTuple):
    """A curve's samples, in the units in which the test gave them."""

    xs: list[float]
    ys: list[float]
    x_unit: str
    unit: str

    @classmethod
    def from_csv(cls, content: bytes) -> Self:
        """Read an attachment that `to_csv` wrote."""
        header, _, body = content.decode().partition("\n")
        x_unit, unit = (title[len("x (") : -1] for title in next(csv.reader([header])))
        numbers = list(map(float, body.replace(",", " ").split()))
        return cls(numbers[::2], numbers[1::2], x_unit, unit)

    def to_csv(self) -> bytes:
        units = {"x": self.x_unit, "y": self.unit}
        titles = (
            f"{k} ({' '.join(symbol(own).split())})" if own else k for k, own in units.items()
        )
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerow(titles)
        text.write("".join([f"{x!r},{y!r}\n" for x, y in zip(self.xs, self.ys, strict=True)]))
        return text.getvalue().encode()

    def samples(self, x_unit: str, unit: str) -> list[Sample]:
        """In the units of the record, which have no prefix."""
        xs, ys = _scaled(self.xs, self.x_unit, x_unit), _scaled(self.ys, self.unit, unit)
        return list(zip(xs, ys, strict=True))


class Worst(NamedTuple):
    """The sample that is nearest to a limit, or furthest beyond one."""

    margin: Decimal
    """Negative beyond the limit."""
    x: float
    y: float
    limit: Decimal


class Fit(NamedTuple):
    """How samples lie in a mask."""

    worst: Worst | None
    """None if no sample met a limit."""
    gap: tuple[float, float] | None
    """The first and last x of the first part of the mask that the samples leave unproved."""


class _Part(NamedTuple):
    """A stretch between two rows, or one row as both its ends, with the samples in it."""

    start: MaskRow
    end: MaskRow
    samples: Sequence[Sample]


def fit(mask: Sequence[MaskRow], samples: Sequence[Sample]) -> Fit:
    """`mask` is in the order of x. Samples that are no numbers are passed over."""
    ordered = sorted(numbers_among(samples))
    xs = [x for x, _ in ordered]
    steps = [list(rows) for _, rows in groupby(mask, itemgetter(0))]
    widths = [math.inf, *(b[0][0] - a[0][0] for a, b in pairwise(steps)), math.inf]
    edges = []
    for step, beside in zip(steps, pairwise(widths), strict=True):
        x, near = step[0][0], _ON_A_ROW * min(beside)
        edges.append((bisect_left(xs, x - near), bisect_right(xs, x + near)))
    rows = [
        _Part(row, row, ordered[first:last])
        for row, (first, last) in zip(map(_at_step, steps), edges, strict=True)
    ]
    stretches = [
        _Part(left[-1], right[0], ordered[first:last])
        for (left, right), ((_, first), (last, _)) in zip(
            pairwise(steps), pairwise(edges), strict=True
        )
    ]
    candidates = [each for part in (*rows, *stretches) for each in _nearest_to_limits(part)]
    for end, at, outside in ((rows[0], edges[0][0], 0), (rows[-1], edges[-1][0], 1)):
        if not end.samples and 0 < at < len(xs):
            candidates += _misses_at_end(end, ordered[at - outside], ordered[at - 1 + outside])
    reaches = edges[0][1] > 0, edges[-1][0] < len(xs)
    gap = next(_gaps(rows, stretches, xs, reaches), None)
    return Fit(min(candidates, default=None), gap)


def numbers_among(samples: Sequence[Sample]) -> list[Sample]:
    return [each for each in samples if not math.isnan(each[0] + each[1])]


def _at_step(rows: Sequence[MaskRow]) -> MaskRow:
    """On a step the tighter limits hold. Where no value could meet those, the outer ones do."""
    lows = [low for _, low, _ in rows if low is not None]
    highs = [high for _, _, high in rows if high is not None]
    if lows and highs and max(lows) > min(highs):
        return rows[0][0], min(lows) if lows[1:] else None, max(highs) if highs[1:] else None
    return rows[0][0], max(lows, default=None), min(highs, default=None)


def _nearest_to_limits(part: _Part) -> Iterator[Worst]:
    """Floats find each side's nearest sample quickly. Decimals then let one on the line pass."""
    (x0, *at_start), (x1, *at_end) = part.start, part.end
    for first, last, sign in zip(at_start, at_end, (1, -1), strict=True):
        if first is None or last is None or not part.samples:
            continue
        slope = (last - first) / (x1 - x0) if x1 != x0 else 0
        heights = [sign * (y - slope * (x - x0)) for x, y in part.samples]
        x, y = part.samples[heights.index(min(heights))]
        limit = _exact(first)
        if slope:
            limit += (_exact(last) - limit) * (_exact(x) - _exact(x0)) / (_exact(x1) - _exact(x0))
        yield Worst(sign * (_exact(y) - _exact(limit)) + 0, x, y, _exact(limit))


def _misses_at_end(end: _Part, inside: Sample, outside: Sample) -> list[Worst]:
    """Timestamps overshoot. The sample that was meant for the mask's end must not go unjudged."""
    x = end.start[0]
    if (share := (outside[0] - x) / (outside[0] - inside[0])) > _OVERSHOOT:
        return []
    on_the_line = end._replace(samples=[(x, outside[1] + share * (inside[1] - outside[1]))])
    return [each for each in _nearest_to_limits(on_the_line) if each.margin < 0]


def _exact(number: float | Decimal) -> Decimal:
    """The 15 digits that a float keeps through arithmetic."""
    return Decimal(f"{number:.15g}")


def _gaps(
    rows: Sequence[_Part], stretches: Sequence[_Part], xs: list[float], reaches: tuple[bool, bool]
) -> Iterator[tuple[float, float]]:
    first, last = rows[0].start[0], rows[-1].start[0]
    if not reaches[0]:
        yield first, min([*xs[:1], last])
    if not reaches[1]:
        yield max([*xs[-1:], first]), last
    for (left, right), stretch in zip(pairwise(rows), stretches, strict=True):
        if not stretch.samples and not (left.samples and right.samples):
            yield left.start[0], right.start[0]
    # A limit that no line joins to another holds at its own x alone.
    joined = {
        (row[0], side)
        for start, end, _ in stretches
        for side in (1, 2)
        if None not in (start[side], end[side])
        for row in (start, end)
    }
    for row, _, samples in rows:
        if not samples and any(
            row[side] is not None and (row[0], side) not in joined for side in (1, 2)
        ):
            yield row[0], row[0]


def digits_to_show(value: float, difference: float) -> int:
    """Enough digits for a difference to show in a value, as 4 Hz do in 10 MHz."""
    if not value or not difference:
        return 6
    return min(15, max(5, 3 + math.ceil(math.log10(abs(value)) - math.log10(abs(difference)))))


def format_x(x: float, unit: str) -> str:
    """Nobody counts time in kiloseconds."""
    return f"{x:.6g} s" if unit == "s" and abs(x) >= 1 else format_quantity(x, unit)


def _scaled(values: list[float], unit: str, wanted: str) -> list[float]:
    if not (power := power_between(unit, wanted)):
        return values
    factor = 10 ** abs(power)
    return [each * factor for each in values] if power > 0 else [each / factor for each in values]
