"""The operator's page, served from a thread beside the DUT loop."""

import asyncio
import threading
from typing import Self

import uvicorn

from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import located
from pytest_unimeter._panel.controls import Controls
from pytest_unimeter._panel.display import Display
from pytest_unimeter._panel.routes import application
from pytest_unimeter._production.intake import Intake
from pytest_unimeter._production.interrupts import Interrupts
from pytest_unimeter._production.options import Options
from pytest_unimeter._web.address import Address, listen, parse_address
from pytest_unimeter._web.request_guard import RequestGuard

_CLOSING_SECONDS = 1


class Panel:
    """Owns the server, which runs while the panel is entered."""

    url: str

    def __init__(
        self,
        address: str,
        station: Station,
        options: Options,
        intake: Intake,
        interrupts: Interrupts,
    ) -> None:
        self.display = Display(station, options)
        self.controls = Controls(station, options, intake, interrupts, self.display)
        self._address = address

    def __enter__(self) -> Self:
        with located("--unimeter-panel"):
            host, port = parse_address(self._address)
            listener = listen(host, port)
        address = Address.bound(host, *listener.getsockname()[:2])
        self.url = address.url
        routes = application(self.controls, self.display, lambda: self._server.should_exit)
        config = uvicorn.Config(
            RequestGuard(routes, address),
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
        self._server: uvicorn.Server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._server.serve([listener])), name="panel", daemon=True
        )
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._server.should_exit = True
        self._thread.join(2 * _CLOSING_SECONDS)
