"""Hands the operator's scans, answers and aborts from the server's thread to the DUT loop."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import TypeVar

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.records import Dut, Record
from pytest_unimeter._model.text import LONGEST_SERIAL, clean_serial, visible
from pytest_unimeter._panel.display import Display, new_key
from pytest_unimeter._production.intake import Intake
from pytest_unimeter._production.views import NobodyError, Operator
from pytest_unimeter._station.config.station import Station

T = TypeVar("T")

_WAKE_SECONDS = 0.1


class RefusedError(Exception):
    """The page puts `reason` into the operator's language."""

    def __init__(self, reason: str, read: str = "", expected: str = "") -> None:
        super().__init__(reason)
        read = read if len(read) <= LONGEST_SERIAL else f"{read[:LONGEST_SERIAL]}…"
        self.facts = {"reason": reason, "read": visible(read), "expected": visible(expected)}


@dataclass(frozen=True)
class _Question:
    kind: str
    text: str
    dut: Dut
    key: str = field(default_factory=new_key)
    answers: SimpleQueue[str | None] = field(default_factory=SimpleQueue)


class Controls(Display, Operator):
    """Owns the scan and the questions that are on their way between the two threads."""

    def __init__(
        self, station: Station, heading: Mapping[str, str | bool | None], abort: Callable[[], None]
    ) -> None:
        super().__init__(station, heading)
        self._abort = abort
        self._aborted_turn: str | None = None
        self._is_ready = False
        self._scanned: SimpleQueue[str] = SimpleQueue()
        self._questions: dict[str, _Question] = {}
        """Several, if a test asks from threads. The page shows the oldest."""

    # The DUT loop's side.

    def fill(self, intake: Intake) -> bool:
        try:
            self._set_ready(True)
            intake.scan(_wait(self._scanned))
        finally:
            self._set_ready(False)
        return True

    def confirm(self, question: str, dut: Dut) -> bool:
        return self._put(_Question("confirm", str(question), dut)) == "yes"

    def ask(self, question: str, dut: Dut) -> str:
        return self._put(_Question("ask", str(question), dut))

    def started(self, duts: Sequence[Dut]) -> None:
        with self._lock:
            super().started(duts)
            if self._aborted_turn == self._turn:  # Pressed before the loop had taken the DUT up.
                self._abort()

    def finished(self, records: Sequence[Record]) -> None:
        with self._lock:
            while self._questions:
                self._questions.popitem()[1].answers.put(None)
            super().finished(records)

    # The server's side. Each names what the page showed, and raises RefusedError.

    def take_scan(self, turn: str, text: str) -> None:
        with self._lock:
            if not self._is_ready or turn != self._turn:
                raise RefusedError("busy" if self._is_testing else "unready", text)
            serial = self._checked(text)
            self._is_ready = False
            self.started([Dut(serial)])  # The last verdict goes now, however slow the archive is.
            self._scanned.put(serial)

    def take_answer(self, key: str, text: str) -> None:
        with self._lock:
            if not (question := self._questions.get(key)):
                raise RefusedError("late")
            answer = _cleaned(text, "unusable")
            if question.kind == "confirm" and answer not in ("yes", "no"):
                raise RefusedError("unusable")
            if question.kind == "ask" and self._station.is_barcode(answer, question.dut.serial):
                raise RefusedError("barcode", answer)
            self._withdraw(question)
            question.answers.put(answer)

    def take_abort(self, turn: str) -> None:
        with self._lock:
            if not self._is_testing or turn != self._turn:
                raise RefusedError("over")
            self._aborted_turn = turn
            self._abort()

    def _state(self) -> dict[str, object]:
        first = next(iter(self._questions.values()), None)
        shown = first and {"key": first.key, "kind": first.kind, "text": visible(first.text, "\n")}
        return super()._state() | {"ready": self._is_ready, "question": shown}

    def _checked(self, text: str) -> str:
        serial, pattern = _cleaned(text, "unreadable"), self._station.serial_pattern
        try:
            return self._station.check_serial(serial)
        except ConfigError:
            raise RefusedError("wrong", serial, pattern.pattern if pattern else "") from None

    def _set_ready(self, is_ready: bool) -> None:
        with self._lock:
            self._is_ready = is_ready
            self.version += 1

    def _put(self, question: _Question) -> str:
        try:
            with self._lock:
                self._questions[question.key] = question
                self.version += 1
            answer = _wait(question.answers)
        finally:
            self._withdraw(question)
        if answer is None:
            raise NobodyError("The DUT ended before the answer. Wait for the thread that asks.")
        return answer

    def _withdraw(self, question: _Question) -> None:
        with self._lock:
            self._questions.pop(question.key, None)
            self.version += 1


def _cleaned(text: str, reason: str) -> str:
    try:
        return clean_serial(text)
    except ConfigError:
        raise RefusedError(reason, text) from None


def _wait(queue: SimpleQueue[T]) -> T:
    """Wait in short steps, since on Windows a signal does not end a wait."""
    while True:
        with suppress(Empty):
            return queue.get(timeout=_WAKE_SECONDS)
