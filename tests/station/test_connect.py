import copy

import pytest

from pytest_unimeter import ConfigError, connect


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"port": None}, "has no port"),
        ({"baud": 0}, "baud: 0 is not allowed"),
        ({"echo": "maybe"}, "true or false"),
        ({"protocol": "send"}, "scpi, modbus"),
        ({"settings": {"sped": "fast"}}, "Did you mean 'speed'"),
    ],
)
def test_a_wrong_argument_is_refused_before_any_port_is_opened(arguments, words):
    with pytest.raises(ConfigError, match=words):
        connect("AT515", **{"port": "/dev/no-such-port", **arguments})


def test_a_closed_supply_cannot_be_started():
    with connect("AT6702", simulate="350 mA") as supply:
        supply.start()
        assert supply.measure().value == 0.35
    with pytest.raises(ConfigError, match="closed"):
        supply.start()


def test_a_driver_can_be_copied_and_lists_its_identity():
    with connect("AT515", simulate="1 Ω") as meter:
        assert copy.copy(meter).measure().value == 1
        assert {"identity", "measure", "range"} <= set(dir(meter))
