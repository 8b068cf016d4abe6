"""A curve in its mask as SVG, for the panel, the certificate and the report."""

import math
from collections.abc import Callable, Iterator, Sequence
from html import escape
from itertools import groupby, pairwise
from operator import itemgetter

from pytest_unimeter._model.curves import (
    MaskRow,
    Sample,
    Trace,
    digits_to_show,
    format_x,
    numbers_among,
)
from pytest_unimeter._model.quantities import engineering_scale, format_quantity
from pytest_unimeter._model.records import Curve, Measurement, Result
from pytest_unimeter._model.text import visible
from pytest_unimeter._model.ticks import ticks

_BLUE, _RED = "#2f74c0", "#d63a3a"
_WORST_COLOURS = {Result.PASS: "#1f9463", Result.ERROR: "#d98a00"}
_LINE = 'fill="none" stroke-linejoin="round" stroke-linecap="round"'
_FONT_SIZE, _LETTER_WIDTH = 12, 8
_TOP, _RIGHT, _BOTTOM = 26, 30, 24
_MOST_POINTS = 3000


class _Axis:
    """Owns the range of one axis, its place on the page, and its ticks."""

    def __init__(self, low: float, high: float, unit: str, *, is_log: bool = False) -> None:
        self.low, self.high, self.is_log = low, high, is_log
        self.pixels = (0.0, 1.0)
        self._unit = unit
        self._scale: Callable[[float], float] = math.log10 if is_log else float
        self._start = self._scale(low)
        self._span = self._scale(high) - self._start

    def pixel(self, value: float) -> float:
        start, end = self.pixels
        return round(start + (end - start) * (self._scale(value) - self._start) / self._span, 1)

    def ticks(self, most: int) -> dict[float, str]:
        if self.is_log:
            decades = range(math.ceil(self._start), math.floor(self._start + self._span) + 1)
            spaced = decades[:: math.ceil(len(decades) / most)]
            return {10.0**each: format_quantity(10.0**each, self._unit) for each in spaced}
        power, shown = engineering_scale(max(-self.low, self.high), self._unit)
        if self._unit == "s" and power > 0:
            power, shown = 0, "s"
        found = ticks(self.low / 10**power, self.high / 10**power, most)
        return {value * 10**power: f"{label} {shown}".rstrip() for value, label in found}


def plot(
    measurement: Measurement,
    *attachments: bytes,
    width: int = 640,
    height: int = 260,
    ink: str = "currentColor",
) -> str:
    """An <svg> with the mask and worst point of `measurement`, and the curve of each attachment.

    `ink` colours the text and grid, for an <img>, which inherits no colour from its page.
    The plot has no words to translate, and no styles or ids that could clash with a page's.
    """
    if (curve := measurement.curve) is None:
        raise ValueError(f"{measurement.name} is no curve")
    traces = map(Trace.from_csv, attachments)
    curves = [numbers_among(each.samples(curve.x_unit, measurement.unit)) for each in traces]
    x = _x_axis(curve, curves)
    curves = [[each for each in samples if x.low <= each[0] <= x.high] for samples in curves]
    y = _y_axis(curve, curves, measurement.unit)
    y_ticks = y.ticks(max(2, height // 36))
    left = 10 + _LETTER_WIDTH * max(map(len, y_ticks.values()), default=0)
    x.pixels, y.pixels = (left, width - _RIGHT), (height - _BOTTOM, _TOP)
    longest = max(map(len, x.ticks(8).values()), default=0)
    x_ticks = x.ticks(max(2, min(8, (width - left) // (_LETTER_WIDTH * longest + 30))))
    line = f'{_LINE} stroke="{_BLUE}"'
    weight = 'stroke-width="1" opacity=".45"' if curves[1:] else 'stroke-width="1.8"'
    parts = [
        *_grid(x, y, x_ticks, y_ticks),
        *_mask(curve.mask, x, y),
        *(
            f'<polyline {line} {weight} points="{_points(_thinned(each, x), x, y)}"/>'
            for each in curves
        ),
        *_worst_point(measurement, curve, x, y),
    ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" role="img" '
        f'aria-label="{_markup(measurement.message or measurement.name)}" '
        f'font-family="system-ui, sans-serif" font-size="{_FONT_SIZE}" color="{_markup(ink)}" '
        f'fill="currentColor">{"".join(parts)}</svg>'
    )


def _x_axis(curve: Curve, curves: Sequence[Sequence[Sample]]) -> _Axis:
    """The mask, and at most a tenth more on each side for samples that are not judged."""
    first, last = curve.mask[0][0], curve.mask[-1][0]
    if curve.x_unit.endswith("Hz") and 0 < 100 * first <= last:
        return _Axis(first, last, curve.x_unit, is_log=True)
    xs, more = [first, last, *(x for each in curves for x, _ in each)], (last - first) / 10
    return _Axis(max(min(xs), first - more), min(max(xs), last + more), curve.x_unit)


def _y_axis(curve: Curve, curves: Sequence[Sequence[Sample]], unit: str) -> _Axis:
    ys = [limit for _, *limits in curve.mask for limit in limits if limit is not None]
    ys += [y for each in (*curves, [curve.worst] if curve.worst else []) for _, y in each]
    low, high = min(ys), max(ys)
    more = (high - low if not math.isclose(low, high, rel_tol=1e-12) else abs(high)) / 10 or 1
    return _Axis(low - more, high + more, unit)


def _grid(x: _Axis, y: _Axis, x_ticks: dict[float, str], y_ticks: dict[float, str]) -> list[str]:
    (left, right), (bottom, top) = x.pixels, y.pixels
    lines = [f"M{x.pixel(each)} {top}V{bottom}" for each in x_ticks]
    lines += [f"M{left} {y.pixel(each)}H{right}" for each in y_ticks]
    frame = f"M{left} {top}V{bottom}H{right}"
    return [
        f'<path d="{"".join(lines)}" stroke="currentColor" opacity=".12"/>',
        f'<path d="{frame}" fill="none" stroke="currentColor" opacity=".45"/>',
        *(_text(x.pixel(at), bottom + 17, "middle", text) for at, text in x_ticks.items()),
        *(_text(left - 6, y.pixel(at) + 4, "end", text) for at, text in y_ticks.items()),
    ]


def _mask(mask: Sequence[MaskRow], x: _Axis, y: _Axis) -> Iterator[str]:
    """Each unbroken run of a limit as a line, and what lies beyond it shaded."""
    for side, edge in ((1, y.low), (2, y.high)):
        limits = [(row[0], row[side]) for row in mask]
        for _, rows in groupby(limits, lambda each: each[1] is None):
            if run := [(at, limit) for at, limit in rows if limit is not None]:
                line = _points(_bent(run) if x.is_log else [*run, run[-1]], x, y)
                beyond = _points([(run[-1][0], edge), (run[0][0], edge)], x, y)
                yield f'<polygon fill="{_RED}" opacity=".13" points="{line} {beyond}"/>'
                yield f'<polyline {_LINE} stroke="{_RED}" points="{line}"/>'


def _bent(run: Sequence[Sample]) -> list[Sample]:
    """A straight line is bent on a logarithmic axis, so it is drawn in short pieces."""
    points = [run[0]]
    for (x0, y0), (x1, y1) in pairwise(run):
        pieces = math.ceil(20 * math.log10(x1 / x0))
        between = (x0 * (x1 / x0) ** (n / pieces) for n in range(1, pieces))
        points += [*((x, y0 + (y1 - y0) * (x - x0) / (x1 - x0)) for x in between), (x1, y1)]
    return [*points, run[-1]]


def _thinned(samples: Sequence[Sample], x: _Axis) -> list[Sample]:
    """The lowest and highest sample in each column of pixels, so that no spike is lost."""
    kept: list[Sample] = []
    for _, group in groupby(samples, lambda each: int(x.pixel(each[0]))):
        column = list(group)
        ends = {min(column, key=itemgetter(1)), max(column, key=itemgetter(1))}
        kept += sorted(ends, key=column.index)
    is_scattered = len(kept) > _MOST_POINTS and (ordered := sorted(kept)) != kept
    return _thinned(ordered, x) if is_scattered else kept


def _worst_point(measurement: Measurement, curve: Curve, x: _Axis, y: _Axis) -> Iterator[str]:
    if curve.worst:
        colour, (at, value) = _WORST_COLOURS.get(measurement.result, _RED), curve.worst
        ring = f'r="5" fill="none" stroke="{colour}" stroke-width="2.5"'
        yield f'<circle cx="{x.pixel(at)}" cy="{y.pixel(value)}" {ring}/>'
        # The figures stand above the plot, where they can hide no part of the curve.
        yield f'<circle cx="{x.pixels[0] + 7}" cy="11" {ring}/>'
        shown = format_quantity(value, measurement.unit, digits_to_show(value, y.high - y.low))
        text = f"{format_x(at, curve.x_unit)}: {shown}"
        yield _text(x.pixels[0] + 19, 15, "start", text)


def _points(points: Sequence[Sample], x: _Axis, y: _Axis) -> str:
    return " ".join(f"{x.pixel(at):g},{y.pixel(value):g}" for at, value in points)


def _text(x: float, y: float, anchor: str, text: str) -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{_markup(text)}</text>'


def _markup(text: str) -> str:
    return escape(visible(text))
