"""The quality report: one HTML page that needs no other file."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

from pytest_unimeter._analysis.capability import CAPABLE, MARGINAL, Series
from pytest_unimeter._analysis.control_chart import Chart, control_chart
from pytest_unimeter._analysis.grouping import Survey
from pytest_unimeter._analysis.html_pages import render
from pytest_unimeter._analysis.tally import Tally
from pytest_unimeter._analysis.wording import filters
from pytest_unimeter._analysis.yield_chart import yield_chart

_CHART_BYTES = 3_500_000
_MOST_ROWS = 1000
"""This and `_CHART_BYTES` keep the page small enough to mail."""
_TEST_NAME = re.compile(r"[^\[:]*(\[.*?\](?=:|$))?")


def render_report(survey: Survey, progress: Callable[[Sequence[Series]], Iterable[Series]]) -> str:
    tally = survey.whole
    worst_first = sorted(tally.series, key=_rank)[:_MOST_ROWS]
    listed = set(worst_first)
    current = [series for series in _current(tally) if series in listed]
    graded = [series for series in current if series.capability.cpk is not None]
    return render(
        "report.html",
        survey=survey,
        tally=tally,
        filters=filters(survey.selection),
        yield_chart=yield_chart(tally.units) if tally.units else None,
        weakest=min(graded, key=_rank, default=None),
        maps=_channel_maps(current),
        anchors={series: f"m{at}" for at, series in enumerate(tally.series, 1) if series in listed},
        charts=_charts(progress([series for series in worst_first if series.values])),
        thresholds=(CAPABLE, MARGINAL),
    )


def _rank(series: Series) -> float:
    if series.capability.cpk is None:
        return -math.inf if series.failures else math.inf
    return series.capability.cpk


def _current(tally: Tally) -> list[Series]:
    """For each name, the worst among the sets of limits that no later set has replaced."""
    current = []
    for periods in tally.measurements.values():
        latest_start = max(series.first for series in periods)
        current.append(min((each for each in periods if each.last >= latest_start), key=_rank))
    return current


def _channel_maps(current: Iterable[Series]) -> dict[tuple[str, str | None], list[Series]]:
    """The series of each test and instrument, in the order of their channels."""
    maps: dict[tuple[str, str | None], list[Series]] = {}
    for series in current:
        example = series.example
        if example.channel is not None and (test := _TEST_NAME.match(example.name)):
            maps.setdefault((test[0], example.instrument), []).append(series)
    for channels in maps.values():
        channels.sort(key=lambda series: series.example.channel or 0)
    return maps


def _charts(worst_first: Iterable[Series]) -> dict[Series, Chart]:
    charts, size = {}, 0
    for series in worst_first:
        if size < _CHART_BYTES:
            charts[series] = control_chart(series)
            size += len(charts[series].svg)
    return charts
