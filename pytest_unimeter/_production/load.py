"""The DUTs that are in the fixture together, from their first commit to the finish hooks."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Dut, Record, Verdict
from pytest_unimeter._production.attempt import Attempt, Case
from pytest_unimeter._production.context import RunContext
from pytest_unimeter._production.intake import Job
from pytest_unimeter._production.messages import Message
from pytest_unimeter._production.runner import SuiteError
from pytest_unimeter._production.seats import Seat
from pytest_unimeter._production.turn import Turn


class Load:
    """Owns the attempts in the fixture, their turns, and the hooks around them.

    Whatever happens to it, each DUT ends with a record, and with one answer to the suite: the
    hook `dut_finish` or the hook `dut_refused`.
    """

    def __init__(self, context: RunContext, seats: Sequence[Seat], job: Job) -> None:
        self._context, self._seats, self._job = context, seats, job
        self._attempts = [
            Attempt(each, self._tell) for each in context.recorder.openings(seats, job)
        ]
        self.under_test: Sequence[Attempt] = self._attempts
        """The attempts that a fault outside any test would spoil just now."""

    def carry_out(self) -> list[Record]:
        context = self._context
        context.interrupts.begin_testing()
        self._begin()
        admitted = self._admitted()
        unfinished = self._test(admitted) if admitted else []
        if cut := context.interrupts.end_testing():
            for attempt in unfinished:
                attempt.fault("aborted", f"{cut.reason}. Test the DUT again.", "", Verdict.ABORTED)
        self.under_test = ()
        records = self._store()
        for view in context.views:
            view.finished(records)
        self._finish(records)
        return records

    def _tell(self, dut: Dut, cases: Sequence[Case]) -> None:
        for view in self._context.views:
            view.recorded(dut, cases)

    def _begin(self) -> None:
        with self._storing():
            numbered = self._context.recorder.begin([attempt.opening for attempt in self._attempts])
            for attempt, opening in zip(self._attempts, numbered, strict=True):
                attempt.begin(opening)
        for view in self._context.views:
            view.started([attempt.dut for attempt in self._attempts])

    def _admitted(self) -> list[Attempt]:
        context = self._context
        if any(attempt.has_failure for attempt in self._attempts):  # The archive has failed.
            return []
        changed = context.recorder.suite_files.changed()
        with self._storing():
            gated = context.gates.refusals([attempt.opening for attempt in self._attempts])
            for attempt, seat, reasons in zip(self._attempts, self._seats, gated, strict=True):
                of_variant = context.suite.variant_refusal(attempt.opening, self._job.variant)
                given = [seat.refusal] if seat.refusal else [*reasons, of_variant]
                if changed:
                    given = [Message("suite_changed", file=changed)]
                if reasons := [*filter(None, given)]:
                    attempt.refuse(reasons)
                    for view in context.views:
                        view.refused(attempt.dut, reasons)
                elif context.station.strict:
                    archive = context.recorder.archive
                    attempt.measured_before = context.precedents.stored(attempt.opening, archive)
        return [attempt for attempt in self._attempts if not attempt.has_failure]

    def _test(self, attempts: Sequence[Attempt]) -> list[Attempt]:
        """Returns the attempts that an abort, if there was one, has cut short."""
        context = self._context
        for attempt in attempts:
            attempt.rows.excuse(context.suite.rows_of_other_variants(attempt.dut.variant))
        first, apart = context.suite.turns(has_nests=bool(context.station.nests))
        turn = self._next_turn(attempts)
        with turn.in_time():
            turn.start_load()
            ready = turn.run(first)
        if context.interrupts.present:
            return [*attempts]
        waiting = [each for each in ready if any(t.runs_for(each.dut.variant) for t in apart)]
        while waiting and not turn.why_last:
            turn = self._next_turn(waiting[:1])
            with turn.in_time():
                turn.select_nest()
                turn.run(apart)
            if context.interrupts.present:
                return waiting
            waiting = waiting[1:]
        for attempt in waiting:
            attempt.fault("tests", turn.why_last or "")
        return []

    def _next_turn(self, attempts: Sequence[Attempt]) -> Turn:
        self.under_test = attempts
        return Turn(self._context, attempts)

    def _store(self) -> list[Record]:
        context, attempts = self._context, self._attempts
        if attempts[0].dut.attempt:  # An attempt has a number only if the archive has begun it.
            with self._storing():
                return context.recorder.complete([attempt.record() for attempt in attempts])
            # That has failed, but there may still be room for the ERRORs that say why.
            with suppress(ArchiveError):
                return context.recorder.complete([attempt.record() for attempt in attempts])
        return [attempt.record() for attempt in attempts]

    def _finish(self, records: Sequence[Record]) -> None:
        for record in records:
            self._release("dut_refused" if record.refused else "dut_finish", record=record)
        if not all(record.refused for record in records):
            self._release("load_finish", records=[*records])
        context, hooks = self._context, ("dut_refused", "dut_finish", "load_finish")
        if any(map(context.runner.has_hook, hooks)):  # A hook may have got past the ban on starts.
            for fault in context.bench.make_safe():
                context.end_run(Message("output_on_at_exit", detail=fault))

    def _release(self, hook: str, **arguments: object) -> None:
        """Call one of the last hooks. Whatever it raises, the others still come."""
        context = self._context
        try:
            context.runner.call_hook(hook, clean_up=True, **arguments)
        except KeyboardInterrupt:
            context.interrupts.abort("KeyboardInterrupt")
        except SuiteError as error:
            context.end_run(Message("hook_failed", hook=hook, detail=error))
        for view in context.views if context.runner.has_hook(hook) else ():
            view.released()

    @contextmanager
    def _storing(self) -> Iterator[None]:
        try:
            yield
        except ArchiveError as error:
            for attempt in self._attempts:
                attempt.fault("archive", str(error))
            self._context.end_run(Message("not_stored"))
