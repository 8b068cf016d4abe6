"""The operator at the terminal: serials from a barcode scanner, Enter, and answers."""

import os
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import pytest

from pytest_unimeter._config.serials import EMPTY_NEST
from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._model.records import Dut, Record
from pytest_unimeter._model.text import clean_serial, decode_text, unframed
from pytest_unimeter._plugin import internals
from pytest_unimeter._plugin.terminal import Terminal
from pytest_unimeter._production.intake import Intake, Wanted
from pytest_unimeter._production.messages import RefusedError
from pytest_unimeter._production.views import NobodyError, Operator, View

_ANSWERS = {"y": True, "yes": True, "n": False, "no": False}
_LONGEST_LINE = 4096
_IDLE_STEP_SECONDS = 0.02


class Console(Operator, View):
    """Owns standard input, and what has been typed there ahead of its turn."""

    def __init__(self, config: pytest.Config, station: Station, terminal: Terminal) -> None:
        self._config, self._station, self._terminal = config, station, terminal
        internals.free_standard_input(config)
        try:  # A copy, since pytest points standard input at nothing while a test runs.
            self._input = os.fdopen(os.dup(0), "rb", buffering=0)
        except OSError:
            self._input = open(os.devnull, "rb", buffering=0)  # noqa: PTH123, SIM115
        config.add_cleanup(self._input.close)
        self._pending = b""
        self._is_live = self._input.isatty()
        """Whether a person types there. A pipe is taken as a script."""

    def fill(self, intake: Intake) -> bool:
        asked_again = None
        while not intake.ready.is_set():
            nest = intake.next_nest if intake.wanted is Wanted.SERIALS else None
            if (line := self._read(_prompt(intake), intake.while_idle)) is None:
                return False
            try:
                if intake.wanted is Wanted.START and not self._is_label(line):
                    intake.start()
                elif line.strip() and (label := intake.scan(line)):
                    self._terminal.line(f"The {label.kind} is now {label.value}.", bold=True)
            except RefusedError as error:
                self._tell(f"Refused: {error}")
                self._ring()
                if asked_again := nest:
                    self._tell(f"Nest {nest} is still waiting for its serial.")
            if asked_again and intake.next_nest != asked_again:
                self._warn_of_shift(asked_again, intake)
                asked_again = None
        return True

    def confirm(self, question: str, dut: Dut) -> bool:
        while (answer := self.ask(f"{question} [y/n]", dut).casefold()) not in _ANSWERS:
            self._tell("Type y or n.")
        return _ANSWERS[answer]

    def ask(self, question: str, dut: Dut) -> str:
        self._drop_typed_ahead()
        about = f"Nest {dut.nest}, {dut.serial}: " if dut.nest else ""
        while (line := self._read(f"{about}{question} ", always_shown=True)) is not None:
            with suppress(ConfigError):
                if not self._station.is_barcode(answer := clean_serial(line), dut.serial):
                    return answer
                self._tell(f"{quoted(answer)} is a barcode, not an answer.")
        raise NobodyError("There is nobody to ask. Run from a terminal, or with --unimeter-panel.")

    def finished(self, records: Sequence[Record]) -> None:
        self._drop_typed_ahead()

    def released(self) -> None:
        self._drop_typed_ahead()

    def _drop_typed_ahead(self) -> None:
        """A serial scanned during a test would start at once, on the part that is still there."""
        if self._is_live and (self._has_input() or self._pending):
            self._tell("What was typed or scanned during the test is ignored.")
        if self._is_live:
            self._pending = b""
            _flush(self._input.fileno())

    def _warn_of_shift(self, nest: str, intake: Intake) -> None:
        """An operator who missed the refusal has gone on to the next part, one nest too early."""
        if intake.serials and (serial := intake.serials[-1]):
            self._tell(f"Nest {nest} now has {serial}. If that part is elsewhere, press Ctrl-C.")

    def _ring(self) -> None:
        """The scanner beeps for any barcode, and the operator may not be looking at the screen."""
        if self._is_live:
            with internals.uncaptured(self._config):
                self._terminal.ring()

    def _is_label(self, line: str) -> bool:
        text = unframed(line.strip())
        return any(pattern.fullmatch(text) for pattern in self._station.labels.values())

    def _tell(self, message: str) -> None:
        with internals.uncaptured(self._config):
            self._terminal.line(message, yellow=True)

    def _has_input(self, seconds: float = 0) -> bool:
        """Whether input comes within so long. Windows cannot tell of a pipe, so there it may."""
        if sys.platform == "win32":
            import msvcrt

            if not self._is_live or msvcrt.kbhit():
                return True
            time.sleep(seconds)
            return bool(msvcrt.kbhit())
        import select

        return bool(select.select([self._input], [], [], seconds)[0])

    def _read(
        self,
        prompt: str,
        while_idle: Callable[[], bool] = lambda: False,
        *,
        always_shown: bool = False,
    ) -> str | None:
        """One line; None once the input has ended."""
        if always_shown or self._is_live:
            with internals.uncaptured(self._config):
                self._terminal.prompt(prompt, echoes=self._is_live)
        while b"\n" not in self._pending and b"\r" not in self._pending:
            while not self._has_input(_IDLE_STEP_SECONDS) and while_idle():
                pass
            try:
                data = self._input.read(_LONGEST_LINE)
            except OSError:  # The terminal has hung up.
                data = b""
            if not data:
                line, self._pending = self._pending, b""
                return _decoded(line) if line else None
            self._pending = self._pending[-_LONGEST_LINE:] + data
        line = self._pending.splitlines(keepends=True)[0]
        self._pending = self._pending[len(line) :]
        return _decoded(line)


def _prompt(intake: Intake) -> str:
    nest = intake.next_nest
    if intake.wanted is Wanted.START:
        return f"Put the next {'parts' if nest else 'part'} in place, and press Enter: "
    place = f" for nest {nest}, or {EMPTY_NEST} for none" if nest else ""
    return f"Scan a serial{place}: "


def _decoded(line: bytes) -> str:
    try:
        return decode_text(line)
    except ConfigError:
        return line.decode(errors="replace")


def _flush(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error):
            termios.tcflush(descriptor, termios.TCIFLUSH)
