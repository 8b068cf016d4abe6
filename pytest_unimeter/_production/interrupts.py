"""Signals and the panel's Abort button, raised only where they can do no harm."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_INSISTENT = 3
_STOPPER_SECONDS = 10


class Interrupts:
    """Holds a signal back, except inside `allowed`, where it raises KeyboardInterrupt.

    That is the one exception that pytest lets through and `except Exception` does not swallow.
    """

    def __init__(self, make_safe: Callable[[], object]) -> None:
        self.reason: str | None = None
        """Why the present DUT is aborted."""
        self.ends_run = False
        self.in_dut = False
        self._make_safe = make_safe
        self._process = os.getpid()
        self._count = 0
        self._raises_from: int | None = None
        self._button_pressed = False
        self._stopper: threading.Thread | None = None

    @contextmanager
    def installed(self) -> Iterator[None]:
        on_main_thread = threading.current_thread() is threading.main_thread()
        numbers = [getattr(signal, n) for n in _SIGNALS if on_main_thread and hasattr(signal, n)]
        before = {number: signal.getsignal(number) for number in numbers}
        for number, handler in before.items():
            if number.name != "SIGHUP" or handler is not signal.SIG_IGN:  # As under nohup.
                signal.signal(number, self._handle)
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    @contextmanager
    def allowed(self, *, clean_up: bool = False) -> Iterator[None]:
        """Users' code runs here. Their clean-up is cut short only by the third signal."""
        before, self._raises_from = self._raises_from, _INSISTENT if clean_up else 1
        try:
            if self.reason and not clean_up:
                raise KeyboardInterrupt
            yield
        finally:
            self._raises_from = before

    def abort(self, reason: str) -> None:
        """Note an abort that did not come as a signal, such as `pytest.exit`."""
        if not self.reason:
            self.reason, self.ends_run = reason, True

    def press_button(self) -> None:
        """Abort the present DUT only. For other threads."""
        if self.in_dut and not self._button_pressed:
            self._button_pressed = True
            if sys.platform == "win32":
                signal.raise_signal(signal.SIGINT)
            else:  # Aimed at the main thread, so that it wakes from a sleep.
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

    def end_dut(self) -> str | None:
        """From here on a signal is too late for this DUT. Returns why it was aborted, if it was."""
        self.in_dut = False
        if self._stopper:
            self._stopper.join(_STOPPER_SECONDS)
        reason, self._stopper = self.reason, None
        if not self.ends_run:
            self.reason, self._count = None, 0
        return reason

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._process:  # A forked child, which must keep off the instruments.
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        if self._button_pressed and number == signal.SIGINT:
            self._button_pressed = False
            if not self.in_dut:
                return
            self.reason = self.reason or "the operator pressed Abort"
        else:
            name = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
            self.reason, self.ends_run = self.reason or f"stopped by {name}", True
        self._count += 1
        if self._raises_from is not None and self._count >= self._raises_from:
            self._raises_from = _INSISTENT
            self._stop_outputs_soon()
            raise KeyboardInterrupt
        self._stop_outputs_soon()

    def _stop_outputs_soon(self) -> None:
        """A slow teardown, or a test that swallows the interrupt, must not keep a motor running.

        From a thread, since the interrupted code may be half way through an exchange.
        """
        if self.in_dut and not (self._stopper and self._stopper.is_alive()):
            self._stopper = threading.Thread(target=self._make_safe, daemon=True)
            self._stopper.start()
