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

from pytest_unimeter._panel.desk import Desk, RefusedError

Endpoint = Callable[[Request], Awaitable[Response]]

# Not from `mimetypes`: the Windows registry often calls a script text/plain.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_FRAME_SECONDS = 0.04
_HEARTBEAT_SECONDS = 1
_LARGEST_BODY = 65536


def application(desk: Desk, is_ending: Callable[[], bool]) -> Starlette:
    async def events(request: Request) -> Response:
        return StreamingResponse(_events(desk, is_ending), media_type="text/event-stream")

    async def report(request: Request) -> Response:
        if path := desk.report(request.path_params["key"]):
            with suppress(OSError):  # As plain text, since a browser runs scripts in XML.
                return PlainTextResponse(await asyncio.to_thread(path.read_bytes))
        return PlainTextResponse("This report is not on the panel. See the archive.", 404)

    return Starlette(
        routes=[
            *_static_routes(),
            Route("/events", events),
            Route("/reports/{key}", report),
            Route("/scan", _action(desk.take_scan, "turn", "text"), methods=["POST"]),
            Route("/answer", _action(desk.take_answer, "key", "text"), methods=["POST"]),
            Route("/abort", _action(desk.take_abort, "turn"), methods=["POST"]),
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


async def _events(desk: Desk, is_ending: Callable[[], bool]) -> AsyncIterator[str]:
    """The whole state on each change, so nothing piles up for a slow page, or is missed."""
    sent_version, sent_at = None, 0.0
    while not is_ending():
        if sent_version != desk.version:
            sent_version, sent_at = desk.version, time.monotonic()
            yield _event("state", desk.state())
        elif time.monotonic() - sent_at > _HEARTBEAT_SECONDS:
            sent_at = time.monotonic()
            yield _event("alive", None)
        await asyncio.sleep(_FRAME_SECONDS)
    yield _event("ended", desk.state())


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
    """Empty for anything else. No form can send this type, even from a browser without Origin."""
    if request.headers.get("content-type", "").partition(";")[0] == "application/json":
        with suppress(ValueError, RecursionError, ClientDisconnect):
            is_short = int(request.headers.get("content-length", "")) <= _LARGEST_BODY
            if is_short and isinstance(given := await request.json(), dict):
                return given
    return {}
