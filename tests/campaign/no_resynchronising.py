"""A plugin that makes the station as trusting as a bare serial library, so that the campaign fails.

After a fault it sets no fence, drops no input, and does not greet the instrument again.
"""

from pytest_unimeter._wire.link import Link
from pytest_unimeter._wire.modbus import ModbusLink
from pytest_unimeter._wire.port import Port


def pytest_configure():
    Link.get_in_step = ModbusLink.fence = lambda link: None
    Link.faults = property(lambda link: 0, lambda link, count: None)
    Port.discard = lambda port: b""
