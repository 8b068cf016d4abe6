"""Modbus RTU frames: their functions, exceptions and CRC. Nothing here does I/O."""

from collections.abc import Iterator

import minimalmodbus

from pytest_unimeter._model.errors import SilenceError, WireError

READ_COILS, READ_DISCRETE_INPUTS, READ_REGISTERS, READ_INPUT_REGISTERS = READS = 1, 2, 3, 4
WRITE_COIL, WRITE_REGISTER, ECHO_TEST, WRITE_REGISTERS = 5, 6, 8, 0x10
EXCEPTION_BIT = 0x80


class RefusalError(WireError):
    """The device has answered with a Modbus exception."""


class UnsupportedError(RefusalError):
    """The device does not have the function."""


class CorruptError(WireError):
    """Enough bytes came for a reply, but they hold none."""


class GatewayError(SilenceError):
    """A gateway has answered in the place of a device that it cannot reach."""


_CHECK_THE_MODEL = "Check the request against its manual, and the model in the station file"
_WAIT = "Give it time to finish before the next request"
_CHECK_THE_GATEWAY = "Check `address`, the device's power and cable, and the gateway's settings"
# Modbus Application Protocol 1.1b3, section 7. UNI-T and Applent use 04 for a value out of range.
_EXCEPTIONS: dict[int, tuple[type[WireError], str, str]] = {
    0x01: (UnsupportedError, "the function is not supported", _CHECK_THE_MODEL),
    0x02: (RefusalError, "the register does not exist", _CHECK_THE_MODEL),
    0x03: (RefusalError, "the count or the value is wrong", _CHECK_THE_MODEL),
    0x04: (RefusalError, "the value is not allowed, or the device has failed", _CHECK_THE_MODEL),
    0x05: (WireError, "the device acknowledges the request, but needs long for it", _WAIT),
    0x06: (WireError, "the device is busy", _WAIT),
    0x08: (RefusalError, "the device's memory has a parity error", "Have the device serviced"),
    0x0A: (GatewayError, "the gateway has no path to the device", _CHECK_THE_GATEWAY),
    0x0B: (GatewayError, "the gateway's target device failed to respond", _CHECK_THE_GATEWAY),
}
_MAKERS_OWN = RefusalError, "it is the maker's own code", "Look it up in the device's manual"


def is_from_a_gateway(reply: bytes) -> bool:
    return bool(reply[1] & EXCEPTION_BIT) and meaning_of(reply[2])[0] is GatewayError


def meaning_of(exception: int) -> tuple[type[WireError], str, str]:
    """The kind of error, its cause and its remedy."""
    return _EXCEPTIONS.get(exception, _MAKERS_OWN)


def with_crc(body: bytes) -> bytes:
    crc: bytes = minimalmodbus._calculate_crc(body)  # noqa: SLF001 (its version is capped)
    return body + crc


def has_crc(frame: bytes) -> bool:
    return with_crc(frame[:-2]) == frame


def frames_in(data: bytes | bytearray, header: bytes, size: int) -> Iterator[bytes]:
    """Every valid frame of this beginning and size."""
    start = -1
    while (start := data.find(header, start + 1)) >= 0:
        frame = bytes(data[start : start + size])
        if len(frame) == size and has_crc(frame):
            yield frame


def reply_shape(request: bytes) -> bytes:
    """The function and byte count that begin the reply to a read; empty for other requests."""
    if not request or request[1] not in READS:
        return b""
    count = int.from_bytes(request[4:6])
    is_bits = request[1] in (READ_COILS, READ_DISCRETE_INPUTS)
    return bytes((request[1], (count + 7) // 8 if is_bits else 2 * count))
