"""The panel's HTTP routes. None blocks, so that nothing keeps Abort waiting."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from pytest_unimeter._model.curve_plot import plot
from pytest_unimeter._model.pictures import PICTURE_TYPES
from pytest_unimeter._panel.controls import MERE_NOTES, Controls
from pytest_unimeter._panel.display import Display
from pytest_unimeter._panel.duts import shown_message
from pytest_unimeter._panel.results import details
from pytest_unimeter._production.messages import RefusedError
from pytest_unimeter._web.events import event_stream
from pytest_unimeter._web.files import picture_response, static_routes

_LARGEST_BODY = 65536
_INK = "#eef2f7"


def application(controls: Controls, display: Display, is_ending: Callable[[], bool]) -> Starlette:
    async def events(request: Request) -> Response:
        return event_stream(controls.revision, controls.state, is_ending)

    async def picture(request: Request) -> Response:
        if path := controls.image_of(request.path_params["key"]):
            with suppress(OSError):
                content = await asyncio.to_thread(path.read_bytes)
                return picture_response(content, PICTURE_TYPES[path.suffix.lower()])
        return PlainTextResponse("This picture is not on the panel.", 404)

    async def curve(request: Request) -> Response:
        if not (found := display.find_curve(request.path_params["key"])):
            return PlainTextResponse("This curve is not on the panel. See the archive.", 404)
        drawn = await asyncio.to_thread(plot, *found, width=700, height=230, ink=_INK)
        return picture_response(drawn, PICTURE_TYPES[".svg"])

    async def dut_details(request: Request) -> Response:
        if not (found := display.find(request.path_params["key"])):
            return PlainTextResponse("This DUT is not on the panel. See the archive.", 404)
        return JSONResponse({"dut": found.shown(), **details(found.record)})

    return Starlette(
        routes=[
            *static_routes("pytest_unimeter._panel"),
            Route("/events", events),
            Route("/pictures/{key}", picture),
            Route("/plots/{key}", curve),
            Route("/details/{key}", dut_details),
            _action("/scan", controls.take_scan, "turn", "text"),
            _action("/misread", controls.take_misread, "turn", "text"),
            _action("/choose", controls.take_choice, "turn", "kind", "text", "source"),
            _action("/skip", controls.take_skip, "turn"),
            _action("/mark", controls.take_mark, "turn", "nest"),
            _action("/take-back", controls.take_back, "turn"),
            _action("/start", controls.take_start, "turn"),
            _action("/answer", controls.questions.take_answer, "key", "text"),
            _action("/abort", controls.take_abort, "turn"),
        ]
    )


def _action(path: str, take: Callable[..., None], *names: str) -> Route:
    """A route that calls `take` with the texts of these names in the request."""

    async def endpoint(request: Request) -> Response:
        given = await _json_object(request)
        texts = [given.get(name) for name in names]
        if not all(isinstance(text, str) for text in texts):
            return PlainTextResponse(f"Send a short JSON object with {', '.join(names)}.", 400)
        try:
            take(*texts)
        except RefusedError as error:
            flags = {"isNote": error.message.code in MERE_NOTES, "isKept": True}
            return JSONResponse(shown_message(error.message) | flags, 409)
        return Response(status_code=204)

    return Route(path, endpoint, methods=["POST"])


async def _json_object(request: Request) -> dict[str, object]:
    """The request's body, or an empty object unless that is a short JSON object.

    Another site's form cannot send JSON's content type, even from a browser that omits Origin.
    """
    if request.headers.get("content-type", "").partition(";")[0] == "application/json":
        with suppress(ValueError, RecursionError, ClientDisconnect):
            is_short = int(request.headers.get("content-length", "")) <= _LARGEST_BODY
            if is_short and isinstance(given := await request.json(), dict):
                return given
    return {}
