"""A heater's insulation, on a multimeter that is reached through VISA.

Run: pytest example_suites/visa_dmm --unimeter-simulate --unimeter-dut HT0001

PyVISA-sim can play the meter, so that the driver itself runs. In this folder:

    PYVISA_LIBRARY=pyvisa_sim.yaml@sim pytest
"""

import pytest


@pytest.mark.limits(low="10 MΩ", overload="pass")
def test_insulation(dmm):
    """From the element to the sheath."""
