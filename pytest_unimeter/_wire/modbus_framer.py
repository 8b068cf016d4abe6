"""Finding a Modbus RTU reply among echoes and noise."""

from pytest_unimeter._model.errors import WireError
from pytest_unimeter._wire.link import Link
from pytest_unimeter._wire.modbus_frames import (
    ECHO_TEST,
    EXCEPTION_BIT,
    READ_REGISTERS,
    READS,
    WRITE_COIL,
    WRITE_REGISTER,
    CorruptError,
    RefusalError,
    frames_in,
    meaning_of,
    with_crc,
)

_MIRRORED = (WRITE_COIL, WRITE_REGISTER, ECHO_TEST)
"""The functions whose reply is a copy of the request."""
_EXCEPTION_LENGTH = 5
_STRAGGLER_SECONDS = 0.5


class Framer:
    """The serial object that minimalmodbus talks to. It hands over only whole, valid replies."""

    is_open = True

    def __init__(self, link: Link) -> None:
        self._link = link
        self._port = link.port
        self.port = link.port.name
        self.baudrate = link.port.baud
        self.echoes = self._is_set_to_echo = link.wiring.echo and not link.port.numbers_requests
        """Whether the adapter returns what it sends.

        Seeing an echo sets it too, so that a stop can be confirmed although `echo` was left out.
        """
        self.last_reply = b""
        self.may_be_a_copy = False
        """Whether the last reply was the same as the one before it."""
        self.skipped = b""
        """The input that was passed over just before and after the last request."""
        self.unanswered = b""
        """The last request, until its reply has come."""
        self._request = b""
        self.expect("", 0)

    def open(self) -> None:
        """The port opens itself."""

    def close(self) -> None:
        """The port outlives its links."""

    def expect(self, what: str, seconds: float, miscounted: bool = False) -> None:
        """Say what the next request is called in messages, and how long its reply may take."""
        self._what, self._seconds, self._miscounted = what, seconds, miscounted

    def forget_echoes(self) -> None:
        self.echoes = self._is_set_to_echo

    def write(self, request: bytes) -> None:
        if not self._port.numbers_requests:
            # RTU parts frames by 3.5 characters of 11 bits or more, and by no less than 1.75 ms.
            self._port.keep_silent(max(38.5 / self.baudrate, self._port.seconds_for(3.5), 0.00175))
        self.skipped = self._port.discard()
        self._request = self.unanswered = request
        self._port.send(request)

    def read(self, length: int) -> bytes:
        port, request = self._port, self._request
        deadline = port.clock.now() + self._seconds
        echo_due = self.echoes and bool(self.unanswered)
        has_input = bool(port.received)
        while has_input or port.receive(deadline):
            has_input = False
            if (echo := port.received.find(request)) >= 0 and echo_due:
                self._skip(echo)
                del port.received[: len(request)]
                echo_due = False
            elif echo >= 0 and request[1] not in _MIRRORED:
                self.echoes = True
                raise WireError(
                    "the adapter returns what it sends", "Set `echo: true` for this instrument"
                )
            if not echo_due and (reply := self._take_reply(length)):
                return reply
            if not echo_due and self._has_begun(length):
                rest = port.seconds_for(length) + _STRAGGLER_SECONDS
                deadline = min(deadline, port.clock.now() + rest)
        raise self.failure(length, echo_due)

    def _headers(self, length: int) -> list[tuple[bytes, int]]:
        """How each acceptable reply begins, and its length."""
        address, function = self._request[:2]
        refusal = bytes((address, function | EXCEPTION_BIT)), _EXCEPTION_LENGTH
        if function not in READS:
            return [(self._request[:6], length), refusal]
        counts = [length - 5, (length - 5) // 2] if self._miscounted else [length - 5]
        return [*((bytes((address, function, count)), length) for count in counts), refusal]

    def _has_begun(self, length: int) -> bool:
        return any(header in self._port.received for header, _ in self._headers(length))

    def _take_reply(self, length: int) -> bytes | None:
        received = self._port.received
        for header, size in self._headers(length):
            if frame := next(frames_in(received, header, size), None):
                self._skip(received.find(frame))
                del received[:size]
                self.may_be_a_copy, self.last_reply = frame == self.last_reply, frame
                self.unanswered = b""
                return self._accepted(frame)
        return None

    def _skip(self, count: int) -> None:
        self.skipped += self._port.received[:count]
        del self._port.received[:count]

    def _accepted(self, frame: bytes) -> bytes:
        if frame[1] & EXCEPTION_BIT:
            kind, meaning, remedy = meaning_of(frame[2])
            if not issubclass(kind, RefusalError):  # The true reply may yet follow.
                self.unanswered = self._request
            raise kind(f"Modbus exception {frame[2]:02X} to {self._what}: {meaning}", remedy)
        if self._miscounted and frame[1] == READ_REGISTERS:
            return with_crc(frame[:2] + bytes([len(frame) - 5]) + frame[3:-2])
        return frame

    def failure(self, length: int, echo_due: bool = False) -> WireError:
        """The error for a reply of this length that has not come in time."""
        self.forget_echoes()
        if len(self._port.received.strip(b"\0")) >= length and not echo_due:
            return CorruptError(f"a corrupt reply to {self._what}")
        error = self._link.silence(self._what, self._seconds)
        if self.echoes:
            error.remedy += ". `echo: true` is only for an adapter that returns what it sends"
        return error
