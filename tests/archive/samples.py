"""Records for tests, and an archive filled with them."""

import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from pytest_unimeter._archive.reading import Filter, open_reader
from pytest_unimeter._archive.rows import sha256
from pytest_unimeter._archive.sqlite.store import DATABASE, Archive
from pytest_unimeter._archive.verifying import FindingKind, findings
from pytest_unimeter._archive.writing import add_entry, sync_once
from pytest_unimeter._model.records import (
    Attachment,
    Component,
    Curve,
    Dut,
    InstrumentInfo,
    Log,
    Measurement,
    Mode,
    Record,
    Refusal,
    Repair,
    Result,
    Step,
    Verdict,
    Void,
    worst,
)
from tests.outside import ROOT

MARCH = datetime(2026, 3, 1, 8, 0, tzinfo=UTC)
SCANNER = InstrumentInfo("scanner", "UT3515-S30", "UNI-T,UT3515,1.0", "M-17", "2027-03-01")
SOURCES = {"unimeter.yaml": b"port: ${PORT}\n", "tables/wires.csv": "CH,Max (mΩ)\n1,110\n".encode()}
PHOTO = bytes(range(256))
AWKWARD_SERIALS = [
    *("AB/12:3", "AB_12_3", "ab", "AB", "000123", "123", "CON", "../x", "线束甲", "线束乙"),
    *("01\x1d21", "0121", "=1+1", "<a&b>\"'", "100%?", "x" * 199 + "a", "x" * 199 + "b"),
]


def wire(channel=1, value=0.1003, **changes):
    passed = value is not None and 0.09 <= value <= 0.11
    miss = Result.OVERLOAD if value is None else Result.HIGH
    measurement = Measurement(
        name=f"test_wires:CH{channel}",
        module="test_harness",
        result=Result.PASS if passed else miss,
        unit="ohm",
        value=value,
        low=0.09,
        high=0.11,
        bin=int(passed),
        instrument="scanner",
        channel=channel,
        message="" if passed else f"CH{channel} is outside its limits",
    )
    return replace(measurement, **changes)


def step(verdict=Verdict.PASS, **changes):
    return Step(**{"name": "test_label", "module": "test_harness", "verdict": verdict, **changes})


def attempt(serial="WH000001", cases=None, *, day=0, lot=None, simulated=False, **changes):
    cases = (wire(),) if cases is None else tuple(cases)
    record = Record(
        dut=Dut(serial, lot=lot, simulated=simulated),
        mode=Mode.PRODUCTION,
        started=MARCH + timedelta(days=day),
        station="EOL-1",
        version="1.0.0",
        part="WH-30",
        revision="B",
        instruments=(SCANNER,),
        verdict=worst([Verdict.PASS, *(case.verdict for case in cases if case.verdict)]),
        cases=cases,
        seconds=0.25,
    )
    return replace(record, **changes)


def begin(archive, record):
    return archive.begin_load([record])[0]


def complete(archive, record):
    return archive.complete_load([record])[0]


def store(archive, record):
    return complete(archive, begin(archive, record))


def keep(archive, files):
    return archive.keep_sources({name: sha256(each) for name, each in files.items()}, files)


def fill(folder, records):
    with Archive(folder) as archive:
        digest = keep(archive, SOURCES)
        return [store(archive, replace(each, digest=digest)) for each in records]


def varied():
    """A little of everything that a record can hold."""
    graded = wire(
        name="test_sort",
        channel=None,
        value=0.1,
        bin=2,
        bin_name="grade B",
        bins=((0.099, 0.0995, "grade A"), (0.0995, None, "grade B")),
        label="R1",
        comparator="on",
        stated_low=0.089,
        stated_high=0.111,
        raw=0.103,
        temperature=28.0,
        coefficient=0.00393,
        seconds=0.01,
    )
    other_meter = (replace(SCANNER, asset="M-170"),)
    return [
        attempt("WH000001", [wire(1), wire(2, 0.1324), wire(3, None), step(None)], lot="L1"),
        attempt("WH000001", [step(), wire(1), wire(2), wire(3)], day=1, lot="L1"),
        attempt("线束\x1d7", [graded], day=2, lot="=1+1", properties={"firmware": "1.2"}),
        attempt("WH000003", [step(Verdict.ERROR, message="no reply")], day=3, station="EOL-2"),
        attempt("WH000004", day=4, instruments=other_meter, part="WH-10"),
        attempt(dut=Dut("WH000005", variant="A", operator="Li"), day=5, mode=Mode.BENCH),
        attempt("WH000006", day=6, simulated=True),
    ]


def routed():
    """A little of everything that format 2 added."""
    margins = {"marginal_low": 0.092, "marginal_high": 0.108}
    blank = dict.fromkeys(("value", "low", "high", "channel", "instrument"))
    firmware = replace(wire(), **blank, name="firmware", unit="", text="1.2 <b>", matches=r"1\.\d")
    failed = [
        wire(1, 0.2, wired_channel=8, exclusive="high", fail_bin=12),
        replace(firmware, result=Result.MISMATCH, bin=0, message="firmware is 1.2 <b>"),
    ]
    passed = [
        wire(1, 0.109, wired_channel=8, marginal=True, **margins),
        replace(firmware, text="=1.2", matches=None, equals="=1.2"),
    ]
    common = {"operation": "final", "after": ("continuity", "hipot"), "run_id": "run-1"}
    unit = {**common, "dut": Dut("R1", nest="B"), "approved_by": "Li"}
    kept = {
        "logs": (Log("humidity", 41.5, "%"), Log("note", text="=2+2"), Log("note", text="再")),
        "tries": (wire(1, None), wire(1, 0.3)),
        "attachments": (Attachment.of("../photo.jpg", PHOTO), Attachment.of("CON", b"")),
    }
    refusal = [step(Verdict.ERROR, message="hipot has not passed")]
    return [
        attempt(cases=failed, load_id="load-1", **unit),
        attempt(cases=passed, day=2, load_id="load-2", **unit, **kept),
        attempt("R2", refusal, day=3, refused=Refusal.ROUTE, **common),
    ]


def repair(folder, serial="R1", day=1):
    made = Repair(serial=serial, at=MARCH + timedelta(days=day), by="Wu", note="new pin")
    with Archive(folder) as archive:
        archive.add(made)
    return made


def fill_with_a_repair(folder):
    first, *others = routed()
    return [*fill(folder, [first]), repair(folder), *fill(folder, others)]


def void(location, record, day=9):
    made = Void.of(record, at=MARCH + timedelta(days=day), by="Li", note="wrong scan")
    add_entry(location, made)
    return made


def cell(serial, **changes):
    return Component(name="cell", serial=serial, **changes)


def fill_with_a_void(folder):
    """A little of everything that format 3 added."""
    samples = Attachment.of("discharge.csv", b"x,y\n0,4.1\n60,3.9\n")
    curve = Curve(samples=samples.sha256, x_unit="s", mask=((0, 3.8, None), (60, 3.7, 4.2)))
    grades = [
        wire(n, bins=((0.09, 0.1, low), (0.1, 0.11, high)), bin=2, bin_name=high)
        for n, (low, high) in enumerate([("R1", "R2"), ("V1", "V2")], 1)
    ]
    built = {
        "operation": "build",
        "route": ("build", "final"),
        "attachments": (samples,),
        "components": (
            cell("C1", part="CELL", lot="L7", bin=4, bin_name="R2/V2"),
            Component(name="tape", serial="REEL 9", unique=False),
        ),
    }
    discharge = wire(name="test_load:discharge", curve=replace(curve, worst=(60, 3.9)))
    records = [
        attempt("C1", grades, lot="L7", part="CELL"),
        attempt("M1", [wire(), discharge], day=1, **built),
        attempt("M2", [discharge], day=2, **built),
        attempt("BAD", day=3, mode=Mode.REFERENCE, must_fail=("test_wires:CH1",)),
    ]
    written = fill(folder, records)
    written[1] = written[1].with_void(void(folder, written[1]))
    return written


def copied(folder, url):
    """Sync, and tell how many links were new."""
    return sync_once(folder, url).copied.total()


def stored(location, selection=None):
    with open_reader(location) as reader:
        return list(reader.records(selection or Filter()))


def faults(location):
    return [finding.text for finding in findings(location) if finding.kind is FindingKind.ALTERED]


def edit(folder, statement):
    """As somebody with an SQLite browser would."""
    with closing(sqlite3.connect(folder / DATABASE)) as connection, connection:
        return connection.execute(statement).fetchall()


def recover(folder):
    with Archive(folder) as archive:
        return archive.recover()


def examples(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    blocks = re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)
    assert blocks
    return blocks
