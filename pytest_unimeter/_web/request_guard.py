"""Keeps other web pages and other computers from using ours."""

import secrets

from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pytest_unimeter._web.address import Address

_USUAL = [
    (
        b"content-security-policy",
        b"default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        b"img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"referrer-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]


class RequestGuard:
    """Checks each request's host, origin and token, and adds security headers to each reply."""

    def __init__(self, app: ASGIApp, address: Address) -> None:
        self._app, self._address = app, address

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = dict(message["headers"])
                usual = [(name, value) for name, value in _USUAL if name not in own]
                message["headers"] = [*message["headers"], *usual]
            await send(message)

        objection = self._objection(Request(scope))
        app = PlainTextResponse(objection, 403) if objection else self._app
        await app(scope, receive, send_with_headers)

    def _objection(self, request: Request) -> str | None:
        host = request.headers.get("host", "")
        if not self._address.is_named_by(host):
            return "This is not the page's host name. Open the address printed at the start."
        if request.headers.get("origin") not in (None, f"http://{host}"):
            return "Other web pages may not use this one."
        # Style and scripts are the same everywhere, and tell nothing about this plant.
        if self._address.token and not request.scope["path"].startswith("/static/"):
            given = request.query_params.get("token", "")
            if not secrets.compare_digest(given.encode(), self._address.token.encode()):
                return "The token is missing or old. Open the address printed at the start."
        return None
