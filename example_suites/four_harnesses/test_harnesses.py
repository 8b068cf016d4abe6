import pytest


@pytest.mark.together
@pytest.mark.channels("1-7")
@pytest.mark.limits(low="90 mΩ", high="110 mΩ")
def test_wires(scanner):
    """One trigger scans all four harnesses."""
