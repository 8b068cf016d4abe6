"""What a test asks of the operator: Yes or No, some text, or a component's scan."""

from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from queue import Empty, SimpleQueue

from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.records import Dut
from pytest_unimeter._model.text import clean_serial, unframed, visible
from pytest_unimeter._panel.display import Display
from pytest_unimeter._panel.duts import new_key, shown_message
from pytest_unimeter._production.intake import Intake, is_variant_label
from pytest_unimeter._production.messages import Message, RefusedError
from pytest_unimeter._production.views import ComponentRequest, NobodyError

WAKE_SECONDS = 0.05
"""The DUT loop waits in short steps, since on Windows a signal does not end a wait."""
_MOST_EARLY = 100


@dataclass
class Question:
    """One dialog of the page."""

    kind: str
    """One of "confirm", "ask" and "component"."""
    text: str
    dut: Dut
    image: Path | None = None
    refusal: Message | None = None
    """Why the last answer or scan was not taken. It goes with the question."""
    components: list[Mapping[str, object]] = field(default_factory=list)
    key: str = field(default_factory=new_key)
    answers: SimpleQueue[str | None] = field(default_factory=SimpleQueue)


class Questions:
    """Owns the open questions, and the scans that come between two components of one name.

    The DUT loop calls `put` and `put_component`, which wait. The server's thread calls the others.
    """

    def __init__(self, station: Station, intake: Intake, display: Display) -> None:
        self._station, self._intake, self._display = station, intake, display
        self._open: dict[str, Question] = {}
        """Several, if a test asks from threads. The page shows the oldest."""
        self._latest: tuple[Dut, str] | None = None
        """The DUT and the name of the component that was scanned last, while more may follow."""
        self._early: deque[str] = deque()
        """The scans that came before the test asked for the next component of that name."""
        self._refused: dict[tuple[Dut, str], None] = {}
        """Each refused component's DUT and serial, in order."""

    def put(self, question: Question) -> str:
        try:
            with self._display.changing():
                is_same = self._latest == (question.dut, question.text)
                if question.kind == "component" and is_same and self._early:
                    return self._early.popleft()
                self.end_components()
                self._open[question.key] = question
            answer = _wait(question.answers)
        finally:
            with self._display.changing():
                self._open.pop(question.key, None)
        if answer is None:
            raise NobodyError("The DUT ended before the answer. Wait for the thread that asks.")
        return answer

    def put_component(self, request: ComponentRequest, dut: Dut) -> str:
        """A refused component stays listed, as the operator may have scanned on without looking."""
        taken = {serial for _, serial in request.taken}
        with self._display.lock:
            if request.refusal:
                self._refused[dut, request.refusal.values.get("read", "")] = None
                self._early.clear()
            refused = [each for of, each in self._refused if of == dut and each not in taken]
        components: list[Mapping[str, object]] = [
            *({"name": visible(name), "serial": visible(each)} for name, each in request.taken),
            *({"serial": visible(each[:40]), "isRefused": True} for each in refused if each),
        ]
        name, image = request.name, request.image
        return self.put(Question("component", name, dut, image, request.refusal, components))

    def end_components(self) -> None:
        """No component follows, so the scans that were held for one have come during a test."""
        with self._display.changing():
            self._latest = None
            while self._early:
                self._intake.miss(scanned := self._early.popleft())
                self._display.reply(Message("station_busy", read=scanned))

    def close(self) -> None:
        with self._display.changing():
            self.end_components()
            self._refused.clear()
            while self._open:
                self._open.popitem()[1].answers.put(None)

    def takes_scan(self, text: str, *, is_mixed: bool = False) -> bool:
        """Give a scan to the test, if it wants one. No other question is answered by a scan."""
        question, scanned = self._oldest, unframed(text)
        if question and question.kind != "component":
            self._intake.miss(scanned)
            raise _refusal(question, "answer_barcode", scanned)
        if not scanned or is_variant_label(self._station, scanned):
            return False
        if not question:
            if is_early := bool(self._latest) and not is_mixed and len(self._early) < _MOST_EARLY:
                self._early.append(scanned)
            return is_early
        if is_mixed:
            raise _refusal(question, "scan_mixed", scanned)
        self._latest = (question.dut, question.text)
        self._open.pop(question.key).answers.put(scanned)
        return True

    def take_answer(self, key: str, text: str) -> None:
        with self._display.changing():
            if not (question := self._open.get(key)):
                raise RefusedError("question_closed")
            try:
                answer = clean_serial(text)
            except ConfigError:
                raise _refusal(question, "answer_unusable", text) from None
            if question.kind == "ask":
                duts = (question.dut, *self._display.under_test)
                if any(self._station.is_barcode(answer, dut.serial) for dut in duts):
                    self._intake.miss(answer)
                    raise _refusal(question, "answer_barcode", answer)
            elif question.kind != "confirm" or answer not in ("yes", "no"):
                raise _refusal(question, "answer_unusable", text)
            self._open.pop(key).answers.put(answer)

    def image_of(self, key: str) -> Path | None:
        question = self._open.get(key)
        return question.image if question else None

    def shown(self) -> dict[str, object] | None:
        if not (question := self._oldest):
            return None
        return {
            "key": question.key,
            "kind": question.kind,
            "text": visible(question.text, "\n"),
            "nest": question.dut.nest,
            "hasImage": bool(question.image),
            "refusal": question.refusal and shown_message(question.refusal),
            "components": question.components,
        }

    @property
    def _oldest(self) -> Question | None:
        return next(iter(self._open.values()), None)


def _refusal(question: Question, code: str, read: str) -> RefusedError:
    error = RefusedError(code, read=read)
    question.refusal = error.message
    return error


def _wait(answers: SimpleQueue[str | None]) -> str | None:
    while True:
        with suppress(Empty):
            return answers.get(timeout=WAKE_SECONDS)
