"""A lamp on a supply of your own. Press Ctrl-C while it warms up, and the supply goes off.

Run: pytest example_suites/power_source --unimeter-simulate --unimeter-dut LP0001
"""

import os
import time

import pytest


@pytest.mark.limits(low="380 mA", high="460 mA")
def test_current(source):
    source.switch_on(volts=12)
    time.sleep(float(os.environ.get("WARM_UP_SECONDS", "0.1")))
