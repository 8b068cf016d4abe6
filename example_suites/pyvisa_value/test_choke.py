"""Judge a value from an instrument that has no driver. The station does not watch over it.

Run: pytest example_suites/pyvisa_value --unimeter-simulate --unimeter-dut C1

A real run needs PyVISA, and the second meter's resource in the variable VISA_RESOURCE.
"""

import os

import pytest


@pytest.fixture
def sense_ohms(unimeter):
    """The connection lasts for one DUT, so that no late reply can reach the next."""
    if unimeter.dut.simulated:
        return 2.2
    import pyvisa

    ends = {"read_termination": "\n", "write_termination": "\n"}
    with pyvisa.ResourceManager().open_resource(os.environ["VISA_RESOURCE"], **ends) as meter:
        meter.write("TRIG:SOUR EXT")
        return float(meter.query("TRG").split(",")[0])


@pytest.mark.limits(low="90 mΩ", high="110 mΩ")
def test_winding(meter):
    """The station's own meter is triggered after this body."""


def test_sense_winding(sense_ohms, unimeter):
    unimeter.record("resistance", sense_ohms, unit="Ω", nominal=2.2, tolerance="10%")
