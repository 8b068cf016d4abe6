"""A run that records its DUTs, and one that replays them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._model.records import Dut, Record
from pytest_unimeter._production.context import RunContext
from pytest_unimeter._production.gates import Gates
from pytest_unimeter._production.intake import Intake, Job
from pytest_unimeter._production.load import Load
from pytest_unimeter._production.messages import Message
from pytest_unimeter._production.precedents import Precedents
from pytest_unimeter._production.run import Run
from pytest_unimeter._production.runner import Runner, SuiteError
from pytest_unimeter._production.seats import Seat
from pytest_unimeter._production.shared_evidence import AnyEvidence
from pytest_unimeter._production.suite import PlannedTest
from pytest_unimeter._production.views import View
from pytest_unimeter._replay.clock import Clock
from pytest_unimeter._replay.connections import RecordingConnection, ReplayConnection
from pytest_unimeter._replay.differences import comparison
from pytest_unimeter._replay.interrupting import Interrupter
from pytest_unimeter._replay.people import (
    RecordingComponents,
    RecordingOperator,
    ReplayComponents,
    ReplayOperator,
)
from pytest_unimeter._replay.player import Edit, Player
from pytest_unimeter._replay.recording import Recording, write_recording
from pytest_unimeter._replay.tape import Tape


class Taping(View):
    """Has a run's calls and answers taken down, and hands over a recording of each tested DUT."""

    def __init__(self, run: Run, clock: Clock, keep: Callable[[Recording, Record], None]) -> None:
        self._tape = clock.tape = tape = Tape(run.bench, clock.position)
        self._keep = keep
        run.bench.interpose(lambda instrument: RecordingConnection(instrument, tape))
        run.components = RecordingComponents(run.options.archive, run.station.route_archive, tape)
        run.hand_to(RecordingOperator(run.operator, tape), [self])

    def started(self, duts: Sequence[Dut]) -> None:
        self._tape.begin_load()

    def finished(self, records: Sequence[Record]) -> None:
        for record in records:
            if not record.refused:
                self._keep(self._tape.recording_of(record), record)


def record_to(folder: Path, run: Run, clock: Clock) -> None:
    def write(recording: Recording, record: Record) -> None:
        try:
            write_recording(recording, folder, record.dut.attempt)
        except OSError as error:  # The record is stored, so production goes on.
            detail = f"cannot write a recording to {folder}: {error.strerror}. Make room there."
            run.notice(Message("station_fault", detail=detail))

    Taping(run, clock, write)


class ReplayRun(Run):
    """Owns a loop over recordings, in which no port opens, no hook runs and no gate applies."""

    is_offline = True

    def prepare(
        self, recordings: Sequence[Recording], clock: Clock, show: Callable[[str], None]
    ) -> None:
        """`show` prints a line."""
        self._recordings, self._clock, self._show = recordings, clock, show
        self._interrupter = interrupter = Interrupter(self, clock.position)
        self._player = Player(clock, interrupter.within_test)
        clock.after_sleep = interrupter.within_test

    def _start_up(self, archive: Archive) -> None:
        """No instrument is there to be opened."""

    def _test_all(self, context: RunContext, intake: Intake) -> None:
        self._begin_replaying()
        for recording in self._recordings:
            if self._is_over:
                return
            record = self._replay(context, recording)
            self._verdicts.add(self._meaning_of(record))
            for line in comparison(recording, record, is_whole=self.options.production):
                self._show(line)

    def _begin_replaying(self) -> None:
        player = self._player
        self.bench.interpose(lambda each: ReplayConnection(each, player), is_offline=True)
        self.operator = ReplayOperator(player)
        self.components = ReplayComponents(self.options.archive, player)

    def _replay(
        self, context: RunContext, recording: Recording, edit: Edit | None = None
    ) -> Record:
        self._player.load(recording, edit)
        self._clock.replay(recording.calls)
        self._interrupter.load(recording)
        runner = _AsRecorded(context.runner, recording.hook_error, self._interrupter)
        job = Job(recording.lot, recording.operator, recording.variant)
        try:
            return self._test_one(context, runner, Seat(recording.nest, recording.serial), job)
        finally:
            self._player.load(None)

    def _test_one(self, context: RunContext, runner: "OnlyHooks", seat: Seat, job: Job) -> Record:
        """Each DUT stands alone, so none sets a precedent for the next."""
        alone = replace(
            context,
            runner=cast(Runner, runner),
            gates=cast(Gates, _NoGates()),
            precedents=Precedents(),
            views=self.views,
            end_run=self._end_unless_for_an_output,
        )
        self._load = Load(alone, [seat], job)
        (record,) = self._load.carry_out()
        self._note_outdated([record])
        return record

    def _end_unless_for_an_output(self, why: Message | None) -> None:
        """A recorded stop that failed spoils its DUT, but nothing is on now."""
        if not why or why.code != "output_on":
            self.end(why)


class _NoGates:
    def refusals(self, openings: Sequence[Record]) -> list[list[Message]]:
        return [[] for _ in openings]


class OnlyHooks:
    """A `Runner` that calls no other hooks than these."""

    def __init__(self, runner: Runner, hooks: Collection[str]) -> None:
        self._runner, self._hooks = runner, hooks

    def __getattr__(self, name: str) -> Any:
        return getattr(self._runner, name)

    def has_hook(self, name: str) -> bool:
        return name in self._hooks and self._runner.has_hook(name)

    def call_hook(self, name: str, *, clean_up: bool = False, **arguments: object) -> object:
        if name not in self._hooks:
            return None
        return self._runner.call_hook(name, clean_up=clean_up, **arguments)


class _AsRecorded(OnlyHooks):
    """Calls no hook. A start hook's recorded error comes again, and so does an interruption."""

    def __init__(self, runner: Runner, hook_error: str | None, interrupter: Interrupter) -> None:
        super().__init__(runner, ())
        self._hook_error, self._interrupter = hook_error, interrupter

    def call_hook(self, name: str, *, clean_up: bool = False, **arguments: object) -> None:
        if self._hook_error and name == "dut_start":
            raise SuiteError(self._hook_error)

    def run_test(self, evidence: AnyEvidence, following: PlannedTest | None) -> str:
        if self._interrupter.between_tests():
            raise KeyboardInterrupt
        output = self._runner.run_test(evidence, following)
        self._interrupter.after_test(evidence.test.name)
        return output

    def end_fixtures(self) -> None:
        self._interrupter.between_tests()
        self._runner.end_fixtures()
