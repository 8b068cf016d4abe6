"""Send mode: finding the blocks of table TM1 in a stream of bytes."""

from typing import NamedTuple

from pytest_unimeter._families.metrahit.functions import (
    COMPANIONS,
    FUNCTIONS,
    OVERLOAD,
    SERIES,
    Display,
    Function,
    Series,
    function_with,
)

START, FAST_START, CONTINUATION = 0x00, 0x10, 0x30
"""Bits 5 and 4 give a byte's role."""
ANONYMOUS = 0xD
"""The device code of an 18S, which every model may borrow for its short blocks."""
FLAGS = {"fuse": 0, "low battery": 1, "beep": 2, "ZERO": 3, "DATA": 4, "manual range": 7}
"""The bit of each flag in a block's two special characters, of which the first is the lower."""
INTERVALS = (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600)
"""The seconds from one value to the next, by their code."""

_SETTINGS_LENGTH, _FAST_LENGTH, _STORE_LENGTH, _NORMAL_LENGTH = 5, 6, 10, 13
_SERIES = {each.device_code: each for each in SERIES}
_POWER_VOLTS = COMPANIONS[0x1D]
# The SI232's stored blocks code their functions by another table. Here its codes map to the usual.
_TABLE_A = {
    **{a: FUNCTIONS[b] for a, b in {1: 3, 2: 2, 3: 1, 4: 8, 5: 0xF, 7: 9, 8: 4, 9: 6}.items()},
    **{a: FUNCTIONS[b] for a, b in {0xA: 5, 0xB: 7, 0xC: 0xC, 0xD: 0xA}.items()},
    6: Function("temperature under SI232 StorE"),
    0xE: Function("events"),
}
# Only DC is sent fast, so an anonymous block can be read under both function tables at once.
_FAST = {code: FUNCTIONS[code] for code in (1, 4, 6)}
_FAST_ANONYMOUS = {**_FAST, **{code: _TABLE_A[code] for code in (3, 8, 9)}}


class Block(NamedTuple):
    """One value that the meter has sent unasked, in send mode."""

    display: Display
    series: Series | None
    """The models that can have sent it; None for an anonymous block."""
    interval: float | None
    """The seconds between values; None if the block does not tell, or the meter sends on DATA."""
    shares_settings: bool = False
    """Whether an earlier fast value took its function and flags from the same bytes."""


class BlockParser:
    """Owns the block that has begun, and takes its bytes in any pieces.

    A byte out of place costs that block, and the settings that fast values share.
    """

    def __init__(self) -> None:
        self._nibbles: list[int] = []
        self._settings: list[int] = []
        """The settings block that the present fast value belongs to; empty for any other block."""
        self._settings_used = False

    def feed(self, data: bytes) -> list[Block]:
        return [block for byte in data if (block := self._take(byte & 0x30, byte & 0x0F))]

    def _take(self, role: int, nibble: int) -> Block | None:
        if role == CONTINUATION and self._nibbles:
            self._nibbles.append(nibble)
            return self._finished()
        if role == START and (nibble in _SERIES or nibble == ANONYMOUS):
            self._nibbles, self._settings = [nibble], []
        elif role in (START, CONTINUATION) or not self._may_start_fast():
            self._nibbles, self._settings = [], []
        else:
            if not self._settings:
                self._settings, self._settings_used = self._nibbles, False
            self._nibbles = [nibble]
        return None

    def _may_start_fast(self) -> bool:
        return len(self._nibbles) == (0 if self._settings else _SETTINGS_LENGTH)

    def _finished(self) -> Block | None:
        nibbles = self._nibbles
        if self._settings:
            length, decode = _FAST_LENGTH, self._fast
        elif nibbles[0] == ANONYMOUS:
            length, decode = _STORE_LENGTH, _stored
        else:
            length, decode = _NORMAL_LENGTH, _normal
        if len(nibbles) < length:
            return None
        self._nibbles = []
        block = decode(nibbles)
        if block and max(block.display.digits) <= OVERLOAD:
            return block
        self._settings = []
        return None

    def _fast(self, nibbles: list[int]) -> Block | None:
        device, code = self._settings[:2]
        if not (function := (_FAST_ANONYMOUS if device == ANONYMOUS else _FAST).get(code)):
            return None
        shared, self._settings_used = self._settings_used, True
        display = _display(function, self._settings[:4] + nibbles[:1], [0, *nibbles[1:]])
        return Block(display, _SERIES.get(device), INTERVALS[0], shared)


def _stored(nibbles: list[int]) -> Block:
    function = _TABLE_A.get(nibbles[1], function_with(0))
    return Block(_display(function, nibbles, [0, *nibbles[5:]]), None, None)


def _normal(nibbles: list[int]) -> Block:
    code, digits, rate = nibbles[11] << 4 | nibbles[1], nibbles[5:11], nibbles[12]
    function = COMPANIONS.get(code) or function_with(code)
    if function is _POWER_VOLTS:
        digits[0] &= ~1  # This bit tells an inductive load from a capacitive one.
    interval = INTERVALS[rate] if rate < len(INTERVALS) else None
    return Block(_display(function, nibbles, digits), _SERIES[nibbles[0]], interval)


def _display(function: Function, head: list[int], digits: list[int]) -> Display:
    special = head[3] << 4 | head[2]
    flags = frozenset(name for name, bit in FLAGS.items() if special >> bit & 1)
    return Display(function, head[4] & 7, bool(head[4] & 8), tuple(digits), flags)
