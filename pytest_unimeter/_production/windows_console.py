"""Ctrl-C, Ctrl-Break and the closing of the console on Windows, where they are not signals.

Python handles them only in the main thread, once that wakes, and a closed console ends the process
before it does. Windows calls a console control handler at once, in a thread of its own.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_KEYS = {0: "stopped by Ctrl-C", 1: "stopped by Ctrl-Break"}
_ENDINGS = {2: "the console was closed", 5: "the user logged off", 6: "Windows shut down"}
# Windows ends the process when the handler returns from an ending, or else after 5 s.
_GRACE_SECONDS = 4.0


@contextmanager
def console_events(stop: Callable[[str], None]) -> Iterator[None]:
    """In the block, each event calls `stop` with its reason. Other systems have no such events."""
    if sys.platform == "win32":
        import ctypes
        from ctypes import wintypes

        has_ended = threading.Event()

        def handle(event: int) -> bool:
            stop(_KEYS.get(event) or _ENDINGS.get(event, "stopped by Windows"))
            if event not in _KEYS:
                has_ended.wait(_GRACE_SECONDS)  # Meanwhile the run stores its DUT as ABORTED.
            return True

        handler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(handle)
        set_handler = ctypes.WinDLL("kernel32").SetConsoleCtrlHandler
        set_handler(handler, True)
        try:
            yield
        finally:
            has_ended.set()  # Removing a handler waits for it to return.
            set_handler(handler, False)
    else:
        yield
