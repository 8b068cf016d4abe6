"""What every simulator is: a device that takes bytes and gives bytes."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from pytest_unimeter._simulators.scene import Terminals

# The module and class of each simulator, by how a model's name begins. The first that fits counts.
_SIMULATORS = {
    "UT3515": ("ut3515", "UT3515Simulator"),
    "UT351": ("ut3510", "UT3510Simulator"),
    "AT515": ("at515", "AT515Simulator"),
    "AT670": ("at670x", "AT670xSimulator"),
    "METRAHit": ("metrahit.simulator", "METRAHitSimulator"),
}


class Device(ABC):
    """A simulated instrument. It owns its settings, and knows nothing of the line's faults."""

    knobs: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """Keys of `simulate:` for what is set by hand, with the values that each takes."""

    def __init__(self, model: str, protocol: str, address: int | None = None) -> None:
        self.model = model
        self.protocol = protocol
        self.address = address
        self.serial_number = "0000001"
        self.terminals = Terminals()
        self.ailment: str | None = None
        """One of `ailments`, while it is staged."""
        self.firmware: str | None = None
        """One of `firmwares`. Unlike a fault, it stays from one DUT to the next."""
        self.now = 0.0
        """When the latest request arrived, by the line's clock."""
        self.readings_sent = 0
        """Counts the replies that held a reading, so that a fault can aim at one."""

    @property
    def ailments(self) -> tuple[str, ...]:
        """The faults of the instrument itself, as against the wire's, that it can stage."""
        return ()

    @property
    def firmwares(self) -> tuple[str, ...]:
        """The other ways in which a unit might behave and still fit its manual."""
        return ()

    def mark_identity(self) -> None:
        """Say SIMULATED in the identity. Unmarked, it stands for a real instrument in our tests."""
        self.serial_number = "SIMULATED"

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
        """Change, as a hand on the front keys might, settings that bear on a verdict."""


def device_class(model: str) -> type[Device]:
    """The simulator of a built-in model. Only that family's module is loaded."""
    module, name = next(found for start, found in _SIMULATORS.items() if model.startswith(start))
    simulator: type[Device] = getattr(importlib.import_module(f"{__package__}.{module}"), name)
    return simulator
