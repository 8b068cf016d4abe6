"""Where loads come from: a list, an operator's scans, a count of parts, or a handler.

Each load arrives by itself, since a serial that was known before the last verdict says nothing
about what is in the fixture now.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

from pytest_unimeter._config.serials import EMPTY_NEST, generated_ids
from pytest_unimeter._model.errors import quoted
from pytest_unimeter._model.records import Mode, Record, Verdict, own_failures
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
        self._station = context.station
        self._has_hook = context.runner.has_hook("wait_for_dut")
        self._ids = generated_ids()
        self._just_judged: dict[str | None, str | None] = {}
        """For each nest, the serial that was last tested there, unless it may be retested."""

    def loads(self) -> Iterator[list[Seat]]:
        """Raises `SuiteError` for a hook that fails."""
        options = self._context.options
        if options.production and (options.panel or not (options.total or options.handler)):
            self._resume_job()
        if options.handler:
            return self._handled()
        if options.count:
            return self._counted(options.count)
        if options.waits_for_duts:
            return self._scanned()
        listed = loads_in(options.serials or [f"bench-{next(self._ids)}"], self._station)
        return self._listed(listed) if options.serials and not options.simulated else iter(listed)

    def note_verdicts(self, records: Iterable[Record]) -> None:
        """Remember which serials a handler may not give next, as it may have lost the new one."""
        before, self._just_judged = self._just_judged, {}
        for each in records:
            nest = each.dut.nest
            if each.refused:  # Such as a no-read, after which the old serial may come once more.
                self._just_judged[nest] = before.get(nest)
            elif each.mode is not Mode.REFERENCE and self._is_final(each):
                self._just_judged[nest] = each.dut.serial

    def _is_final(self, record: Record) -> bool:
        if record.verdict is Verdict.PASS:
            return True
        return not self._station.max_attempts and bool(own_failures(record))

    def _resume_job(self) -> None:
        from pytest_unimeter._production.last_job import LastJob

        last_job, given = LastJob(self._station, self._context.options), self._intake.job
        self._intake.job = job = last_job.recall()
        last_job.keep(job)
        self._intake.on_changeover = last_job.keep
        if (job.lot, job.operator) != (given.lot, given.operator):
            self._tell(Message("job_kept", lot=job.lot or "–", operator=job.operator or "–"))
        if last_job.was_variant_changed:
            self._tell(Message("variant_not_kept"))

    def _listed(self, loads: Sequence[list[Seat]]) -> Iterator[list[Seat]]:
        for number, seats in enumerate(loads):
            if len(loads) > 1 and not self._has_hook:
                self._tell(Message("next_parts", parts=", ".join(map(str, seats))))
            if (number or self._has_hook) and not self._wait_for(seats):
                return
            yield seats

    def _counted(self, count: int) -> Iterator[list[Seat]]:
        while count:
            seats = self._unnamed(self._intake.nests[:count])
            if not self._wait_for(seats):
                return
            if self._intake.marked_empty:
                seats = self._unnamed(self._intake.filled_nests[:count])
            count -= len(seats)
            yield seats

    def _scanned(self) -> Iterator[list[Seat]]:
        intake, goes_on, has_dropped = self._intake, True, False
        while goes_on:
            goes_on = self._ask_operator(Wanted.SERIALS)
            self._note_last_scan()
            if not (seats := seated(intake.serials, self._station)):
                if goes_on:
                    yield self._unnamed(intake.filled_nests)
            elif intake.is_nest_in_doubt and not goes_on:
                self._context.interrupts.abort(
                    "the input ended after a refused scan, so its load was not tested. "
                    "Scan that load again"
                )
            elif not intake.came_early or self._context.options.simulated:
                yield seats
            elif self._has_hook:
                self._wait_for(seats)
                yield seats
            else:
                self._tell(Message("serial_early", parts=", ".join(map(str, seats))))
                has_dropped = True
        if has_dropped:  # Any other end of the run has a status of at least 2 already.
            self._context.interrupts.abort(
                "the input ended, and serials that came too early were dropped. Send each after "
                "the last verdict, or add the hook pytest_unimeter_wait_for_dut"
            )

    def _note_last_scan(self) -> None:
        """A reference part is spared the doubt, since it does go from nest to nest."""
        serials, station = self._intake.serials, self._station
        is_full = len(serials) == len(station.nests) > 1
        is_real = not self._context.options.simulated
        if is_full and is_real and serials[-1] not in station.references:
            self._intake.last_scanned = serials[-1]

    def _handled(self) -> Iterator[list[Seat]]:
        while (given := self._ask_hook("next_dut")) is not None:
            if seats := self._from_handler(given if isinstance(given, list | tuple) else [given]):
                yield seats

    def _wait_for(self, seats: Sequence[Seat]) -> bool:
        """Wait until these parts are in the fixture. Returns False if the input ends first."""
        if self._has_hook:
            by_nest = {seat.nest: seat.serial for seat in seats}
            self._ask_hook("wait_for_dut", serials=[*map(by_nest.get, self._intake.nests)])
        elif not self._ask_operator(Wanted.START):
            self._context.interrupts.abort(
                "the input ended before the next part was in place. "
                "Press Enter for each load, or add the hook pytest_unimeter_wait_for_dut"
            )
            return False
        return True

    def _ask_operator(self, wanted: Wanted) -> bool:
        with self._intake.open(wanted), self._context.interrupts.allowed():
            return self._operator.fill(self._intake)

    def _ask_hook(self, name: str, **arguments: object) -> object:
        with self._intake.open(Wanted.NOTHING):
            return self._context.runner.call_hook(name, clean_up=False, **arguments)

    def _tell(self, message: Message) -> None:
        for view in self._context.views:
            view.notice(message)

    def _unnamed(self, nests: Iterable[str | None]) -> list[Seat]:
        return [Seat(nest, next(self._ids)) for nest in nests]

    def _from_handler(self, given: Sequence[object]) -> list[Seat]:
        nests = self._intake.nests
        empty = (None, EMPTY_NEST) if self._station.nests else (None,)
        placed = zip_longest(nests, given)
        seats = [self._checked(nest, serial) for nest, serial in placed if serial not in empty]
        if len(given) != len(nests):  # Then there is no telling which part is in which nest.
            miscount = Message("serials_miscounted", count=len(given), room=len(nests))
            return [seat._replace(refusal=miscount) for seat in seats]
        return [
            seat._replace(refusal=seat.refusal or given_twice(seat, seats, self._station))
            for seat in seats
        ]

    def _checked(self, nest: str | None, given: object) -> Seat:
        text = given if isinstance(given, str) else repr(given)
        try:
            if not isinstance(given, str) and type(given) is not int:
                detail = f"the handler gave {quoted(given)} as a serial. Return it as text."
                raise RefusedError("serial_unreadable", read=text, detail=detail)
            serial = checked_serial(self._station, text)
        except RefusedError as error:
            return Seat(nest, visible(text.strip())[:LONGEST_SERIAL] or "''", error.message)
        is_stale = serial in self._just_judged.values()
        return Seat(nest, serial, Message("serial_repeated", serial=serial) if is_stale else None)
