"""The last operation of a module: its voltage at rest, and under a pulse of current.

Run: pytest example_suites/battery_module/final --unimeter-simulate --unimeter-dut M0001
"""

import time

import pytest


@pytest.mark.limits(low="13.2 V", high="14.6 V")
def test_at_rest(load):
    """All four cells are in series, and none is reversed."""


def test_under_load(unimeter, load):
    load.draw(amperes=10)
    start, seconds, volts = time.monotonic(), [0.0], [load.measure()]
    while seconds[-1] < 0.5:
        time.sleep(0.01)
        seconds.append(time.monotonic() - start)
        volts.append(load.measure())
    unimeter.curve("discharge", seconds, volts, unit="V", x_unit="s", mask="discharge.csv")
