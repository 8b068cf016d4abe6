"""A web server behind the guard, in a thread of its own."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import uvicorn
from starlette.types import ASGIApp

from pytest_unimeter._web.address import Address, listen, parse_address
from pytest_unimeter._web.request_guard import RequestGuard

_CLOSING_SECONDS = 1


@contextmanager
def serving(
    where: str, application: Callable[[Callable[[], bool]], ASGIApp], token: str | None = None
) -> Iterator[Address]:
    """Serve at [HOST:]PORT during the block, or raise `ConfigError`.

    `application` is given a function that tells its event streams when to end. A lasting
    `token` is asked for even on this computer, where a reverse proxy may pass requests on.
    """
    host, port = parse_address(where)
    listener = listen(host, port)
    ip, port = listener.getsockname()[:2]
    address = Address.bound(host, ip, port, token=token)
    config = uvicorn.Config(
        RequestGuard(application(lambda: server.should_exit), address),
        http="h11",
        ws="none",
        lifespan="off",
        proxy_headers=False,
        log_config=None,
        log_level="error",  # pytest would put every line into the present DUT's record.
        access_log=False,
        timeout_graceful_shutdown=_CLOSING_SECONDS,
    )
    config.load()
    # Off the main thread, uvicorn leaves signals alone.
    server: uvicorn.Server = uvicorn.Server(config)
    thread = threading.Thread(
        target=lambda: asyncio.run(server.serve([listener])), name="unimeter-web", daemon=True
    )
    thread.start()
    try:
        yield address
    finally:
        server.should_exit = True
        thread.join(2 * _CLOSING_SECONDS)
