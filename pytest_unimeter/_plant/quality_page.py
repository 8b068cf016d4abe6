"""The quality page with its filters, its JSON, and its charts one at a time."""

import asyncio
import hashlib
import re
from collections.abc import Awaitable, Callable, Iterable, Iterator

from markupsafe import Markup
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from pytest_unimeter._analysis import stats_json
from pytest_unimeter._analysis.capability import CAPABLE, MARGINAL, Series
from pytest_unimeter._analysis.control_chart import control_chart
from pytest_unimeter._analysis.figures import Operation
from pytest_unimeter._analysis.grouping import GROUPINGS, Survey, parse_groupings, take_survey
from pytest_unimeter._analysis.report import overlay_of, rank, render_report, section_of
from pytest_unimeter._analysis.yield_chart import yield_chart
from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._archive.reading import open_reader
from pytest_unimeter._model.errors import ArchiveError, ConfigError, located
from pytest_unimeter._plant.follower import PATIENCE
from pytest_unimeter._plant.pages import (
    Pairs,
    Site,
    as_json,
    download,
    language_of,
    page,
    parameters_of,
)
from pytest_unimeter._plant.words import CHART_LABELS_IN_CHINESE, WORDS

_MOST_ROWS = 1000
_SURVEYS_KEPT = 2
"""Each holds every reading that it covers, so that a chart needs no second look at the archive."""


class QualityPage:
    """Owns the latest surveys. It takes one at a time, since each may read the whole archive."""

    def __init__(self, site: Site, is_ending: Callable[[], bool]) -> None:
        self._site, self._is_ending = site, is_ending
        self._turn = asyncio.Lock()
        self._kept: dict[tuple[tuple[str, str], ...], Survey] = {}

    def in_turn(
        self, handler: Callable[[Request], Response]
    ) -> Callable[[Request], Awaitable[Response]]:
        async def endpoint(request: Request) -> Response:
            async with self._turn:
                if await request.is_disconnected():
                    return Response(status_code=204)
                return await run_in_threadpool(handler, request)

        return endpoint

    def show(self, request: Request) -> Response:
        filters = parameters_of(request)
        form = {"filters": filters, "groupings": GROUPINGS}
        try:
            survey = self._survey(filters)
        except ConfigError as error:  # The form stays, so that the mistake can be mended.
            return page(self._site, request, "quality.html", 400, mistake=str(error), **form)
        listed = set(sorted(survey.whole.series, key=rank)[:_MOST_ROWS])
        return page(
            self._site,
            request,
            "quality.html",
            200,
            survey=survey,
            sections=[section_of(each, listed) for each in survey.whole.operations],
            listed=listed,
            key_of=_key_of,
            thresholds=(CAPABLE, MARGINAL),
            yield_chart=lambda units: _labelled(yield_chart(units, survey.zone), request),
            **form,
        )

    def stats(self, request: Request) -> Response:
        return as_json(stats_json.as_json(self._survey(parameters_of(request))))

    def report(self, request: Request) -> Response:
        survey = self._survey(parameters_of(request))
        with open_reader(self._site.archive, PATIENCE) as reader:
            return download(render_report(survey, reader.attachment).encode(), "report.html")

    def chart(self, request: Request) -> Response:
        filters = [each for each in parameters_of(request) if each[0] != "series"]
        survey = self._kept.get(tuple(filters)) or self._survey(filters)
        every = {_key_of(own, one): one for own in survey.whole.operations for one in own.series}
        series = every.get(request.query_params.get("series", ""))
        if not series or not series.values:
            raise HTTPException(404, WORDS[language_of(request)]["no_chart"])
        svg = _labelled(control_chart(series, survey.zone).svg, request)
        if series.curves:
            with open_reader(self._site.archive, PATIENCE) as reader:
                svg = overlay_of(series.curves, reader.attachment).svg + svg
        return HTMLResponse(svg)

    def _survey(self, filters: Pairs) -> Survey:
        selection, zone = self._site.read_filters([each for each in filters if each[0] != "by"])
        with located("by"):
            by = parse_groupings(",".join(value for name, value in filters if name == "by"))
        self._kept.pop(tuple(filters), None)
        self._kept = dict([*self._kept.items()][1 - _SURVEYS_KEPT :])
        with open_reader(self._site.archive) as reader:
            survey = take_survey(reader, selection, by, self._unless_stopping, zone)
        self._kept[tuple(filters)] = survey
        return survey

    def _unless_stopping(self, outlines: Iterable[Outline], count: int) -> Iterator[Outline]:
        for outline in outlines:
            if self._is_ending():
                raise ArchiveError("the server is stopping. Try again once it is back.")
            yield outline


def _key_of(operation: Operation, series: Series) -> str:
    """Names a series in any survey, whatever the archive has gained meanwhile."""
    limits = series.unit, series.example.low, series.example.high
    identity = operation.part, operation.name, series.variant, series.name, limits
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:12]


def _labelled(chart: Markup, request: Request) -> Markup:
    svg = str(chart)
    if language_of(request) == "zh":
        for pattern, label in CHART_LABELS_IN_CHINESE.items():
            svg = re.sub(f">{pattern}</text>", f">{label}</text>", svg)
    return Markup(svg)
