import pytest


@pytest.mark.limits(high="100 mΩ")
def test_earth_bond(meter):
    """The case is earthed."""


def test_label(unimeter):
    label = f"{unimeter.dut.serial} HEATER-2 230 V"
    unimeter.record("text", label, matches=r"HT\d{4} HEATER-2 230 V")
    unimeter.attach("label.txt", label.encode())
