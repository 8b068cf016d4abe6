"""Bidirectional mode: the requests and answers of table TC1."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from pytest_unimeter._families.metrahit.functions import SERIES, Display, Ranges, function_with
from pytest_unimeter._model.errors import WireError

LENGTH = 14
PARAMETERS = 9
BROADCAST = 0
REQUEST_MARK, ANSWER_MARK = b"\x2b\x3f", b"\x27\x3f"
SPREAD = b"\x00\x0f\xf0\xff"
"""A request carries each pair of bits as a whole byte."""
FRESH, MANUAL_RANGE = 0x10, 0x20
LATEST = 8
"""The index that asks for the last value instead of an average."""

_SIX_BITS = bytes(byte & 0x3F for byte in range(256))
_CABLE = "Check the cable, and that the adapter sits firmly on the meter"
_ABILITY = "Check that this model can do that in its present function"
_ERRORS = {
    1: ("it has no such command", _ABILITY),
    2: ("the request arrived with a wrong checksum", _CABLE),
    3: ("the request arrived with a wrong length", _CABLE),
    4: ("the request arrived with a wrong header", _CABLE),
    5: ("a parameter is out of range", _ABILITY),
}


class Command(IntEnum):
    """The requests of the bidirectional protocol, by their codes."""

    TRANSFER = 0
    MEMORY_USE = 1
    ERASE = 2
    STATUS = 3
    SET = 4
    GET = 5
    MODE = 6
    FUNCTION = 7
    VALUE = 8


class RefusalError(WireError):
    """An error answer. The meter did not carry out the request."""

    def __init__(self, code: int) -> None:
        meaning, remedy = _ERRORS[code]
        super().__init__(f"it answered with error {code}: {meaning}", remedy)
        self.is_unsupported = remedy is _ABILITY


class Status(NamedTuple):
    """What the meter says of itself and of its rotary switch."""

    model: str
    firmware: str
    switch: int
    """The position of the rotary switch, from 1."""
    function: str
    range_code: int
    manual_range: bool
    battery: float
    """The battery's voltage."""
    voltage_range: float | None
    """The full scale of the voltage under a power or a frequency; None for other functions."""
    current_range: float | None
    """The full scale of the current under a power; None for other functions."""


class Diagnostics(NamedTuple):
    """The meter's second status, for a bug report."""

    internal_firmware: str
    requests_received: int
    """How many requests have arrived whole, modulo 64."""


def masked(data: bytes | bytearray) -> bytes:
    """Only the lower six bits of a byte count."""
    return bytes(data).translate(_SIX_BITS)


def sealed(body: bytes) -> bytes:
    """The body, with the checksum that makes all bytes sum to 0 modulo 64."""
    return body + bytes([-sum(body) % 64])


def is_sealed(frame: bytes) -> bool:
    return len(frame) == LENGTH and sum(frame) % 64 == 0


def request(address: int, command: int, parameters: Sequence[int] = ()) -> bytes:
    head = bytes([address << 2 | 3, *REQUEST_MARK, command])
    frame = sealed(head + bytes(parameters).ljust(PARAMETERS, b"\0"))
    return bytes(SPREAD[byte >> shift & 3] for byte in frame for shift in (0, 2, 4))


def is_from(address: int, sender: int) -> bool:
    return sender == address or (address == BROADCAST and sender < 16)


def raise_if_refusal(frame: bytes) -> None:
    if is_sealed(frame) and frame[1] & 0x0F == 0 and frame[2] in _ERRORS:
        raise RefusalError(frame[2])


class AnswerFinder:
    """Picks one answer out of echoes, send-mode blocks, noise and answers to other requests."""

    longest = LENGTH

    def __init__(self, address: int, command: int = 0, echoed: Sequence[int] = ()) -> None:
        """`echoed` are the first parameters, where the answer repeats them."""
        self.saw_corrupt = False
        self._address = address
        self._head = bytes([*ANSWER_MARK, command, *echoed])
        self._pending = b""

    def feed(self, data: bytes) -> bytes | None:
        """The answer's content, once it is whole."""
        pending = self._pending + masked(data)
        self._pending = pending[1 - self.longest :]
        for start, sender in enumerate(pending):
            if is_from(self._address, sender):
                candidate = pending[start : start + self.longest]
                if (content := self._content(candidate)) is not None:
                    return content
                raise_if_refusal(candidate[:LENGTH])
        return None

    def _content(self, candidate: bytes) -> bytes | None:
        if len(candidate) == LENGTH and candidate.startswith(self._head, 1):
            if is_sealed(candidate):
                return candidate[4:-1]
            self.saw_corrupt = True
        return None


def parse_value(content: bytes) -> tuple[Display, bool]:
    """The display, and whether it is fresh."""
    _, function, scale, *digits = content
    shown = tuple(digit & 0x0F for digit in digits)
    return Display(function_with(function), scale & 7, bool(scale & 8), shown), bool(scale & FRESH)


def parse_status(content: bytes) -> Status:
    minor, major, switch, code, scale, volts, amperes, battery, kind = content
    function = function_with(code)
    series = next((each.name for each in SERIES if each.type_code == kind & 0x1F), f"type {kind}")
    return Status(
        f"METRAHit {series}",
        f"{major}.{minor}",
        switch,
        function.name,
        scale & 7,
        bool(scale & MANUAL_RANGE),
        battery / 10,
        _full_scale(function.voltage_ranges, volts),
        _full_scale(function.current_ranges, amperes),
    )


def _full_scale(ranges: Ranges, code: int) -> float | None:
    return float(ranges[code & 7].full_scale) if code & 7 in ranges else None
