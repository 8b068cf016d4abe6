"""The immutable record of one attempt. Everything that shows a result is a view of it."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import field, replace
from datetime import datetime
from enum import StrEnum
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Self

from pytest_unimeter._model.frozen import Frozen
from pytest_unimeter._model.grades import bin_of
from pytest_unimeter._model.sizes import check_attachment


class Verdict(StrEnum):
    """How a case or an attempt ended. The later one in this list wins, in a DUT and in a run."""

    PASS = "PASS"
    FAIL = "FAIL"
    ERROR = "ERROR"
    ABORTED = "ABORTED"


_RANK = {verdict: rank for rank, verdict in enumerate(Verdict)}


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=_RANK.__getitem__)


class Result(StrEnum):
    """How one measurement came out."""

    PASS = "PASS"
    LOW = "LOW"
    HIGH = "HIGH"
    GAP = "GAP"
    OVERLOAD = "OVERLOAD"
    MISMATCH = "MISMATCH"
    ERROR = "ERROR"


class Mode(StrEnum):
    """What an attempt was for. Only production counts towards yields and certificates."""

    PRODUCTION = "production"
    BENCH = "bench"
    REFERENCE = "reference"


class Refusal(StrEnum):
    """Why a DUT was turned away untested."""

    CALIBRATION = "calibration"
    REFERENCE = "reference"
    ATTEMPTS = "attempts"
    ROUTE = "route"
    VARIANT = "variant"
    SERIAL = "serial"
    SUITE = "suite"


class Dut(Frozen):
    """The device under test, in one attempt."""

    serial: str
    attempt: int = 0
    """Counts from 1 for each serial; 0 until the archive has numbered the attempt."""
    variant: str | None = None
    lot: str | None = None
    operator: str | None = None
    simulated: bool = False
    nest: str | None = None
    """Its place in a fixture that holds several."""


class Curve(Frozen, kw_only=True):
    """What a measurement keeps of a curve. Its `value` is the smallest margin to the mask."""

    samples: str
    """The SHA-256 of the record's attachment that holds the samples, as CSV."""
    x_unit: str
    mask: tuple[tuple[float, float | None, float | None], ...]
    """The x, low and high of each row."""
    worst: tuple[float, float] | None = None
    """The x and y of the sample with the smallest margin."""
    mask_file: str | None = None
    """The mask's table, from the station file's folder. None for a list."""


class Measurement(Frozen, kw_only=True):
    """One judged value. Numbers are in the base unit."""

    name: str
    """A name that is unique in the record and the same for every DUT, such as "test_wires:CH7"."""
    module: str
    result: Result
    unit: str
    value: float | None = None
    """What was judged. None for an overload, even one that passes, and where nothing was read."""
    low: float | None = None
    high: float | None = None
    """With `low`, the limits as applied; of several bins, the outermost."""
    bin: int = 0
    bin_name: str | None = None
    bins: tuple[tuple[float | None, float | None, str | None], ...] = ()
    """Low, high and name of each bin, where there are several."""
    label: str | None = None
    """The name that a marker, table or call gave it."""
    instrument: str | None = None
    channel: int | None = None
    comparator: str | None = None
    """"on" where the instrument held the limits and was cross-checked, else "off"."""
    stated_low: float | None = None
    stated_high: float | None = None
    """With `stated_low`, the limits before a guard band narrowed them."""
    raw: float | None = None
    temperature: float | None = None
    coefficient: float | None = None
    """The change per °C. It corrected `raw`, which was read at `temperature`, to 20 °C."""
    blame: str | None = None
    """"station" where a miss is the station's fault."""
    message: str = ""
    """Why it did not pass, such as "CH7 132.4 mΩ above 110 mΩ"."""
    detail: str = ""
    seconds: float = 0.0
    text: str | None = None
    """What was judged, where that is text or a bool. `value` is then None."""
    equals: str | None = None
    """The text that was expected."""
    matches: str | None = None
    """The pattern that the whole text had to match."""
    wired_channel: int | None = None
    """The scanner's own channel, where `channel` counts within a nest."""
    exclusive: str | None = None
    """"low", "high" or "both": the limits on which a value fails."""
    marginal: bool = False
    """Whether it passed, but outside `marginal_low` and `marginal_high`."""
    marginal_low: float | None = None
    marginal_high: float | None = None
    fail_bin: int | None = None
    """The bin that the limits give to this miss. None where it passed."""
    stated_bins: tuple[tuple[float | None, float | None, str | None], ...] = ()
    """As `bins`, before a guard band narrowed them."""
    curve: Curve | None = None

    @property
    def verdict(self) -> Verdict:
        if self.result is Result.PASS:
            return Verdict.PASS
        return Verdict.ERROR if self.result is Result.ERROR or self.blame else Verdict.FAIL


class Step(Frozen, kw_only=True):
    """A test without limits, a question to the operator, or something that went wrong."""

    name: str
    module: str
    verdict: Verdict | None
    """None for a step that was skipped or left out."""
    message: str = ""
    detail: str = ""
    """A traceback, the last exchanges on the wire, or what the test printed."""
    seconds: float = 0.0


class Log(Frozen):
    """A number or a text that is kept without being judged."""

    name: str
    value: float | None = None
    unit: str = ""
    text: str | None = None


class Attachment(Frozen):
    """A file that is stored with a record, under its hash."""

    name: str
    """Any text. It is never used as a path."""
    sha256: str
    size: int
    content: bytes | None = field(default=None, compare=False, repr=False)
    """Held only until the record is stored."""

    @classmethod
    def of(cls, name: str, content: bytes) -> Self:
        """Refuses content that is too large to store."""
        check_attachment(name, len(content))
        return cls(name, hashlib.sha256(content).hexdigest(), len(content), content)


class Component(Frozen, kw_only=True):
    """A part that was built into the DUT."""

    name: str
    """What the test called it, such as "cell". Several components may share a name."""
    serial: str
    part: str | None = None
    lot: str | None = None
    bin: int | None = None
    bin_name: str | None = None
    """With `part`, `lot` and `bin`, from the component's own record, if it has one."""
    unique: bool = True
    """False for the label of a reel or batch, which many units may hold."""


class Void(Frozen, kw_only=True):
    """A statement that an attempt was a mistake, such as a wrong scan, and counts for nothing."""

    serial: str
    attempt: int
    station: str
    started: datetime
    """With `serial`, `attempt` and `station`, this names the attempt in any archive."""
    at: datetime
    """When the void was noted, in UTC."""
    by: str
    note: str

    @classmethod
    def of(cls, record: "Record", *, at: datetime, by: str, note: str) -> Self:
        dut, station, started = record.dut, record.station, record.started
        return cls(
            serial=dut.serial,
            attempt=dut.attempt,
            station=station,
            started=started,
            at=at,
            by=by,
            note=note,
        )

    def applies_to(self, record: "Record") -> bool:
        named = record.dut.serial, record.dut.attempt, record.station, record.started
        return named == (self.serial, self.attempt, self.station, self.started)


class InstrumentInfo(Frozen):
    """An instrument of the station, as it was during an attempt."""

    name: str
    model: str
    identity: str = ""
    asset: str | None = None
    calibration_due: str | None = None
    """An ISO date."""


class Record(Frozen, kw_only=True):
    """All that is known of one attempt of one DUT."""

    dut: Dut
    mode: Mode
    started: datetime
    """When the attempt began, in UTC."""
    station: str
    version: str
    """The version of pytest-unimeter that made the record."""
    part: str | None = None
    revision: str | None = None
    digest: str = ""
    """A hash of the suite's files, the station file and the limit tables."""
    instruments: tuple[InstrumentInfo, ...] = ()
    verdict: Verdict = Verdict.ABORTED
    """An attempt is ABORTED until it has been completed."""
    cases: tuple[Measurement | Step, ...] = ()
    """In the order in which they happened."""
    properties: Mapping[str, str] = field(default_factory=dict)
    """What tests added with `record_property`. A name's second value is under "name#2"."""
    seconds: float = 0.0
    report: Path | None = None
    """The JUnit file; None if it could not be stored."""
    operation: str | None = None
    after: tuple[str, ...] = ()
    """The operations that the unit had to have passed first."""
    load_id: str | None = None
    """Shared by the DUTs that were in the fixture together. None without nests."""
    run_id: str | None = None
    """Shared by the DUTs of one run of pytest."""
    refused: Refusal | None = None
    approved_by: str | None = None
    """Who approved the limits."""
    logs: tuple[Log, ...] = ()
    tries: tuple[Measurement, ...] = ()
    """What `retries` took again, oldest first, each named as the measurement that replaced it."""
    attachments: tuple[Attachment, ...] = ()
    route: tuple[str, ...] = ()
    """Every operation that the unit must pass, in order."""
    components: tuple[Component, ...] = ()
    must_fail: tuple[str, ...] | None = None
    """For a reference check, the names of the cases that had to fail. Empty for a golden part."""
    vouches_for: tuple[str | None, ...] = ()
    """For a reference check, the part numbers besides its own whose units must wait for it."""
    void: Void | None = None
    """Set by whoever reads the archive. A void is stored by itself, later than its attempt."""

    @cached_property
    def measurements(self) -> tuple[Measurement, ...]:
        return tuple([case for case in self.cases if isinstance(case, Measurement)])

    @property
    def steps(self) -> tuple[Step, ...]:
        return tuple(case for case in self.cases if isinstance(case, Step))

    @cached_property
    def grade(self) -> tuple[int, str | None]:
        """`bin` and `bin_name`. A record from the archive keeps those that it was stored with."""
        if self.verdict is not Verdict.PASS:
            return 0, None
        return bin_of(
            ([name for _, _, name in each.bins] or [each.bin_name], each.bin)
            for each in self.measurements
            if each.bins or each.bin_name
        )

    @property
    def bin(self) -> int:
        return self.grade[0]

    @property
    def bin_name(self) -> str | None:
        return self.grade[1]

    @cached_property
    def marginal(self) -> bool:
        return any(each.marginal for each in self.measurements)

    @property
    def fail_bin(self) -> int | None:
        """For a FAIL, the fail bin of the first failed measurement that has one."""
        if self.verdict is not Verdict.FAIL:
            return None
        failed = (each for each in self.measurements if each.verdict is Verdict.FAIL)
        return next((each.fail_bin for each in failed if each.fail_bin is not None), None)

    def with_void(self, void: Void) -> Self:
        marked = replace(self, void=void)
        vars(marked)["grade"] = self.grade
        return marked

    @property
    def misbehaved(self) -> bool:
        """Whether this is a reference check with a wrong result, even if a fault followed that."""
        if self.must_fail is None:
            return False
        must_fail = set(self.must_fail)
        if self.verdict in (Verdict.PASS, Verdict.FAIL):
            return failed_names(self) != must_fail
        passed = _before_any_fault(self, Verdict.PASS)
        return bool(passed & must_fail or own_failures(self) - must_fail)

    @property
    def shippable(self) -> bool:
        is_real = self.mode is Mode.PRODUCTION and not self.dut.simulated
        return self.verdict is Verdict.PASS and is_real and not self.void


def verdict_of(cases: Iterable[Measurement | Step]) -> Verdict:
    """The worst among at least one case. A test that was left out counts against nothing."""
    return worst({case.verdict or Verdict.PASS for case in cases})


def judges(record: Record) -> bool:
    """Whether an attempt says anything of the part: it passed, or something of it failed.

    A failure counts even if a fault followed it, but not if a check of the station missed too.
    """
    if record.verdict in (Verdict.PASS, Verdict.FAIL):
        return True
    checks = (each.result for each in record.measurements if each.blame)
    is_station_off = any(result not in (Result.PASS, Result.ERROR) for result in checks)
    return not is_station_off and any(case.verdict is Verdict.FAIL for case in record.cases)


def failed_names(record: Record) -> set[str]:
    return {case.name for case in record.cases if case.verdict is Verdict.FAIL}


def own_failures(record: Record) -> set[str]:
    return _before_any_fault(record, Verdict.FAIL) if judges(record) else set()


def _before_any_fault(record: Record, verdict: Verdict) -> set[str]:
    """The names of the cases with this verdict. What follows a fault may be that fault's doing."""
    faults = (Verdict.ERROR, Verdict.ABORTED)
    before = takewhile(lambda case: case.verdict not in faults, record.cases)
    return {case.name for case in before if case.verdict is verdict}


def tries_before(measurement: Measurement, record: Record) -> list[Measurement]:
    """The readings that `retries` replaced with this one, oldest first."""
    return [each for each in record.tries if each.name == measurement.name]


class Repair(Frozen, kw_only=True):
    """Work on a unit, after which it starts again. It covers every part with its serial."""

    serial: str
    at: datetime
    """When the repair was noted, in UTC."""
    by: str
    note: str
