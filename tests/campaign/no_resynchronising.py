"""A plugin that makes the station as trusting as a bare serial library, so that the campaign fails.

After a fault it sets no fence, drops no input, and neither reopens the port nor greets the
instrument again.
"""

from pytest_unimeter._wire.any_scpi import AnyScpiLink
from pytest_unimeter._wire.link import Link
from pytest_unimeter._wire.modbus import ModbusLink
from pytest_unimeter._wire.port import Port


def pytest_configure():
    Link.get_in_step = ModbusLink.fence = lambda link: None
    # A user's SCPI driver learns its instrument's identity from a fence, so the first one stays.
    catch_up = AnyScpiLink.catch_up
    AnyScpiLink.catch_up = lambda link, *_, **__: None if link.identity else catch_up(link)
    AnyScpiLink.fence = lambda link: None
    Link.faults = property(lambda link: 0, lambda link, count: None)
    Port.close = lambda port: None
    Port.discard = lambda port: b""
