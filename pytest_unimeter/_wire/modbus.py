"""The conversation with a Modbus device. minimalmodbus builds and checks the frames."""

import itertools
import random
import struct
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import ClassVar, TypeVar

import minimalmodbus

from pytest_unimeter._model.errors import SilenceError, WireError
from pytest_unimeter._wire.link import QUERY_SECONDS, Link, Wiring
from pytest_unimeter._wire.modbus_framer import Framer
from pytest_unimeter._wire.modbus_frames import (
    ECHO_TEST,
    READ_COILS,
    READ_REGISTERS,
    WRITE_REGISTER,
    WRITE_REGISTERS,
    CorruptError,
    GatewayError,
    RefusalError,
    UnsupportedError,
    frames_in,
    reply_shape,
    with_crc,
)

T = TypeVar("T")

FENCES = {ECHO_TEST: 0.5, READ_REGISTERS: 0.25, READ_COILS: 0.25}
"""The functions that can set a fence, the best first, and their shares of the first time-out."""
_FENCE_LENGTH = 8
_nonces = itertools.count(random.SystemRandom().getrandbits(16))


class ModbusLink(Link):
    """The conversation with one Modbus device.

    Its fence is the echo test. For a device that ignores that, it is a read of up to five
    registers from `harmless_register`, or else of the first coils.
    """

    _fences: ClassVar[Mapping[int, float]] = FENCES

    def __init__(self, wiring: Wiring, harmless_register: int = 0) -> None:
        self._address = wiring.address or 1
        super().__init__(wiring._replace(address=self._address))
        self._framer = Framer(self)
        self._bus = minimalmodbus.Instrument(self._framer, self._address)
        self._bus.clear_buffers_before_each_transaction = False
        self._prefetched: dict[int, int] = {}
        self._harmless_register = harmless_register
        self._fence_function: int | None = None
        """The function of the fence that the device answers, once one has been found."""
        self._fence_shapes: deque[bytes] = deque(maxlen=2)
        """How the replies to the last unanswered reading fences would begin."""
        self._unanswered = b""
        """The last request other than a fence, for as long as its reply may still come."""
        self._has_replied = False
        self._reads_singly = False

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
            return self._read(
                f"the read of register {register:04X}",
                self.allowance(seconds, 13 + 2 * count, at_least=at_least),
                lambda: self._read_registers(register, count),
                miscounted,
            )

    def read_values(self, register: int, count: int, width: int = 2) -> list[int]:
        """Read adjacent values of `width` registers each, which must have no side effects.

        They are read one by one from a device that has twice refused to give them together.
        """
        with self.operation():
            if not self._reads_singly and count != width:
                for _ in range(2):
                    with suppress(RefusalError):
                        return self.read(register, count)
            starts = range(register, register + count, width)
            words = [word for start in starts for word in self.read(start, width)]
            self._reads_singly |= count > width
            return words

    def write(self, register: int, words: Sequence[int], seconds: float = QUERY_SECONDS) -> None:
        """Write registers by function 10 hex, or one by 06 if the device refuses that function."""
        with self.operation():
            self._prefetched.clear()
            what = f"the write to register {register:04X}"
            allowed = self.allowance(seconds, 17 + 2 * len(words))
            try:
                self._exchange(what, allowed, lambda: self._bus.write_registers(register, [*words]))
            except UnsupportedError:
                if len(words) != 1:
                    raise
                self._write_one(register, words[0], seconds)

    def write_blind(self, register: int, word: int) -> None:
        """Write one register with no fence or wait, to a device that may hear but not answer."""
        fields = (self._address, WRITE_REGISTERS, register, 1, 2, word)
        self.port.send(with_crc(struct.pack(">BBHHBH", *fields)))

    @contextmanager
    def prefetched(self, block: range) -> Iterator[None]:
        """Read the block once, if the device allows, and answer the reads inside it from that."""
        try:
            if not self._reads_singly:
                with suppress(RefusalError):
                    words = self.read(block.start, len(block))
                    self._prefetched.update(zip(block, words, strict=True))
            yield
        finally:
            self._prefetched.clear()

    def try_again(self) -> None:
        super().try_again()
        self._framer.forget_echoes()

    def fence(self) -> None:
        allowed = self.allowance(QUERY_SECONDS, 2 * _FENCE_LENGTH)
        if self.port.numbers_requests:
            # Only a gateway can still err, by giving its device's late reply the next number.
            if self._unanswered:
                with suppress(SilenceError, CorruptError):
                    self._fence_by(READ_REGISTERS, allowed)
        elif self._fence_function is None:
            self._fence_function = self._find_fence(allowed)
        else:
            self._fence_by(self._fence_function, allowed)
        self._unanswered = b""

    def _read_registers(self, register: int, count: int) -> Sequence[int]:
        """minimalmodbus's `read_registers` checks each word's type, for a millisecond a scan."""
        request = struct.pack(">HH", register, count)
        reply = self._bus._perform_command(READ_REGISTERS, request)  # noqa: SLF001
        return struct.unpack(f">x{count}H", reply)  # The framer has checked the byte count.

    def _write_one(self, register: int, word: int, seconds: float) -> None:
        self._exchange(
            f"the write to register {register:04X}",
            self.allowance(seconds, 16),
            lambda: self._bus.write_register(register, word, functioncode=WRITE_REGISTER),
        )

    def _find_fence(self, seconds: float) -> int:
        """Set the best fence that the device answers, and return its function."""
        heard = self.port.last_arrival
        found = self._first_answered({each: seconds * part for each, part in self._fences.items()})
        if found is None and self.port.last_arrival > heard:  # It is there, but slow or garbled.
            found = self._first_answered(dict.fromkeys(self._fences, seconds))
        if found is None:
            self._framer.expect("the echo test or a read", seconds)
            raise self._framer.failure(_FENCE_LENGTH)
        # The device may only just have been switched on, so the echo test gets another try.
        if found != ECHO_TEST:
            found = self._first_answered({ECHO_TEST: seconds / 2}) or found
        return found

    def _first_answered(self, seconds_by_function: Mapping[int, float]) -> int | None:
        for function, seconds in seconds_by_function.items():
            try:
                self._fence_by(function, seconds)
            except GatewayError:
                if function != ECHO_TEST:  # A gateway says this too if the device only ignores it.
                    raise
            except (SilenceError, CorruptError):
                continue
            else:
                return function
        return None

    def _fence_by(self, function: int, seconds: float) -> None:
        """A refusal is a fence too, unless it may be the late one of an earlier request."""
        if function == ECHO_TEST:
            what, first, second, length = "the echo test", 0, next(_nonces) & 0xFFFF, _FENCE_LENGTH
        else:
            what, (first, second, length) = "a test read", self._unmistakable_read(function)
        # minimalmodbus has no call for the echo test, and its private one waits for the time-out.
        self._framer.expect(what, seconds)
        self._framer.write(with_crc(struct.pack(">BBHH", self._address, function, first, second)))
        try:
            self._framer.read(length)
        except RefusalError:
            if self._unanswered[1:2] == bytes([function]):
                with suppress(WireError):
                    self._framer.read(length)
        self._fence_shapes.clear()

    def _unmistakable_read(self, function: int) -> tuple[int, int, int]:
        """The start, count and reply length of a read whose reply is like none that is due."""
        taken = {*self._fence_shapes, self._framer.last_reply[1:3], reply_shape(self._unanswered)}
        first, counts = (0, range(1, 34, 8))
        if function != READ_COILS:
            first, counts = self._harmless_register, range(1, 6)
        shapes = {n: reply_shape(struct.pack(">BBHH", 0, function, first, n)) for n in counts}
        count = next(n for n in counts if shapes[n] not in taken)
        self._fence_shapes.append(shapes[count])
        return first, count, 5 + shapes[count][1]

    def _read(
        self, what: str, seconds: float, call: Callable[[], Sequence[int]], miscounted: bool = False
    ) -> list[int]:
        """A reply that equals the one before may be its copy, with the true one still to come."""
        values = self._exchange(what, seconds, call, miscounted)
        if self._framer.may_be_a_copy and not self.port.numbers_requests:
            taken = self._framer.last_reply
            self.fence()
            others = frames_in(self._framer.skipped, taken[:3], len(taken))
            if any(other != taken for other in others):
                raise WireError(f"two different replies to {what}")
        return list(values)

    def _exchange(
        self, what: str, seconds: float, call: Callable[[], T], miscounted: bool = False
    ) -> T:
        self.get_in_step()
        self._framer.expect(what, seconds, miscounted)
        # The framer keeps the silent period, on the port's clock, so minimalmodbus need not.
        minimalmodbus._latest_read_times.pop(self.port.name, None)  # noqa: SLF001
        try:
            return call()
        except minimalmodbus.ModbusException as error:
            raise WireError(f"a wrong reply to {what} ({error})") from None
        finally:
            self._unanswered = self._framer.unanswered
            self._has_replied |= not self._unanswered
