"""Modbus TCP, as a line that carries RTU frames, so that all above it knows only one Modbus."""

import struct

from pytest_unimeter._wire.lines import Line
from pytest_unimeter._wire.modbus_frames import with_crc

_HEADER = struct.Struct(">HHH")
"""The transaction's number, the protocol, and the length of the address and the request."""
_MODBUS = 0
_LENGTHS = range(3, 255)


class ModbusTcpLine:
    """Owns a connection and the number of its latest transaction, whose reply alone gets through.

    Each `write` takes one whole frame.
    """

    def __init__(self, connection: Line) -> None:
        self._connection = connection
        self._transaction = 0
        self._received = bytearray()

    def write(self, data: bytes) -> None:
        body = data[:-2]  # TCP has a checksum of its own.
        self._transaction = (self._transaction + 1) & 0xFFFF
        self._connection.write(_HEADER.pack(self._transaction, _MODBUS, len(body)) + body)

    def read(self, seconds: float) -> bytes:
        received, reply = self._received, b""
        received += self._connection.read(seconds)
        while len(received) >= _HEADER.size:
            transaction, protocol, length = _HEADER.unpack_from(received)
            if protocol != _MODBUS or length not in _LENGTHS:
                raise OSError("what it sends is not Modbus TCP; for RTU, use socket://")
            if len(received) < (end := _HEADER.size + length):
                break
            if transaction == self._transaction:
                reply += with_crc(bytes(received[_HEADER.size : end]))
            del received[:end]
        return reply

    def close(self) -> None:
        self._connection.close()
