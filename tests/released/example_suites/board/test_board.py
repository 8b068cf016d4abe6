"""A powered board's voltage and current, on two METRAHit meters.

Run: pytest example_suites/board --unimeter-simulate --unimeter-dut PB00001
"""

import pytest


@pytest.mark.limits(high="60 mA")
def test_idle_current(ammeter):
    """Nothing on the board is shorted."""


@pytest.mark.requires("test_idle_current")
@pytest.mark.limits(nominal="3.3 V", tolerance="3%")
def test_rail(voltmeter):
    """The regulator holds its voltage."""
