"""The experiment of `unimeter prove`: replay a good DUT, with one result spoilt each time."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

from pytest_unimeter._model.errors import ConfigError, unknown
from pytest_unimeter._model.quantities import CELSIUS
from pytest_unimeter._model.records import Component, Dut, Record, Result, Verdict
from pytest_unimeter._production.attempt import Attempt
from pytest_unimeter._production.components import Components, ComponentSpec
from pytest_unimeter._production.context import RunContext
from pytest_unimeter._production.intake import Intake, Job, nests_of
from pytest_unimeter._production.messages import Message
from pytest_unimeter._production.recorder import Recorder
from pytest_unimeter._production.seats import Seat
from pytest_unimeter._production.views import ComponentRequest, Operator
from pytest_unimeter._replay.findings import Finding
from pytest_unimeter._replay.recording import ARCHIVE, OPERATOR, Entry, Recording
from pytest_unimeter._replay.runs import OnlyHooks, ReplayRun, Taping
from pytest_unimeter._replay.serials import made_up_serials
from pytest_unimeter._replay.spoiling import SPOILS, spoilt, ways_to_spoil
from pytest_unimeter._replay.values import Data

_START_HOOKS = ("load_start", "dut_start", "select_nest")
"""The simulator's DUT may need these. A finish hook might print a label, or tell a line."""
_MOST_REASONS = 5


class _Target(NamedTuple):
    """Results that are spoilt together. The channel is as it is wired."""

    test: str
    instrument: str
    call: str
    channel: int | None


class ProvingRun(ReplayRun):
    """Owns the findings. It stores no record."""

    variant: str | None = None
    """The only one to prove. Without it or a recording, each of the suite's is."""
    progress: Callable[[int, int], None]
    """Is told how many replays are done, and of how many."""
    findings: list[Finding] | None = None
    """None until the experiment has run to its end."""

    def _test_all(self, context: RunContext, intake: Intake) -> None:
        context = replace(context, recorder=cast(Recorder, _Unstored(context.recorder)))
        given = self._recordings
        recordings = given or self._simulate(context)
        self._begin_replaying()
        if not given:
            self.components = _AnyComponents(self.options.archive, None)
        plans = [(each, *self._survey(context, each)) for each in recordings]
        total = sum(len(ways) for _, targets, _ in plans for ways in targets.values())
        findings, done = [], itertools.count(1)
        for recording, targets, steady in plans:
            for target, ways in targets.items():
                findings.append(finding := self._blank_finding(recording, target, ways))
                for how in filter(ways.__contains__, SPOILS):
                    record = self._replay_spoilt(context, recording, target, how)
                    _note_outcome(finding, how, record, steady)
                    self.progress(next(done), total)
        self.findings = findings
        self._verdicts.add(Verdict.PASS)

    def _test_one(self, context: RunContext, runner: OnlyHooks, seat: Seat, job: Job) -> Record:
        record = super()._test_one(context, runner, seat, job)
        if self.interrupts.ends_run:
            raise KeyboardInterrupt
        if self._is_over:
            why = self.problems[0][1] if self.problems else _reasons(record)
            raise ConfigError(f"the experiment cannot go on: {why}")
        return record

    def _simulate(self, context: RunContext) -> list[Recording]:
        """For each variant, the recording of a DUT that passes on the simulator."""
        variants = sorted(context.suite.variants)
        if self.variant and variants and self.variant not in variants:
            raise unknown("variant", self.variant, variants)
        taken: list[Recording] = []
        self.operator = _Agreeable()
        taping = Taping(self, self._position, lambda recording, record: taken.append(recording))
        self.components = _AnyComponents(self.options.archive, None)
        wanted: Sequence[str | None] = [self.variant] if self.variant or not variants else variants
        passed = []
        for variant in wanted:
            self._simulate_until_passed(context, variant)
            passed.append(taken[-1])
        self.views = [view for view in self.views if view is not taping]
        return passed

    def _simulate_until_passed(self, context: RunContext, variant: str | None) -> None:
        """The simulator's noise goes by the serial, and may well take one DUT out of its limits."""
        runner, nest = OnlyHooks(context.runner, _START_HOOKS), nests_of(self.station)[0]
        reasons = ""
        for serial in made_up_serials(self.station, variant):
            record = self._test_one(context, runner, Seat(nest, serial), Job(variant=variant))
            if record.verdict is Verdict.PASS:
                return
            reasons = _reasons(record)
            if record.verdict is not Verdict.FAIL:
                break
        raise ConfigError(
            f"the simulator's DUT{f' of variant {variant}' * bool(variant)} does not pass:"
            f"{reasons}\nGive a good DUT's values under `simulate` in the station file, "
            "or give --recording a file of --unimeter-record."
        )

    def _survey(
        self, context: RunContext, recording: Recording
    ) -> tuple[dict[_Target, dict[str, str]], dict[object, object]]:
        """Each target with its spoils and their units, and what a good DUT's tests always log."""
        targets: dict[_Target, dict[str, str]] = {}

        def note(entry: Entry, channel: int | None) -> Data:
            if test := self._test_to_prove(entry):
                is_scanner = self._is_scanner(entry.instrument)
                for of, unit, how in ways_to_spoil(entry.result, channel, is_scanner):
                    target = _Target(test, entry.instrument, entry.call, of)
                    targets.setdefault(target, {})[how] = unit
            return entry.result

        first, second = (self._replay(context, recording, note) for _ in range(2))
        for record in (first, second):
            if record.verdict is not Verdict.PASS:
                raise ConfigError(
                    f"{recording.serial} does not pass when it is replayed:{_reasons(record)}\n"
                    "Give the recording of a DUT that passes this suite."
                )
        again = _logged(second)
        return targets, {
            key: each for key, each in _logged(first).items() if again.get(key) == each
        }

    def _replay_spoilt(
        self, context: RunContext, recording: Recording, target: _Target, how: str
    ) -> Record:
        def spoil(entry: Entry, channel: int | None) -> Data:
            if (self._test_to_prove(entry), entry.instrument, entry.call) != target[:3]:
                return entry.result
            is_scanner = self._is_scanner(entry.instrument)
            return spoilt(entry.result, how, target.channel, channel, is_scanner)

        return self._replay(context, recording, spoil)

    def _test_to_prove(self, entry: Entry) -> str | None:
        """The test that gets this result, unless no spoil concerns it."""
        is_free_text = entry.instrument in (OPERATOR, ARCHIVE) and entry.call != "confirm"
        # A session fixture is not run again, and the end of a `with` block is no result.
        is_exempt = is_free_text or self._position.shared == "session" or entry.kind == "end"
        return None if is_exempt else self._position.test

    def _is_scanner(self, name: str) -> bool:
        return name in self.bench.instruments and bool(self.bench.instruments[name].wired_count)

    def _blank_finding(
        self, recording: Recording, target: _Target, ways: dict[str, str]
    ) -> Finding:
        test, name, call, channel = target
        wired = self.station.nests.get(recording.nest or "", {}).get(name, ())
        is_temperature = name == self.station.temperature and CELSIUS in ways.values()
        return Finding(
            variant=recording.variant,
            test=test,
            instrument=name.strip("()"),
            call=call,
            channel=wired.index(channel) + 1 if channel in wired else channel,
            excuse="the station's temperature" if is_temperature else None,
        )


def _note_outcome(finding: Finding, how: str, record: Record, steady: dict[object, object]) -> None:
    misses = (
        each for each in record.measurements if each.result not in (Result.PASS, Result.ERROR)
    )
    if record.verdict is Verdict.FAIL or any(each.blame for each in misses):
        finding.caught.append(how)
    elif record.verdict is Verdict.PASS:
        finding.missed.append(how)
    else:
        finding.errors.append(how)
        errors = (case.message for case in record.cases if case.verdict is Verdict.ERROR)
        finding.first_error = finding.first_error or next(errors, None)
    logged = _logged(record)
    if any(logged.get(key, each) != each for key, each in steady.items()):
        finding.excuse = finding.excuse or "logged"


def _logged(record: Record) -> dict[object, object]:
    """What a record keeps without judging it, by its kind, place and name."""
    return {
        **{("log", at, each.name): each for at, each in enumerate(record.logs)},
        **{("attachment", at, each.name): each for at, each in enumerate(record.attachments)},
        **{("property", name): text for name, text in record.properties.items()},
    }


def _reasons(record: Record) -> str:
    failed = [case for case in record.cases if case.verdict not in (Verdict.PASS, None)]
    return "".join(f"\n  {case.name}: {case.message}" for case in failed[:_MOST_REASONS])


class _Unstored:
    """A `Recorder` whose records go nowhere."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder

    def __getattr__(self, name: str) -> Any:
        return getattr(self._recorder, name)

    def begin(self, records: Sequence[Record]) -> Iterator[Record]:
        return (replace(each, dut=replace(each.dut, attempt=1)) for each in records)

    def complete(self, records: Sequence[Record]) -> list[Record]:
        return [*records]


class _Agreeable(Operator):
    """The operator of the simulator's DUT."""

    def fill(self, intake: Intake) -> bool:
        return False

    def confirm(self, question: str, dut: Dut, image: Path | None = None) -> bool:
        return True

    def ask(self, question: str, dut: Dut, image: Path | None = None) -> str:
        return "SIMULATED"

    def scan_component(self, request: ComponentRequest, dut: Dut) -> str:
        return f"SIMULATED-{len(request.taken) + 1}"


class _AnyComponents(Components):
    """The simulator's DUT is built from components that no archive knows."""

    def _scanned(self, attempt: Attempt, wanted: ComponentSpec, operator: Operator) -> Component:
        serial = f"SIMULATED-{len(attempt.components) + 1}"
        return self.look_up(attempt.opening, wanted, serial)[0]

    def look_up(
        self, opening: Record, wanted: ComponentSpec, serial: str
    ) -> tuple[Component, Message | None]:
        unique = bool(wanted.unique)
        return Component(
            name=wanted.name, serial=serial, part=wanted.part, bin=1, unique=unique
        ), None
