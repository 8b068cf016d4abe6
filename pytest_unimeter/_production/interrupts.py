"""Signals, the panel's Abort button and `dut_timeout`, raised only where they can do no harm."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from types import FrameType
from typing import NamedTuple

from pytest_unimeter._production.windows_console import console_events

_ALWAYS_TAKEN = ("SIGINT", "SIGTERM", "SIGQUIT", "SIGBREAK")
# Each of these would end or suspend the process, unless somebody handles or ignores it already,
# as nohup does SIGHUP. A crash such as SIGSEGV is left out, since Python cannot go on after it.
_TAKEN_IF_FREE = (
    *("SIGHUP", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGVTALRM", "SIGPROF", "SIGXCPU", "SIGABRT"),
    *("SIGPOLL", "SIGPWR", "SIGSTKFLT", "SIGSYS", "SIGTRAP", "SIGTSTP", "SIGTTIN", "SIGTTOU"),
)
_SUSPENDING = ("SIGTSTP", "SIGTTIN", "SIGTTOU")
_KEYS = {"SIGINT": "Ctrl-C", "SIGTSTP": "Ctrl-Z"}
_INSISTENT = 3
"""So many signals cut even a clean-up short."""
_STOPPER_SECONDS = 10


class Interruption(NamedTuple):
    """Why the present DUT is cut short, and how much else ends with it."""

    reason: str
    ends_load: bool = True
    ends_run: bool = True


class Interrupts:
    """Owns the signal handlers, and the interruption of the present DUT.

    A signal is held back, except inside `allowed`, where it raises KeyboardInterrupt. That is the
    one exception that pytest lets through and `except Exception` does not swallow.
    """

    def __init__(self, make_safe: Callable[[], object]) -> None:
        self.present: Interruption | None = None
        self._make_safe = make_safe
        self._process = os.getpid()
        self._is_testing = False
        self._count = 0
        """How many signals have come for the present interruption."""
        self._raises_from: int | None = None
        """The count from which a signal raises. None outside `allowed`."""
        self._is_requested = False
        """Whether the next SIGINT is our own, sent for the Abort button or the time limit."""
        self._stopper: threading.Thread | None = None
        self._time_is_kept = threading.Event()
        self._request_lock = threading.Lock()

    @property
    def ends_load(self) -> bool:
        return bool(self.present and self.present.ends_load)

    @property
    def ends_run(self) -> bool:
        return bool(self.present and self.present.ends_run)

    @contextmanager
    def installed(self) -> Iterator[None]:
        free = (n for n in _numbers(_TAKEN_IF_FREE) + _real_time_signals() if _is_free(n))
        taken = [*_numbers(_ALWAYS_TAKEN), *free] if _is_main_thread() else []
        before = {number: signal.signal(number, self._handle) for number in taken}
        try:
            with console_events(self._stop_from_console) if taken else nullcontext():
                yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def take_back_alarm(self) -> None:
        """pytest-timeout borrows SIGALRM for a test, and then leaves it with no handler at all."""
        if sys.platform != "win32" and _is_free(signal.SIGALRM) and _is_main_thread():
            signal.signal(signal.SIGALRM, self._handle)

    @contextmanager
    def allowed(self, *, clean_up: bool = False) -> Iterator[None]:
        """Users' code runs here. Their clean-up is cut short only by the third signal."""
        before, self._raises_from = self._raises_from, _INSISTENT if clean_up else 1
        try:
            if self.present and not clean_up:
                raise KeyboardInterrupt
            yield
        finally:
            self._raises_from = before

    def abort(self, reason: str) -> None:
        """Note an abort that did not come as a signal, such as `pytest.exit`."""
        self.present = self.present or Interruption(reason)

    def press_button(self) -> None:
        """Abort the present load only. For other threads."""
        self._request(Interruption("the operator pressed Abort", ends_run=False))

    def begin_testing(self) -> None:
        """From here on an output may be on, so an interruption stops the outputs at once."""
        self._is_testing = True

    def end_testing(self) -> Interruption | None:
        """From here on a signal is too late for this DUT. Returns what cut it short, if any."""
        with self._request_lock:
            self._is_testing = False
        interruption = self.present
        self._settle(forget=not self.ends_run)
        return interruption

    def take_timeout(self) -> str | None:
        """The reason, if the time limit has cut this turn short. The next turn starts afresh."""
        if not (interruption := self.present) or interruption.ends_load:
            return None
        self._settle(forget=True)
        return interruption.reason

    @contextmanager
    def time_limit(self, seconds: float | None) -> Iterator[None]:
        """Interrupt the block once it has taken this long. Its clean-up gets as long again."""
        if seconds is None:
            yield
            return
        self._time_is_kept = threading.Event()
        watch = threading.Thread(target=self._watch, args=[seconds], daemon=True)
        watch.start()
        try:
            yield
        finally:
            self.lift_time_limit()
            watch.join()

    def lift_time_limit(self) -> None:
        self._time_is_kept.set()

    def _settle(self, *, forget: bool) -> None:
        """Wait for the thread that stops the outputs, which must not reach into the next turn."""
        interruption = self.present
        if stopper := self._stopper:
            stopper.join(_STOPPER_SECONDS)
        if forget and self.present is interruption:  # Else a signal has come meanwhile.
            self.present, self._count = None, 0

    def _watch(self, seconds: float) -> None:
        reason = f"the DUT took longer than its dut_timeout of {seconds:g} s"
        wait = seconds
        while not self._time_is_kept.wait(min(wait, threading.TIMEOUT_MAX)):
            self._request(Interruption(reason, ends_load=False, ends_run=False))
            wait = seconds / (_INSISTENT - 1)  # So the last one comes after as long again.

    def _request(self, interruption: Interruption) -> None:
        """Interrupt the main thread, which may hang in a call that no signal ends."""
        with self._request_lock:
            if not self._is_testing or self._is_requested:
                return
            if not self.ends_load:
                self.present = interruption
            self._is_requested = True
            self._stop_outputs_soon()
        if sys.platform == "win32":
            signal.raise_signal(signal.SIGINT)
        else:  # Aimed at the main thread, so that it wakes from a sleep.
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

    def _stop_from_console(self, reason: str) -> None:
        """End the run, and return only once the outputs are off. Windows calls it in a thread."""
        if not self.ends_run:
            self.present = Interruption(reason)
        signal.raise_signal(signal.SIGINT)
        if self._is_testing:
            self._make_safe()

    def _handle(self, number: int, frame: FrameType | None) -> None:
        name = _name_of(number)
        # A forked child must keep off the instruments, and an idle station may well be suspended.
        if os.getpid() != self._process or (name in _SUSPENDING and not self._is_testing):
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
            signal.signal(number, self._handle)
            return
        if self._is_requested and number == signal.SIGINT:
            self._is_requested = False
            if not self.present:  # The DUT that it was meant for has ended.
                return
        elif not self.ends_run:
            self.present = Interruption(f"stopped by {_KEYS.get(name, name)}")
        self._count += 1
        self._stop_outputs_soon()
        if self._raises_from is not None and self._count >= self._raises_from:
            self._raises_from = _INSISTENT
            raise KeyboardInterrupt

    def _stop_outputs_soon(self) -> None:
        """A slow teardown, or a test that swallows the interrupt, must not keep a motor running.

        From a thread, since the interrupted code may be half way through an exchange.
        """
        if self._is_testing and not (self._stopper and self._stopper.is_alive()):
            stopper = threading.Thread(target=self._make_safe, daemon=True)
            stopper.start()
            self._stopper = stopper


def _numbers(names: tuple[str, ...]) -> list[int]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


def _real_time_signals() -> list[int]:
    return [*range(getattr(signal, "SIGRTMIN", 1), getattr(signal, "SIGRTMAX", 0) + 1)]


def _name_of(number: int) -> str:
    return next((each.name for each in signal.Signals if each == number), f"signal {number}")


def _is_free(number: int) -> bool:
    return signal.getsignal(number) is signal.SIG_DFL


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
