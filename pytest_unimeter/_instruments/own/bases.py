"""The public bases for a driver on our wire, with its lock, deadlines, trace and fence."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, ClassVar, Literal, TypeVar, overload

from pytest_unimeter._instruments.connection import Call
from pytest_unimeter._instruments.driver import Driver, Interface
from pytest_unimeter._instruments.own.wire import Wire
from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._model.quantities import Value, parse_seconds
from pytest_unimeter._wire.any_modbus import AnyModbusLink
from pytest_unimeter._wire.checked_scpi import CheckedScpiLink, holds_a_command
from pytest_unimeter._wire.modbus_frames import READ_COILS, READ_DISCRETE_INPUTS
from pytest_unimeter._wire.modbus_numbers import number_to_words, register_count, words_to_number

T = TypeVar("T")

WIRE_ATTRIBUTE = "_unimeter_wire"
"""Where a driver finds its wire. It is put there from outside, so `__init__` is the user's."""
_TERMINATIONS = ("\n", "\r\n", "\r")


def _scpi(termination: str, identity_query: str, error_query: str | None) -> Interface:
    if termination not in _TERMINATIONS:
        choices = ", ".join(map(repr, _TERMINATIONS))
        raise ConfigError(f"`termination` is {quoted(termination)}, and not one of {choices}")
    if not _is_a_line(identity_query):
        raise ConfigError(f"`identity_query` is {quoted(identity_query)}, and no line of ASCII")
    if error_query is not None and not _is_a_line(error_query):
        raise ConfigError(f"`error_query` is {quoted(error_query)}, and no line of ASCII or None")
    link = partial(
        CheckedScpiLink,
        termination=termination,
        identity_query=identity_query,
        error_query=error_query,
    )
    return Interface({"scpi": link}, addressed=())


def _is_a_line(text: object) -> bool:
    return isinstance(text, str) and text.isascii() and text.isprintable() and bool(text.strip())


def _modbus(fence_register: int) -> Interface:
    if not isinstance(fence_register, int) or fence_register not in range(0x10000):
        raise ConfigError(f"`fence_register` is {quoted(fence_register)}, and not 0 to 65535")
    link = partial(AnyModbusLink, harmless_register=fence_register)
    return Interface({"modbus": link}, addresses=range(1, 256))


class ScpiDriver(Driver, interface=_scpi("\n", "*IDN?", "SYST:ERR?")):
    """The base of a driver for an instrument that speaks SCPI."""

    termination: ClassVar[str] = "\n"
    """What ends each command. A reply may end in LF, CR or both."""
    identity_query: ClassVar[str] = "*IDN?"
    """A harmless query that always gets the same words as its reply."""
    error_query: ClassVar[str | None] = "SYST:ERR?"
    """The query that takes an entry from the error queue, or None if it must never be sent."""

    _unimeter_wire: Wire[CheckedScpiLink]

    def __init_subclass__(cls, **others: Any) -> None:
        interface = _scpi(cls.termination, cls.identity_query, cls.error_query)
        super().__init_subclass__(interface, **others)

    def set_up(self) -> None:
        """Send the settings. It is called before each load."""

    def send(self, command: str, *, check: bool = True) -> None:
        """Send one command that has no reply.

        The error queue is read when the calling method ends. `check=False` is for a command that
        leaves the instrument busy: the queue then waits until the instrument has replied again.
        """
        wire, link = self._unimeter_wire, self._unimeter_wire.link
        if wire.is_stopping:
            wire.write_or_stop(lambda: link.stop(command))
        else:
            wire.write_or_stop(lambda: link.command(command, check=check))

    @overload
    def query(
        self, command: str, timeout: Value | None = None, required: Literal[True] = True
    ) -> str: ...

    @overload
    def query(
        self, command: str, timeout: Value | None = None, required: bool = True
    ) -> str | None: ...

    def query(
        self, command: str, timeout: Value | None = None, required: bool = True
    ) -> str | None:
        """Send one query, never twice, and return its reply.

        `timeout` is in seconds. With `required=False`, a time-out gives None and is no fault.
        """
        wire, seconds = self._unimeter_wire, _seconds(timeout)
        if required:
            return _ask(wire, command, lambda: wire.link.query(command, seconds))
        return _exchange(wire, command, lambda: wire.link.poll(command, seconds))

    def query_block(self, command: str, timeout: Value | None = None) -> bytes:
        """Send one query, and return the bytes of the IEEE 488.2 block that is its reply."""
        wire, seconds = self._unimeter_wire, _seconds(timeout)
        return _ask(wire, command, lambda: wire.link.query_block(command, seconds))


def is_a_raw_write(call: Call) -> bool:
    """Whether users' code changes the instrument by a method of a base, and not by a verb."""
    if call.name in ("query", "query_block"):
        return holds_a_command(str(call.args[0] if call.args else call.kwargs.get("command", "")))
    return call.name == "send" or call.name.startswith("write_")


def _seconds(timeout: Value | None) -> float | None:
    return None if timeout is None else parse_seconds(timeout)


def _ask(wire: Wire[CheckedScpiLink], command: str, read: Callable[[], T]) -> T:
    request = partial(wire.link.ask, command, read, is_stopping=wire.is_stopping)
    return _exchange(wire, command, request)


def _exchange(wire: Wire[CheckedScpiLink], command: str, request: Callable[[], T]) -> T:
    """A command that is answered, such as "OUTP ON;*OPC?", is a write all the same."""
    if holds_a_command(command):
        request = partial(wire.write, request)
    is_error_query = command.strip().upper() == (wire.link.error_query or "").upper()
    return wire.read(request, proves_a_reading=not is_error_query)


class ModbusDriver(Driver, interface=_modbus(0)):
    """The base of a driver for a Modbus device. Addresses are those on the wire, from 0."""

    fence_register: ClassVar[int] = 0
    """The first of five registers that are harmless to read, for a device without function 08."""

    _unimeter_wire: Wire[AnyModbusLink]

    def __init_subclass__(cls, **others: Any) -> None:
        super().__init_subclass__(_modbus(cls.fence_register), **others)

    def set_up(self) -> None:
        """Write the settings. It is called before each load."""

    def read_number(
        self, address: int, kind: str, swapped: bool = False, input: bool = False
    ) -> float:
        """Read an "int16", "uint16", "int32", "uint32" or "float32".

        `swapped` means that the low word comes first, and `input` that it is in input registers.
        """
        read = self.read_input_registers if input else self.read_registers
        return words_to_number(read(address, register_count(kind)), kind, swapped)

    def write_number(self, address: int, kind: str, value: float, swapped: bool = False) -> None:
        """Write a number of one of `read_number`'s kinds to holding registers."""
        self.write_registers(address, number_to_words(value, kind, swapped))

    def read_registers(self, address: int, count: int = 1) -> list[int]:
        """Read adjacent holding registers."""
        wire = self._unimeter_wire
        return wire.read(lambda: wire.link.read(address, count))

    def read_input_registers(self, address: int, count: int = 1) -> list[int]:
        """Read adjacent input registers."""
        wire = self._unimeter_wire
        return wire.read(lambda: wire.link.read_input_registers(address, count))

    def write_register(self, address: int, value: int) -> None:
        """Write one holding register, by function 06."""
        wire = self._unimeter_wire
        wire.write_or_stop(lambda: wire.link.write_register(address, value))

    def write_registers(self, address: int, values: Iterable[int]) -> None:
        """Write adjacent holding registers, by function 16."""
        wire, words = self._unimeter_wire, list(values)
        wire.write_or_stop(lambda: wire.link.write(address, words))

    def read_coils(self, address: int, count: int = 1) -> list[bool]:
        """Read adjacent coils."""
        wire = self._unimeter_wire
        return wire.read(lambda: wire.link.read_bits(READ_COILS, address, count))

    def read_discrete_inputs(self, address: int, count: int = 1) -> list[bool]:
        """Read adjacent discrete inputs."""
        wire = self._unimeter_wire
        return wire.read(lambda: wire.link.read_bits(READ_DISCRETE_INPUTS, address, count))

    def write_coils(self, address: int, values: Iterable[bool]) -> None:
        """Write adjacent coils."""
        wire, states = self._unimeter_wire, list(map(bool, values))
        wire.write_or_stop(lambda: wire.link.write_coils(address, states))
