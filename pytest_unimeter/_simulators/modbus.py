"""The instrument's end of Modbus RTU."""

import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from pytest_unimeter._wire.modbus_frames import has_crc, with_crc

BAD_FUNCTION, BAD_REGISTER, BAD_COUNT, BAD_VALUE = 1, 2, 3, 4

_MOST_READ, _MOST_WRITTEN = 106, 104


class ModbusError(Exception):
    """Makes the server answer with this exception code."""

    def __init__(self, code: int) -> None:
        self.code = code


class Register(NamedTuple):
    """One value. Reading or writing it may have side effects."""

    width: int
    read: Callable[[], Sequence[int]] | None = None
    write: Callable[[Sequence[int]], None] | None = None


class ModbusServer:
    """Owns the half-received request, and answers whole ones from a table of registers."""

    def __init__(self, registers: Mapping[int, Register], address: int) -> None:
        self._registers = registers
        self._address = address
        self._start_of = {
            start + offset: start
            for start, each in registers.items()
            for offset in range(each.width)
        }
        self._pending = b""
        self.ignores_echo_test = False
        self.reads_singly = False
        """Whether it refuses a read that spans two values."""

    def receive(self, data: bytes) -> bytes:
        self._pending += data
        replies = b""
        while len(self._pending) >= 8:
            length = 9 + self._pending[6] if self._pending[1] in (0x0F, 0x10) else 8
            if len(self._pending) < length:
                break
            frame, self._pending = self._pending[:length], self._pending[length:]
            if not has_crc(frame):
                self.silence()
            elif frame[0] in (0, self._address) and not (frame[1] == 8 and self.ignores_echo_test):
                reply = with_crc(frame[:1] + self._answer(frame[1], frame[2:-2]))
                replies += reply if frame[0] else b""  # A broadcast is obeyed in silence.
        return replies

    def silence(self) -> None:
        self._pending = b""

    def _answer(self, function: int, payload: bytes) -> bytes:
        first, count = struct.unpack(">HH", payload[:4])
        try:
            if function in (3, 4):
                words = self._read(first, count)
                return struct.pack(f">BB{count}H", function, 2 * count, *words)
            if function == 0x10:
                self._write(first, count, payload[5:])
            elif function != 8:
                raise ModbusError(BAD_FUNCTION)
        except ModbusError as error:
            return bytes((function | 0x80, error.code))
        return bytes([function]) + payload[:4]

    def _touched(self, first: int, count: int, most: int) -> Iterator[tuple[int, Register]]:
        if any(
            each not in self._start_of for each in range(first, first + (min(count, most) or 1))
        ):
            raise ModbusError(BAD_REGISTER)
        if not 1 <= count <= most:
            raise ModbusError(BAD_COUNT)
        starts = dict.fromkeys(self._start_of[each] for each in range(first, first + count))
        return ((start, self._registers[start]) for start in starts)

    def _read(self, first: int, count: int) -> list[int]:
        words: list[int] = []
        touched = list(self._touched(first, count, _MOST_READ))
        if self.reads_singly and len(touched) > 1:
            raise ModbusError(BAD_COUNT)
        for _, register in touched:
            if register.read is None:
                raise ModbusError(BAD_REGISTER)
            words += register.read()
        return words[first - self._start_of[first] :][:count]

    def _write(self, first: int, count: int, data: bytes) -> None:
        touched = self._touched(first, count, _MOST_WRITTEN)
        if len(data) != 2 * count:
            raise ModbusError(BAD_COUNT)
        words = struct.unpack(f">{count}H", data)
        for start, register in touched:
            if register.write is None:
                raise ModbusError(BAD_REGISTER)
            if start < first or start + register.width > first + count:
                raise ModbusError(BAD_COUNT)
            register.write(words[start - first : start - first + register.width])
