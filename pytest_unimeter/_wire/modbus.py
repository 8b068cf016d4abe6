"""Modbus RTU. minimalmodbus builds and checks the frames; this finds them among the noise."""

import itertools
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import minimalmodbus

from pytest_unimeter._model.errors import WireError
from pytest_unimeter._wire.link import QUERY_SECONDS, Link, Wiring

T = TypeVar("T")

_ECHO_TEST = 0x08
_EXCEPTION_BIT = 0x80
_EXCEPTION_LENGTH = 5
_EXCEPTIONS = {
    1: "the function is not supported",
    2: "the register does not exist",
    3: "the count is wrong",
    4: "the value is not allowed, or the instrument could not act",
}
_STRAGGLER_SECONDS = 0.5
_nonces = itertools.count(random.SystemRandom().getrandbits(16))


class RefusalError(WireError):
    """A Modbus exception reply."""


def with_crc(body: bytes) -> bytes:
    crc: bytes = minimalmodbus._calculate_crc(body)
    return body + crc


def has_crc(frame: bytes) -> bool:
    return with_crc(frame[:-2]) == frame


def _frames(data: bytes | bytearray, header: bytes, size: int) -> Iterator[bytes]:
    """Every valid frame of this beginning and size."""
    start = -1
    while (start := data.find(header, start + 1)) >= 0:
        frame = bytes(data[start : start + size])
        if len(frame) == size and has_crc(frame):
            yield frame


class ModbusLink(Link):
    """The conversation with one Modbus RTU device."""

    def __init__(self, wiring: Wiring) -> None:
        self._address = wiring.address or 1
        super().__init__(replace(wiring, address=self._address))
        self._framer = _Framer(self)
        self._bus = minimalmodbus.Instrument(self._framer, self._address)
        self._bus.clear_buffers_before_each_transaction = False
        self._prefetched: dict[int, int] = {}

    def read(
        self,
        register: int,
        count: int,
        seconds: float = QUERY_SECONDS,
        *,
        at_least: bool = False,
        miscounted: bool = False,
    ) -> list[int]:
        """Read holding registers. A read is never repeated, since it may be a trigger.

        `miscounted` also admits a reply that counts its registers where it should count bytes.
        """
        with self.operation():
            span = range(register, register + count)
            if self._prefetched and all(each in self._prefetched for each in span):
                return [self._prefetched[each] for each in span]
            what = f"the read of register {register:04X}"
            words = self._exchange(
                what,
                self.allowance(seconds, 13 + 2 * count, at_least=at_least),
                lambda: list(self._bus.read_registers(register, count)),
                miscounted,
            )
            if self._framer.may_be_a_copy:
                self._require_no_other_reply(what)
            return words

    def write(self, register: int, words: Sequence[int], seconds: float = QUERY_SECONDS) -> None:
        """Write registers, always by function 10 hex: our manuals do not list function 06."""
        with self.operation():
            self._prefetched.clear()
            self._exchange(
                f"the write to register {register:04X}",
                self.allowance(seconds, 17 + 2 * len(words)),
                lambda: self._bus.write_registers(register, list(words)),
            )

    @contextmanager
    def prefetched(self, blocks: Iterable[range]) -> Iterator[None]:
        """Read each block once, and answer the reads inside it from that."""
        try:
            for block in blocks:
                self._prefetched.update(zip(block, self.read(block.start, len(block)), strict=True))
            yield
        finally:
            self._prefetched.clear()

    def try_again(self) -> None:
        super().try_again()
        self._framer.echoes = self.wiring.echo

    def fence(self) -> None:
        # minimalmodbus has no call for the echo test, and its private one waits for the time-out.
        nonce = (next(_nonces) & 0xFFFF).to_bytes(2)
        request = with_crc(bytes((self._address, _ECHO_TEST, 0, 0)) + nonce)
        self._framer.expect("the echo test", self.allowance(QUERY_SECONDS, 2 * len(request)))
        self._framer.write(request)
        self._framer.read(len(request))

    def _require_no_other_reply(self, what: str) -> None:
        """A reply that equals the one before may be its copy, with the true one still to come."""
        taken = self._framer.last_reply
        self.fence()
        if any(other != taken for other in _frames(self._framer.skipped, taken[:3], len(taken))):
            raise WireError(f"two different replies to {what}")

    def _exchange(
        self, what: str, seconds: float, call: Callable[[], T], miscounted: bool = False
    ) -> T:
        self.get_in_step()
        self._framer.expect(what, seconds, miscounted)
        # The framer keeps the silent period, on the port's clock, so minimalmodbus need not.
        minimalmodbus._latest_read_times.pop(self.port.name, None)
        try:
            return call()
        except minimalmodbus.ModbusException as error:
            raise WireError(f"a wrong reply to {what} ({error})") from None


class _Framer:
    """The serial object that minimalmodbus talks to. It hands over only whole, valid replies."""

    is_open = True

    def __init__(self, link: Link) -> None:
        self._link = link
        self._port = link.port
        self.port = link.port.name
        self.baudrate = link.port.baud
        self.echoes = link.wiring.echo
        """Whether the adapter returns what it sends.

        Seeing an echo sets it too, so that a stop can be confirmed although `echo` was left out.
        """
        self.last_reply = b""
        self.may_be_a_copy = False
        """Whether the last reply was the same as the one before it."""
        self.skipped = b""
        """The input that was passed over just before and after the last request."""
        self._request = b""
        self.expect("", 0)

    def open(self) -> None:
        """The port opens itself."""

    def close(self) -> None:
        """The port outlives its links."""

    def expect(self, what: str, seconds: float, miscounted: bool = False) -> None:
        """Say what the next request is called in messages, and how long its reply may take."""
        self._what, self._seconds, self._miscounted = what, seconds, miscounted

    def write(self, request: bytes) -> None:
        # Modbus parts frames by 3.5 characters of 11 bits, and by no less than 1.75 ms.
        self._port.keep_silent(max(38.5 / self.baudrate, 0.00175))
        self.skipped = self._port.discard()
        self._port.send(request)
        self._request = request

    def read(self, length: int) -> bytes:
        port, request = self._port, self._request
        deadline = port.clock.now() + self._seconds
        echo_due = self.echoes
        while port.receive(deadline):
            if (echo := port.received.find(request)) >= 0 and echo_due:
                self._skip(echo)
                del port.received[: len(request)]
                echo_due = False
            elif echo >= 0 and request[1] != _ECHO_TEST:
                self.echoes = True
                raise WireError(
                    "the adapter returns what it sends", "Set `echo: true` for this instrument"
                )
            if not echo_due and (reply := self._take_reply(length)):
                return reply
            if not echo_due and self._has_begun(length):
                rest = port.seconds_for(length) + _STRAGGLER_SECONDS
                deadline = min(deadline, port.clock.now() + rest)
        raise self._failure(length, echo_due)

    def _headers(self, length: int) -> list[tuple[bytes, int]]:
        """How each acceptable reply begins, and its length."""
        address, function = self._request[:2]
        refusal = bytes((address, function | _EXCEPTION_BIT)), _EXCEPTION_LENGTH
        if function != 3:
            return [(self._request[:6], length), refusal]
        counts = [length - 5, (length - 5) // 2] if self._miscounted else [length - 5]
        return [*((bytes((address, function, count)), length) for count in counts), refusal]

    def _has_begun(self, length: int) -> bool:
        return any(header in self._port.received for header, _ in self._headers(length))

    def _take_reply(self, length: int) -> bytes | None:
        received = self._port.received
        for header, size in self._headers(length):
            if frame := next(_frames(received, header, size), None):
                self._skip(received.find(frame))
                del received[:size]
                self.may_be_a_copy, self.last_reply = frame == self.last_reply, frame
                return self._accepted(frame)
        return None

    def _skip(self, count: int) -> None:
        self.skipped += self._port.received[:count]
        del self._port.received[:count]

    def _accepted(self, frame: bytes) -> bytes:
        # An instrument without the echo test refuses it, which is a fence all the same.
        if frame[1] & _EXCEPTION_BIT and self._request[1] != _ECHO_TEST:
            meaning = _EXCEPTIONS.get(frame[2], "no manual lists it")
            raise RefusalError(
                f"Modbus exception {frame[2]:02X} to {self._what}: {meaning}",
                "Check the model in the station file and the instrument's display",
            )
        if self._miscounted and frame[1] == 3:
            return with_crc(frame[:2] + bytes([len(frame) - 5]) + frame[3:-2])
        return frame

    def _failure(self, length: int, echo_due: bool) -> WireError:
        self.echoes = self._link.wiring.echo
        if len(self._port.received.strip(b"\0")) >= length and not echo_due:
            return WireError(f"a corrupt reply to {self._what}")
        error = self._link.silence(self._what, self._seconds)
        if self.echoes:
            error.remedy += ". `echo: true` is only for an adapter that returns what it sends"
        return error
