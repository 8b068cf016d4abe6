"""Which serial goes into which nest."""

from collections.abc import Sequence
from typing import NamedTuple

from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._production.intake import is_same_serial, nests_of
from pytest_unimeter._production.messages import Message


class Seat(NamedTuple):
    """One DUT of a load that is about to start."""

    nest: str | None
    serial: str
    refusal: Message | None = None
    """Why a handler's serial cannot be taken. The handler must still get its answer."""

    def __str__(self) -> str:
        return f"{self.serial} in nest {self.nest}" if self.nest else self.serial


def seated(serials: Sequence[str | None], station: Station) -> list[Seat]:
    """Fill the nests in order. None leaves a nest empty."""
    placed = zip(nests_of(station), serials, strict=False)
    return [Seat(nest, serial) for nest, serial in placed if serial]


def loads_in(serials: Sequence[str | None], station: Station) -> list[list[Seat]]:
    """Deal a list out to as many loads as it fills."""
    room = len(nests_of(station))
    loads = [seated(serials[at : at + room], station) for at in range(0, len(serials), room)]
    for number, load in enumerate(loads, 1):
        for refusal in filter(None, (given_twice(seat, load, station) for seat in load)):
            raise ConfigError(f"load {number}: {refusal}")
    if serials and not any(loads):
        raise ConfigError("every nest is left empty. Give at least one serial.")
    return [load for load in loads if load]


def given_twice(seat: Seat, load: Sequence[Seat], station: Station) -> Message | None:
    is_twice = sum(is_same_serial(station, other.serial, seat.serial) for other in load) > 1
    return Message("serial_twice", serial=seat.serial) if is_twice else None
