"""A port: one line with its lock, its input buffer, deadlines and a trace."""

import threading
import time
from collections import deque
from collections.abc import Callable

from pytest_unimeter._model.errors import WireError
from pytest_unimeter._wire.lines import LINE_ERRORS, Line

Tracer = Callable[[str], None]

_BITS_PER_BYTE = 10
_WAKING_SECONDS = 0.0003
_TRACE_ENTRIES = 12
_LARGEST_BACKLOG = 1 << 20


class Clock:
    """Real time. A simulated port has a clock that skips every wait instead."""

    def now(self) -> float:
        # Before Python 3.13, time.monotonic ticks only every 15.6 ms on Windows.
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        # The system wakes a sleeper late, which would lengthen every Modbus silent period.
        end = time.perf_counter() + seconds
        time.sleep(max(0, seconds - _WAKING_SECONDS))
        while time.perf_counter() < end:
            pass


class Port:
    """Owns a line, the lock on it, and the input that no link has consumed yet.

    It opens the line when it is first used, and again after the line has failed.
    """

    def __init__(
        self,
        name: str,
        baud: int,
        open_line: Callable[[], Line],
        clock: Clock | None = None,
    ) -> None:
        self.name = name
        self.baud = baud
        self.clock = clock or Clock()
        self.lock = threading.RLock()
        self.received = bytearray()
        """What has arrived and no link has consumed yet."""
        self.disturbances = 0
        """Counts the faults and closings after which every link here must resynchronise."""
        self._open_line = open_line
        self._line: Line | None = None
        self.tracer: Tracer | None = None
        self._recent: deque[tuple[str, bytes]] = deque(maxlen=_TRACE_ENTRIES)
        self.last_arrival = float("-inf")

    def send(self, data: bytes) -> None:
        line = self._opened()
        self._note(">", data)
        try:
            line.write(data)
        except LINE_ERRORS as error:
            raise self._lost(error) from error

    def receive(self, deadline: float) -> bool:
        """Add to `received` what arrives next. False once the deadline has passed."""
        while (remaining := deadline - self.clock.now()) > 0:
            if self._read(remaining):
                return True
        return False

    def discard(self) -> bytes:
        """Drop all input so far, and return it."""
        while self._read(0):
            pass
        return self.take_received()

    def take_received(self) -> bytes:
        """Consume what has arrived, without looking for more."""
        taken = bytes(self.received)
        self.received.clear()
        return taken

    def keep_silent(self, seconds: float) -> None:
        """Wait until `seconds` have passed since the last byte arrived."""
        if (remaining := self.last_arrival + seconds - self.clock.now()) > 0:
            self.clock.sleep(remaining)

    def seconds_for(self, byte_count: float) -> float:
        return byte_count * _BITS_PER_BYTE / self.baud

    def recent_exchanges(self) -> str:
        return "\n".join(f"{direction} {_show(data)}" for direction, data in self._recent)

    def close(self) -> None:
        with self.lock:
            line, self._line = self._line, None
            self.received.clear()
            self.disturbances += 1
            if line is not None:
                line.close()

    def _opened(self) -> Line:
        if self._line is None:
            self._line = self._open_line()
        return self._line

    def _read(self, seconds: float) -> bool:
        line = self._opened()
        try:
            data = line.read(seconds)
        except LINE_ERRORS as error:
            raise self._lost(error) from error
        if data:
            self.last_arrival = self.clock.now()
            self._note("<", data)
            self.received += data
            if len(self.received) > _LARGEST_BACKLOG:
                self.close()
                raise WireError("the port floods with data", "Check what is connected to it")
        return bool(data)

    def _lost(self, error: Exception) -> WireError:
        self.close()
        return WireError(f"the connection was lost ({error})", "Check the adapter and its cable")

    def _note(self, direction: str, data: bytes) -> None:
        if self.tracer:
            self.tracer(f"{self.name} {direction} {_show(data)}")
        # A slow line delivers a reply a few bytes at a time, which would fill the trace.
        if direction == "<" and self._recent and self._recent[-1][0] == "<":
            data = self._recent.pop()[1] + data
        self._recent.append((direction, data[-512:]))


def _show(data: bytes) -> str:
    text = data.decode("latin-1")
    is_text = text.isascii() and text.replace("\r", "").replace("\n", "").isprintable()
    return repr(text) if is_text else data.hex(" ").upper()
