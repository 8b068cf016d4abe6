"""A harness of thirty wires, on one scanner.

Run: pytest example_suites/harness --unimeter-simulate --unimeter-dut WH000001
"""

import pytest


@pytest.mark.channels("1-30")
@pytest.mark.limits(low="90 mΩ", high="110 mΩ")
def test_wires(scanner):
    """Every wire conducts."""
