"""Production attempts as one STDF V4 file, for yield management systems."""

import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from string import ascii_uppercase

from pytest_unimeter._archive.facts import as_text, feature_facts, own_facts
from pytest_unimeter._archive.fields import shown_value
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
from pytest_unimeter._model.stages import Stage
from pytest_unimeter._model.version import __version__

_UNJUDGED_BIN = 32767
_BIN_NAMES = {0: "failed", _UNJUDGED_BIN: "not judged"}
_MOST_SITES = 254
_IN_PART_TEXT = (
    *("verdict", "attempt", "started", "part", "revision", "variant", "operation", "lot"),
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
        for outline in reader.outlines(selection):
            if selection.matches(outline.record):
                self._look_over(outline.record)
                if outline.bin:
                    self._pass_bins[outline.bin].add(outline.bin_name)
        self._sites = _sites(self._facts["nest"])
        self._tests: dict[tuple[str, str], int] = {}
        self._numbers: set[int] = set()
        self._runs: Counter[int] = Counter()
        self._failures: Counter[int] = Counter()
        self._bins: Counter[int] = Counter()
        self._parts: Counter[PartOutcome] = Counter()
        self._stages: dict[str, tuple[Stage, ...]] = {}
        self._shared: dict[Stage, Stage] = {}

    def _look_over(self, record: Record) -> None:
        for name in ("part", "revision", "operation", "station", "digest"):
            self._facts[name].add(getattr(record, name))
        for name in ("lot", "operator", "nest"):
            self._facts[name].add(getattr(record.dut, name))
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
        for number, count in sorted(self._bins.items()):
            name = _BIN_NAMES.get(number) or _the_one(self._pass_bins.get(number, ()))
            yield stdf.summary_of_bin(number, count, number in self._pass_bins, name)
        retests, aborts, bad = (
            sum(count for outcome, count in self._parts.items() if flag in outcome)
            for flag in (PartOutcome.RETEST, PartOutcome.ABNORMAL_END, PartOutcome.FAILED)
        )
        yield stdf.closing(finish, self._parts.total(), retests, aborts, self._parts.total() - bad)

    def _lot(self) -> stdf.Lot:
        one = defaultdict(str, {name: _the_one(values) for name, values in self._facts.items()})
        return stdf.Lot(
            lot_id=one["lot"],
            part_typ=one["part"],
            node_nam=one["station"],
            tstr_typ="pytest-unimeter",
            job_nam=one["digest"],
            job_rev=one["revision"],
            sblot_id="",
            oper_nam=one["operator"],
            exec_typ="pytest-unimeter",
            exec_ver=__version__,
            test_cod=one["operation"],
            tst_temp="",
            user_txt="SIMULATED" if self._is_simulated else "",
        )

    def _part(self, record: Record, repairs: Iterable[Repair]) -> Iterator[bytes]:
        site = self._sites.get(record.dut.nest, 0)
        yield stdf.part_start(site)
        yield from (self._test(case, site) for case in record.cases)
        yield from map(stdf.remark, _remarks(record, repairs))
        outcome, bin_ = self._outcome(record)
        self._parts[outcome] += 1
        self._bins[bin_] += 1
        facts = own_facts(record) | feature_facts(record)
        text = "; ".join(f"{name}={as_text(facts[name])}" for name in _IN_PART_TEXT if facts[name])
        executed = sum(case.verdict is not None for case in record.cases)
        yield stdf.part_end(site, outcome, executed, bin_, record.seconds, record.dut.serial, text)

    def _outcome(self, record: Record) -> tuple[PartOutcome, int]:
        """The part's flags and bin."""
        outcome = PartOutcome.RETEST if self._supersedes(record) else PartOutcome.PASSED
        if record.verdict is Verdict.PASS:
            return outcome, record.bin
        outcome |= PartOutcome.FAILED
        if record.verdict is not Verdict.FAIL:
            outcome |= PartOutcome.ABNORMAL_END
        if not judges(record):
            return outcome | PartOutcome.NO_VERDICT, _UNJUDGED_BIN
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
    yield from (f"repair by {each.by}: {each.note}" for each in repairs)
    yield from (f"try {each.name}: {shown_value(each) or each.result}" for each in record.tries)
    yield from (f"log {each.name}: {shown_value(each)}" for each in record.logs)
    yield from (f"attachment {each.sha256}: {each.name}" for each in record.attachments)


def _the_one(values: Collection[str | None]) -> str:
    """The value that all attempts share, or nothing."""
    return (next(iter(values)) or "") if len(values) == 1 else ""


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
