"""Sort a reel of resistors into bins. They have no serials, so Enter starts each one.

Run: pytest example_suites/resistors --unimeter-simulate --unimeter-count 100
"""

import pytest


@pytest.mark.limits(nominal="4k7", bins=["0.1%", "1%", "5%"])
def test_resistance(meter):
    """The part goes into the tightest bin that holds it."""
