"""One instrument, as the station file describes it."""

import sys
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from pytest_unimeter._config.yaml_nodes import Node
from pytest_unimeter._instruments.driver import Driver


class GivenSetting(NamedTuple):
    """A setting as a user wrote it, and the file and line that a message about it names."""

    value: object
    where: str


class InstrumentConfig(NamedTuple):
    """One entry of the station file's `instruments`."""

    name: str
    where: str
    model: str
    driver: type[Driver]
    protocol: str
    port: str | None = None
    baud: int = 9600
    parity: str = "none"
    stop_bits: int = 1
    address: int | None = None
    timeout: float | None = None
    echo: bool = False
    comparator: bool = True
    settings: Mapping[str, GivenSetting] = MappingProxyType({})
    options: Mapping[str, str] = MappingProxyType({})
    asset: str | None = None
    calibration_due: date | None = None
    simulate: Node | None = None
    """Read only for a simulated run, so that a real one loads no simulator."""

    @property
    def driver_files(self) -> dict[str, Path]:
        """The modules that define a user's driver and the user's bases of it, by name."""
        names = {base.__module__ for base in self.driver.__mro__ if issubclass(base, Driver)}
        users = (name for name in names if not name.startswith("pytest_unimeter."))
        files = {name: getattr(sys.modules.get(name), "__file__", None) for name in users}
        return {name: Path(file) for name, file in files.items() if file}
