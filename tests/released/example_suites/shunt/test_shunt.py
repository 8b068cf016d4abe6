"""Grade a 75 mV, 10 A shunt into named bins, with a guard band.

Run: pytest example_suites/shunt --unimeter-simulate --unimeter-dut SH00001
"""

import pytest

CLASSES = {"class 0.2": "0.2%", "class 0.5": "0.5%", "class 1": "1%"}


# The guard is the AT515's accuracy on its 10 mΩ range at the slow speed.
@pytest.mark.limits(nominal="7.5 mΩ", bins=CLASSES, guard="0.05% + 0.3 µΩ")
def test_resistance(meter):
    """The shunt gets the best class that it is sure to meet."""
