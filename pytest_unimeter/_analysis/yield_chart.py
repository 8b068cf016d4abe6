"""First-pass and final yield over time."""

from collections.abc import Sequence
from datetime import UTC

import numpy as np
from markupsafe import Markup
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from pytest_unimeter._analysis.drawing import BLUE, GREEN, RULE, inline, new_figure
from pytest_unimeter._analysis.yields import Unit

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
# How ticks that are years, months, days, hours, minutes or seconds apart are labelled.
_DATES = ["%Y", "%b", "%d", "%H:%M", "%H:%M", "%H:%M:%S"]
_DATE_BELOW = ["", "%Y", "%Y-%m", "%Y-%m-%d", "%Y-%m-%d", "%Y-%m-%d"]
_ROUND_DATES = ["", "%Y", "%b", "%b %d", "%H:%M", "%H:%M:%S"]


def yield_chart(units: Sequence[Unit]) -> Markup:
    times = np.array([unit.time for unit in units])
    most_points = np.clip(len(units) // _UNITS_FOR_A_POINT, 8, 60)
    step = next((each for each in _STEPS if np.ptp(times) <= each * most_points), max(_STEPS))
    slots, slot_of, counts = np.unique(
        (times - _A_MONDAY) // step, return_inverse=True, return_counts=True
    )
    days, width = ((slots + 0.5) * step + _A_MONDAY) / _DAY, step / _DAY
    first, final = (
        100 * np.bincount(slot_of, np.array(passed, float)) / counts
        for passed in ([unit.passed_first for unit in units], [unit.passed_last for unit in units])
    )
    with new_figure(720, 190) as figure:
        rates = figure.add_axes((0.065, 0.36, 0.925, 0.53))
        rates.plot(days, final, "s-", color=GREEN, lw=1.2, ms=2.5, label="Final")
        rates.plot(days, first, "o-", color=BLUE, lw=1.5, ms=3, label="First-pass")
        depth = max(100 - min(first.min(), final.min()), 1)
        rates.set_ylim(100 - 1.12 * depth, 100 + 0.08 * depth)
        rates.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        rates.yaxis.set_major_formatter(StrMethodFormatter("{x:g} %"))
        rates.grid(axis="y")
        rates.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderpad=0, reverse=True)
        rates.set_title(f"Each point is {_STEPS[step]}", loc="left", size=8)
        rates.tick_params(labelbottom=False, bottom=False)
        rates.spines[["left", "bottom"]].set_visible(False)

        volume = figure.add_axes((0.065, 0.16, 0.925, 0.15), sharex=rates)
        volume.bar(days, counts, 0.8 * width, color=RULE)
        margin = 0.9 * width  # A tick on the very edge would have its label cut off.
        volume.set(
            xlim=(days[0] - margin, days[-1] + margin), yticks=[counts.max()], ylabel="Units"
        )
        volume.spines["left"].set_visible(False)
        dates = AutoDateLocator(UTC, minticks=3, maxticks=10)  # type: ignore[no-untyped-call]
        volume.xaxis.set_major_locator(dates)
        labels = ConciseDateFormatter(dates, UTC, _DATES, _DATE_BELOW, _ROUND_DATES)  # type: ignore[no-untyped-call]
        volume.xaxis.set_major_formatter(labels)
        return inline(figure, "First-pass and final yield over time")
