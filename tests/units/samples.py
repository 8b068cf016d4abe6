"""Attempts along a route, and what `certify` says of them."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from click.testing import CliRunner

from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._archive.units import open_archives
from pytest_unimeter._cli.main import main
from pytest_unimeter._model.records import Component, Dut, Mode, Record, Repair, Verdict
from pytest_unimeter._units.release import releases
from tests.archive.samples import MARCH, attempt, step, store, wire

ROUTE = ("hipot", "final")
GOOD, BAD, FAULT = [wire()], [wire(1, 0.2)], [step(Verdict.ERROR, name="test_wires")]
REPAIR = Repair(serial="U1", at=MARCH, by="Li", note="new crimp")


def at(operation, cases=GOOD, serial="U1", *, variant=None, nest=None, lot=None, **changes):
    dut = Dut(
        serial, variant=variant, nest=nest, lot=lot, simulated=changes.pop("simulated", False)
    )
    given = {"operation": operation, "station": operation, "route": ROUTE, **changes}
    return attempt(cases=cases, dut=dut, **given)


def on(station, cases=GOOD, serial="U1", **changes):
    """At a station whose file names no operation."""
    return at(None, cases, serial, station=station, route=(), **changes)


def check(serial, cases, station="one", **changes):
    """Of the reference part GOLD, which must pass, or of one that must fail."""
    must_fail = () if serial == "GOLD" else ("test_wires:CH1",)
    return on(station, cases, serial, mode=Mode.REFERENCE, must_fail=must_fail, **changes)


def cell(serial, cases=GOOD, **changes):
    return on("grader", cases, serial, part="CELL", **changes)


def built(serial, *held, cases=GOOD, part="MODULE", operation="build", **changes):
    """Each of `held` is a `Component`, or the serial of a cell that was released."""
    components = tuple(
        Component(name="cell", serial=each, part="CELL", bin=1) if isinstance(each, str) else each
        for each in held
    )
    given = {"part": part, "route": (operation,), "components": components, **changes}
    return at(operation, cases, serial, **given)


def now(record, **error):
    """As a clock with this error dates it."""
    return replace(record, started=datetime.now(UTC) + timedelta(**error))


def add(folder, *entries):
    with Archive(folder) as archive:
        for entry in entries:
            store(archive, entry) if isinstance(entry, Record) else archive.add(entry)


def reasons(*arguments):
    """What `certify` has against each unit, by serial."""
    done = CliRunner().invoke(
        main, ["certify", "--json", *map(str, arguments)], catch_exceptions=False
    )
    listed = json.loads(done.stdout)
    assert all(each["certified"] == (not each["reasons"]) for each in listed)
    assert done.exit_code == any(each["reasons"] for each in listed)
    return {each["serial"]: each["reasons"] for each in listed}


def release_of(folder, *entries, route=()):
    add(folder, *entries)
    with open_archives([folder]) as archives:
        return releases(archives, [entries[0].dut.serial], route)[0]
