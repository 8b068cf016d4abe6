"""`stats` and `report` beside their baselines: `python -m tests.benchmarks.analysis_scale [SIZE]`.

The baseline of `stats` is a script that reads the same rows with sqlite3 and json, and sums them
with NumPy. That of `report` is version 1.0, which comes from git and reads an archive of its own.
"""

import argparse
import io
import resource
import sqlite3
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path

from tests.outside import ROOT

RELEASED = "a77e832"
DUTS_IN_A_DAY = 2000
SCRIPT = """
import json, sqlite3, sys
import numpy as np
query = "SELECT body FROM records WHERE mode = 'production' AND NOT simulated ORDER BY started"
rows = []
for (body,) in sqlite3.connect(sys.argv[1]).execute(query):
    if values := json.loads(body)["measurements"]["each"].get("value"):
        rows.append(values)
values = np.array(rows, float)
print(np.nanmean(values, 0), np.nanstd(values, 0), np.nanmean(np.abs(np.diff(values, axis=0)), 0))
"""
UNIMETER = "from pytest_unimeter._cli.main import main; main()"
# The process reports its own peak, since the figure of wait4 includes the parent's.
PEAK = """
import atexit, sys
peak = lambda: open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
atexit.register(lambda: print(peak(), file=sys.stderr))
"""
# Version 1.0 runs this too, with its own `fill` and `shift`, which draws the same readings.
FILL = """
import sys
from pathlib import Path
from tests.analysis.samples import shift
from tests.archive.samples import fill
fill(Path(sys.argv[1]), shift(int(sys.argv[2])))
"""


def python(tree, code, *arguments):
    """Run the code with the package that stands in `tree`. Returns its standard error."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    finished = subprocess.run(command, cwd=tree, capture_output=True, text=True)
    if finished.returncode:
        sys.exit(finished.stderr)
    return finished.stderr


def cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def timed(clock, tree, code, *arguments):
    """Seconds and megabytes."""
    before = clock()
    said = python(tree, PEAK + code, *arguments)
    return clock() - before, int(said.split()[-1]) / 1024


def check_out_released(folder):
    tar = subprocess.run(["git", "archive", RELEASED], cwd=ROOT, stdout=subprocess.PIPE, check=True)
    with tarfile.open(fileobj=io.BytesIO(tar.stdout)) as files:
        files.extractall(folder, filter="data")


def repeat_the_day(archive, days):
    """Copy the rows under other serials, lots and dates. Storing each would take five minutes."""
    with closing(sqlite3.connect(archive / "unimeter.sqlite")) as connection, connection:
        rows = connection.execute("SELECT * FROM records ORDER BY sequence").fetchall()
        insert = f"INSERT INTO records VALUES (NULL{', ?' * (len(rows[0]) - 1)})"
        for day in range(1, days):
            connection.executemany(insert, ([moved(cell, day) for cell in row[1:]] for row in rows))


def moved(cell, day):
    if not isinstance(cell, str):
        return cell
    cell = cell.replace("2026-03-01", str(date(2026, 3, 1) + timedelta(day)))
    return cell.replace("WH0", f"WH{day}-").replace("L4", f"L{day}-")


def measure(folder, size, rounds, clock):
    released, new, old = folder / "released", folder / f"new-{size}", folder / f"old-{size}"
    check_out_released(released)
    missing = [(tree, each) for tree, each in ((ROOT, new), (released, old)) if not each.exists()]
    for tree, archive in missing:
        python(tree, FILL, archive, DUTS_IN_A_DAY)
        repeat_the_day(archive, size // DUTS_IN_A_DAY)
    page = folder / "report.html"
    commands = {
        "script": (ROOT, SCRIPT, new / "unimeter.sqlite"),
        "stats": (ROOT, UNIMETER, "stats", "--archive", new),
        "stats --by week,lot": (ROOT, UNIMETER, "stats", "--archive", new, "--by", "week,lot"),
        "report of 1.0": (released, UNIMETER, "report", "-o", page, "--archive", old),
        "report": (ROOT, UNIMETER, "report", "-o", page, "--archive", new),
    }
    runs = {name: [] for name in commands}
    for name in [*commands] * rounds:
        runs[name].append(timed(clock, *commands[name]))
    seconds = {name: statistics.median(each for each, _ in found) for name, found in runs.items()}
    print(f"{size:,} DUTs of 30 channels")
    for name, found in runs.items():
        print(f"{name}: {seconds[name]:.2f} s, {max(peak for _, peak in found):.0f} MB")
    print(f"stats against the script: {seconds['stats'] / seconds['script']:.2f} x")
    print(f"report against that of 1.0: {seconds['report'] / seconds['report of 1.0']:.2f} x")
    print(f"size of the report: {page.stat().st_size / 1e6:.2f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", nargs="?", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave or reuse the archives here")
    parser.add_argument("--cpu", action="store_true", help="take CPU time, on a busy machine")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(options.keep or temporary).resolve()
        measure(folder, options.size, options.rounds, cpu_seconds if options.cpu else time.time)


if __name__ == "__main__":
    main()
