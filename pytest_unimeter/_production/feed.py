"""Where loads come from: a list, an operator's scans, a count of parts, or a handler."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._model.text import LONGEST_SERIAL, visible
from pytest_unimeter._production.intake import Intake, Wanted, checked_serial, nests_of
from pytest_unimeter._production.interrupts import Interrupts
from pytest_unimeter._production.messages import Message, RefusedError
from pytest_unimeter._production.options import Options
from pytest_unimeter._production.runner import Runner
from pytest_unimeter._production.views import Operator
from pytest_unimeter._station.config.station import Station
from pytest_unimeter._station.serials import generated_ids


class Seat(NamedTuple):
    """One DUT of a load that is about to start."""

    nest: str | None
    serial: str
    refusal: Message | None = None
    """Why a handler's serial cannot be taken. The handler must still get its answer."""


def loads_in(serials: Sequence[str | None], station: Station) -> list[list[Seat]]:
    """Deal a list out to the nests, in order. None leaves a nest empty."""
    nests = nests_of(station)
    starts = range(0, len(serials), len(nests))
    loads = [_seated(nests, serials[start : start + len(nests)]) for start in starts]
    for number, load in enumerate(loads, 1):
        if twice := [seat.serial for seat in load if _is_twice(seat, load)]:
            raise ConfigError(f"load {number}: {Message('serial_twice', serial=twice[0])}")
    if serials and not any(loads):
        raise ConfigError("every nest is left empty. Give at least one serial.")
    return [load for load in loads if load]


class Feed:
    """Owns the wait for each next load."""

    def __init__(
        self,
        station: Station,
        options: Options,
        intake: Intake,
        runner: Runner,
        operator: Operator,
        interrupts: Interrupts,
    ) -> None:
        self._station, self._options, self._intake = station, options, intake
        self._runner, self._operator, self._interrupts = runner, operator, interrupts
        self._ids = generated_ids()

    def loads(self) -> Iterator[list[Seat]]:
        """Raises `SuiteError` for a hook that fails."""
        options = self._options
        if options.handler:
            return self._handled()
        if options.count:
            return self._counted(options.count)
        if options.waits_for_duts:
            return self._scanned()
        return iter(loads_in(options.serials or [f"bench-{next(self._ids)}"], self._station))

    def _scanned(self) -> Iterator[list[Seat]]:
        intake, goes_on = self._intake, True
        while goes_on:
            goes_on = self._ask_operator(Wanted.SERIALS)
            if any(intake.serials):
                yield _seated(intake.nests, intake.serials)
            elif goes_on:
                yield self._unnamed(len(intake.nests))

    def _counted(self, count: int) -> Iterator[list[Seat]]:
        room = len(self._intake.nests)
        for left in range(count, 0, -room):
            if self._runner.has_hook("wait_for_dut"):
                self._ask_hook("wait_for_dut")
            elif not self._ask_operator(Wanted.START):
                self._interrupts.abort("the input ended before the next part was in place")
                return
            yield self._unnamed(min(left, room))

    def _handled(self) -> Iterator[list[Seat]]:
        while (given := self._ask_hook("next_dut")) is not None:
            if seats := self._from_handler(given if isinstance(given, list | tuple) else [given]):
                yield seats

    def _ask_operator(self, wanted: Wanted) -> bool:
        with self._intake.open(wanted), self._interrupts.allowed():
            return self._operator.fill(self._intake)

    def _ask_hook(self, name: str) -> object:
        with self._intake.open(Wanted.NOTHING):
            return self._runner.call_hook(name)

    def _unnamed(self, count: int) -> list[Seat]:
        return _seated(self._intake.nests, [*itertools.islice(self._ids, count)])

    def _from_handler(self, given: Sequence[object]) -> list[Seat]:
        nests = self._intake.nests
        placed = itertools.zip_longest(nests, given)
        seats = [self._checked(nest, serial) for nest, serial in placed if serial is not None]
        if len(given) > len(nests):  # Then there is no telling which part is in which nest.
            too_many = Message("serials_too_many", count=len(given), room=len(nests))
            return [seat._replace(refusal=too_many) for seat in seats]
        return [
            seat._replace(refusal=Message("serial_twice", serial=seat.serial))
            if not seat.refusal and _is_twice(seat, seats)
            else seat
            for seat in seats
        ]

    def _checked(self, nest: str | None, given: object) -> Seat:
        text = given if isinstance(given, str) else repr(given)
        try:
            if not isinstance(given, str) and type(given) is not int:
                detail = f"the handler gave {quoted(given)} as a serial. Return it as text."
                raise RefusedError("serial_unreadable", read=text, detail=detail)
            return Seat(nest, checked_serial(self._station, text))
        except RefusedError as error:
            return Seat(nest, visible(text.strip())[:LONGEST_SERIAL] or "''", error.message)


def _seated(nests: Sequence[str | None], serials: Sequence[str | None]) -> list[Seat]:
    return [Seat(nest, serial) for nest, serial in zip(nests, serials, strict=False) if serial]


def _is_twice(seat: Seat, load: Sequence[Seat]) -> bool:
    return sum(other.serial == seat.serial for other in load) > 1
