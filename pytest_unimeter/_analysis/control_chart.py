"""A measurement's histogram, and its individuals and moving-range chart."""

import math
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from pytest_unimeter._analysis.capability import D2, Series
from pytest_unimeter._analysis.control_signals import D4, Flags, Signals, Values, find_signals
from pytest_unimeter._analysis.drawing import AMBER, BLUE, GREY, PALE_BLUE, RED, inline, new_figure
from pytest_unimeter._model.quantities import engineering_scale
from pytest_unimeter._model.text import visible

_MOST_POINTS = 300
"""Longer series are drawn as this many spans, each with its mean and extremes."""
_BARS = 48
_SHARE_OF_A_SPAN_IN_RUNS = 0.1


class Chart(NamedTuple):
    """A drawn chart, and the counts of its signals for the caption."""

    svg: Markup
    beyond: int
    runs: int
    jumps: int
    off_scale: int
    span: int
    """How many readings each point stands for."""


def control_charts(every: Iterable[Series]) -> Iterator[tuple[Series, Chart]]:
    """Draw each series, which must have at least one value."""
    with new_figure(720, 158) as figure:
        # Making axes and their ticks takes longer than drawing in them, so all charts share these.
        figure.add_axes((0.015, 0.19, 0.25, 0.72))
        figure.add_axes((0, 0, 1, 1), xticks=[])
        figure.add_axes((0, 0, 1, 1), ylabel="Range")
        for series in every:
            for axes in figure.axes:
                for drawn in (*axes.lines, *axes.collections, *axes.patches, *axes.texts):
                    drawn.remove()
            yield series, _chart(figure, series)


def _chart(figure: Figure, series: Series) -> Chart:
    figures, example = series.capability, series.example
    raw = np.frombuffer(series.values)
    signals = find_signals(raw, figures.mean or 0, figures.sigma_within or 0)
    typical = float(np.median(np.abs(raw))) or example.high or example.low or 0
    power, unit = engineering_scale(typical, visible(series.unit))
    scale = 10.0**-power
    values, mean = raw * scale, (figures.mean or 0) * scale
    sigma = (figures.sigma_within or 0) * scale
    sides = {"LSL": example.low, "USL": example.high}
    limits = {name: limit * scale for name, limit in sides.items() if limit is not None}
    view = _view(values, list(limits.values()))
    shown = np.clip(values, *view)
    histogram, individuals, ranges = figure.axes
    left = 0.31 + 0.006 * len(f"{view[1]:.0f}") + 0.007 * _decimals(np.ptp(shown))
    histogram.set(xlabel=unit)
    individuals.set(position=(left, 0.41, 0.95 - left, 0.56), ylabel=unit)
    ranges.set(position=(left, 0.12, 0.95 - left, 0.22))
    _histogram(histogram, shown, limits)
    _individuals(individuals, shown, mean, sigma, signals, limits)
    _moving_ranges(ranges, values, sigma, signals.jump, view[1] - view[0])
    _label_times(ranges, np.frombuffer(series.times))
    svg = inline(figure, f"Histogram and control chart of {visible(series.name)}")
    run_starts = np.diff(signals.run.astype(int), prepend=0) == 1
    counts = (
        int(each.sum()) for each in (signals.beyond, run_starts, signals.jump, shown != values)
    )
    beyond, runs, jumps, off_scale = counts
    return Chart(svg, beyond, runs, jumps, off_scale, math.ceil(len(values) / _MOST_POINTS))


def _decimals(extent: float) -> int:
    return max(0, math.ceil(-math.log10(extent / 5))) if extent else 2


def _view(values: Values, limits: list[float]) -> tuple[float, float]:
    """How far the axes may reach, so that one wild reading does not flatten all the others."""
    anchors = [*np.percentile(values, [10, 90]), *limits]
    low, high = min(anchors), max(anchors)
    reach = (high - low) * (0.5 if len(limits) == 2 else 3) or np.ptp(values) or _sliver(high)
    return low - reach, high + reach


def _sliver(value: float) -> float:
    """The margin to give an axis on which all values are the same."""
    return abs(value) / 100 or 1


def _padded(low: float, high: float) -> tuple[float, float]:
    margin = (high - low) * 0.08 or _sliver(high)
    return low - margin, high + margin


def _histogram(axes: Axes, values: Values, limits: dict[str, float]) -> None:
    low, high = _padded(
        min([values.min(), *limits.values()]), max([values.max(), *limits.values()])
    )
    width = (high - low) / _BARS
    # A bar takes a whole number of the meter's digits, or the histogram looks like a comb.
    gaps = np.diff(np.unique(values))
    digit = gaps.min() if len(gaps) > 2 and gaps.min() < 4 * width else width
    width = digit * max(1, round(width / digit))
    start = values.min() - digit / 2
    counts = np.bincount(((values - start) // width).astype(int))
    axes.stairs(
        counts, start + width * np.arange(len(counts) + 1), fill=True, color=BLUE, alpha=0.8
    )
    axes.set(xlim=(low, high), ylim=(0, counts.max() * 1.05), yticks=[])
    axes.spines["left"].set_visible(False)
    is_wordy = len(f"{high:.0f}") + _decimals(high - low) > 5
    axes.xaxis.set_major_locator(MaxNLocator(3 if is_wordy else 6, steps=[1, 2, 5, 10]))
    for name, limit in limits.items():
        axes.axvline(limit, color=RED, lw=1)
        axes.text(limit, 1.03, name, color=RED, ha="center", transform=axes.get_xaxis_transform())


def _individuals(
    axes: Axes,
    values: Values,
    mean: float,
    sigma: float,
    signals: Signals,
    limits: dict[str, float],
) -> None:
    control = {"LCL": mean - 3 * sigma, "UCL": mean + 3 * sigma} if sigma else {}
    middle, reach = np.median(values), 2 * np.ptp(values)
    near = [each for each in control.values() if abs(each - middle) < reach]
    low, high = _padded(min([values.min(), *near]), max([values.max(), *near]))
    axes.set_ylim(low, high)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.spines["bottom"].set_visible(False)
    _trace(axes, values)
    _mark_runs(axes, values, signals.run)
    _mark(axes, values, signals.beyond, np.abs(values - mean))
    for limit in limits.values():
        if low < limit < high:
            axes.axhline(limit, color=RED, lw=0.7)
    _rules(axes, {**control, "Mean": mean})


def _moving_ranges(axes: Axes, values: Values, sigma: float, jumps: Flags, most: float) -> None:
    ranges = np.minimum(np.abs(np.diff(values, prepend=np.nan)), most)
    limit = D4 * D2 * sigma
    axes.set_ylim(0, 1.12 * max(np.nanmax(ranges, initial=0), min(limit, most)) or 1)
    axes.yaxis.set_major_locator(MaxNLocator(2, steps=[1, 2, 5, 10]))
    _trace(axes, ranges)
    _mark(axes, ranges, jumps, ranges)
    _rules(axes, {"UCL": limit, "Mean": D2 * sigma} if sigma else {})


def _rules(axes: Axes, levels: dict[str, float]) -> None:
    low, high = axes.get_ylim()
    room = (high - low) * 0.05 / axes.get_position().height
    labelled: list[float] = []
    for name, level in levels.items():
        if low < level < high:
            axes.axhline(level, color=GREY, lw=0.6, ls="-" if name == "Mean" else (0, (4, 3)))
            if all(abs(level - other) > room for other in labelled):
                axes.text(1.008, level, name, va="center", transform=axes.get_yaxis_transform())
                labelled.append(level)


class _Spans:
    """Cuts a series into at most `_MOST_POINTS` spans of equal length, but for the last."""

    def __init__(self, count: int) -> None:
        self._size = math.ceil(count / _MOST_POINTS)
        self.starts = np.arange(0, count, self._size)
        self.middles = (self.starts + np.minimum(self.starts + self._size, count) - 1) / 2

    def rows(self, values: Values | Flags) -> Values:
        """A row for each span. The last is filled up with NaN."""
        filler = np.full(-len(values) % self._size, np.nan)
        return np.append(values, filler).reshape(-1, self._size)


def _trace(axes: Axes, values: Values) -> None:
    axes.set_xlim(-0.5 - len(values) / 200, len(values) * 1.005 - 0.5)
    if len(values) <= _MOST_POINTS:
        axes.plot(values, color=BLUE, marker="o" if len(values) <= 80 else "", ms=2)
        return
    spans = _Spans(len(values))
    rows = spans.rows(values)
    axes.fill_between(spans.middles, np.nanmin(rows, 1), np.nanmax(rows, 1), color=PALE_BLUE, lw=0)
    axes.plot(spans.middles, np.nanmean(rows, 1), color=BLUE)


def _mark(axes: Axes, values: Values, flags: Flags, excess: Values) -> None:
    """Put a red dot on the worst flagged reading of each span."""
    spans = _Spans(len(values))
    worst = spans.starts + np.nanargmax(spans.rows(np.where(flags, excess, -1)), 1)
    at = worst[flags[worst]]
    _dots(axes, at, values[at], RED)


def _mark_runs(axes: Axes, values: Values, flags: Flags) -> None:
    """Chance alone puts a run into most long spans, so mark only those that are full of them."""
    spans = _Spans(len(values))
    is_full = np.nanmean(spans.rows(flags), 1) > _SHARE_OF_A_SPAN_IN_RUNS
    _dots(axes, spans.middles[is_full], np.nanmean(spans.rows(values), 1)[is_full], AMBER)


def _dots(axes: Axes, across: NDArray[Any], up: Values, colour: str) -> None:
    """Draw dots as one path of very short strokes, which takes a fifth of the bytes of markers."""
    half = np.ptp(axes.get_xlim()) / 4000
    ends = np.add.outer(across, [-half, half, np.nan]).ravel()
    size = 3.6 if len(across) < 60 else 2.4
    axes.plot(ends, np.repeat(up, 3), color=colour, lw=size, solid_capstyle="round", zorder=3)


def _label_times(axes: Axes, times: Values) -> None:
    """Readings stand evenly, in their order, and the labels tell when they were taken."""
    at = np.unique(np.linspace(0, len(times) - 1, 5).round().astype(int))
    extent = np.ptp(times)
    form = "%H:%M:%S" if extent < 600 else "%m-%d %H:%M" if extent < 10 * 86400 else "%Y-%m-%d"
    axes.set_xticks(at, [format(datetime.fromtimestamp(each, UTC), form) for each in times[at]])
