"""Codes and values that a resistance meter may send, but cannot have measured."""

import pytest

from pytest_unimeter import InstrumentError
from tests.rigs import Rig

pytestmark = [
    pytest.mark.parametrize("protocol", ["scpi", "modbus"]),
    pytest.mark.parametrize("model", ["UT3516+", "UT3515-S10", "AT515"]),
]


def reading_of(model, protocol, sent, **settings):
    rig = Rig(model, protocol)
    rig.driver.configure(**settings)
    rig.device.in_range = lambda *arguments, **keywords: sent
    (reading,) = rig.take(channels=[1 if rig.control.channel_count else None], low="1 Ω")
    return reading


def test_scpis_not_a_number_is_no_overload(model, protocol):
    assert reading_of(model, protocol, 9.9e37).overload
    with pytest.raises(InstrumentError, match=r"9\.91.*no meter can have measured"):
        reading_of(model, protocol, 9.91e37)


@pytest.mark.parametrize(("sent", "held"), [(1e9, 2), (-1e9, 2), (9.9e9, "auto"), (9e9, "nominal")])
def test_a_value_far_beyond_the_range_is_no_resistance(model, protocol, sent, held):
    assert reading_of(model, protocol, 2.25, range=held).value == 2.25
    with pytest.raises(InstrumentError, match="far beyond its range"):
        reading_of(model, protocol, sent, range=held)


@pytest.mark.parametrize("held", ["auto", "nominal", 6])
def test_a_siblings_code_for_an_open_input_is_no_resistance(model, protocol, held):
    assert reading_of(model, protocol, -0.002, range=held).value == -0.002
    with pytest.raises(InstrumentError, match=r"no part can have|far beyond its range"):
        reading_of(model, protocol, -1e5, range=held)
    with pytest.raises(InstrumentError, match="it sent -2 Ω, which no part can have"):
        reading_of(model, protocol, -2.0, range=held)
