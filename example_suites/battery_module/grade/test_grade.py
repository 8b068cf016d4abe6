"""Grade a tray of cells by resistance and by voltage. Each combination is a bin of its own.

Run: pytest example_suites/battery_module/grade --unimeter-simulate --unimeter-dut C000001
"""

import pytest

RESISTANCE = {"R1": ("10 mΩ", "15 mΩ"), "R2": ("15 mΩ", "20 mΩ")}
VOLTAGE = {"V1": ("3.55 V", "3.60 V"), "V2": ("3.60 V", "3.65 V")}


@pytest.mark.together
@pytest.mark.limits(name="voltage", bins=VOLTAGE)
@pytest.mark.limits(name="resistance", bins=RESISTANCE)
def test_cell(tester):
    """The cell fits a grade of each."""
