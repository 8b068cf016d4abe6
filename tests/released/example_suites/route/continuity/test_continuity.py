"""The first operation of a heater's route, with a retry and a marginal band.

Run: pytest example_suites/route/continuity --unimeter-simulate --unimeter-dut HT0001
"""

import pytest


@pytest.mark.limits(nominal="26.5 Ω", tolerance="5%", marginal=("25.5 Ω", "27.5 Ω"), retries=1)
def test_element(meter):
    """The heating element has its cold resistance."""
