"""Grade two trays of thirty resistors, each with one scan. Enter starts a tray.

Run: pytest example_suites/tray --unimeter-simulate --unimeter-count 60
"""

import pytest


@pytest.mark.together
@pytest.mark.limits(nominal="100 Ω", bins=["0.1%", "0.5%", "1%"], fail_bin={"LOW": 11, "HIGH": 12})
def test_resistance(scanner):
    """Each part goes into the tightest bin that holds it."""
