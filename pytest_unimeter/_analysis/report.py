"""The quality report: one HTML page that needs no other file."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from pytest_unimeter._analysis.capability import (
    CAPABLE,
    FEWEST_FOR_A_GRADE,
    MARGINAL,
    Series,
    weakest,
)
from pytest_unimeter._analysis.control_chart import Chart, control_chart
from pytest_unimeter._analysis.figures import Operation
from pytest_unimeter._analysis.grouping import Survey
from pytest_unimeter._analysis.html_pages import render
from pytest_unimeter._analysis.nests import Nest, compare_nests
from pytest_unimeter._analysis.periods import Zone
from pytest_unimeter._analysis.splitting import split
from pytest_unimeter._analysis.yield_chart import yield_chart
from pytest_unimeter._analysis.yields import Yields
from pytest_unimeter._model.stages import name_of_test

_CHART_BYTES = 3_500_000
_MOST_ROWS = 1000
"""This and `_CHART_BYTES` keep the page small enough to mail."""


class Section(NamedTuple):
    """What the page shows of one part at one operation, besides the operation's own figures."""

    operation: Operation
    weakest: Series | None
    unstable: list[Series]
    lots: dict[str | None, Yields]
    nests: list[Nest]
    maps: dict[tuple[str | None, str, str | None], list[Series]]
    """The channels of each variant, test and instrument."""


def render_report(survey: Survey, progress: Callable[[Sequence[Series]], Iterable[Series]]) -> str:
    whole = survey.whole
    worst_first = sorted(whole.series, key=_rank)[:_MOST_ROWS]
    listed = set(worst_first)
    return render(
        "report.html",
        survey=survey,
        whole=whole,
        zone=survey.zone,
        sections=[_section(operation, listed) for operation in whole.operations],
        yield_chart=yield_chart,
        anchors={series: f"m{at}" for at, series in enumerate(whole.series, 1) if series in listed},
        charts=_charts(progress([series for series in worst_first if series.values]), survey.zone),
        thresholds=(CAPABLE, MARGINAL),
    )


def _section(operation: Operation, listed: set[Series]) -> Section:
    current = [series for series in _current(operation) if series in listed]
    lots = split(operation.visits, lambda visit: visit.lot)
    channels = (series for series in current if series.example.channel is not None)
    maps = split(
        channels, lambda each: (each.variant, name_of_test(each.name), each.example.instrument)
    )
    return Section(
        operation,
        weakest(current),
        [series for series in current if series.is_unstable],
        {lot: Yields(visits) for lot, visits in lots.items()} if any(lots) else {},
        compare_nests(operation),
        {
            key: sorted(each, key=lambda series: series.example.channel or 0)
            for key, each in maps.items()
        },
    )


def _rank(series: Series) -> float:
    """Lower is worse."""
    if series.graded_cpk is None:
        return -math.inf if series.failures else math.inf
    return (series.capability.ppk or 0) if series.is_unstable else series.graded_cpk


def _current(operation: Operation) -> list[Series]:
    """For each variant and name, the worst among the sets of limits that none has replaced.

    New limits replace the old only once they have enough readings for a grade.
    """
    current = []
    for measurements in operation.variants.values():
        for sets in measurements.values():
            ripe = [each for each in sets if each.readings >= FEWEST_FOR_A_GRADE] or sets
            latest_start = max(series.first for series in ripe)
            current.append(min((each for each in ripe if each.last >= latest_start), key=_rank))
    return current


def _charts(worst_first: Iterable[Series], zone: Zone) -> dict[Series, Chart]:
    charts, size = {}, 0
    for series in worst_first:
        if size < _CHART_BYTES:
            charts[series] = control_chart(series, zone)
            size += len(charts[series].svg)
    return charts
