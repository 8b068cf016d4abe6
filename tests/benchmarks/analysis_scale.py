"""`stats` and `report` beside their baselines: `python -m tests.benchmarks.analysis_scale [SIZE]`.

The baseline of `stats` is a script that reads the same rows with sqlite3 or psycopg and json, and
sums them with NumPy. That of `report` is version 1.1, which comes from git and reads an archive of
its own.
"""

import argparse
import io
import itertools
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

from pytest_unimeter._archive.rows import link_hash
from pytest_unimeter._archive.writing import sync_once
from tests.outside import ROOT
from tests.postgres import Postgres

RELEASED = "98ceb0f"
DUTS_IN_A_DAY = 2000
SCRIPT = """
import json, sqlite3, sys
import numpy as np
query = "SELECT body FROM records WHERE mode = 'production' AND NOT simulated ORDER BY started"
if "://" in sys.argv[1]:
    import psycopg
    cursor = psycopg.connect(sys.argv[1], options="-c search_path=unimeter").cursor("rows")
    cursor.itersize = 500
else:
    cursor = sqlite3.connect(f"{sys.argv[1]}/unimeter.sqlite")
rows = []
for (body,) in cursor.execute(query):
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
# Version 1.1 runs this too, with its own `fill` and `shift`, which draws the same readings.
FILL = """
import sys
from pathlib import Path
from tests.analysis.samples import shift
from tests.archive.samples import fill
fill(Path(sys.argv[1]), shift(int(sys.argv[2]), range(1, int(sys.argv[3]) + 1)))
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
        connection.row_factory = sqlite3.Row
        rows = [*map(dict, connection.execute("SELECT * FROM records ORDER BY sequence"))]
        insert = f"INSERT INTO records VALUES ({', '.join('?' * len(rows[0]))})"
        last = rows[-1]
        for day, row in itertools.product(range(1, days), rows):
            link = {"sequence": last["sequence"] + 1, "previous": last["hash"]}
            last = {name: moved(cell, day) for name, cell in row.items()} | link
            last["hash"] = link_hash(last)
            connection.execute(insert, list(last.values()))
        connection.execute("UPDATE head SET sequence = :sequence, hash = :hash", last)


def moved(cell, day):
    if not isinstance(cell, str):
        return cell
    cell = cell.replace("2026-03-01", str(date(2026, 3, 1) + timedelta(day)))
    return cell.replace("WH0", f"WH{day}-").replace("L4", f"L{day}-")


def race(title, commands, rounds, clock):
    """The commands take turns. The first is the baseline."""
    runs = {name: [] for name in commands}
    for name in [*commands] * rounds:
        runs[name].append(timed(clock, *commands[name]))
    seconds = {name: statistics.median(each for each, _ in found) for name, found in runs.items()}
    print(title)
    for name, found in runs.items():
        peak, ratio = max(peak for _, peak in found), seconds[name] / next(iter(seconds.values()))
        print(f"  {name:20}{seconds[name]:7.2f} s {ratio:6.2f} x {peak:5.0f} MB", flush=True)


def measure_stats(folder, size, rounds, clock):
    if not (archive := folder / f"stats-{size}").exists():
        python(ROOT, FILL, archive, DUTS_IN_A_DAY, 30)
        repeat_the_day(archive, size // DUTS_IN_A_DAY)
    with Postgres() as server:
        sync_once(archive, url := server.new_database())
        for place, location in (("in a folder", archive), ("on a server", url)):
            stats = ROOT, UNIMETER, "stats", "--archive", location
            commands = {
                "script": (ROOT, SCRIPT, location),
                "stats": stats,
                "stats --by week,lot": (*stats, "--by", "week,lot"),
            }
            race(f"{size:,} DUTs of 30 channels {place}", commands, rounds, clock)


def measure_report(folder, rounds, clock):
    check_out_released(folder / "released")
    page = folder / "report.html"
    for duts, channels in ((1000, 30), (5, 500)):
        commands = {}
        for name, tree in (("report of 1.1", folder / "released"), ("report", ROOT)):
            if not (archive := folder / f"{name}-{duts}").exists():
                python(tree, FILL, archive, duts, channels)
            commands[name] = tree, UNIMETER, "report", "-o", page, "--archive", archive
        race(f"{duts:,} DUTs of {channels} channels", commands, rounds, clock)
        print(f"  size of the report: {page.stat().st_size / 1e6:.2f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", nargs="?", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave or reuse the archives here")
    parser.add_argument("--cpu", action="store_true", help="take CPU time, on a busy machine")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(options.keep or temporary).resolve()
        clock = cpu_seconds if options.cpu else time.time
        measure_stats(folder, options.size, options.rounds, clock)
        measure_report(folder, options.rounds, clock)


if __name__ == "__main__":
    main()
