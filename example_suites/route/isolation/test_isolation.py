import pytest


@pytest.mark.limits(low="1 MΩ", overload="pass", fail_bin=21)
def test_element_to_case(meter):
    """The element does not touch the case."""
