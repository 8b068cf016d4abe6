import pytest


@pytest.mark.limits(
    nominal="100 Ω", bins=["0.1%", "1%"], fail_bin={"LOW": 11, "HIGH": 12, "OVERLOAD": 13}
)
def test_resistance(meter):
    """The PLC drops the part into the chute of its bin."""
