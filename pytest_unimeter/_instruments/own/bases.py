"""The public bases for a driver on our wire, with its lock, deadlines, trace and fence."""

from collections.abc import Iterable
from contextlib import suppress
from contextvars import ContextVar

from pytest_unimeter._instruments.driver import Driver, Interface
from pytest_unimeter._model.errors import InstrumentError
from pytest_unimeter._wire.modbus import ModbusLink
from pytest_unimeter._wire.scpi import ScpiLink

LINK_ATTRIBUTE = "_unimeter_link"
"""Where a driver finds its link. It is put there from outside, so `__init__` is the user's."""
IS_STOPPING = ContextVar("is_stopping", default=False)
"""Whether this thread is inside a driver's `make_safe`."""
_REPLY_SECONDS = 3.0


class ScpiDriver(Driver, interface=Interface({"scpi": ScpiLink}, addressed=())):
    """The base of a driver for an instrument that speaks SCPI and answers `*IDN?`."""

    _unimeter_link: ScpiLink

    def set_up(self) -> None:
        """Send the settings. It is called on connecting, and again after any fault."""

    def send(self, command: str) -> None:
        """Send one command that has no reply."""
        link = self._unimeter_link
        try:
            link.send(command)
        except InstrumentError:
            if IS_STOPPING.get():  # An instrument that cannot be heard may still hear.
                link.try_again()
                with suppress(InstrumentError):
                    link.send_blind(command)
            raise

    def query(self, command: str) -> str:
        """Send one command, never twice, and return its reply."""
        return self._unimeter_link.query(command, str, _REPLY_SECONDS, result=True)


class ModbusDriver(Driver, interface=Interface({"modbus": ModbusLink}, addresses=range(1, 256))):
    """The base of a driver for a Modbus RTU device. Registers and coils count from 0."""

    _unimeter_link: ModbusLink

    def set_up(self) -> None:
        """Write the settings. It is called on connecting, and again after any fault."""

    def read_registers(self, address: int, count: int = 1) -> list[int]:
        """Read adjacent holding registers."""
        return self._unimeter_link.read(address, count)

    def write_registers(self, address: int, values: Iterable[int]) -> None:
        """Write adjacent holding registers."""
        self._unimeter_link.write(address, list(values))

    def read_coils(self, address: int, count: int = 1) -> list[bool]:
        """Read adjacent coils."""
        return self._unimeter_link.read_coils(address, count)

    def write_coils(self, address: int, values: Iterable[bool]) -> None:
        """Write adjacent coils."""
        self._unimeter_link.write_coils(address, list(map(bool, values)))
