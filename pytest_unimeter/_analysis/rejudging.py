"""Judging stored readings again, by the limits of another suite. No record is changed."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import dropwhile
from operator import attrgetter

from pytest_unimeter._analysis.curve_sample import Attachments
from pytest_unimeter._archive.formats import encode, record_of
from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._archive.reading import Filter
from pytest_unimeter._config.station import Station
from pytest_unimeter._limits.table_cache import TableCache
from pytest_unimeter._measuring.curves import judge_again
from pytest_unimeter._measuring.judging import Check
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.records import (
    Measurement,
    Record,
    Result,
    Step,
    Verdict,
    tries_before,
    verdict_of,
)
from pytest_unimeter._suite.collected import CollectedSuite


class _UnjudgedError(Exception):
    """Says why a stored measurement cannot be judged by a check."""


class Rejudge:
    """Owns another suite's checks, and the count of what they could not judge."""

    def __init__(
        self, station: Station, suite: CollectedSuite, selection: Filter, attachments: Attachments
    ) -> None:
        self.unjudged: Counter[tuple[str, str]] = Counter()
        """How many attempts were concerned, by name and reason."""
        self._station, self._selection = station, selection
        self._attachments, self._masks = attachments, TableCache({})
        shared = suite.checks.get(None, ())
        self._checks = {
            variant: {check.name: check for check in (*shared, *own)}
            for variant, own in {None: (), **suite.checks}.items()
        }

    def outlines(self, stored: Iterable[Outline]) -> Iterator[Outline]:
        for outline in stored:
            record, notes = record_of(outline.body), set[tuple[str, str]]()
            again = self._record(record, notes) if record.measurements else record
            if self._selection.matches(record):
                self.unjudged.update(notes)
            yield outline if again is record else Outline(encode(again), outline.hash)

    def _record(self, record: Record, notes: set[tuple[str, str]]) -> Record:
        part = self._station.product_of(record.dut.variant).part
        for kind, own, theirs in (
            ("part", record.part, part),
            ("operation", record.operation, self._station.operation),
        ):
            if own and theirs and own != theirs:
                notes.add((own, f"the suite is for another {kind}"))
                return record
        checks = self._checks.get(record.dut.variant, self._checks[None])
        cases = tuple(
            case if isinstance(case, Step) else self._judged_again(case, record, checks, notes)
            for case in record.cases
        )
        for name in checks.keys() - {each.name for each in record.measurements}:
            notes.add((name, "it was not measured"))
        if cases == record.cases or verdict_of(record.cases) is not record.verdict:
            return record
        # A miss may have kept later tests from running, and nothing says that they would pass.
        after_a_miss = dropwhile(lambda case: case.verdict in (None, Verdict.PASS), record.cases)
        left_out = [case.name for case in after_a_miss if case.verdict is None]
        if left_out and verdict_of(cases) is Verdict.PASS:
            notes.update((name, "it was left out, so the verdict stays") for name in left_out)
            return record
        return replace(record, cases=cases, verdict=verdict_of(cases))

    def _judged_again(
        self,
        stored: Measurement,
        record: Record,
        checks: dict[str, Check],
        notes: set[tuple[str, str]],
    ) -> Measurement:
        if stored.result is Result.ERROR:
            return stored
        try:
            if stored.curve:
                again = self._curve(stored, stored.curve.samples)
            elif check := checks.get(stored.name):
                again = _first_to_pass(check, [*tries_before(stored, record), stored])
            else:
                raise _UnjudgedError("no marker of the suite has limits for it")
        except _UnjudgedError as error:
            notes.add((stored.name, str(error)))
            return stored
        outcome = attrgetter("result", "bin", "bin_name", "blame", "marginal", "fail_bin")
        return stored if outcome(again) == outcome(stored) else again

    def _curve(self, stored: Measurement, samples: str) -> Measurement:
        if (content := self._attachments(samples)) is None:
            raise _UnjudgedError("its samples are lost")
        try:
            return judge_again(stored, content, self._masks, self._station.path.parent)
        except ConfigError as error:
            raise _UnjudgedError(str(error)) from None


def _first_to_pass(check: Check, readings: Sequence[Measurement]) -> Measurement:
    """Judge as many readings as `retries` allows, and give the first to pass, or else the last."""
    judged = [check.judge(_value(check, each)) for each in readings[: check.retries + 1]]
    return next((each for each in judged if each.result is Result.PASS), judged[-1])


def _value(check: Check, stored: Measurement) -> Decimal | None:
    if (stored.unit, stored.channel) != (check.unit, check.channel) or stored.text is not None:
        raise _UnjudgedError("it was measured in another unit or on another channel")
    if stored.value is None:
        low = check.limits.outer.low
        is_proven = stored.result is Result.PASS and float(low or 0) <= (stored.low or 0)
        if check.limits.overload_passes and not is_proven:
            raise _UnjudgedError("the range of an overload is not stored")
        return None
    if stored.coefficient == (check.coefficient and float(check.coefficient)):
        return Decimal(repr(stored.value))
    if check.coefficient is None:
        return Decimal(repr(stored.raw))
    if stored.temperature is None:
        raise _UnjudgedError("no temperature is stored with it")
    return check.at_20_celsius(Decimal(repr(stored.raw)), Decimal(repr(stored.temperature)))
