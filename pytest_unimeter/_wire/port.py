"""A port: one line with its lock, its input buffer, deadlines and a trace."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import ClassVar

from pytest_unimeter._model.errors import WireError
from pytest_unimeter._model.secrets import starred
from pytest_unimeter._wire.lines import LINE_ERRORS, Line, SerialSettings, open_serial
from pytest_unimeter._wire.port_names import is_modbus_tcp

Tracer = Callable[[str], None]

_WAKING_SECONDS = 0.0003
_TRACE_ENTRIES = 12
_SHOWN_BYTES = 512
_KEPT_BYTES = 8 * _SHOWN_BYTES
"""More of an exchange is kept than shown, since a secret that is cut in two cannot be starred."""
_YIELD_SECONDS = 1.0
"""How long a wait for a reply may keep another thread from switching an output off."""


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

    is_simulated: ClassVar[bool] = False

    def __init__(
        self,
        name: str,
        baud: int,
        open_line: Callable[[], Line],
        clock: Clock | None = None,
    ) -> None:
        self.name = name
        self.settings = SerialSettings(baud)
        self.numbers_requests = False
        """Whether the line itself drops every reply but that to the latest request."""
        self.largest_backlog = 1 << 20
        self.clock = clock or Clock()
        self.lock = threading.RLock()
        self.received = bytearray()
        """What has arrived and no link has consumed yet."""
        self.disturbances = 0
        """Counts the faults and closings after which every link here must resynchronise."""
        self.losses = 0
        """How often the connection has broken. The next request opens it again."""
        self._open_line = open_line
        self._line: Line | None = None
        self.tracer: Tracer | None = None
        self._untraced = bytearray()
        """The start of a line of text. Only in the whole line can a secret be starred."""
        self._recent: deque[tuple[str, bytes]] = deque(maxlen=_TRACE_ENTRIES)
        self.last_arrival = self._last_departure = float("-inf")
        self._stopping_threads: list[int] = []

    @property
    def baud(self) -> int:
        return self.settings.baud

    @contextmanager
    def stopping(self) -> Iterator[None]:
        """While this thread switches an output off, no other holds the port for a slow reply."""
        self._stopping_threads.append(threading.get_ident())
        try:
            yield
        finally:
            self._stopping_threads.remove(threading.get_ident())

    def send(self, data: bytes) -> None:
        line = self._opened()
        self._note(">", data)
        self._last_departure = self.clock.now()
        try:
            line.write(data)
        except LINE_ERRORS as error:
            raise self._lost(error) from error

    def receive(self, deadline: float) -> bool:
        """Add to `received` what arrives next. False once the deadline has passed."""
        while (remaining := deadline - self.clock.now()) > 0:
            if self._stopping_threads:
                self._yield_to_a_stop()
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
        return byte_count * self.settings.bits_per_byte / self.baud

    def recent_exchanges(self) -> str:
        ends = ((direction, _starred(data)[-_SHOWN_BYTES:]) for direction, data in self._recent)
        return "\n".join(f"{direction} {_show(end)}" for direction, end in ends)

    def close(self) -> None:
        with self.lock:
            self._trace("<", self._untraced)
            line, self._line = self._line, None
            self.received.clear()
            self.disturbances += 1
            if line is not None:
                line.close()

    def _yield_to_a_stop(self) -> None:
        is_slow = self.clock.now() > self._last_departure + _YIELD_SECONDS
        if is_slow and threading.get_ident() not in self._stopping_threads:
            raise WireError("a reply was given up, to switch an output off", "Test the DUT again")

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
            if len(self.received) > self.largest_backlog:
                self.close()
                raise WireError(
                    f"the port floods with data, over {self.largest_backlog:,} bytes",
                    "Check what is connected to it",
                )
        return bool(data)

    def _lost(self, error: Exception) -> WireError:
        self.losses += 1
        self.close()
        return WireError(f"the connection was lost ({error})", "Check the adapter and its cable")

    def _note(self, direction: str, data: bytes) -> None:
        # A slow line delivers a reply a few bytes at a time, which would fill the trace.
        is_continued = direction == "<" and self._recent and self._recent[-1][0] == "<"
        whole = (self._recent.pop()[1] + data if is_continued else data)[-_KEPT_BYTES:]
        self._recent.append((direction, whole))
        if self.tracer and direction == ">":
            self._trace("<", self._untraced)
            self._trace(">", bytearray(data))
        elif self.tracer:
            self._untraced += data
            if not _is_text(whole) or whole.endswith((b"\r", b"\n")):
                self._trace("<", self._untraced)

    def _trace(self, direction: str, data: bytearray) -> None:
        """Move `data` into the trace."""
        if self.tracer and data:
            self.tracer(f"{self.name} {direction} {_show(bytes(data))}")
            data.clear()


def real_port(name: str, settings: SerialSettings) -> Port:
    """The port of this name or URL. Nothing is opened yet."""
    port = Port(name, settings.baud, partial(_open_line, name, settings))
    port.settings, port.numbers_requests = settings, is_modbus_tcp(name)
    return port


def _open_line(name: str, settings: SerialSettings) -> Line:
    scheme, _, rest = name.partition("://")
    if scheme == "visa":
        from pytest_unimeter._wire.visa import open_resource

        return open_resource(rest, settings)
    if is_modbus_tcp(name):
        from pytest_unimeter._wire.modbus_tcp import ModbusTcpLine

        return ModbusTcpLine(open_serial(f"socket://{rest}", settings))
    return open_serial(name, settings)


def _is_text(data: bytes) -> bool:
    return data.isascii() and data.translate(None, b"\r\n").decode().isprintable()


def _show(data: bytes) -> str:
    # Whoever stores text stars it, but would not find a secret in hex.
    return repr(data.decode()) if _is_text(data) else _starred(data).hex(" ").upper()


def _starred(data: bytes) -> bytes:
    return starred(data.decode("latin-1")).encode("latin-1")
