"""The operator's page, served from a thread beside the DUT loop."""

from contextlib import ExitStack
from functools import partial
from typing import Self

from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import located
from pytest_unimeter._panel.controls import Controls
from pytest_unimeter._panel.display import Display
from pytest_unimeter._panel.routes import application
from pytest_unimeter._production.intake import Intake
from pytest_unimeter._production.interrupts import Interrupts
from pytest_unimeter._production.options import Options
from pytest_unimeter._web.server import serving


class Panel(ExitStack):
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
        super().__init__()
        self.display = Display(station, options)
        self.controls = Controls(station, options, intake, interrupts, self.display)
        self._address = address

    def __enter__(self) -> Self:
        routes = partial(application, self.controls, self.display)
        with located("--unimeter-panel"):
            self.url = self.enter_context(serving(self._address, routes)).url
        return self
