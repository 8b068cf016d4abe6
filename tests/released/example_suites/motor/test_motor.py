"""A stepper motor's end-of-line test, with three instruments.

Run: pytest example_suites/motor --unimeter-simulate --unimeter-dut SM00001
"""

import pytest


@pytest.mark.channels(1, 2)
@pytest.mark.limits(nominal="2.8 Ω", tolerance="5%", material="copper", spread="2%", settle="0.1%")
def test_coils(scanner):
    """Both coils are right at 20 °C, and alike."""


@pytest.mark.requires("test_coils")
@pytest.mark.limits(instrument="supply", name="current", low="300 mA", high="400 mA")
@pytest.mark.limits(
    instrument="dmm", name="supply", nominal="12 V", tolerance="2%", blame="station"
)
def test_running(supply, dmm):
    """The motor turns freely. The station stops it when the DUT ends, whatever happens."""
    supply.start()
