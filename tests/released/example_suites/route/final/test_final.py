"""The last operation of a heater's route. It refuses a unit that has not passed the other two.

Run: pytest example_suites/route/final --unimeter-simulate --unimeter-dut HT0001
"""

import pytest


@pytest.mark.limits(high="100 mΩ")
def test_earth_bond(meter):
    """The case is earthed."""


def test_label(unimeter):
    label = f"{unimeter.dut.serial} HEATER-2 230 V"
    unimeter.record("text", label, matches=r"HT\d{4} HEATER-2 230 V")
    unimeter.attach("label.txt", label.encode())
