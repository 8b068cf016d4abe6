"""The plant's HTTP routes. All of them only read."""

from collections.abc import Callable

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from pytest_unimeter._model.errors import ConfigError, UnimeterError
from pytest_unimeter._plant.follower import Follower
from pytest_unimeter._plant.live_page import LivePage
from pytest_unimeter._plant.pages import Site, as_json, page, report_style
from pytest_unimeter._plant.quality_page import QualityPage
from pytest_unimeter._plant.unit_page import UnitPage
from pytest_unimeter._web.files import static_routes


def application(site: Site, follower: Follower, is_ending: Callable[[], bool]) -> Starlette:
    live, unit, quality = LivePage(site, follower), UnitPage(site), QualityPage(site, is_ending)

    async def explain(request: Request, error: Exception) -> Response:
        status, heading = (
            (400, "mistake") if isinstance(error, ConfigError) else (503, "unreadable")
        )
        if request.url.path.startswith("/api/"):
            return as_json({"error": str(error)}, status)
        return page(site, request, "problem.html", status, heading=heading, problem=str(error))

    return Starlette(
        routes=[
            Route("/", live.show),
            Route("/api/stations", live.stations),
            Route("/api/alerts", live.alerts),
            Route("/unit", unit.show),
            Route("/api/unit", unit.history),
            Route("/certificate", unit.certificate),
            Route("/attachment", unit.attachment),
            Route("/curve", unit.curve),
            Route("/quality", quality.in_turn(quality.show)),
            Route("/api/stats", quality.in_turn(quality.stats)),
            Route("/report", quality.in_turn(quality.report)),
            Route("/chart", quality.in_turn(quality.chart)),
            Route("/static/report.css", Response(report_style(), media_type="text/css")),
            *static_routes("pytest_unimeter._plant"),
        ],
        exception_handlers={UnimeterError: explain},
    )
