"""A choke, on an instrument that is wrapped from PyMeasure.

Run: pytest example_suites/pymeasure_lcr --unimeter-simulate --unimeter-dut CK0001
"""

import pytest


@pytest.mark.limits(nominal="4.7 mH", tolerance="10%", name="inductance")
@pytest.mark.limits(high="1.5 Ω", name="resistance")
def test_winding(lcr):
    """One trigger gives both values."""
