"""The base of every driver, and how one says which protocols it speaks."""

import inspect
from collections.abc import Callable, Mapping
from enum import Enum, EnumType
from functools import partial
from numbers import Number
from typing import Any, ClassVar, NamedTuple

from pytest_unimeter._model.quantities import CELSIUS, OHM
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


OWN_PROTOCOL = "own"
"""The protocol of a driver that is not on our wire."""
_INTERFACES: dict[type, Interface] = {}
_CANONICAL = {"ω": OHM, "ohm": OHM, "ohms": OHM, "°c": CELSIUS, "degc": CELSIUS, "℃": CELSIUS}


class _NoLink(Link):
    """Stands in the link's place for a driver that makes its own connection."""

    uses_port = False

    def fence(self) -> None:
        """Nothing of ours is on the wire."""


class Driver:
    """The base of every driver: one instrument's protocol, and nothing about stations.

    A driver that measures sets `units` and has `measure()`. A scanner sets `channel_count` too,
    and has `scan(channels)`. One with verbs of its own has `make_safe()`, or `has_output = False`.
    """

    units: ClassVar[tuple[str, ...]] = ()
    """Every unit that it can measure in."""
    channel_count: int = 0
    """How many channels a scanner has; 0 for any other instrument."""
    has_output: ClassVar[bool]
    """A driver with verbs but without `make_safe` states False: none of them powers anything."""
    for_all_nests: ClassVar[tuple[str, ...]]
    """The verbs of a scanner that take no channels, and concern no nest's DUT."""
    model: str
    protocol: str
    port: str
    """The station file's `port`, as it is written there."""
    options: Mapping[str, str]
    """The station file's `options`, as text."""
    identity: str
    """What the instrument said of itself; empty where the protocol cannot ask."""

    def __init_subclass__(cls, interface: Interface | None = None, **others: Any) -> None:
        super().__init_subclass__(**others)
        if interface:
            _INTERFACES[cls] = interface

    def open(self) -> str | None:
        """Connect to the instrument. It may return the instrument's identity."""

    def close(self) -> None:
        """Let go of the instrument, and leave it usable from its front keys."""


def interface_of(driver: type[Driver]) -> Interface:
    declared = (_INTERFACES[base] for base in driver.__mro__ if base in _INTERFACES)
    return next(declared, Interface({OWN_PROTOCOL: _NoLink}, addressed=()))


def is_verb(member: object) -> bool:
    return inspect.isroutine(member) or isinstance(member, partial)


def is_constant(member: object) -> bool:
    """Whether a member of a driver's class is plain data, which cannot reach the instrument."""
    kinds = (str, bytes, Number, tuple, list, dict, set, frozenset, range, Enum, EnumType)
    return isinstance(member, kinds)


def canonical_unit(unit: str) -> str:
    """A unit as it is written, but for the two that records spell in ASCII."""
    return _CANONICAL.get(unit.lower(), unit)
