"""Running each contestant once. Every method returns seconds, unless it says otherwise."""

import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from importlib.metadata import entry_points
from pathlib import Path

from tests.benchmarks.analysis_scale import check_out_released

PEERS = Path(__file__).with_name("peers.py")
METER = Path(__file__).with_name("meter.py")
PYTEST = [sys.executable, "-m", "pytest", "-q"]
OTHER_PLUGINS = sorted(entry_points(group="pytest11").names - {"unimeter"})
# The manual does not say which of these a UT3515 is. The second has its switches read for each DUT.
SCANNERS = {
    "a scanner that drops a channel's verdict when that is switched off": None,
    "a scanner that keeps it until the next scan": "kept_verdicts",
}
STATION = "instruments: {{scanner: {{model: UT3515-S30, port: {port}, baud: {baud}}}}}"
JOB = """
import logging
import pytest

@pytest.mark.channels("1-30")
@pytest.mark.limits(low=0.09, high=0.11)
{decorator}
def test_wires(scanner{argument}):
    {body}
"""
METER_STATION = "instruments: {{meter: {{model: UT3516+, protocol: scpi, port: {port}}}}}"
METER_JOB = "import pytest\n@pytest.mark.limits(low=0.09, high=0.11)\ndef test_it(meter): pass"
CLOCK = """
import array, json, os, pathlib, time

ends, memory = array.array("d"), []

def resident():
    return int(pathlib.Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")

def pytest_unimeter_wait_for_dut():
    pass  # The next part is always in place.

def pytest_unimeter_dut_finish():
    ends.append(time.monotonic())
    if len(ends) == 1 or len(ends) % 1000 == 0:
        memory.append(resident())

def pytest_unconfigure():
    pathlib.Path("../times.json").write_text(json.dumps([list(ends), memory]))
"""
PLAIN = """
from peers import HIGH, LOW, open_meter, scan

def test_wires(record_property):
    values, _ = scan(open_meter("{port}", {baud}))
    for n, value in enumerate(values, 1):
        record_property(f"ch{{n}}", value)
    assert all(LOW <= value <= HIGH for value in values)
"""


def gaps(times):
    return [later - earlier for earlier, later in itertools.pairwise(times)]


def timed(command, folder, environment=None):
    started = time.monotonic()
    subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
    return time.monotonic() - started


@contextmanager
def contest(baud=None, model="UT3515-S30", firmware=None):
    """With one simulator in another process, paced at `baud` or else instant."""
    command = [sys.executable, METER, json.dumps([model, baud, firmware])]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as simulator,
    ):
        try:
            yield Contest(Path(folder), simulator.stdout.readline().strip(), baud or 115200)
        finally:
            simulator.terminate()


@contextmanager
def beside_released(baud=None, firmware=None):
    """A contest for this version, and one for version 1.1, which comes from git.

    Each has its own simulator, since a run leaves its settings and values in the instrument.
    """
    with contest(baud, firmware=firmware) as job, contest(baud, firmware=firmware) as released:
        check_out_released(released.folder / "released")
        released.environment["PYTHONPATH"] = str(released.folder / "released")
        yield job, released


class Contest:
    def __init__(self, folder, port, baud):
        self.folder, self.port, self.baud = folder, port, baud
        # As on a station: byte code is cached, and no other plugin slows pytest down.
        self.environment = os.environ | {
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTEST_ADDOPTS": " ".join(f"-p no:{name}" for name in OTHER_PLUGINS),
            "XDG_CACHE_HOME": str(folder),
        }

    def timed(self, command, folder):
        return timed(command, folder, self.environment)

    def ours(self, duts, *options, **job):
        """The time of each DUT, and the resident bytes after the first and every thousandth."""
        suite = self._suite(**job)
        (suite / "serials.txt").write_text("".join(f"S{n}\n" for n in range(duts)))
        self.timed([*PYTEST, "--unimeter-duts=serials.txt", *options], suite)
        ends, memory = json.loads((self.folder / "times.json").read_text())
        return gaps(ends), memory

    def each_dut(self, name, duts):
        if name == "ours":
            return self.ours(duts)[0]
        if name == "plain pytest":
            folder = self._write("plain", test_wires=PLAIN.format(port=self.port, baud=self.baud))
            shutil.copy(PEERS, folder)
            command = [*PYTEST, "-p", "no:unimeter", "--junitxml=out.xml", "-ojunit_family=xunit1"]
            return [self.timed(command, folder) for _ in range(3)]
        arguments = map(str, (name, self.port, self.baud, duts, self._write(name)))
        return gaps(json.loads(subprocess.check_output([sys.executable, PEERS, *arguments])))

    def bytes_for_each_dut(self, duts):
        trace = self.folder / "trace.txt"
        self.ours(duts, f"--unimeter-trace={trace}")
        counts = []
        for line in trace.read_text().splitlines():
            _, _, direction, data = line.split(" ", 3)
            if direction == ">" and data.startswith("01 03 02 8C"):
                counts.append(0)
            if counts:
                counts[-1] += len(data.split())
        return counts[:-1]

    def scpi_exchanges_after_a_pause(self, duts):
        """How many requests the last of so many DUTs waits for, on a UT3516+."""
        suite = self._write("meter", test_meter=METER_JOB, conftest=CLOCK)
        (suite / "unimeter.yaml").write_text(METER_STATION.format(port=self.port))
        trace = self.folder / "trace.txt"
        self.after_a_pause(duts, f"--unimeter-trace={trace}", suite=suite)
        requests = [line for line in trace.read_text().splitlines() if " > " in line]
        first = max(n for n, line in enumerate(requests) if "*IDN?" in line)
        return max(n for n, line in enumerate(requests) if "FETC?" in line) - first + 1

    def after_a_pause(self, duts, *options, suite=None):
        """From the scan of a serial to its verdict."""
        times = []
        with self._station("--unimeter-duts=-", *options, suite=suite) as station:
            for n in range(duts + 1):
                time.sleep(1.1)
                started = time.monotonic()
                os.write(station.stdin.fileno(), f"S{n}\n".encode())
                _await_verdict(station)
                times.append(time.monotonic() - started)
        return times[1:]

    def start_to_first_verdict(self, *options):
        self._suite()
        started = time.monotonic()
        with self._station("--unimeter-dut=S1", *options) as station:
            _await_verdict(station)
            elapsed = time.monotonic() - started
            station.communicate()
        return elapsed

    def empty_test(self, *options):
        return self.timed(
            [*PYTEST, *options], self._write("empty", test_empty="def test_empty(): pass")
        )

    def _station(self, *options, suite=None):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        folder = suite or self._suite()
        return subprocess.Popen([*PYTEST, *options], cwd=folder, env=self.environment, **pipes)

    def _suite(self, body="pass", tests=None):
        decorator = f"@pytest.mark.parametrize('n', range({tests}))" if tests else ""
        job = JOB.format(decorator=decorator, argument=", n" if tests else "", body=body)
        suite = self._write(f"suite-{tests}-{len(body)}", test_wires=job, conftest=CLOCK)
        (suite / "unimeter.yaml").write_text(STATION.format(port=self.port, baud=self.baud))
        return suite

    def _write(self, name, **modules):
        """Once, so that pytest's cached byte code stays valid."""
        if not (folder := self.folder / name).exists():
            folder.mkdir()
            for module, text in modules.items():
                (folder / f"{module}.py").write_text(text)
        return folder


def _await_verdict(station):
    assert any(line.startswith(b" PASS ") for line in station.stdout)
