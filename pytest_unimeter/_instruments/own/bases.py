"""The public bases for a driver on our wire, with its lock, deadlines, trace and fence."""

from collections.abc import Iterable

from pytest_unimeter._instruments.driver import Driver, Interface
from pytest_unimeter._instruments.own.wire import Wire
from pytest_unimeter._wire.modbus import ModbusLink
from pytest_unimeter._wire.scpi import ScpiLink

WIRE_ATTRIBUTE = "_unimeter_wire"
"""Where a driver finds its wire. It is put there from outside, so `__init__` is the user's."""
_REPLY_SECONDS = 3.0


class ScpiDriver(Driver, interface=Interface({"scpi": ScpiLink}, addressed=())):
    """The base of a driver for an instrument that speaks SCPI and answers `*IDN?`."""

    _unimeter_wire: Wire[ScpiLink]

    def set_up(self) -> None:
        """Send the settings. It is called on connecting, and again after any fault."""

    def send(self, command: str) -> None:
        """Send one command that has no reply."""
        wire = self._unimeter_wire
        wire.write(lambda: wire.link.send(command))

    def query(self, command: str) -> str:
        """Send one command, never twice, and return its reply."""
        wire = self._unimeter_wire
        return wire.read(lambda: wire.link.query(command, str, _REPLY_SECONDS, result=True))


class ModbusDriver(Driver, interface=Interface({"modbus": ModbusLink}, addresses=range(1, 256))):
    """The base of a driver for a Modbus RTU device. Registers and coils count from 0."""

    _unimeter_wire: Wire[ModbusLink]

    def set_up(self) -> None:
        """Write the settings. It is called on connecting, and again after any fault."""

    def read_registers(self, address: int, count: int = 1) -> list[int]:
        """Read adjacent holding registers."""
        wire = self._unimeter_wire
        return wire.read(lambda: wire.link.read(address, count))

    def write_registers(self, address: int, values: Iterable[int]) -> None:
        """Write adjacent holding registers."""
        wire, words = self._unimeter_wire, list(values)
        wire.write(lambda: wire.link.write(address, words))

    def read_coils(self, address: int, count: int = 1) -> list[bool]:
        """Read adjacent coils."""
        wire = self._unimeter_wire
        return wire.read(lambda: wire.link.read_coils(address, count))

    def write_coils(self, address: int, values: Iterable[bool]) -> None:
        """Write adjacent coils."""
        wire, states = self._unimeter_wire, list(map(bool, values))
        wire.write(lambda: wire.link.write_coils(address, states))
