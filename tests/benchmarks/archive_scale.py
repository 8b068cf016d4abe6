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
from pathlib import Path

from pytest_unimeter._archive.reading import open_reader
from pytest_unimeter._archive.store import DATABASE, Archive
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
            archive.complete(replace(archive.begin(blank), cases=done.cases, verdict=done.verdict))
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


def measure(folder, size, server):
    def start():
        with Archive(folder) as archive:
            archive.recover()

    def decode_all():
        with open_reader(folder) as reader:
            assert sum(len(record.cases) for record in reader.records()) == 30 * size

    here, there = f"--archive={folder}", server.new_database()
    reports = sum(path.stat().st_blocks * 512 for path in folder.glob("*/*.xml"))
    return {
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
        "verify": command("verify", here),
        "sync": command("sync", there, here),
        "sync with nothing new": command("sync", there, here),
        "export csv from the server": command("export", f"--archive={there}"),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[10_000, 100_000])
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
