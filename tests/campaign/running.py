"""Running a batch through the real plugin, and holding its archive against the truth."""

import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from pytest_unimeter._model.records import Result, Verdict
from tests.in_process import run_in_process
from tests.outside import ROOT
from tests.suites import Suite

FALSE_PASS = "a bad or unmeasured DUT passed"
FALSE_FAIL = "a good DUT was called FAIL"
FOREIGN_READING = "a reading was not its DUT's"
NO_RECOVERY = "the station did not recover"
PROPERTIES = (FALSE_PASS, FALSE_FAIL, FOREIGN_READING, NO_RECOVERY)

_UNCONFIRMED_STOP = "an output may still be on"
_AT_ONCE = 2


@dataclass
class Findings:
    counts: Counter = field(default_factory=Counter)
    faults: Counter = field(default_factory=Counter)
    pairs: set = field(default_factory=set)
    violations: list = field(default_factory=list)
    """Each is a property and the evidence against it."""

    def add(self, other):
        self.counts += other.counts
        self.faults += other.faults
        self.pairs |= other.pairs
        self.violations += other.violations


def broken_by(record, dut, measurement_count, fault_before=None):
    """The properties that this record breaks."""
    judged = [each for each in record.measurements if each.result is not Result.ERROR]
    if record.verdict is Verdict.PASS and not (dut.is_good and len(judged) == measurement_count):
        yield FALSE_PASS
    if dut.is_good and any(case.verdict is Verdict.FAIL for case in record.cases):
        yield FALSE_FAIL
    true = {n: None if value is None else float(value) for n, value in dut.values.items()}
    if any(each.value != true[each.channel] for each in judged):
        yield FOREIGN_READING
    # The second copy of a DUT's last reply arrives while the next one is tested.
    is_hit = dut.fault or dut.is_load_hit or fault_before == "doubled"
    if not is_hit and record.verdict not in (Verdict.PASS, Verdict.FAIL):
        yield NO_RECOVERY


def run_batch(batch, plugins=(), *, in_process=False):
    """`in_process` is quicker to start, but only for a batch whose drivers patch nothing."""
    findings = Findings(pairs={(batch.model, batch.protocol)})
    waiting = list(batch.duts())
    while waiting:
        records, text = _run_suite(batch, waiting, plugins, in_process)
        faults_before = [None, *(dut.fault for dut in waiting)]
        for dut, record, fault_before in zip(waiting, records, faults_before, strict=False):
            assert record.dut.serial == dut.serial
            _weigh(findings, batch, dut, record, fault_before)
        last, waiting = waiting[len(records) - 1], waiting[len(records) :]
        if records and last.fault and _UNCONFIRMED_STOP in text:
            findings.counts["runs ended by an unconfirmed stop"] += 1
        elif waiting:
            findings.violations.append((NO_RECOVERY, f"{batch.seed}: the run ended: {text[-800:]}"))
            break
    return findings


def run_campaign(batches, progress=None):
    findings = Findings()
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        for each in pool.map(run_batch, batches):
            findings.add(each)
            if progress:
                progress(findings)
    return findings


def run_short_campaign(batches):
    findings = Findings()
    for batch in batches:
        findings.add(run_batch(batch, in_process=True))
    return findings


def _run_suite(batch, duts, plugins, in_process):
    with tempfile.TemporaryDirectory(prefix="unimeter-campaign-") as folder:
        suite = Suite(Path(folder, "suite"), batch.tests(), batch.station(duts))
        suite.write("serials.txt", "".join(f"{serial}\n" for serial in batch.serial_list(duts)))
        options = [f"-ptests.campaign.{name}" for name in ("virtual_time", *plugins)]
        arguments = ("--unimeter-simulate", "--unimeter-duts", "serials.txt", *options)
        if in_process:
            text = run_in_process(*arguments, cwd=suite.folder).text
        else:
            text = suite.start(*arguments, env={"PYTHONPATH": str(ROOT)}).communicate()[0]
        return suite.records() if suite.archive.exists() else [], text


def _weigh(findings, batch, dut, record, fault_before):
    findings.counts.update(["DUTs", record.verdict.value, "good" if dut.is_good else "bad"])
    findings.counts["DUTs in nests"] += record.dut.nest is not None
    findings.counts["readings"] += sum(m.result is not Result.ERROR for m in record.measurements)
    if dut.fault:
        findings.faults[dut.fault] += 1
    elif record.verdict is Verdict.ERROR and not dut.is_load_hit:
        findings.counts["ERROR without a fault of its own"] += 1
    wiring = batch.wiring_of(dut)
    is_miswired = any(each.wired_channel != wiring[each.channel] for each in record.measurements)
    count = batch.measurement_count(dut)
    for broken in [*broken_by(record, dut, count, fault_before), *[FOREIGN_READING] * is_miswired]:
        said = [case.message for case in record.cases if case.message][:1]
        findings.violations.append((broken, f"{batch.seed}: {dut} was {record.verdict} {said}"))
