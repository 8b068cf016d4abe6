"""Where loads come from: a list, an operator's scans, a count of parts, or a handler."""

from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest

from pytest_unimeter._config.serials import EMPTY_NEST, generated_ids
from pytest_unimeter._model.errors import quoted
from pytest_unimeter._model.text import LONGEST_SERIAL, visible
from pytest_unimeter._production.context import RunContext
from pytest_unimeter._production.intake import Intake, Wanted, checked_serial
from pytest_unimeter._production.messages import Message, RefusedError
from pytest_unimeter._production.seats import Seat, given_twice, loads_in, seated
from pytest_unimeter._production.views import Operator


class Feed:
    """Owns the wait for each next load."""

    def __init__(self, context: RunContext, intake: Intake, operator: Operator) -> None:
        self._context, self._intake, self._operator = context, intake, operator
        self._ids = generated_ids()

    def loads(self) -> Iterator[list[Seat]]:
        """Raises `SuiteError` for a hook that fails."""
        options = self._context.options
        if options.handler:
            return self._handled()
        if options.count:
            return self._counted(options.count)
        if options.waits_for_duts:
            return self._scanned()
        return iter(
            loads_in(options.serials or [f"bench-{next(self._ids)}"], self._context.station)
        )

    def _scanned(self) -> Iterator[list[Seat]]:
        intake, goes_on = self._intake, True
        while goes_on:
            goes_on = self._ask_operator(Wanted.SERIALS)
            if any(intake.serials):
                yield seated(intake.serials, self._context.station)
            elif goes_on:
                yield self._unnamed(len(intake.nests))

    def _counted(self, count: int) -> Iterator[list[Seat]]:
        room = len(self._intake.nests)
        for left in range(count, 0, -room):
            if self._context.runner.has_hook("wait_for_dut"):
                self._ask_hook("wait_for_dut")
            elif not self._ask_operator(Wanted.START):
                self._context.interrupts.abort("the input ended before the next part was in place")
                return
            yield self._unnamed(min(left, room))

    def _handled(self) -> Iterator[list[Seat]]:
        while (given := self._ask_hook("next_dut")) is not None:
            if seats := self._from_handler(given if isinstance(given, list | tuple) else [given]):
                yield seats

    def _ask_operator(self, wanted: Wanted) -> bool:
        with self._intake.open(wanted), self._context.interrupts.allowed():
            return self._operator.fill(self._intake)

    def _ask_hook(self, name: str) -> object:
        with self._intake.open(Wanted.NOTHING):
            return self._context.runner.call_hook(name)

    def _unnamed(self, count: int) -> list[Seat]:
        return seated([*islice(self._ids, count)], self._context.station)

    def _from_handler(self, given: Sequence[object]) -> list[Seat]:
        nests = self._intake.nests
        empty = (None, EMPTY_NEST) if self._context.station.nests else (None,)
        placed = zip_longest(nests, given)
        seats = [self._checked(nest, serial) for nest, serial in placed if serial not in empty]
        if len(given) > len(nests):  # Then there is no telling which part is in which nest.
            too_many = Message("serials_too_many", count=len(given), room=len(nests))
            return [seat._replace(refusal=too_many) for seat in seats]
        return [seat._replace(refusal=seat.refusal or given_twice(seat, seats)) for seat in seats]

    def _checked(self, nest: str | None, given: object) -> Seat:
        text = given if isinstance(given, str) else repr(given)
        try:
            if not isinstance(given, str) and type(given) is not int:
                detail = f"the handler gave {quoted(given)} as a serial. Return it as text."
                raise RefusedError("serial_unreadable", read=text, detail=detail)
            return Seat(nest, checked_serial(self._context.station, text))
        except RefusedError as error:
            return Seat(nest, visible(text.strip())[:LONGEST_SERIAL] or "''", error.message)
