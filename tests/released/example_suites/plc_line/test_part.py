"""Resistors that a PLC feeds and sorts. To play the PLC, first start `python plc.py R00001`.

Run: pytest example_suites/plc_line --unimeter-simulate --unimeter-handler
"""

import pytest


@pytest.mark.limits(
    nominal="100 Ω", bins=["0.1%", "1%"], fail_bin={"LOW": 11, "HIGH": 12, "OVERLOAD": 13}
)
def test_resistance(meter):
    """The PLC drops the part into the chute of its bin."""
