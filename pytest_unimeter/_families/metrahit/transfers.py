"""The long answers to command 0: a page of the memory, or the block-send buffer."""

from typing import NamedTuple

from pytest_unimeter._families.metrahit.digits import join
from pytest_unimeter._families.metrahit.frames import AnswerFinder
from pytest_unimeter._model.errors import WireError

PAGE, EVEN, ODD = 0, 1, 3
"""The kinds of request."""
PAGE_OK, BUFFER_OK, WRONG_MODE = 0, 2, 3
RESTARTED = 0x04
PAGE_BYTES = 128
MEMORY_BYTES = 128 * 1024
OVERHEAD = 10

_HEAD = 8
_MOST_BYTES = 512
"""The longest data that is awaited. The manual gives the buffer about 400 bytes."""
_OMIT_FIRST, _OMIT_LAST, _HALF_BYTE = 0x08, 0x10, 0x20


class WrongModeError(WireError):
    """The meter is in the wrong mode for a transfer, so asking again would not help."""


class Buffered(NamedTuple):
    """The raw bytes that block send mode has gathered."""

    data: bytes
    restarted: bool
    """Whether the coding starts afresh here. After the first block, values were lost."""
    ends_in_half_byte: bool
    """Whether only the low nibble of the last byte is in use."""


def with_parity(nibble: int) -> int:
    """Bits 4 and 5 each make the ones odd, together with a pair of the nibble's bits."""
    low, high = (1 - (nibble >> shift & 3).bit_count() % 2 for shift in (0, 2))
    return high << 5 | low << 4 | nibble


class TransferFinder(AnswerFinder):
    """Finds a long answer. It gives the three bytes after the address, then the verified data."""

    longest = OVERHEAD + 2 * _MOST_BYTES

    def __init__(self, address: int, kind: int, page: int = 0) -> None:
        super().__init__(address)
        self._kind, self._page = kind, page

    def _content(self, candidate: bytes) -> bytes | None:
        if len(candidate) < OVERHEAD or sum(candidate[:6]) % 256 != join(candidate[6:8], 16):
            return None
        length = candidate[5] << 6 | candidate[4]
        if candidate[1] == WRONG_MODE and length == OVERHEAD:
            mode = "normal" if self._kind == PAGE else "block send"
            raise WrongModeError(f"it is not in {mode} mode", f"Call set_mode({mode!r}) first")
        if not self._is_awaited(candidate, length) or len(candidate) < length:
            return None
        body = candidate[_HEAD : length - 2]
        data = bytes(join(body[start : start + 2], 16) for start in range(0, len(body), 2))
        has_parity = all(byte == with_parity(byte & 0x0F) for byte in body)
        if has_parity and sum(data) % 256 == join(candidate[length - 2 : length], 16):
            return candidate[1:4] + data
        self.saw_corrupt = True
        return None

    def _is_awaited(self, head: bytes, length: int) -> bool:
        if self._kind == PAGE:
            found = head[1], (head[3] & 0x0F) << 6 | head[2], length
            return found == (PAGE_OK, self._page, OVERHEAD + 2 * PAGE_BYTES)
        is_whole = length >= OVERHEAD and length % 2 == 0
        return is_whole and head[1] == BUFFER_OK and head[2] & 1 == (self._kind == ODD)


def parse_page(content: bytes) -> bytes:
    return content[3:]


def parse_buffer(content: bytes) -> Buffered:
    state, data = content[1], content[3:]
    data = data[1:] if state & _OMIT_FIRST else data
    data = data[:-1] if state & _OMIT_LAST else data
    has_half = bool(state & _HALF_BYTE and data)
    # The last valid byte holds the first free nibble, so it is half used or not at all.
    return Buffered(data if has_half else data[:-1], bool(state & RESTARTED), has_half)
