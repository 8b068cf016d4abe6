"""Serving a simulator to other programs, on a pseudo-terminal or a loopback port."""

import os
import select
import socket
import sys
import threading
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Self

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._simulators.stage import Stage

_SILENCE_SECONDS = 0.02
_CHUNK = 4096
_USUAL_BAUD_RATES = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)


class Server(ABC):
    """Carries bytes between a client and a stage. As a context manager, it runs in a thread."""

    port: str
    """What to write in a station file."""

    def __init__(self, stage: Stage, baud: int | None = None) -> None:
        """With `baud`, replies take as long as they would on a line of that speed."""
        self.stage = stage
        self._baud = baud
        self._seconds_a_byte = 10 / baud if baud else 0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self.serve, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self._thread.join()
        self.close()

    def serve(self) -> None:
        while not self._stopping.is_set():
            try:
                request = self._read()
                arrived = self.stage.device.now = time.perf_counter()
                reply = self.stage.receive(request) if request else self.stage.device.silence()
                if reply := reply + self.stage.stream(arrived):
                    due = arrived + (len(request) + len(reply)) * self._seconds_a_byte
                    if (remaining := due - time.perf_counter()) > 0:
                        time.sleep(remaining)
                    self._write(reply)
            except OSError:
                self._hang_up()

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _read(self) -> bytes:
        """What the client has sent, or nothing once the line has been quiet for 20 ms."""

    @abstractmethod
    def _write(self, data: bytes) -> None: ...

    @abstractmethod
    def _hang_up(self) -> None: ...


class PtyServer(Server):
    """A pseudo-terminal. With `baud`, it is silent to a client at any other rate."""

    _master: int
    _slave: int

    def __init__(self, stage: Stage, baud: int | None = None) -> None:
        super().__init__(stage, baud)
        if sys.platform == "win32":
            raise ConfigError("Windows has no pseudo-terminals. Serve on a port with --tcp.")
        import termios
        import tty

        # The slave end stays open here, so that clients can come and go.
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port = os.ttyname(self._slave)
        # A client that sets no baud rate of its own, such as `cat`, finds the right one.
        if speed := getattr(termios, f"B{baud}", None):
            *flags, _, _, characters = termios.tcgetattr(self._slave)
            termios.tcsetattr(self._slave, termios.TCSANOW, [*flags, speed, speed, characters])

    def close(self) -> None:
        os.close(self._master)
        os.close(self._slave)

    def _read(self) -> bytes:
        is_ready = select.select([self._master], [], [], _SILENCE_SECONDS)[0]
        data = os.read(self._master, _CHUNK) if is_ready else b""
        return data if self._has_same_baud_rate() else b""

    def _write(self, data: bytes) -> None:
        if self._has_same_baud_rate():
            with suppress(BlockingIOError):  # As on a real line, bytes that nobody reads are lost.
                os.write(self._master, data)

    def _has_same_baud_rate(self) -> bool:
        """Whether the client is at the simulator's rate. Unusual rates cannot be told apart."""
        if sys.platform == "win32" or self._baud is None:
            return True
        import termios

        speed = termios.tcgetattr(self._slave)[5]
        if (wanted := getattr(termios, f"B{self._baud}", None)) is not None:
            return bool(speed == wanted)
        return all(speed != getattr(termios, f"B{each}") for each in _USUAL_BAUD_RATES)

    def _hang_up(self) -> None:
        """A pseudo-terminal has no connection to drop."""


class TcpServer(Server):
    """Raw serial bytes over TCP, as a serial gateway passes them. The newest client is served."""

    def __init__(self, stage: Stage, number: int = 0, baud: int | None = None) -> None:
        super().__init__(stage, baud)
        try:
            self._listener = socket.create_server(("127.0.0.1", number))
        except OSError as error:
            raise ConfigError(
                f"cannot listen on port {number}: {error.strerror}. Choose another, or 0 for any."
            ) from None
        self._client: socket.socket | None = None
        self.port = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _read(self) -> bytes:
        watched = [self._listener, *filter(None, [self._client])]
        ready = select.select(watched, [], [], _SILENCE_SECONDS)[0]
        if self._client is not None and self._client in ready:
            if data := self._client.recv(_CHUNK):
                return data
            self._hang_up()
        if self._listener in ready:
            self._hang_up()
            self._client = self._listener.accept()[0]
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client.settimeout(1)
        return b""

    def _write(self, data: bytes) -> None:
        if self._client:
            self._client.sendall(data)

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
