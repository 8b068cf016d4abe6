"""Four harnesses in the nests of one fixture, tested with one scan.

Run: pytest example_suites/four_harnesses --unimeter-simulate --unimeter-dut WH0001
"""

import pytest


@pytest.mark.together
@pytest.mark.channels("1-7")
@pytest.mark.limits(low="90 mΩ", high="110 mΩ")
def test_wires(scanner):
    """One trigger scans all four harnesses."""
