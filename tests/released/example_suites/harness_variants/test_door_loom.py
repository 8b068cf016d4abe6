"""A door loom in three variants, with limit tables. The third letter of the serial says which.

Run: pytest example_suites/harness_variants --unimeter-simulate --unimeter-dut DLA00001
"""

import pytest


@pytest.mark.limits(table="wires_{variant}.csv", guard="0.05% + 20 µΩ")
def test_wires(scanner):
    """Every wire of this variant conducts."""


@pytest.mark.limits(table="isolation.csv")
def test_isolation(scanner):
    """Neighbouring pins do not touch."""


@pytest.mark.variants("C")
@pytest.mark.channels(9, 10)
@pytest.mark.limits(nominal="2.4 Ω", tolerance="10%", spread="5%")
def test_mirror_heater(scanner):
    """Both halves of the heater are alike."""
