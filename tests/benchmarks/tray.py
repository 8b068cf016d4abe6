"""A tray of 30 beside one DUT of 30 channels: python -m tests.benchmarks.tray"""

import json
from statistics import median

from tests.benchmarks.contest import CLOCK, PYTEST, SCANNERS, STATION, beside_released, gaps

LOADS, ROUNDS = 10, 5
TEST = """
import pytest

@pytest.mark.together
@pytest.mark.limits(low=0.09, high=0.11, channels="{channels}")
def test_wires(scanner): pass
"""
KINDS = {"one DUT": ("", "1-30", 1), "tray": ("tray: {scanner: 1-30}", "1", 30)}


def each_load(job, kind, *options):
    """The seconds from one load's last hook to the next's."""
    key, channels, duts = KINDS[kind]
    suite = job.folder / kind
    suite.mkdir(exist_ok=True)
    files = {
        "unimeter.yaml": f"{STATION.format(port=job.port, baud=job.baud)}\n{key}",
        "test_wires.py": TEST.format(channels=channels),
        "conftest.py": CLOCK.replace("dut_finish", "load_finish"),
        "serials.txt": "".join(f"S{n}\n" for n in range(LOADS * duts)),
    }
    for name, text in files.items():
        (suite / name).write_text(text)
    job.timed([*PYTEST, "--unimeter-duts=serials.txt", *options], suite)
    return gaps(json.loads((job.folder / "times.json").read_text())[0])


def compare(scanner, firmware):
    with beside_released(9600, firmware) as (job, released):
        samples = {(job, "one DUT"): [], (job, "tray"): [], (released, "tray"): []}
        for _ in range(ROUNDS):
            for contestant, seconds in samples.items():
                seconds += each_load(*contestant)
        trace = job.folder / "trace.txt"
        each_load(job, "tray", f"--unimeter-trace={trace}")
        triggers = trace.read_text().count("> 01 03 02 8C")
    one, tray, before = map(median, samples.values())
    print(f"At 9600 baud, on {scanner}:")
    print(f"  one DUT of 30 channels: {one * 1000:.0f} ms")
    print(f"  a tray of 30: {tray * 1000:.0f} ms, which is {tray / one:.2f} x")
    print(f"  in version 1.1: {before * 1000:.0f} ms; ours is {tray / before:.3f} x this")
    print(f"  triggers for each tray: {triggers / LOADS:g}")


if __name__ == "__main__":
    for scanner, firmware in SCANNERS.items():
        compare(scanner, firmware)
