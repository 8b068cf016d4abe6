"""How the archive scales: `python -m tests.benchmarks.archive_scale [SIZE ...]`.

Fills an archive of each size with 30-channel DUTs, and times storing and every command.
The sizes take turns at each job, so that all of them meet the same machine.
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

from pytest_unimeter._archive.sqlite.store import DATABASE, Archive
from pytest_unimeter._archive.units import StationArchives
from pytest_unimeter._units.life import Life
from tests.archive.samples import MARCH, SOURCES, attempt, keep, wire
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


def grow(folder, size):
    noise = random.Random(size)
    scans = [
        [wire(channel, round(noise.gauss(0.1, 0.003), 6)) for channel in range(1, 31)]
        for _ in range(200)
    ]
    waits, cpu = [], 0.0
    with Archive(folder) as archive:
        digest = keep(archive, SOURCES)
        for number in range(size):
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


def timed(action):
    before = time.perf_counter()
    action()
    return time.perf_counter() - before


def command(*arguments):
    """Seconds, and the peak of memory."""
    before = time.perf_counter()
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    finished = subprocess.run([sys.executable, "-c", COMMAND, *arguments], check=True, **streams)
    return time.perf_counter() - before, f", {int(finished.stderr.split()[-1]) / 1024:.0f} MB"


def look_ups(folder, size, route_archive):
    """The median of what a gate waits for, at a station whose own archive is empty."""

    def look_up(serial):
        assert Life(archives.ask(lambda at: at.events([serial]))[serial]).attempts

    serials = [f"WH{number:06}" for number in range(0, size, max(1, size // 100))]
    with Archive(folder / "next-station") as archive:
        archives = StationArchives(archive.folder, str(route_archive))
        return statistics.median(timed(partial(look_up, serial)) for serial in serials), ""


def jobs(folder, size, there):
    """For each name, how many rounds it gets, and a function that gives seconds and a remark."""

    def start():
        with Archive(folder) as archive:
            archive.recover()

    here = f"--archive={folder}"
    return {
        "open and recover": (5, lambda: (timed(start), "")),
        "history --help (start-up)": (5, partial(command, "history", "--help")),
        "history": (5, partial(command, "history", f"WH{size // 2:06}", here)),
        **{
            f"export {form}": (1, partial(command, "export", f"--format={form}", here))
            for form in ("csv", "json", "junit")
        },
        "verify": (5, partial(command, "verify", here)),
        "sync": (1, partial(command, "sync", there, here)),
        "sync with nothing new": (3, partial(command, "sync", there, here)),
        "look up a unit in another folder": (5, partial(look_ups, folder, size, folder)),
        "look up a unit on the server": (5, partial(look_ups, folder, size, there)),
        "export csv from the server": (1, partial(command, "export", f"--archive={there}")),
    }


def space(folder, size):
    reports = sum(path.stat().st_blocks * 512 for path in folder.glob("????-??-??/*.xml"))
    return {
        "database for each DUT": f"{(folder / DATABASE).stat().st_size / size / 1000:.1f} kB",
        "report for each DUT, on disk": f"{reports / size / 1000:.1f} kB",
    }


def in_words(runs):
    seconds, remark = statistics.median_low(runs)
    return (f"{seconds:.2f} s" if seconds >= 0.05 else f"{seconds * 1000:.1f} ms") + remark


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[1000, 10_000, 100_000])
    sizes = sorted(set(parser.parse_args().sizes))
    with tempfile.TemporaryDirectory() as temporary, Postgres(durable=True) as server:
        folders = {Path(temporary, str(size)): size for size in sizes}
        columns = [grow(*each) | space(*each) for each in folders.items()]
        planned = [jobs(*each, server.new_database()) for each in folders.items()]
        for name, (rounds, _) in planned[0].items():
            runs = [[of_size[name][1]() for of_size in planned] for _ in range(rounds)]
            for column, of_size in zip(columns, zip(*runs, strict=True), strict=True):
                column[name] = in_words(of_size)
    print("| DUTs |", " | ".join(f"{size:,}" for size in sizes), "|")
    print("|---" * (len(sizes) + 1) + "|")
    for name in columns[0]:
        print(f"| {name} |", " | ".join(column[name] for column in columns), "|")


if __name__ == "__main__":
    main()
