"""The marks and axes of the charts, as small SVG that stands inside a page.

A plotting library takes 30 ms for a chart, and a quality page may hold five hundred.
"""

import math
from collections.abc import Iterable
from html import escape
from typing import Literal, NamedTuple, TypeVar

from markupsafe import Markup

from pytest_unimeter._analysis.control_signals import Values
from pytest_unimeter._model.ticks import Tick, ticks

GREY, RULE, AXIS = "#5d6b7a", "#dde3ea", "#aab5c1"
BLUE, PALE_BLUE, GREEN, AMBER, RED = "#2563a8", "#b5cde8", "#1d7a55", "#d98a00", "#c62f2f"
LETTER = 5.2
"""The width of a digit in the charts' font, with a little to spare."""

Point = tuple[float, float]
Number = TypeVar("Number", float, Values)


class Scale(NamedTuple):
    """Puts the values from `low` to `high` on the page, from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: Number) -> Number:
        return (value - self.low) * ((self.end - self.start) / (self.high - self.low)) + self.start


def ticks_side_by_side(scale: Scale, most: int) -> list[Tick]:
    """As many as fit along a horizontal axis without touching."""
    found = ticks(scale.low, scale.high, most)
    room = scale(found[1][0]) - scale(found[0][0]) if found[1:] else math.inf
    needed = LETTER * max((len(label) + 1 for _, label in found), default=1)
    return found[:: max(1, math.ceil(needed / room))]


class Drawing:
    """Owns the elements of one chart. Sizes are in points, from the top left."""

    def __init__(self, width: int, height: int) -> None:
        self._width, self._height = width, height
        self._elements: list[str] = []

    def line(self, points: Iterable[Point], colour: str, width: float, dashes: str = "") -> None:
        style = f'fill="none" stroke="{colour}" stroke-width="{width}"'
        self._path(_through(points), style + (dashes and f' stroke-dasharray="{dashes}"'))

    def area(self, outline: Iterable[Point], colour: str) -> None:
        self._path(_through(outline), f'fill="{colour}"')

    def dots(self, points: Iterable[Point], colour: str, size: float) -> None:
        """As strokes of no length with round ends, which take a fifth of the bytes of circles."""
        strokes = "".join([f"M{x:.1f} {y:.1f}h0" for x, y in points])
        self._path(strokes, f'stroke="{colour}" stroke-width="{size}" stroke-linecap="round"')

    def text(
        self,
        at: Point,
        words: str,
        anchor: Literal["start", "middle", "end"] = "middle",
        colour: str = GREY,
        *,
        vertical: bool = False,
    ) -> None:
        """`at` is half way up the letters. Centred text is moved in from an edge to stay whole."""
        (x, y), width = at, LETTER * len(words)
        turned = f' transform="rotate(-90 {x:.1f} {y:.1f})"' if vertical else ""
        if anchor == "middle" and not vertical:
            x = min(max(x, width / 2), self._width - width / 2)
        style = f' text-anchor="{anchor}"' * (anchor != "middle")
        style += f' fill="{colour}"' * (colour != GREY)
        self._elements.append(
            f'<text x="{x:.1f}" y="{y + 3:.1f}"{style}{turned}>{escape(words)}</text>'
        )

    def horizontal_axis(self, across: Scale, y: float, marks: Iterable[Tick]) -> None:
        self.line([(across.start, y), (across.end, y)], AXIS, 0.6)
        strokes = ""
        for value, label in marks:
            strokes += f"M{across(value):.1f} {y}v2"
            self.text((across(value), y + 11), label)
        self._path(strokes, f'stroke="{GREY}" stroke-width="0.5"')

    def vertical_axis(self, up: Scale, x: float, marks: Iterable[Tick]) -> None:
        self.line([(x, up.start), (x, up.end)], AXIS, 0.6)
        for value, label in marks:
            self.text((x - 3, up(value)), label, "end")

    def svg(self, description: str) -> Markup:
        opening = Markup(
            '<svg viewBox="0 0 {} {}" role="img" aria-label="{}" '
            'font-size="8" text-anchor="middle" fill="{}">'
        ).format(self._width, self._height, description, GREY)
        return opening + Markup(f"{''.join(self._elements)}</svg>")

    def _path(self, steps: str, style: str) -> None:
        if steps:
            self._elements.append(f'<path d="{steps}" {style}/>')


def _through(points: Iterable[Point]) -> str:
    pairs = " ".join([f"{x:.1f} {y:.1f}" for x, y in points])
    return pairs and f"M{pairs}"
