"""What a simulated METRAHit keeps: the pages of its menu, its memory and its block-send buffer."""

from pytest_unimeter._families.metrahit import menu, transfers
from pytest_unimeter._families.metrahit.blocks import INTERVALS
from pytest_unimeter._families.metrahit.digits import join, split

_BUFFER_BYTES = 400
_WIDTH = 8
_KEYED_PAGES = (4, 5, menu.REFERENCE, menu.GENERATOR)
"""The pages on which the second parameter picks one of several values."""
_PLAIN_PAGES = (
    menu.TIME,
    menu.DATE,
    menu.TRIGGER_TIME,
    menu.TRIGGER_DATE,
    menu.DURATION,
    menu.CLIP,
)


class RequestError(Exception):
    """Makes the meter answer with this error code."""

    def __init__(self, code: int) -> None:
        self.code = code


class Pages:
    """Owns the content of the menu's pages. The clock on them stands still."""

    def __init__(self) -> None:
        self.content: dict[tuple[int, ...], bytearray] = {
            **{(page,): bytearray(_WIDTH) for page in (*_PLAIN_PAGES, menu.TEMPERATURE)},
            (menu.STORING,): bytearray((menu.FIRST_RATE_CODE + 1, 1, 0, 14, 0, 0, 0, 0)),
            (menu.TRIGGER,): bytearray((4, 0, 0, 0, 0, 0, 1, 0)),
            (menu.REFERENCE, 6): bytearray((2, 7, 7, 5, 0, 0, 0)),
        }

    @property
    def interval_code(self) -> int:
        return min(
            max(self.content[menu.STORING,][0] - menu.FIRST_RATE_CODE, 0), len(INTERVALS) - 1
        )

    def read(self, parameters: bytes) -> bytes:
        key = self._key(parameters)
        return bytes(key) + self.content[key]

    def write(self, parameters: bytes) -> None:
        key = self._key(parameters)
        for position, byte in enumerate(parameters[len(key) :]):
            if byte != menu.UNCHANGED:
                self.content[key][position] = byte

    def _key(self, parameters: bytes) -> tuple[int, ...]:
        if parameters[0] in _KEYED_PAGES:
            key = tuple(parameters[:2])
            self.content.setdefault(key, bytearray(_WIDTH - 1))
            return key
        if (parameters[0],) not in self.content:
            raise RequestError(5)
        return (parameters[0],)


class Memory:
    """Owns the stored and the buffered bytes. It makes none, since their coding is unknown."""

    def __init__(self) -> None:
        self.stored = b""
        self.restart_buffer()

    def restart_buffer(self) -> None:
        self.buffered = b""
        self._restarted = True
        self._unconfirmed = 0
        self._last_was_odd: bool | None = None

    def use(self) -> bytes:
        return bytes([*split(len(self.stored), 5, 16), 0])

    def transfer(self, address: int, parameters: bytes, is_block_sending: bool) -> bytes:
        kind = parameters[4]
        if is_block_sending == (kind == transfers.PAGE):
            return _packed([address, transfers.WRONG_MODE, 0, 0], b"")
        if kind != transfers.PAGE:
            return self._buffer(address, kind == transfers.ODD)
        page = (join(parameters[:4], 16) & 0x1FFF) >> 3
        data = self.stored[page * transfers.PAGE_BYTES :][: transfers.PAGE_BYTES]
        head = [address, transfers.PAGE_OK, *split(page, 2, 64)]
        return _packed(head, data.ljust(transfers.PAGE_BYTES, b"\0"))

    def _buffer(self, address: int, is_odd: bool) -> bytes:
        # Requests are odd and even in turn, and a change confirms that the last answer arrived.
        if self._last_was_odd not in (None, is_odd):
            self.buffered, self._restarted = self.buffered[self._unconfirmed :], False
        if len(self.buffered) > _BUFFER_BYTES:
            self.restart_buffer()
        self._last_was_odd, self._unconfirmed = is_odd, len(self.buffered)
        state = is_odd | (transfers.RESTARTED if self._restarted else 0)
        return _packed([address, transfers.BUFFER_OK, state, 0], self.buffered + b"\0")


def _packed(head: list[int], data: bytes) -> bytes:
    head = [*head, *split(transfers.OVERHEAD + 2 * len(data), 2, 64)]
    body = [transfers.with_parity(nibble) for byte in data for nibble in split(byte, 2, 16)]
    return bytes([*head, *split(sum(head), 2, 16), *body, *split(sum(data), 2, 16)])
