"""What a curve of 10,000 samples adds to a DUT: python -m tests.benchmarks.curve"""

import json
import tempfile
from pathlib import Path

from tests.benchmarks.__main__ import interleaved
from tests.benchmarks.contest import CLOCK, PYTEST, gaps, timed

DUTS, ROUNDS = 20, 3
MASK = "x,low,high\n0,4,4.3\n600,3.9,4.2\n3000,3.4,3.9\n3600,3.2,3.8\n"
# Each DUT has noise of its own, since the archive stores equal attachments only once.
TEST = """
import numpy as np

def test_cell(unimeter):
    seconds = np.linspace(0, 3600, 10_000)
    volts = 4.15 - seconds / 6000 + np.random.normal(0, 0.003, seconds.size)
    {call}
"""
CALLS = {
    "value": 'unimeter.record("end", volts[-1], "V", low=3.2)',
    "curve": 'unimeter.curve("discharge", seconds, volts, "V", x_unit="s", mask="mask.csv")',
}


def each_dut(call):
    with tempfile.TemporaryDirectory() as name:
        suite = Path(name, "cell")
        suite.mkdir()
        files = {
            "unimeter.yaml": "station: cell",
            "mask.csv": MASK,
            "test_cell.py": TEST.format(call=call),
            "conftest.py": CLOCK,
        }
        for file, text in files.items():
            (suite / file).write_text(text)
        timed([*PYTEST, *(f"--unimeter-dut=S{n}" for n in range(DUTS))], suite)
        return gaps(json.loads(Path(name, "times.json").read_text())[0])


if __name__ == "__main__":
    runs = {name: lambda call=call: each_dut(call) for name, call in CALLS.items()}
    value, curve = (seconds * 1000 for seconds in interleaved(ROUNDS, **runs).values())
    print(f"A DUT with one value: {value:.1f} ms; with a curve of 10,000 samples: {curve:.1f} ms")
    print(f"  judging and storing the curve adds {curve - value:.1f} ms")
