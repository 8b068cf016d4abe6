"""`unimeter serve` under load: `python -m tests.benchmarks.plant_scale [alerts] [server]`.

One server follows a PostgreSQL archive while 20 stations fill it. They store and sync by the
product's own code, but in two threads and without pytest. The verdict that is timed comes from
a real station, and is looked for in Chromium.
"""

import argparse
import random
import re
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median, quantiles

from playwright.sync_api import sync_playwright

from pytest_unimeter._archive.postgres.destination import ServerDestination
from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._archive.syncing import Sync
from tests.archive.samples import attempt, wire
from tests.outside import program
from tests.panel.conftest import OFFLINE
from tests.panel.stations import HARNESS, WIRES
from tests.plant.lines import duts_to_a_yield_alert, false_alerts, warning_of_wear
from tests.plant.servers import Served, eventually
from tests.postgres import Postgres, sql
from tests.suites import Suite

STATIONS, BROWSERS = 20, 10


def alerts(options):
    for cpk, bad_parts in [(1.67, 0.01), (1.33, 0.03), (1, 0.05)]:
        runs = [false_alerts(seed, 20_000, cpk, bad_parts) for seed in range(options.lines)]
        print(
            f"False alerts on {len(runs)} lines of 20,000 DUTs, Cpk {cpk}, {bad_parts:.0%} bad: "
            f"{dict(sum(runs, Counter()))}; at most {max(run.total() for run in runs)} on a line"
        )
    for cpk in (2, 1.67, 1.33):
        for duts in (500, 2000, 10_000):
            warnings = [warning_of_wear(seed, cpk, duts) for seed in range(100)]
            print(
                f"A probe that reaches the limit in {duts:,} DUTs, from Cpk {cpk}: named first in "
                f"{sum(each > 0 for each in warnings)} of 100, by {median(warnings):.0f} DUTs"
            )
    for before, after in [(0.99, 0.85), (0.97, 0.85), (0.99, 0.95)]:
        found = [*filter(None, (duts_to_a_yield_alert(s, before, after) for s in range(100)))]
        print(f"Yield {before} to {after}: named in {len(found)} of 100, after {median(found):.0f}")


class Station:
    """It gives each channel's readings, and 2 % of its DUTs one bad wire."""

    def __init__(self, folder, url, stack):
        self.name, self._chance, self.count = folder.name, random.Random(folder.name), 0
        self._archive = stack.enter_context(Archive(folder))
        self._sync = Sync(folder, stack.enter_context(closing(ServerDestination(url))))
        values = [round(self._chance.gauss(0.1, 0.0015), 5) for _ in range(200)]
        self._wires = [[wire(channel, each) for each in values] for channel in range(1, 31)]

    def test(self, duts):
        records = [self._record() for _ in range(duts)]
        begun = self._archive.begin_load([replace(each, cases=()) for each in records])
        pairs = zip(records, begun, strict=True)
        self._archive.complete_load([replace(each, dut=numbered.dut) for each, numbered in pairs])
        self._sync.run()

    def _record(self):
        self.count += 1
        cases = [self._chance.choice(each) for each in self._wires]
        if self._chance.random() < 0.02:
            channel = self._chance.randrange(30)
            cases[channel] = wire(channel + 1, 0.13)
        changes = {"simulated": True, "station": self.name, "started": datetime.now(UTC)}
        return attempt(f"{self.name}-{self.count}", cases, **changes)


class Plant:
    """Two threads share the stations, since an archive stays with the thread that opened it."""

    def __init__(self, folder, url, stack):
        self._threads = [stack.enter_context(ThreadPoolExecutor(1)) for _ in range(2)]
        self.stations = []
        for number in range(STATIONS):
            thread, own = self._threads[number % 2], ExitStack()
            stack.callback(lambda thread=thread, own=own: thread.submit(own.close).result())
            station = thread.submit(Station, folder / f"EOL-{number + 1}", url, own).result()
            self.stations.append(station)

    @property
    def count(self):
        return sum(each.count for each in self.stations)

    def test(self, duts):
        numbered = enumerate(self.stations)
        for job in [self._threads[at % 2].submit(each.test, duts) for at, each in numbered]:
            job.result()


def megabytes(server):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(re.search(r"VmRSS:\s+(\d+)", status)[1]) / 1024


def cpu_seconds(server):
    fields = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / 100


def shown_units(server):
    return sum(each["units"] for name, each in server.stations().items() if name != "REAL")


def timed(action, *arguments, **options):
    before = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - before


def print_latencies(server, plant, when):
    def fetch(path, **parameters):
        server.get(path, **parameters).raise_for_status()

    serials = [f"EOL-7-{random.randint(1, plant.stations[6].count)}" for _ in range(60)]
    pages = {
        "live": [timed(fetch, "/") for _ in serials],
        "unit": [timed(fetch, "/unit", serial=serial) for serial in serials],
    }
    for name, times in pages.items():
        middle, slow = median(times) * 1000, quantiles(times, n=20)[-1] * 1000
        print(f"The {name} page {when}: median {middle:.0f} ms, 95 % within {slow:.0f} ms")


def grow(server, plant, size):
    print_latencies(server, plant, f"at {plant.count:,} DUTs")
    memory, start = [megabytes(server)], time.perf_counter()
    for tenth in range(1, 11):
        while (lacking := size * tenth // 10 - plant.count) > 0:
            plant.test(min(50, -(-lacking // STATIONS)))
        eventually(lambda: shown_units(server) == plant.count, 600)
        memory.append(megabytes(server))
    print(f"It followed them to {plant.count:,} in {time.perf_counter() - start:.0f} s")
    print("  its memory after each tenth, in MB:", *(f"{each:.0f}" for each in memory))
    print_latencies(server, plant, f"at {plant.count:,} DUTs")


def keep_pace(plant, ending):
    due = time.monotonic()
    while not ending.wait(max(0, due - time.monotonic())):
        plant.test(1)
        due += 1


def verdict_delays(suite, page, seconds):
    """From each verdict's line at the station until the browser shows its serial."""
    delays, deadline = [], time.monotonic() + seconds
    with suite.start("--unimeter-simulate", "--unimeter-duts=-") as station:
        while time.monotonic() < deadline:
            time.sleep(random.random())  # Or it would keep step with the page's own pace.
            serial = f"WH{len(delays) + 100:06}"
            print(serial, file=station.stdin, flush=True)
            next(line for line in station.stdout if serial in line and " PASS " in line)
            shown = f"document.body.textContent.includes('{serial}')"
            delays.append(timed(eventually, lambda shown=shown: page.evaluate(shown)))
        station.communicate()
    return delays


def work_a_shift(server, plant, suite, seconds):
    with sync_playwright() as playwright, ThreadPoolExecutor(1) as thread:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=OFFLINE)
        pages = [browser.new_page() for _ in range(BROWSERS)]
        for page in pages:
            page.goto(server.at("/"))
        before = plant.count, megabytes(server), cpu_seconds(server), time.monotonic()
        pacing = thread.submit(keep_pace, plant, ending := threading.Event())
        try:
            delays = verdict_delays(suite, pages[0], seconds)
            print_latencies(server, plant, "under that load")
        finally:
            ending.set()
        pacing.result()
        span, lag = time.monotonic() - before[3], plant.count - shown_units(server)
        print(
            f"{(plant.count - before[0]) / span:.1f} DUTs a second and {BROWSERS} browsers, for "
            f"{span:.0f} s: {(cpu_seconds(server) - before[2]) / span:.0%} of a core, "
            f"{before[1]:.0f} to {megabytes(server):.0f} MB, {lag} DUTs behind at the end"
        )
    print(f"{len(delays)} verdicts: shown in {median(delays):.2f} s, at most {max(delays):.2f} s")


def ask_for_a_report(server, plant):
    with ThreadPoolExecutor(1) as thread:
        report = thread.submit(timed, lambda: server.get("/quality").raise_for_status())
        print_latencies(server, plant, "while a report is made")
        print(f"The quality page of all: {report.result():.1f} s, {megabytes(server):.0f} MB")


def server(options):
    # In this zone it is about noon, so that every DUT is one of today's.
    noon = f"--tz={12 - (datetime.now(UTC) + timedelta(minutes=1)).hour:+03}:00"
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = stack.enter_context(Postgres(durable=True)).new_database()
        plant = Plant(folder, url, stack)
        plant.test(1000 // STATIONS)
        station_file = HARNESS.replace("EOL-1", "REAL") + f"sync: ['{url}']\n"
        with Served(url, "--simulated", noon) as served:
            grow(served, plant, options.duts)
            work_a_shift(
                served, plant, Suite(folder / "real", WIRES, station_file), options.seconds
            )
            print("Alerts on this stable plant:", served.said.splitlines()[1:])
            ask_for_a_report(served, plant)
        start = time.perf_counter()
        with Served(url, "--simulated", noon) as served:
            print(f"A new start: {time.perf_counter() - start:.0f} s, {megabytes(served):.0f} MB")
        [(size,)] = sql(url, "SELECT pg_database_size(current_database())")
        print(f"PostgreSQL holds {size / plant.count / 1000:.1f} kB for each DUT")


def main():
    parts = {"alerts": alerts, "server": server}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts)
    parser.add_argument("--lines", type=int, default=20, help="stable lines of each kind")
    parser.add_argument("--duts", type=int, default=100_000)
    parser.add_argument("--seconds", type=int, default=180, help="of 20 stations and 10 browsers")
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
