"""The panel's HTTP routes. None blocks, so that nothing keeps Abort waiting."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from importlib.resources import files
from pathlib import PurePath

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route

from pytest_unimeter._panel.controls import Controls, RefusedError

Endpoint = Callable[[Request], Awaitable[Response]]

# `mimetypes` will not do, since the Windows registry often calls a script text/plain.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_FRAME_SECONDS = 0.04
_HEARTBEAT_SECONDS = 1
_LARGEST_BODY = 65536


def application(controls: Controls, is_ending: Callable[[], bool]) -> Starlette:
    async def events(request: Request) -> Response:
        return StreamingResponse(_events(controls, is_ending), media_type="text/event-stream")

    async def report(request: Request) -> Response:
        if path := controls.report(request.path_params["key"]):
            # The report is served as plain text, since a browser would run scripts in XML.
            with suppress(OSError):
                return PlainTextResponse(await asyncio.to_thread(path.read_bytes))
        return PlainTextResponse("This report is not on the panel. See the archive.", 404)

    return Starlette(
        routes=[
            *_static_routes(),
            Route("/events", events),
            Route("/reports/{key}", report),
            Route("/scan", _action(controls.take_scan, "turn", "text"), methods=["POST"]),
            Route("/answer", _action(controls.take_answer, "key", "text"), methods=["POST"]),
            Route("/abort", _action(controls.take_abort, "turn"), methods=["POST"]),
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
    sent_version, sent_at = None, 0.0
    while not is_ending():
        if sent_version != controls.version:
            sent_version, sent_at = controls.version, time.monotonic()
            yield _event("state", controls.state())
        elif time.monotonic() - sent_at > _HEARTBEAT_SECONDS:
            sent_at = time.monotonic()
            yield _event("alive", None)
        await asyncio.sleep(_FRAME_SECONDS)
    yield _event("ended", controls.state())


def _event(name: str, data: object) -> str:
    return f"event: {name}\ndata: {json.dumps(data)}\n\n"


def _action(take: Callable[..., None], *names: str) -> Endpoint:
    async def endpoint(request: Request) -> Response:
        given = await _json_object(request)
        texts = [given.get(name) for name in names]
        if not all(isinstance(text, str) for text in texts):
            return PlainTextResponse(f"Send a short JSON object with {', '.join(names)}.", 400)
        try:
            take(*texts)
        except RefusedError as error:
            return JSONResponse(error.facts, 409)
        return Response(status_code=204)

    return endpoint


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
