"""Certificates and look-ups at scale: `python -m tests.benchmarks.release_scale [SIZE ...]`.

Each archive holds modules of eight cells, which pass three operations. A size counts records.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._archive.units import open_archives
from pytest_unimeter._archive.writing import sync_once
from pytest_unimeter._production.components import ComponentSpec, look_up
from pytest_unimeter._units.ledger import Ledger
from pytest_unimeter._units.usage import uses
from tests.archive.samples import wire
from tests.benchmarks.analysis_scale import UNIMETER
from tests.postgres import Postgres
from tests.units.samples import at, built, cell

ROUTE = ("build", "weld", "final")
CELLS, SHIPMENT = 8, 200
SCAN = [wire(channel) for channel in range(1, 31)]


def fill(folder, modules):
    with Archive(folder) as archive:
        for number in range(modules):
            serial, cells = f"M{number}", [f"C{number}-{each}" for each in range(CELLS)]
            later = (at(name, SCAN, serial, part="MODULE", route=ROUTE) for name in ROUTE[1:])
            records = [*map(cell, cells), built(serial, *cells, route=ROUTE), *later]
            archive.complete_load(archive.begin_load(records))


def certify(location, output, units):
    serials = [f"M{number}" for number in range(units)]
    command = [sys.executable, "-c", UNIMETER, "certify", *serials, "-o", output]
    subprocess.run([*command, "--archive", location], check=True, stdout=subprocess.DEVNULL)


def where_used(location):
    with open_archives([location]) as archives:
        assert uses(Ledger(archives), ["C7-7"])


def component(location):
    with open_archives([location]) as archives:
        assert not look_up(archives, built("M7"), ComponentSpec("cell", part="CELL"), "C7-7")[1]


def median_seconds(jobs, rounds):
    """The jobs take turns, so that all meet the same machine."""
    samples = {name: [] for name in jobs}
    for name in [*jobs] * rounds:
        before = time.perf_counter()
        jobs[name]()
        samples[name].append(time.perf_counter() - before)
    return {name: statistics.median(each) for name, each in samples.items()}


def measure(folder, server, sizes):
    places, large_enough = {}, []
    for size in sizes:
        modules = size // (CELLS + len(ROUTE))
        fill(folder / str(size), modules)
        sync_once(folder / str(size), url := server.new_database())
        own = {f"{size:,} records in a folder": folder / str(size), f"{size:,} on a server": url}
        places |= own
        large_enough += own if modules >= SHIPMENT else ()
    for job in (where_used, component):
        times = median_seconds({name: partial(job, at) for name, at in places.items()}, 31)
        for name, seconds in times.items():
            print(f"{job.__name__}, {name}: {seconds * 1000:.1f} ms")
    for name in large_enough:
        jobs = {n: partial(certify, places[name], folder / "out", n) for n in (1, SHIPMENT)}
        one, all_ = median_seconds(jobs, 3).values()
        print(f"certify, {name}: {one:.2f} s for one unit, {all_ / one:.1f} x that for {SHIPMENT}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[1000, 100_000])
    with tempfile.TemporaryDirectory() as folder, Postgres() as server:
        measure(Path(folder), server, parser.parse_args().sizes)


if __name__ == "__main__":
    main()
