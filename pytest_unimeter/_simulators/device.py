"""What every simulator is: a device that takes bytes and gives bytes."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from pytest_unimeter._instruments.registry import MODELS
from pytest_unimeter._simulators.scene import Terminals


class Device(ABC):
    knobs: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """Keys of `simulate:` for what is set by hand, with the values that each takes."""

    def __init__(self, model: str, protocol: str, address: int | None = None) -> None:
        self.model = model
        self.protocol = protocol
        self.address = address
        self.terminals = Terminals()
        self.ailment: str | None = None
        """One of `ailments`, while it is staged."""
        self.readings_sent = 0
        """Counts the replies that held a reading, so that a fault can aim at one."""

    @property
    def ailments(self) -> tuple[str, ...]:
        """The faults of the instrument itself, as against the wire's, that it can stage."""
        return ()

    @abstractmethod
    def receive(self, data: bytes) -> bytes:
        """Take any piece of a request, and return whatever is sent in answer."""

    def stream(self, now: float) -> bytes:
        """What it has sent unasked since the last call."""
        return b""

    def silence(self) -> bytes:
        """The line has been quiet for 20 ms, which ends any half request."""
        return b""

    @abstractmethod
    def power_cycle(self) -> None:
        """Lose whatever the instrument does not keep."""

    @abstractmethod
    def meddle(self) -> None:
        """Change, as a hand on the panel might, settings that bear on a verdict."""


def device_class(model: str) -> type[Device]:
    family = MODELS[model]
    module = importlib.import_module(f"{__package__}.{family.module}")
    found: type[Device] = getattr(module, f"{family.name}Simulator")
    return found
