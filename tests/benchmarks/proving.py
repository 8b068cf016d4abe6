"""How long `unimeter prove` takes, and what recording costs: python -m tests.benchmarks.proving"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from tests.outside import ROOT

HARNESS = ROOT / "example_suites/harness"
ROUNDS, DUTS = 5, 500


def seconds_of(*command):
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


def simulated(*options):
    with tempfile.TemporaryDirectory() as folder:
        serials = Path(folder, "serials.txt")
        serials.write_text("".join(f"WH{100_000 + n}\n" for n in range(DUTS)))
        given = [f"--unimeter-duts={serials}", f"--unimeter-archive={folder}/archive"]
        given += [option.format(folder) for option in options]
        return seconds_of(sys.executable, "-m", "pytest", HARNESS, "--unimeter-simulate", *given)


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    unimeter = Path(sys.executable).with_name("unimeter")
    proving = median(seconds_of(unimeter, "prove", HARNESS) for _ in range(ROUNDS))
    print(f"Proving the 30-channel harness, by 150 spoils: {proving:.1f} s")
    extra = median(simulated("--unimeter-record={}/taken") - simulated() for _ in range(ROUNDS))
    print(f"Recording it: {extra / DUTS * 1000:.1f} ms more for each DUT")
