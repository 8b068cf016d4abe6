"""First-pass and final yield over time."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache

from markupsafe import Markup

from pytest_unimeter._analysis.drawing import BLUE, GREEN, RULE, Drawing, Scale
from pytest_unimeter._analysis.periods import Zone
from pytest_unimeter._analysis.splitting import split
from pytest_unimeter._analysis.yields import Unit
from pytest_unimeter._model.ticks import Tick, ticks

_DAY = 86400
_STEPS: dict[float, str] = {
    **{seconds: f"{seconds} seconds" for seconds in (2, 5, 15)},
    60: "one minute",
    **{minutes * 60: f"{minutes} minutes" for minutes in (5, 15, 30)},
    3600: "one hour",
    **{hours * 3600: f"{hours} hours" for hours in (2, 4, 8)},
    _DAY: "one day",
    7 * _DAY: "one week",
    **{weeks * 7 * _DAY: f"{weeks} weeks" for weeks in (4, 13, 52)},
}
_A_MONDAY = 4 * _DAY
"""1970-01-05. Steps are counted from it, so that weeks start on Mondays."""
_UNITS_FOR_A_POINT = 25
_MOST_LABELS = 9
_QUARTER_HOUR = 900
"""A time zone's offset changes only on a quarter hour, so it is looked up once for each."""


def yield_chart(units: Sequence[Unit], zone: Zone = UTC) -> Markup:
    """Each point stands on the label of the step in which its units were first judged."""

    @cache
    def offset(quarter_hour: float) -> float:
        moment = datetime.fromtimestamp(quarter_hour * _QUARTER_HOUR, zone)
        return moment.replace(tzinfo=UTC).timestamp() - quarter_hour * _QUARTER_HOUR

    extent = max(unit.time for unit in units) - min(unit.time for unit in units)
    most_points = min(max(len(units) // _UNITS_FOR_A_POINT, 8), 60)
    step = next((each for each in _STEPS if extent <= each * most_points), max(_STEPS))

    def slot_of(unit: Unit) -> int:
        return int((unit.time + offset(unit.time // _QUARTER_HOUR) - _A_MONDAY) // step)

    by_slot = dict(sorted(split(units, slot_of).items()))
    slots = list(by_slot)
    first = [100 * sum(unit.passed_first for unit in own) / len(own) for own in by_slot.values()]
    final = [100 * sum(unit.passed_last for unit in own) / len(own) for own in by_slot.values()]

    drawing = Drawing(720, 180)
    across = Scale(slots[0] - 0.9, slots[-1] + 0.9, 47, 713)
    depth = max(100 - min(first + final), 1)
    up = Scale(100 - 1.12 * depth, 100 + 0.08 * depth, 122, 21)
    drawing.text((47, 10), f"Each point is {_STEPS[step]}", "start")
    for value, label in ticks(max(up.low, 0), 100, 5):
        drawing.line([(47, up(value)), (713, up(value))], RULE, 0.6)
        drawing.text((44, up(value)), f"{label} %", "end")
    for name, rates, colour, x in (("Final", final, GREEN, 668), ("First-pass", first, BLUE, 596)):
        points = [(across(slot), up(rate)) for slot, rate in zip(slots, rates, strict=True)]
        drawing.line(points, colour, 1.4)
        drawing.dots(points, colour, 4)
        drawing.line([(x, 10), (x + 16, 10)], colour, 1.4)
        drawing.text((x + 20, 10), name, "start")

    most = max(map(len, by_slot.values()))
    volume = Scale(0, most, 160, 131)
    for slot, own in by_slot.items():
        left, right, top = across(slot - 0.4), across(slot + 0.4), volume(len(own))
        drawing.area([(left, 160), (left, top), (right, top), (right, 160)], RULE)
    drawing.text((44, 131), f"{most:,}", "end")
    drawing.text((44, 150), "Units", "end")
    drawing.horizontal_axis(across, 160, _time_marks(slots[0], slots[-1], step))
    return drawing.svg("First-pass and final yield over time")


def _time_marks(first: int, last: int, step: float) -> list[Tick]:
    slots = range(first, last + 1, math.ceil((last + 1 - first) / _MOST_LABELS))
    # The slots count the zone's own time, so they need no second conversion.
    starts = {slot: datetime.fromtimestamp(slot * step + _A_MONDAY, UTC) for slot in slots}
    form = "%H:%M:%S" if step < 60 else "%m-%d %H:%M" if step < _DAY else "%Y-%m-%d"
    return [(slot, format(start, form)) for slot, start in starts.items()]
