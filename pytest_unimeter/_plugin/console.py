"""The operator at the terminal: serials from a barcode scanner, Enter, and answers."""

import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path

import pytest

from pytest_unimeter._config.serials import EMPTY_NEST
from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._model.records import Dut, Record
from pytest_unimeter._model.text import clean_serial, unframed, visible
from pytest_unimeter._plugin import internals
from pytest_unimeter._plugin.terminal import Terminal
from pytest_unimeter._production.intake import Intake, Wanted, is_variant_label
from pytest_unimeter._production.messages import Message, RefusedError
from pytest_unimeter._production.views import ComponentRequest, NobodyError, Operator, View

_ANSWERS = {"y": True, "yes": True, "n": False, "no": False}
_LONGEST_LINE = 4096
_IDLE_STEP_SECONDS = 0.02
# A scanner that ends with CR LF types two Enters, and the second must not start a part.
_SECOND_ENTER_SECONDS = 0.25
# Nobody changes a part so fast, so the same scan again is the same part.
_REPEAT_SECONDS = 1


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
        """Whether a person types there, as against a pipe."""
        self._missed: list[str] = []
        """The scans that came during the last load."""
        self._last_scan, self._last_scan_at = "", -math.inf
        self._last_refusal: str | None = None
        self._pipes_serials = False
        self._early_bytes: float = 0
        """How much of the pipe's input was already waiting when the last load ended."""

    def fill(self, intake: Intake) -> bool:
        self._pipes_serials = intake.wanted is Wanted.SERIALS and not self._is_live
        with self._watching_variant(intake):
            while self._missed:
                intake.miss(self._missed.pop())
        deaf_until = 0.0
        while not intake.ready.is_set():
            is_early, before = self._early_bytes > 0, intake.serials
            is_shown = intake.wanted is Wanted.START and not self._pending
            line = self._read(_prompt(intake), intake.while_idle, always_shown=is_shown)
            if line is None:
                return False
            if line.strip():
                with self._watching_variant(intake):
                    self._scan(line, intake)
                intake.came_early |= is_early and intake.serials != before
                deaf_until = time.monotonic() + _SECOND_ENTER_SECONDS if self._is_live else 0
            elif intake.wanted is Wanted.START and time.monotonic() > deaf_until:
                intake.start()
        return True

    def confirm(self, question: str, dut: Dut, image: Path | None = None) -> bool:
        self._point_to(image)
        while (answer := self.ask(f"{question} [y/n]", dut).casefold()) not in _ANSWERS:
            self._tell("Type y or n.")
        return _ANSWERS[answer]

    def ask(self, question: str, dut: Dut, image: Path | None = None) -> str:
        self._point_to(image)
        self._drop_typed_ahead()
        while True:
            with suppress(ConfigError):
                answer = clean_serial(self._reply_to(question, dut))
                if not self._station.is_barcode(answer, dut.serial):
                    return answer
                self._tell(f"{quoted(answer)} is a barcode, not an answer.")
                self._missed.append(answer)

    def scan_component(self, request: ComponentRequest, dut: Dut) -> str:
        if request.refusal:
            self._tell(f"Refused: {request.refusal}")
            self._ring()
        # In a row of one kind, the operator may scan the next while the last is looked up.
        if request.refusal or request.name not in [name for name, _ in request.taken[-1:]]:
            self._drop_typed_ahead()
            self._point_to(request.image)
        while True:
            scanned = unframed(self._reply_to(f"Scan {request.name}:", dut))
            if is_variant_label(self._station, scanned):
                self._tell(f"{quoted(scanned)} is a variant's label, not a component.")
                self._missed.append(scanned)
            elif scanned:
                return scanned

    def finished(self, records: Sequence[Record]) -> None:
        self.released()

    def released(self) -> None:
        """A serial that is waiting now would start at once, on the part that is still there."""
        self._drop_typed_ahead()
        if self._pipes_serials:
            if len(self._pending) < _LONGEST_LINE and self._has_input():
                self._receive()
            # Behind a full buffer, any number of serials may be waiting.
            is_full = len(self._pending) >= _LONGEST_LINE
            self._early_bytes = math.inf if is_full else len(self._pending)

    def _point_to(self, image: Path | None) -> None:
        if image:
            self._tell(f"See {image}")

    def _reply_to(self, question: str, dut: Dut) -> str:
        about = f"Nest {dut.nest}, {dut.serial}: " if dut.nest else ""
        if (line := self._read(f"{about}{question} ", always_shown=True)) is None:
            raise NobodyError(
                "There is nobody to ask. Run from a terminal, or with --unimeter-panel."
            )
        return line

    def _scan(self, line: str, intake: Intake) -> None:
        text, now = unframed(line), time.monotonic()
        is_repeat = text == self._last_scan and now - self._last_scan_at < _REPEAT_SECONDS
        self._last_scan, self._last_scan_at = text, now
        if is_repeat and self._is_live and text != EMPTY_NEST:
            self._tell(self._last_refusal or str(Message("read_twice", read=visible(text))))
            return
        self._last_refusal = None
        try:
            if label := intake.scan(line):
                self._terminal.line(f"The {label.kind} is now {label.value}.", bold=True)
        except RefusedError as error:
            self._last_refusal = f"Refused: {error}"
            self._tell(self._last_refusal)
            self._ring()

    @contextmanager
    def _watching_variant(self, intake: Intake) -> Iterator[None]:
        variant = intake.job.variant
        yield
        if variant and not intake.job.variant:
            self._tell(f"The variant is no longer {variant}. Scan the variant's label again.")

    def _drop_typed_ahead(self) -> None:
        if self._is_live:
            typed, self._pending = self._pending + _typed_ahead(self._input), b""
            if missed := [_decoded(line) for line in typed.splitlines() if line.strip()]:
                self._missed += missed
                self._tell("What was typed or scanned during the test is ignored.")

    def _ring(self) -> None:
        """The scanner beeps for any barcode, and the operator may not be looking at the screen."""
        if self._is_live:
            with internals.uncaptured(self._config):
                self._terminal.ring()

    def _tell(self, message: str) -> None:
        with internals.uncaptured(self._config):
            self._terminal.line(message, yellow=True)

    def _has_input(self, seconds: float = 0) -> bool:
        """Whether input, or its end, comes within so long."""
        if sys.platform == "win32":
            import _winapi
            import msvcrt

            handle = msvcrt.get_osfhandle(self._input.fileno())
            try:
                has_input = msvcrt.kbhit() if self._is_live else _winapi.PeekNamedPipe(handle)[0]
            except OSError:  # It is a file, or a pipe that has ended.
                return True
            time.sleep(0 if has_input else seconds)
            return bool(has_input)
        import select

        return bool(select.select([self._input], [], [], seconds)[0])

    def _receive(self) -> bool:
        """Wait for more input. Returns False once it has ended."""
        try:
            data = self._input.read(_LONGEST_LINE)
        except OSError:  # The terminal has hung up.
            data = b""
        self._pending = self._pending[-_LONGEST_LINE:] + data
        return bool(data)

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
            if not self._receive():
                break
        line = b"".join(self._pending.splitlines(keepends=True)[:1])
        self._pending = self._pending[len(line) :]
        self._early_bytes -= len(line)
        return _decoded(line) if line else None


def _prompt(intake: Intake) -> str:
    nest = intake.next_nest
    if intake.wanted is Wanted.START:
        return f"Put the next {'parts' if nest else 'part'} in place, and press Enter: "
    place = f" for nest {nest}, or {EMPTY_NEST} for none" if nest else ""
    return f"Scan a serial{place}: "


def _decoded(line: bytes) -> str:
    return line.decode("utf-8-sig", errors="replace")


def _typed_ahead(keyboard: FileIO) -> bytes:
    """Take all that has been typed at a terminal, even a line without its Enter."""
    if sys.platform == "win32":
        import msvcrt

        typed = b""
        while msvcrt.kbhit():
            typed += msvcrt.getch()
        return typed
    import termios

    try:
        usual, at_once = termios.tcgetattr(keyboard), termios.tcgetattr(keyboard)
        at_once[3] &= ~termios.ICANON
        at_once[6][termios.VMIN] = at_once[6][termios.VTIME] = 0
        termios.tcsetattr(keyboard, termios.TCSANOW, at_once)
        try:
            return keyboard.read(_LONGEST_LINE)
        finally:
            termios.tcsetattr(keyboard, termios.TCSAFLUSH, usual)
    except (OSError, termios.error):  # The terminal has hung up.
        return b""
