"""How the archive scales: `python -m tests.benchmarks.archive_scale [SIZE ...]`.

Grows one archive of 30-channel DUTs, and at each size times storing, starting and every command.
"""

import argparse
import random
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path

from pytest_unimeter._archive.reading import open_reader
from pytest_unimeter._archive.store import DATABASE, Archive
from pytest_unimeter._archive.units import Units
from tests.archive.samples import MARCH, SOURCES, attempt, wire
from tests.postgres import Postgres

TIMED_DUTS = 2000
# The process reports its own peak, since the figure of wait4 includes the parent's.
COMMAND = """
import atexit, sys
from pytest_unimeter._cli.main import main
peak = lambda: open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
atexit.register(lambda: print(peak(), file=sys.stderr))
main()
"""


def grow(folder, first, size):
    noise = random.Random(first)
    scans = [
        [wire(channel, round(noise.gauss(0.1, 0.003), 6)) for channel in range(1, 31)]
        for _ in range(200)
    ]
    waits, cpu = [], 0.0
    with Archive(folder) as archive:
        digest = archive.keep_sources(SOURCES)
        for number in range(first, size):
            started = MARCH + timedelta(seconds=10 * number)
            blank = attempt(f"WH{number:06}", [], started=started, digest=digest)
            done = attempt(cases=scans[number % len(scans)])
            wall_before, cpu_before = time.perf_counter(), time.process_time()
            (begun,) = archive.begin_load([blank])
            archive.complete_load([replace(begun, cases=done.cases, verdict=done.verdict)])
            if number >= size - TIMED_DUTS:
                waits.append(time.perf_counter() - wall_before)
                cpu += time.process_time() - cpu_before
    return {
        "store a DUT, median": f"{statistics.median(waits) * 1000:.2f} ms",
        "store a DUT, mean CPU": f"{cpu / len(waits) * 1000:.2f} ms",
    }


def timed(action, repeats=1):
    """The shortest time that an action takes, and its last result."""
    times = []
    for _ in range(repeats):
        before = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - before)
    return min(times), result


def command(*arguments, repeats=1):
    seconds, finished = timed(
        lambda: subprocess.run(
            [sys.executable, "-c", COMMAND, *arguments],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            check=True,
        ),
        repeats,
    )
    return f"{seconds:.3f} s, {int(finished.stderr.split()[-1]) / 1024:.0f} MB"


def look_ups(folder, size, route_archive):
    """The median of what a gate waits for, at a station whose own archive is empty."""
    serials = [f"WH{number:06}" for number in range(0, size, max(1, size // 100))]
    with Archive(folder / "next-station") as archive:
        look_up = partial(Units(archive, route_archive).look_up, simulated=False)
        found = [timed(partial(look_up, [serial])) for serial in serials]
    assert all(unit.attempts for _, units in found for unit in units.values())
    return f"{statistics.median(seconds for seconds, _ in found) * 1000:.2f} ms"


def store_trays(folder):
    def store(number):
        tray = [attempt(f"T{number}-{nest}", [wire()]) for nest in range(30)]
        return timed(lambda: archive.complete_load(archive.begin_load(tray)))[0]

    with Archive(folder / "trays") as archive:
        return f"{statistics.median(map(store, range(100))) * 1000:.2f} ms"


def measure(folder, size, server):
    def start():
        with Archive(folder) as archive:
            archive.recover()

    def decode_all():
        with open_reader(folder) as reader:
            assert sum(len(record.cases) for record in reader.records()) == 30 * size

    here, there = f"--archive={folder}", server.new_database()
    reports = sum(path.stat().st_blocks * 512 for path in folder.glob("????-??-??/*.xml"))
    return {
        "store a tray of 30 one-channel DUTs, median": store_trays(folder),
        "database for each DUT": f"{(folder / DATABASE).stat().st_size / size / 1000:.1f} kB",
        "report for each DUT, on disk": f"{reports / size / 1000:.1f} kB",
        "open and recover": f"{timed(start, 5)[0] * 1000:.1f} ms",
        "decode every record": f"{timed(decode_all)[0]:.2f} s",
        "history --help (start-up)": command("history", "--help", repeats=5),
        "history": command("history", f"WH{size // 2:06}", here, repeats=5),
        **{
            f"export {form}": command("export", f"--format={form}", here)
            for form in ("csv", "json", "junit")
        },
        "verify": command("verify", here, repeats=2),
        "sync": command("sync", there, here),
        "sync with nothing new": command("sync", there, here),
        "look up a unit in another folder": look_ups(folder, size, folder),
        "look up a unit on the server": look_ups(folder, size, there),
        "export csv from the server": command("export", f"--archive={there}"),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[1000, 10_000, 100_000])
    sizes = sorted(set(parser.parse_args().sizes))
    columns = []
    with tempfile.TemporaryDirectory() as temporary, Postgres(durable=True) as server:
        folder = Path(temporary)
        for first, size in zip([0, *sizes], sizes, strict=False):
            columns.append(grow(folder, first, size) | measure(folder, size, server))
    print("| DUTs |", " | ".join(f"{size:,}" for size in sizes), "|")
    print("|---" * (len(sizes) + 1) + "|")
    for name in columns[0]:
        print(f"| {name} |", " | ".join(column[name] for column in columns), "|")


if __name__ == "__main__":
    main()
