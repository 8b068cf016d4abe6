"""The second operation of a heater's route. It refuses a unit that has not passed continuity.

Run: pytest example_suites/route/isolation --unimeter-simulate --unimeter-dut HT0001
"""

import pytest


@pytest.mark.limits(low="1 MΩ", overload="pass", fail_bin=21)
def test_element_to_case(meter):
    """The element does not touch the case."""
