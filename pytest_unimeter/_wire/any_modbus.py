"""Modbus with a device of any make: all four tables, and the writes of a single value."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import ClassVar

from pytest_unimeter._model.errors import SilenceError
from pytest_unimeter._wire.link import QUERY_SECONDS
from pytest_unimeter._wire.modbus import FENCES, ModbusLink
from pytest_unimeter._wire.modbus_frames import (
    ECHO_TEST,
    READ_COILS,
    READ_DISCRETE_INPUTS,
    READ_INPUT_REGISTERS,
    READ_REGISTERS,
)

_BIT_TABLES = {READ_COILS: "coil", READ_DISCRETE_INPUTS: "discrete input"}


class AnyModbusLink(ModbusLink):
    """The conversation with the device of a `ModbusDriver`."""

    _fences: ClassVar[Mapping[int, float]] = {**FENCES, READ_INPUT_REGISTERS: 0.25}

    def read_input_registers(self, register: int, count: int) -> list[int]:
        with self.operation():
            return self._read(
                f"the read of input register {register:04X}",
                self.allowance(QUERY_SECONDS, 13 + 2 * count),
                lambda: self._bus.read_registers(register, count, READ_INPUT_REGISTERS),
            )

    def read_bits(self, function: int, first: int, count: int) -> list[bool]:
        """Read coils or discrete inputs."""
        with self.operation():
            bits = self._read(
                f"the read of {_BIT_TABLES[function]} {first:04X}",
                self.allowance(QUERY_SECONDS, 14 + count // 8),
                lambda: self._bus.read_bits(first, count, function),
            )
            return list(map(bool, bits))

    def write_register(self, register: int, word: int) -> None:
        """Write by function 06."""
        with self.operation():
            self._rule_out_an_echo(READ_REGISTERS)
            self._write_one(register, word, QUERY_SECONDS)

    def write_coils(self, coil: int, states: Sequence[bool]) -> None:
        """Write one coil by function 05, or several by 0F."""
        with self.operation():
            what, bits = f"the write to coil {coil:04X}", list(map(int, states))
            allowed = self.allowance(QUERY_SECONDS, 18 + len(bits) // 8)
            if len(bits) == 1:
                self._rule_out_an_echo(READ_COILS)
                self._exchange(what, allowed, lambda: self._bus.write_bit(coil, bits[0]))
            else:
                self._exchange(what, allowed, lambda: self._bus.write_bits(coil, bits))

    def silence(self, request: str, seconds: float) -> SilenceError:
        error = super().silence(request, seconds)
        if self._fence_function is None and not self.port.numbers_requests:
            error.remedy += (
                f". If the device has no register {self._harmless_register}, "
                "give its driver a `fence_register`"
            )
        return error

    def _read_registers(self, register: int, count: int) -> Sequence[int]:
        """A user's numbers need minimalmodbus's checks."""
        words: list[int] = self._bus.read_registers(register, count)
        return words

    def _rule_out_an_echo(self, function: int) -> None:
        """An adapter's echo looks like the reply to function 05, 06 or 08, but not to a read."""
        self.get_in_step()
        if self._fence_function == ECHO_TEST and not self._has_replied:
            with suppress(SilenceError):  # An echo would have come at once.
                self._fence_by(function, self.allowance(QUERY_SECONDS, 16))
