"""Check the weld of a module's busbar. The station refuses a module that was not built.

Run: pytest example_suites/battery_module/weld --unimeter-simulate --unimeter-dut M0001
"""

import pytest


@pytest.mark.limits(low="100 µΩ", high="250 µΩ")
def test_busbar_to_tab(meter):
    """Both probes are on one side of the cell, so the meter sees none of its voltage."""
