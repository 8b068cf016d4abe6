"""A measurement's histogram, and its individuals and moving-range chart."""

import math
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from pytest_unimeter._analysis.capability import D2, Series
from pytest_unimeter._analysis.control_signals import D4, Flags, Signals, Values, find_signals
from pytest_unimeter._analysis.drawing import (
    AMBER,
    BLUE,
    GREY,
    LETTER,
    PALE_BLUE,
    RED,
    Drawing,
    Point,
    Scale,
    ticks_side_by_side,
)
from pytest_unimeter._analysis.periods import Zone
from pytest_unimeter._model.quantities import engineering_scale
from pytest_unimeter._model.text import visible
from pytest_unimeter._model.ticks import Tick, ticks

_MOST_POINTS = 300
"""Longer series are drawn as this many spans, each with its mean and extremes."""
_BARS = 48
_SHARE_OF_A_SPAN_IN_RUNS = 0.1
_RESOLUTION = 1e-12
"""Values that differ by less than this share of their size are drawn as equal."""


class Chart(NamedTuple):
    """A drawn chart, and the counts of its signals for the caption."""

    svg: Markup
    beyond: int
    runs: int
    jumps: int
    off_scale: int
    span: int
    """How many readings each point stands for."""


def control_chart(series: Series, zone: Zone = UTC) -> Chart:
    """The series must have at least one value."""
    figures, example = series.capability, series.example
    raw = np.frombuffer(series.values)
    signals = find_signals(raw, figures.mean or 0, figures.sigma_within or 0)
    typical = _quantile(np.sort(np.abs(raw)), 0.5) or example.high or example.low or 0
    power, unit = engineering_scale(typical, visible(series.unit))
    factor = 10.0**-power
    values, mean = raw * factor, (figures.mean or 0) * factor
    sigma = (figures.sigma_within or 0) * factor
    sides = {"LSL": example.low, "USL": example.high}
    limits = {name: limit * factor for name, limit in sides.items() if limit is not None}
    in_order = np.sort(values)
    view = _view(in_order, list(limits.values()))
    shown, in_order = values.clip(*view), in_order.clip(*view)

    drawing = Drawing(720, 158)
    _histogram(drawing, in_order, limits, unit)
    control = {"LCL": mean - 3 * sigma, "UCL": mean + 3 * sigma} if sigma else {}
    up = Scale(*_extent(in_order, control), 93, 5)
    ranges = np.minimum(np.abs(np.diff(values, prepend=values[0])), view[1] - view[0])
    limit = D4 * D2 * sigma
    up_ranges = Scale(0, 1.12 * max(ranges.max(), min(limit, view[1] - view[0])) or 1, 139, 104)
    marks, range_marks = ticks(up.low, up.high, 6), ticks(0, up_ranges.high, 3)
    left = 222 + LETTER * max(len(label) for _, label in marks + range_marks)
    across = Scale(-0.5 - len(values) / 200, len(values) * 1.005 - 0.5, left, 684)

    individuals = _Plot(drawing, across, up, len(values))
    individuals.frame(unit, marks, {**control, "Mean": mean})
    _individuals(individuals, shown, mean, signals, limits)
    moving = _Plot(drawing, across, up_ranges, len(values))
    moving.frame("Range", range_marks, {"UCL": limit, "Mean": D2 * sigma} if sigma else {})
    moving.trace(ranges, start=1)
    moving.mark_worst(ranges, signals.jump, ranges)
    drawing.horizontal_axis(across, 139, _time_marks(np.frombuffer(series.times), zone))

    svg = drawing.svg(f"Histogram and control chart of {visible(series.name)}")
    run_starts = signals.run[1:] > signals.run[:-1]
    flags = signals.beyond, run_starts, signals.jump, shown != values
    beyond, runs, jumps, off_scale = (int(np.count_nonzero(each)) for each in flags)
    return Chart(svg, beyond, runs, jumps, off_scale, individuals.span)


def _quantile(in_order: Values, share: float) -> float:
    """The nearest value. NumPy's own function takes longer than the rest of a small chart."""
    return float(in_order[round(share * (len(in_order) - 1))])


def _view(in_order: Values, limits: list[float]) -> tuple[float, float]:
    """How far the axes may reach, so that one wild reading does not flatten all the others."""
    anchors = [_quantile(in_order, 0.1), _quantile(in_order, 0.9), *limits]
    low, high = min(anchors), max(anchors)
    reach = (high - low) * (0.5 if len(limits) == 2 else 3)
    reach = reach or float(in_order[-1] - in_order[0]) or _margin_around(high)
    return low - reach, high + reach


def _extent(in_order: Values, control: dict[str, float]) -> tuple[float, float]:
    """The range of an axis that shows the values, and any control limit near them."""
    low, middle, high = (_quantile(in_order, share) for share in (0, 0.5, 1))
    near = [each for each in control.values() if abs(each - middle) < 2 * (high - low)]
    return _padded([low, high, *near])


def _margin_around(value: float) -> float:
    """The margin to give an axis on which all values are the same."""
    return abs(value) / 100 or 1


def _padded(values: list[float]) -> tuple[float, float]:
    low, high = min(values), max(values)
    margin = (high - low) * 0.08 if high - low > abs(high) * _RESOLUTION else _margin_around(high)
    return low - margin, high + margin


def _histogram(drawing: Drawing, in_order: Values, limits: dict[str, float], unit: str) -> None:
    smallest, largest = float(in_order[0]), float(in_order[-1])
    across = Scale(*_padded([smallest, largest, *limits.values()]), 11, 191)
    width = (across.high - across.low) / _BARS
    # A bar takes a whole number of the meter's digits, or the histogram looks like a comb.
    gaps = np.diff(in_order)
    gaps = gaps[gaps > 0]
    digit = float(gaps.min()) if len(gaps) > 2 and gaps.min() < 4 * width else width
    width = digit * max(1, round(width / digit))
    start = smallest - digit / 2
    counts: list[int] = np.bincount(((in_order - start) // width).astype(int)).tolist()
    up = Scale(0, max(counts) * 1.05, 128, 14)
    outline: list[Point] = []
    for bar, (before, count) in enumerate(zip([0, *counts], [*counts, 0], strict=True)):
        if count != before:
            edge = across(start + bar * width)
            outline += [(edge, up(before)), (edge, up(count))]
    drawing.area(outline, BLUE)
    drawing.horizontal_axis(across, 128, ticks_side_by_side(across, 7))
    drawing.text((101, 151), unit)
    for name, limit in limits.items():
        drawing.line([(across(limit), 128), (across(limit), 14)], RED, 1)
        drawing.text((across(limit), 8), name, colour=RED)


class _Plot:
    """Readings in their order. It cuts them into at most `_MOST_POINTS` spans of equal length."""

    def __init__(self, drawing: Drawing, across: Scale, up: Scale, count: int) -> None:
        self._drawing, self._across, self._up = drawing, across, up
        self.span = math.ceil(count / _MOST_POINTS)
        self._starts = np.arange(0, count, self.span)
        self._sizes = np.minimum(self.span, count - self._starts)
        self._middles = self._starts + (self._sizes - 1) / 2

    def frame(self, title: str, marks: list[Tick], levels: dict[str, float]) -> None:
        drawing, up = self._drawing, self._up
        drawing.vertical_axis(up, self._across.start, marks)
        drawing.text((210, (up.start + up.end) / 2), title, vertical=True)
        labelled: list[float] = []
        for name, level in levels.items():
            is_drawn = self.rule(level, GREY, "" if name == "Mean" else "3 2")
            if is_drawn and all(abs(up(level) - other) > 8 for other in labelled):
                drawing.text((self._across.end + 4, up(level)), name, "start")
                labelled.append(up(level))

    def rule(self, level: float, colour: str, dashes: str = "") -> bool:
        """Returns whether the level is within the plot."""
        if is_within := self._up.low < level < self._up.high:
            ends = [(x, self._up(level)) for x in (self._across.start, self._across.end)]
            self._drawing.line(ends, colour, 0.6, dashes)
        return is_within

    def trace(self, values: Values, start: int = 0) -> None:
        """`start` is the first reading that has a value."""
        if self.span > 1:
            lows, highs = (each.reduceat(values, self._starts) for each in (np.minimum, np.maximum))
            band = self._points(self._middles, lows) + self._points(self._middles, highs)[::-1]
            self._drawing.area(band, PALE_BLUE)
        points = self._points(self._middles, self._means(values))[start // self.span :]
        self._drawing.line(points, BLUE, 0.8)
        if len(values) <= 80:
            self._drawing.dots(points, BLUE, 3)

    def mark_worst(self, values: Values, flags: Flags, excess: Values) -> None:
        """Put a red dot on the worst flagged reading of each span."""
        flagged = np.flatnonzero(flags)
        worst_last = flagged[np.argsort(excess[flagged])].tolist()
        if worst := list({at // self.span: at for at in worst_last}.values()):
            self._dots(self._points(np.array(worst, float), values[worst]), RED)

    def mark_runs(self, values: Values, flags: Flags) -> None:
        """Chance alone puts a run into most long spans, so mark only those full of them."""
        if flags.any():
            is_full = self._means(flags.astype(float)) > _SHARE_OF_A_SPAN_IN_RUNS
            self._dots(self._points(self._middles[is_full], self._means(values)[is_full]), AMBER)

    def _dots(self, points: list[Point], colour: str) -> None:
        self._drawing.dots(points, colour, 3.6 if len(points) < 60 else 2.4)

    def _means(self, values: Values) -> Values:
        means: Values = np.add.reduceat(values, self._starts) / self._sizes
        return means

    def _points(self, positions: Values, values: Values) -> list[Point]:
        across, up = self._across(positions).tolist(), self._up(values).tolist()
        return list(zip(across, up, strict=True))


def _individuals(
    plot: _Plot, values: Values, mean: float, signals: Signals, limits: dict[str, float]
) -> None:
    plot.trace(values)
    for limit in limits.values():
        plot.rule(limit, RED)
    plot.mark_runs(values, signals.run)
    plot.mark_worst(values, signals.beyond, np.abs(values - mean))


def _time_marks(times: Values, zone: Zone) -> list[Tick]:
    """Readings stand evenly, in their order, and the labels tell when they were taken."""
    extent = times.max() - times.min()
    form = "%H:%M:%S" if extent < 600 else "%m-%d %H:%M" if extent < 10 * 86400 else "%Y-%m-%d"
    positions = sorted({round(quarter * (len(times) - 1) / 4) for quarter in range(5)})
    return [(at, format(datetime.fromtimestamp(times[at], zone), form)) for at in positions]
