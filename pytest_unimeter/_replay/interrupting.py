"""A recorded abort or `dut_timeout` comes again, at the place where it came."""

import math
import threading

from pytest_unimeter._model.secrets import starred
from pytest_unimeter._production.interrupts import Interruption
from pytest_unimeter._production.run import Run
from pytest_unimeter._replay.recording import Recording
from pytest_unimeter._replay.tape import Position


class Interrupter:
    """Owns the interruption that is still to come. It ends one DUT, and never the run."""

    def __init__(self, run: Run, position: Position) -> None:
        self._run, self._position = run, position
        self.load(Recording(serial=""))

    def load(self, recording: Recording) -> None:
        reason = recording.aborted or recording.timed_out
        self._to_come = Interruption(reason, bool(recording.aborted), False) if reason else None
        self._last_test, self._seconds = recording.last_test, recording.interrupted_at
        self._is_due = self._last_test is None

    def within_test(self, seconds: float = math.inf) -> None:
        """Interrupt the running test, if its recording was interrupted by this time.

        It is called after each sleep, and without `seconds` for a call that the recording lacks.
        """
        is_due = self._seconds is not None and seconds >= self._seconds
        is_its_test = self._position.test == self._last_test
        is_main_thread = threading.current_thread() is threading.main_thread()
        if is_due and is_its_test and is_main_thread and self._interrupt():
            raise KeyboardInterrupt

    def after_test(self, name: str) -> None:
        self._is_due |= starred(name) == self._last_test
        if self._is_due and self._seconds is not None:
            self._interrupt()

    def between_tests(self) -> bool:
        """Interrupt the DUT if that is due, and tell whether it was."""
        return self._is_due and self._interrupt()

    def _interrupt(self) -> bool:
        interruption, self._to_come = self._to_come, None
        if interruption:
            self._run.interrupts.present = self._run.interrupts.present or interruption
            self._run.bench.abort()
        return bool(interruption)
