"""Sending beside a run, in a process of its own.

A thread would share Python's lock with the tests, and so slow each DUT while a backlog is sent.
"""

import json
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from pytest_unimeter._sending.addresses import check_address

END = b"end\n"
LAST_CHANCE = 4.5
"""How many seconds the end of a run waits for its last records to be sent."""

_UNFINISHED = (
    "the run ended before all was sent. The next run sends the rest, or `unimeter sync` does."
)


class BackgroundSync:
    """Owns the sender's process, and starts another if it dies. Only `close` waits for it."""

    def __init__(
        self, folder: Path, addresses: Sequence[str], tell: Callable[[str, str], None]
    ) -> None:
        """`tell` gets a message's code and detail, in any thread."""
        for address in addresses:
            check_address(address)
        # Passwords go through the pipe, since other users can see a command line.
        self._opening = f"{json.dumps([str(folder), list(addresses)])}\n".encode()
        self._tell = tell
        self._news = threading.Event()
        self._is_ending = False
        self._sender: subprocess.Popen[bytes] | None = None
        self._listener: threading.Thread | None = None
        self._thread = threading.Thread(target=self._pass_on, name="unimeter-sync", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        """There is a new record or sign of life."""
        self._news.set()

    def close(self) -> None:
        deadline = time.monotonic() + LAST_CHANCE
        self._is_ending = True
        self.wake()
        try:
            self._thread.join(LAST_CHANCE)
            if self._listener:
                self._listener.join(deadline - time.monotonic())
            if self._listener and (self._listener.is_alive() or self._sender_failed()):
                self._tell("sync_failed", _UNFINISHED)
        finally:
            if self._sender:
                self._sender.kill()

    def _sender_failed(self) -> bool:
        return bool(self._sender and self._sender.returncode)

    def _pass_on(self) -> None:
        is_last = False
        while not is_last:
            self._news.wait()
            self._news.clear()
            is_last = self._is_ending
            try:
                if not self._sender or self._sender.poll() is not None:
                    self._start()
            except OSError as error:
                self._tell("sync_failed", f"cannot start the sender: {error}. Run `unimeter sync`.")
            else:
                self._write(END if is_last else b"\n")

    def _start(self) -> None:
        # Ctrl-C at the station's terminal must not reach it. With -P, no file of the suite can
        # stand in for a library.
        self._sender = subprocess.Popen(
            [sys.executable, "-P", "-m", "pytest_unimeter._sending.sender"],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._listener = threading.Thread(
            target=self._listen, args=[self._sender], name="unimeter-sync-news", daemon=True
        )
        self._listener.start()
        self._write(self._opening)

    def _write(self, line: bytes) -> None:
        if self._sender and self._sender.stdin:
            with suppress(OSError, ValueError):  # It has died, and the next news starts another.
                self._sender.stdin.write(line)

    def _listen(self, sender: subprocess.Popen[bytes]) -> None:
        with sender:
            for line in sender.stdout or ():
                with suppress(ValueError):  # Only the sender's own lines are JSON.
                    self._tell(*json.loads(line))
