"""Three windings on one meter, through a relay board.

Run: pytest example_suites/relay_board --unimeter-simulate --unimeter-dut ST0001
"""

import pytest


@pytest.mark.limits(nominal="1.5 Ω", tolerance="5%", instrument="meter")
@pytest.mark.parametrize("relay", [1, 2, 3], ids=["U", "V", "W"])
def test_winding(meter, relays, relay):
    relays.select(relay)
