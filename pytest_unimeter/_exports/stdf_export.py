"""Production attempts as one STDF V4 file, for yield management systems."""

import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import count
from string import ascii_uppercase

from pytest_unimeter._archive.facts import as_text, feature_facts, own_facts
from pytest_unimeter._archive.fields import shown_component, shown_entry, shown_value
from pytest_unimeter._archive.reading import Filter, Reader
from pytest_unimeter._exports import stdf_records as stdf
from pytest_unimeter._exports.stdf_records import Comparison, Outcome, PartOutcome
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.records import (
    Measurement,
    Mode,
    Record,
    Repair,
    Result,
    Step,
    Verdict,
    judges,
)
from pytest_unimeter._model.stages import Stage, name_of_test
from pytest_unimeter._model.version import __version__

_HIGHEST_BIN = 32767
_MOST_SITES = 254
_IN_PART_TEXT = (
    *("void", "verdict", "attempt", "started", "part", "revision", "variant", "operation", "lot"),
    *("station", "operator", "nest", "refused", "marginal"),
)
# Whatever did not pass also has FAILED set, for readers that look at no other bit.
_OUTCOMES = {
    Verdict.PASS: Outcome.PASSED,
    Verdict.FAIL: Outcome.FAILED,
    Verdict.ERROR: Outcome.FAILED | Outcome.NO_VERDICT | Outcome.UNRELIABLE,
    Verdict.ABORTED: Outcome.FAILED | Outcome.NO_VERDICT | Outcome.ABORTED,
    None: Outcome.NOT_EXECUTED | Outcome.NO_VERDICT,
}
_SIDES = {Result.LOW: Comparison.LOW, Result.HIGH: Comparison.HIGH}
_PASSING_ENDS = {
    None: Comparison.LOW_LIMIT_PASSES | Comparison.HIGH_LIMIT_PASSES,
    "low": Comparison.HIGH_LIMIT_PASSES,
    "high": Comparison.LOW_LIMIT_PASSES,
    "both": Comparison(0),
}


def as_stdf(reader: Reader, selection: Filter) -> Iterator[bytes]:
    """Bench runs and reference parts are left out, since STDF would count them in the yield."""
    selection = replace(selection, mode=Mode.PRODUCTION)
    return _File(reader, selection).pieces(reader.with_repairs(selection))


class _File:
    """Owns the test numbers, sites and counts of one file.

    It looks over the attempts first, since STDF begins with what they have in common.
    """

    def __init__(self, reader: Reader, selection: Filter) -> None:
        self._is_simulated = bool(selection.simulated)
        self._facts: dict[str, set[str | None]] = defaultdict(set)
        self._pass_bins: dict[int, set[str | None]] = defaultdict(set)
        self._period: list[int] = []
        self._fail_bins: set[int | None] = set()
        self._asserts: dict[str, set[str]] = defaultdict(set)
        """By test, the names under which its body has failed."""
        for outline in reader.outlines(selection, with_voided=True):
            if selection.matches(outline.record):
                self._look_over(outline.record)
        if max(self._pass_bins, default=0) > _HIGHEST_BIN:
            raise ConfigError(f"STDF has no bin above {_HIGHEST_BIN}. Export as Parquet or CSV.")
        taken = {*self._pass_bins, *self._fail_bins}
        self._unjudged_bin = next(each for each in count(_HIGHEST_BIN, -1) if each not in taken)
        self._sites = _sites(self._facts["nest"])
        self._tests: dict[tuple[str, str], int] = {}
        """Each test's number, by its kind and name."""
        self._numbers: set[int] = set()
        self._runs: Counter[int] = Counter()
        self._failures: Counter[int] = Counter()
        self._bins: Counter[int] = Counter()
        self._parts: Counter[PartOutcome] = Counter()
        self._stages: dict[str, tuple[Stage, ...]] = {}
        """By serial, the stages whose results no retest has replaced."""
        self._shared: dict[Stage, Stage] = {}
        """One copy of each stage for all serials, to save memory."""

    def _look_over(self, record: Record) -> None:
        for name in ("part", "revision", "operation", "station", "digest"):
            self._facts[name].add(getattr(record, name))
        self._facts["job"].add(" ".join(filter(None, (record.part, record.operation))))
        for name in ("lot", "operator", "nest"):
            self._facts[name].add(getattr(record.dut, name))
        if record.bin:
            self._pass_bins[record.bin].add(record.bin_name)
        self._fail_bins.add(record.fail_bin)
        for step in record.steps:
            test = name_of_test(step.name)
            if step.verdict is Verdict.FAIL and step.name in (test, f"{test}:step"):
                self._asserts[test].add(step.name)
        start = record.started.timestamp()
        times = *self._period, int(start), int(start + record.seconds)
        self._period = [min(times), max(times)]

    def pieces(self, attempts: Iterable[tuple[Record, list[Repair]]]) -> Iterator[bytes]:
        start, finish = self._period or (0, 0)
        sites = sorted(self._sites.values()) or [1]
        yield stdf.opening(start, not self._is_simulated, self._lot(), sites)
        for record, repairs in attempts:
            yield b"".join(self._part(record, repairs))
        for (kind, name), number in self._tests.items():
            counts = self._runs[number], self._failures[number]
            yield stdf.summary_of_test(kind, number, name, *counts)
        for number, parts in sorted(self._bins.items()):
            name = {0: "failed", self._unjudged_bin: "not judged"}.get(number) or _the_one(
                self._pass_bins.get(number, ())
            )
            yield stdf.summary_of_bin(number, parts, number in self._pass_bins, name)
        retests, aborts, bad = (
            sum(parts for outcome, parts in self._parts.items() if flag in outcome)
            for flag in (PartOutcome.RETEST, PartOutcome.ABNORMAL_END, PartOutcome.FAILED)
        )
        yield stdf.closing(finish, self._parts.total(), retests, aborts, self._parts.total() - bad)

    def _lot(self) -> stdf.Lot:
        one = defaultdict(str, {name: _the_one(values) for name, values in self._facts.items()})
        # STDF requires the first five, so they list all values, or say that there is none.
        every = {name: _listed(self._facts[name]) for name in ("lot", "part", "station", "job")}
        return stdf.Lot(
            lot_id=every["lot"],
            part_typ=every["part"],
            node_nam=every["station"],
            tstr_typ="pytest-unimeter",
            job_nam=every["job"],
            job_rev=one["revision"],
            sblot_id="",
            oper_nam=one["operator"],
            exec_typ="pytest-unimeter",
            exec_ver=__version__,
            test_cod=one["operation"],
            tst_temp="",
            user_txt="SIMULATED" if self._is_simulated else "",
            setup_id=one["digest"],
        )

    def _part(self, record: Record, repairs: Iterable[Repair]) -> Iterator[bytes]:
        site = self._sites.get(record.dut.nest, 0)
        yield stdf.part_start(site)
        cases = [] if record.void else [*record.cases, *self._asserts_that_held(record)]
        yield from (self._test(case, site) for case in cases)
        yield from map(stdf.remark, _remarks(record, repairs))
        outcome, bin_ = self._outcome(record)
        self._parts[outcome] += 1
        self._bins[bin_] += 1
        facts = own_facts(record) | feature_facts(record) | {"void": bool(record.void)}
        text = "; ".join(f"{name}={as_text(facts[name])}" for name in _IN_PART_TEXT if facts[name])
        executed = sum(case.verdict is not None for case in cases)
        yield stdf.part_end(site, outcome, executed, bin_, record.seconds, record.dut.serial, text)

    def _asserts_that_held(self, record: Record) -> Iterator[Step]:
        """A test with measurements has a step only if it fails, but STDF counts each run."""
        if not self._asserts:
            return
        measured = {name_of_test(each.name): each.module for each in record.measurements}
        unpassed = {name_of_test(e.name) for e in record.steps if e.verdict is not Verdict.PASS}
        for test, module in measured.items():
            for name in sorted(self._asserts.get(test, ())) if test not in unpassed else ():
                yield Step(name=name, module=module, verdict=Verdict.PASS)

    def _outcome(self, record: Record) -> tuple[PartOutcome, int]:
        """The part's flags and bin."""
        if record.void:
            return PartOutcome.FAILED | PartOutcome.NO_VERDICT, self._unjudged_bin
        outcome = PartOutcome.RETEST if self._supersedes(record) else PartOutcome.PASSED
        if record.verdict is Verdict.PASS:
            return outcome, record.bin
        outcome |= PartOutcome.FAILED
        if record.verdict is not Verdict.FAIL:
            outcome |= PartOutcome.ABNORMAL_END
        if not judges(record):
            return outcome | PartOutcome.NO_VERDICT, self._unjudged_bin
        # STDF has one row of bins, so a fail bin with a pass bin's number would count as good.
        return outcome, 0 if record.fail_bin in self._pass_bins else record.fail_bin or 0

    def _supersedes(self, record: Record) -> bool:
        """STDF's retest replaces all earlier results of a serial, so it must repeat them all."""
        stage = Stage.of(record)
        earlier = self._stages.get(record.dut.serial, ())
        others = tuple(each for each in earlier if not stage.repeats(each))
        self._stages[record.dut.serial] = *others, self._shared.setdefault(stage, stage)
        return bool(earlier) and not others

    def _test(self, case: Measurement | Step, site: int) -> bytes:
        is_parametric = isinstance(case, Measurement) and case.text is None
        number = self._number("P" if is_parametric else "F", case.name)
        self._runs[number] += case.verdict is not None
        self._failures[number] += case.verdict is Verdict.FAIL
        if isinstance(case, Measurement) and is_parametric:
            return _parametric(number, site, case)
        result = case.message if isinstance(case, Step) else case.text or ""
        return stdf.functional(number, site, _OUTCOMES[case.verdict], case.name, result)

    def _number(self, kind: str, name: str) -> int:
        """A checksum of the name, which is the same in every file, whatever tests are added."""
        if (kind, name) not in self._tests:
            number = zlib.crc32(f"{kind} {name}".encode(errors="backslashreplace")) >> 1
            while number in self._numbers:
                number += 1
            self._numbers.add(number)
            self._tests[kind, name] = number
        return self._tests[kind, name]


def _parametric(number: int, site: int, measurement: Measurement) -> bytes:
    outcome = _OUTCOMES[measurement.verdict]
    is_overload = measurement.value is None and measurement.result is not Result.ERROR
    if measurement.value is None:
        outcome |= Outcome.NO_VALUE
    if is_overload and measurement.result is not Result.PASS:
        outcome |= Outcome.ALARM
    return stdf.parametric(
        number,
        site,
        outcome,
        _PASSING_ENDS[measurement.exclusive] | _SIDES.get(measurement.result, 0),
        name=measurement.name,
        alarm="overload" if Outcome.ALARM in outcome else "",
        value=measurement.value,
        unit=measurement.unit,
        limits=(measurement.low, measurement.high),
        specification=(measurement.stated_low, measurement.stated_high),
    )


def _remarks(record: Record, repairs: Iterable[Repair]) -> Iterator[str]:
    """What STDF has no record for."""
    if record.void:
        yield f"void by {shown_entry(record.void)}"
    yield from (f"repair by {shown_entry(each)}" for each in repairs)
    yield from (f"component {shown_component(each)}" for each in record.components)
    yield from (f"try {each.name}: {shown_value(each) or each.result}" for each in record.tries)
    yield from (f"log {each.name}: {shown_value(each)}" for each in record.logs)
    yield from (f"attachment {each.sha256}: {each.name}" for each in record.attachments)


def _the_one(values: Collection[str | None]) -> str:
    """The value that all attempts share, or nothing."""
    return (next(iter(values)) or "") if len(values) == 1 else ""


def _listed(values: Iterable[str | None]) -> str:
    return ",".join(sorted(filter(None, values))) or "none"


def _sites(nests: Collection[str | None]) -> dict[str | None, int]:
    """Nests named by numbers or by letters have the same site in every file."""
    names = sorted(nest for nest in nests if nest is not None)
    if len(names) > _MOST_SITES:
        raise ConfigError(f"STDF holds at most {_MOST_SITES} nests. Export each --nest apart.")
    numbers = list(range(1, len(names) + 1))
    if all(re.fullmatch("[1-9][0-9]{0,2}", name) and int(name) <= _MOST_SITES for name in names):
        numbers = list(map(int, names))
    elif set(names) <= set(ascii_uppercase):
        numbers = [ascii_uppercase.index(name) + 1 for name in names]
    sites: dict[str | None, int] = dict(zip(names, numbers, strict=True))
    if None in nests:
        sites[None] = 0 if names else 1
    return sites
