"""The quality page that `unimeter report` writes: HTML that needs no other file."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from markupsafe import Markup

from pytest_unimeter._analysis.capability import (
    CAPABLE,
    FEWEST_FOR_A_GRADE,
    MARGINAL,
    Series,
    weakest,
)
from pytest_unimeter._analysis.control_chart import Chart, control_chart
from pytest_unimeter._analysis.curve_sample import Attachments, CurveSample
from pytest_unimeter._analysis.figures import Operation
from pytest_unimeter._analysis.grouping import Survey
from pytest_unimeter._analysis.html_pages import render
from pytest_unimeter._analysis.nests import Nest, compare_nests
from pytest_unimeter._analysis.periods import Zone
from pytest_unimeter._analysis.splitting import split
from pytest_unimeter._analysis.yield_chart import yield_chart
from pytest_unimeter._analysis.yields import Yields
from pytest_unimeter._model.curve_plot import plot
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


class Overlay(NamedTuple):
    """A sample of a measurement's curves in their mask."""

    svg: Markup
    curves: int


def render_report(survey: Survey, attachments: Attachments) -> str:
    whole = survey.whole
    worst_first = sorted(whole.series, key=rank)[:_MOST_ROWS]
    listed = set(worst_first)
    charts, overlays = _drawings(worst_first, survey.zone, attachments)
    return render(
        "report.html",
        survey=survey,
        whole=whole,
        zone=survey.zone,
        sections=[section_of(operation, listed) for operation in whole.operations],
        yield_chart=yield_chart,
        anchors={series: f"m{at}" for at, series in enumerate(whole.series, 1) if series in listed},
        charts=charts,
        overlays=overlays,
        thresholds=(CAPABLE, MARGINAL),
    )


def section_of(operation: Operation, listed: set[Series]) -> Section:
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


def rank(series: Series) -> float:
    """A sort key that puts the least capable series first."""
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
            gradable = [each for each in sets if each.readings >= FEWEST_FOR_A_GRADE] or sets
            latest_start = max(series.first for series in gradable)
            current.append(min((each for each in gradable if each.last >= latest_start), key=rank))
    return current


def overlay_of(sample: CurveSample, attachments: Attachments) -> Overlay:
    contents = sample.contents(attachments)
    return Overlay(Markup(plot(sample.worst, *contents, width=1000, height=280)), len(contents))


def _drawings(
    worst_first: Iterable[Series], zone: Zone, attachments: Attachments
) -> tuple[dict[Series, Chart], dict[Series, Overlay]]:
    charts, overlays, size = {}, {}, 0
    for series in worst_first:
        if series.values and size < _CHART_BYTES:
            charts[series] = control_chart(series, zone)
            size += len(charts[series].svg)
            if series.curves:
                overlays[series] = overlay_of(series.curves, attachments)
                size += len(overlays[series].svg)
    return charts, overlays
