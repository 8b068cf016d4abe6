"""The experiment of `unimeter prove`: replay a good DUT, with one result spoilt each time."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, cast

from pytest_unimeter._instruments.built_in import BuiltInDriver
from pytest_unimeter._model.errors import ConfigError, unknown
from pytest_unimeter._model.quantities import CELSIUS
from pytest_unimeter._model.records import Record, Verdict
from pytest_unimeter._production.context import RunContext
from pytest_unimeter._production.intake import Intake, Job, nests_of
from pytest_unimeter._production.recorder import Recorder
from pytest_unimeter._production.seats import Seat
from pytest_unimeter._replay.findings import Finding
from pytest_unimeter._replay.noticing import Logs, is_noticed, note_outcome, steady_logs
from pytest_unimeter._replay.player import in_words
from pytest_unimeter._replay.recording import ARCHIVE, OPERATOR, TRIGGER, Entry, Recording
from pytest_unimeter._replay.runs import OnlyHooks, ReplayRun, Taping
from pytest_unimeter._replay.serials import made_up_serials
from pytest_unimeter._replay.spoiling import SPOILS, fields_of, spoilt, ways_to_spoil, with_field_of
from pytest_unimeter._replay.stand_ins import AgreeableOperator, AnyComponents, UnstoredRecorder
from pytest_unimeter._replay.values import Data

_START_HOOKS = ("load_start", "dut_start", "select_nest")
"""The only hooks that run for the simulator's DUT. A finish hook might print a label."""
_COMMANDS = ("send", "write_")
"""How the verbs of the SCPI and Modbus bases begin that never have a result."""
_MOST_REASONS = 5
_MOST_PARTS = 12
"""More results than this are the samples of a loop, which a test judges as a whole."""


class _Target(NamedTuple):
    """Results that are spoilt together. The channel is the scanner's own, not the nest's."""

    test: str
    instrument: str
    call: str
    channel: int | None


class _Part(NamedTuple):
    """One of a target's results, or one field of it."""

    entry: Entry
    field: str | int | None


@dataclass
class _Plan:
    """How a target can be spoilt."""

    units: set[str] = field(default_factory=set)
    ways: dict[_Part, set[str]] = field(default_factory=dict)

    @property
    def spoils(self) -> list[str]:
        return [how for how in SPOILS if any(how in each for each in self.ways.values())]

    @property
    def parts(self) -> list[_Part]:
        """The parts to spoil singly too. The station's triggers repeat only to settle or retry."""
        parts = [part for part in self.ways if part.entry.call != TRIGGER]
        return parts if 1 < len(parts) <= _MOST_PARTS else []


class ProvingRun(ReplayRun):
    """Owns the findings. It stores no record."""

    variant: str | None = None
    """The only variant to prove. Without it or a recording, each of the suite's is proved."""
    progress: Callable[[int, int], None]
    """Is told how many replays are done, and of how many."""
    findings: list[Finding] | None = None
    """None until the experiment has run to its end."""
    unsimulated: frozenset[str] = frozenset()
    """The verbs of users' drivers that gave the simulator's DUT nothing which could be spoilt."""

    def _test_all(self, context: RunContext, intake: Intake) -> None:
        context = replace(context, recorder=cast(Recorder, UnstoredRecorder(context.recorder)))
        given = self._recordings
        recordings = given or self._simulate(context)
        self._begin_replaying()
        if not given:
            self.components = AnyComponents(self.options.archive, None)
        surveys = [(each, *self._survey(context, each)) for each in recordings]
        total = sum(len(p.spoils) + len(p.parts) for _, plans, _ in surveys for p in plans.values())
        findings, done = [], itertools.count(1)
        for recording, plans, steady in surveys:
            for target, plan in plans.items():
                replay = partial(self._replay_spoilt, context, recording, target)
                findings.append(finding := self._blank_finding(recording, target, plan))
                for how in plan.spoils:
                    note_outcome(finding, how, replay(how), steady)
                    self.progress(next(done), total)
                for part in plan.parts:
                    ways = (how for how in SPOILS if how in plan.ways[part])
                    noticed = (is_noticed(how, replay(how, part), steady) for how in ways)
                    if finding.is_judged and not any(noticed):
                        finding.unchecked_parts.append(_name_of(part, plan))
                    self.progress(next(done), total)
            self._require_no_memory(context, recording)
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
        self.operator = AgreeableOperator()
        taping = Taping(self, self._clock, lambda recording, record: taken.append(recording))
        self.components = AnyComponents(self.options.archive, None)
        wanted: Sequence[str | None] = [self.variant] if self.variant or not variants else variants
        passed = []
        for variant in wanted:
            self._simulate_until_passed(context, variant)
            passed.append(taken[-1])
            self.unsimulated |= {*self._unsimulated_in(taken[-1])}
        self.views = [view for view in self.views if view is not taping]
        return passed

    def _unsimulated_in(self, recording: Recording) -> Iterator[str]:
        instruments = self.station.instruments
        own = {name for name, e in instruments.items() if not issubclass(e.driver, BuiltInDriver)}
        for entry in recording.calls:
            is_asked = entry.kind in ("call", "get") and not entry.call.startswith(_COMMANDS)
            is_empty = entry.result is None and not entry.gives
            if entry.test and entry.instrument in own and is_asked and is_empty:
                yield f"{entry.instrument}.{entry.call}"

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
    ) -> tuple[dict[_Target, _Plan], Logs]:
        """Each target with its plan, and what a good DUT's tests always log."""
        targets: defaultdict[_Target, _Plan] = defaultdict(_Plan)

        def note(entry: Entry, channel: int | None) -> Data:
            if test := self._test_to_prove(entry):
                is_scanner = self._is_scanner(entry.instrument)
                for name, data in fields_of(entry.result).items():
                    for of, unit, how in ways_to_spoil(data, channel, is_scanner):
                        plan = targets[_Target(test, entry.instrument, entry.call, of)]
                        plan.ways.setdefault(_Part(entry, name), set()).add(how)
                        plan.units.add(unit)
            return entry.result

        # Only a replay without an edit refuses a call whose arguments have changed.
        first, second = self._replay(context, recording), self._replay(context, recording, note)
        for record in (first, second):
            if record.verdict is not Verdict.PASS:
                raise ConfigError(
                    f"{recording.serial} does not pass when it is replayed:{_reasons(record)}\n"
                    "Give the recording of a DUT that passes this suite."
                )
        return targets, steady_logs(first, second)

    def _require_no_memory(self, context: RunContext, recording: Recording) -> None:
        """If a good DUT fails by now, the spoilt ones may have failed for that same reason."""
        if (record := self._replay(context, recording)).verdict is not Verdict.PASS:
            raise ConfigError(
                f"{recording.serial} passed at first, but no longer does:{_reasons(record)}\n"
                "So no failure proves anything. Keep no state from one DUT to the next."
            )

    def _replay_spoilt(
        self,
        context: RunContext,
        recording: Recording,
        target: _Target,
        how: str,
        only: _Part | None = None,
    ) -> Record:
        def spoil(entry: Entry, channel: int | None) -> Data:
            is_of_target = (self._test_to_prove(entry), entry.instrument, entry.call) == target[:3]
            if not is_of_target or (only and only.entry is not entry):
                return entry.result
            is_scanner = self._is_scanner(entry.instrument)
            changed = spoilt(entry.result, how, target.channel, channel, is_scanner)
            return with_field_of(changed, entry.result, only.field) if only else changed

        return self._replay(context, recording, spoil)

    def _test_to_prove(self, entry: Entry) -> str | None:
        """The test that gets this result, unless no spoil concerns it."""
        is_free_text = entry.instrument in (OPERATOR, ARCHIVE) and entry.call != "confirm"
        # A session fixture is not run again, and the end of a `with` block is no result.
        is_exempt = is_free_text or entry.shared == "session" or entry.kind == "end"
        return None if is_exempt else self._clock.position.test

    def _is_scanner(self, name: str) -> bool:
        return name in self.bench.instruments and bool(self.bench.instruments[name].wired_count)

    def _blank_finding(self, recording: Recording, target: _Target, plan: _Plan) -> Finding:
        test, name, call, channel = target
        wired = self.station.nests.get(recording.nest or "", {}).get(name, ())
        is_temperature = name == self.station.temperature and CELSIUS in plan.units
        return Finding(
            variant=recording.variant,
            test=test,
            instrument=name.strip("()"),
            call=call,
            channel=wired.index(channel) + 1 if channel in wired else channel,
            excuse="the station's temperature" if is_temperature else None,
        )


def _name_of(part: _Part, plan: _Plan) -> str:
    """As in `dmm.query('VER?')`, `dmm.measure() #2` or `supply.status()['volts']`."""
    call = in_words(part.entry)
    alike = [*dict.fromkeys(each.entry for each in plan.ways if in_words(each.entry) == call)]
    of_field = "" if part.field is None else f"[{part.field!r}]"
    return f"{call}{of_field}{f' #{alike.index(part.entry) + 1}' * (len(alike) > 1)}"


def _reasons(record: Record) -> str:
    failed = [case for case in record.cases if case.verdict not in (Verdict.PASS, None)]
    return "".join(f"\n  {case.name}: {case.message}" for case in failed[:_MOST_REASONS])
