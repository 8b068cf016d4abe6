"""The panel's HTTP routes. None blocks, so that nothing keeps Abort waiting."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from importlib.resources import files
from pathlib import PurePath

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route

from pytest_unimeter._panel.controls import Controls
from pytest_unimeter._panel.display import Display
from pytest_unimeter._panel.results import details
from pytest_unimeter._production.messages import RefusedError

# `mimetypes` will not do, since the Windows registry often calls a script text/plain.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_FRAME_SECONDS = 0.04
_HEARTBEAT_SECONDS = 1
_LARGEST_BODY = 65536


def application(controls: Controls, display: Display, is_ending: Callable[[], bool]) -> Starlette:
    async def events(request: Request) -> Response:
        return StreamingResponse(_events(controls, is_ending), media_type="text/event-stream")

    async def report(request: Request) -> Response:
        if (found := display.find(request.path_params["key"])) and (path := found.record.report):
            # The report is served as plain text, since a browser would run scripts in XML.
            with suppress(OSError):
                return PlainTextResponse(await asyncio.to_thread(path.read_bytes))
        return PlainTextResponse("This report is not on the panel. See the archive.", 404)

    async def dut_details(request: Request) -> Response:
        if not (found := display.find(request.path_params["key"])):
            return PlainTextResponse("This DUT is not on the panel. See the archive.", 404)
        return JSONResponse({"dut": found.shown(), **details(found.record)})

    def action(path: str, take: Callable[..., None], *names: str) -> Route:
        async def endpoint(request: Request) -> Response:
            given = await _json_object(request)
            texts = [given.get(name) for name in names]
            if not all(isinstance(text, str) for text in texts):
                return PlainTextResponse(f"Send a short JSON object with {', '.join(names)}.", 400)
            try:
                take(*texts)
            except RefusedError as error:
                return JSONResponse(controls.shown_refusal(error.message), 409)
            return Response(status_code=204)

        return Route(path, endpoint, methods=["POST"])

    return Starlette(
        routes=[
            *_static_routes(),
            Route("/events", events),
            Route("/reports/{key}", report),
            Route("/details/{key}", dut_details),
            action("/scan", controls.take_scan, "turn", "text"),
            action("/misread", controls.take_misread, "turn", "text"),
            action("/choose", controls.take_choice, "turn", "kind", "text", "source"),
            action("/skip", controls.take_skip, "turn"),
            action("/take-back", controls.take_back, "turn"),
            action("/start", controls.take_start, "turn"),
            action("/answer", controls.take_answer, "key", "text"),
            action("/abort", controls.take_abort, "turn"),
        ]
    )


def _static_routes() -> list[Route]:
    return [
        Route(
            "/" if file.name == "index.html" else f"/static/{file.name}",
            Response(file.read_bytes(), media_type=media_type),
        )
        for file in (files("pytest_unimeter._panel") / "static").iterdir()
        if (media_type := _MEDIA_TYPES.get(PurePath(file.name).suffix))
    ]


async def _events(controls: Controls, is_ending: Callable[[], bool]) -> AsyncIterator[str]:
    """Send the whole state on each change, so that a slow page neither lags nor misses any."""
    sent_revision, sent_at = None, 0.0
    while not is_ending():
        if sent_revision != (revision := controls.revision()):
            sent_revision, sent_at = revision, time.monotonic()
            yield _event("state", controls.state())
        elif time.monotonic() - sent_at > _HEARTBEAT_SECONDS:
            sent_at = time.monotonic()
            yield _event("alive", None)
        await asyncio.sleep(_FRAME_SECONDS)
    yield _event("ended", controls.state())


def _event(name: str, data: object) -> str:
    return f"event: {name}\ndata: {json.dumps(data)}\n\n"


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
