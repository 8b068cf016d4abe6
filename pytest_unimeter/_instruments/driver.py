"""The base of every driver, and how one says which protocols it speaks."""

from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple

from pytest_unimeter._instruments.settings import Values as Values
from pytest_unimeter._model.readings import Point as Point
from pytest_unimeter._wire.link import Link, Wiring


class Interface(NamedTuple):
    """The ways in which a kind of instrument can be connected."""

    links: Mapping[str, Callable[[Wiring], Link]]
    """What makes the link for each protocol. The first protocol is the default."""
    addressed: tuple[str, ...] = ("modbus",)
    """The protocols under which instruments can share a port."""
    addresses: range = range(1, 100)
    six_bit_bauds: tuple[int, ...] = ()
    """The baud rates at which a character has six data bits, and not eight."""


_INTERFACES: dict[type, Interface] = {}


class Driver:
    """One instrument's protocol. It knows nothing of stations, DUTs or tests."""

    units: ClassVar[tuple[str, ...]] = ()
    """Every unit that it can measure in."""
    channel_count: int = 0
    """How many channels a scanner has; 0 for any other instrument."""
    model: str
    protocol: str
    identity: str
    """What the instrument said of itself; empty where the protocol cannot ask."""

    def __init_subclass__(cls, interface: Interface | None = None) -> None:
        super().__init_subclass__()
        if interface:
            _INTERFACES[cls] = interface

    def open(self) -> str | None:
        """Connect to the instrument. It may return the instrument's identity."""

    def close(self) -> None:
        """Let go of the instrument, and leave it usable from its panel."""


def interface_of(driver: type[Driver]) -> Interface:
    return next(_INTERFACES[base] for base in driver.__mro__ if base in _INTERFACES)
