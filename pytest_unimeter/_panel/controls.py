"""Hands what the operator scans, taps and answers from the server's thread to the DUT loop."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pytest_unimeter._config.station import Station
from pytest_unimeter._model.records import Dut, Record
from pytest_unimeter._model.text import visible
from pytest_unimeter._panel.display import Display
from pytest_unimeter._panel.questions import WAKE_SECONDS, Question, Questions
from pytest_unimeter._production.intake import Intake, Job, Wanted
from pytest_unimeter._production.interrupts import Interrupts
from pytest_unimeter._production.messages import Message, RefusedError
from pytest_unimeter._production.options import Options
from pytest_unimeter._production.views import ComponentRequest, Operator, View

_SOURCES = {Wanted.SERIALS: "scan", Wanted.START: "start", Wanted.NOTHING: "hook"}
MERE_NOTES = ("read_twice", "not_now")
"""The refusals that leave no doubt whose verdict is on show, and so do not dim it."""


class Controls(Operator, View):
    """Owns the Abort button, and passes scans and choices to the intake or the open question.

    The server calls the `take_` methods. Each names the turn or the question that the page
    showed, and raises `RefusedError` where it does nothing.
    """

    def __init__(
        self,
        station: Station,
        options: Options,
        intake: Intake,
        interrupts: Interrupts,
        display: Display,
    ) -> None:
        self._station, self._intake = station, intake
        self._interrupts, self._display = interrupts, display
        self._options = options
        self._aborted_turn: str | None = None
        self.questions = Questions(station, intake, display)

    def fill(self, intake: Intake) -> bool:
        while not intake.ready.wait(WAKE_SECONDS):
            intake.while_idle()
        return True

    def confirm(self, question: str, dut: Dut, image: Path | None = None) -> bool:
        return self.questions.put(Question("confirm", str(question), dut, image)) == "yes"

    def ask(self, question: str, dut: Dut, image: Path | None = None) -> str:
        return self.questions.put(Question("ask", str(question), dut, image))

    def scan_component(self, request: ComponentRequest, dut: Dut) -> str:
        return self.questions.put_component(request, dut)

    def started(self, duts: Sequence[Dut]) -> None:
        with self._display.lock:
            # Abort does nothing while the loop has not yet taken the load up, so press it again.
            if self._aborted_turn == self._display.turn:
                self._interrupts.press_button()

    def running(self, test: str, duts: Sequence[Dut]) -> None:
        self.questions.end_components()

    def finished(self, records: Sequence[Record]) -> None:
        self.questions.close()

    def take_scan(self, turn: str, text: str) -> None:
        with self._display.changing():
            if turn == self._display.turn and self.questions.takes_scan(text):
                return
            with self._replying(turn, text, unready="station_unready"):
                if label := self._intake.scan(text):
                    self._confirm_change(label.kind)
                else:
                    self._follow_intake()

    def take_misread(self, turn: str, text: str) -> None:
        """Refuse a scan that came on top of other keys, or while the page was offline."""
        with self._display.changing():
            if turn == self._display.turn:
                self.questions.takes_scan(text, is_mixed=True)
            with self._replying(turn, text, unready="station_unready"):
                self._intake.miss(text)
                raise RefusedError("scan_mixed", read=text)

    def take_choice(self, turn: str, kind: str, text: str, source: str) -> None:
        """Set the lot, operator or variant. `source` is "scan" or "person"."""
        with self._replying(turn, text if source == "scan" else None):
            if kind not in Job._fields:
                raise RefusedError("not_now")
            if label := self._intake.label_in(text) if text.strip() else None:
                kind, text = label
            elif source == "scan" and self._station.is_barcode(text, ""):
                raise RefusedError("choice_barcode", read=text)
            self._intake.choose(kind, text.strip())
            self._confirm_change(kind)

    def take_skip(self, turn: str) -> None:
        with self._replying(turn):
            self._intake.skip()
            self._follow_intake()

    def take_mark(self, turn: str, nest: str) -> None:
        with self._replying(turn):
            self._intake.toggle_empty(nest)
            self._follow_intake()

    def take_back(self, turn: str) -> None:
        with self._replying(turn):
            self._intake.take_back()
            self._follow_intake()

    def take_start(self, turn: str) -> None:
        with self._replying(turn, unready="start_unready"):
            self._intake.start()
            if not self._intake.ready.is_set():
                raise RefusedError("not_now")
            self._follow_intake()

    def take_abort(self, turn: str) -> None:
        with self._display.changing():
            if not self._display.under_test or turn != self._display.turn:
                raise RefusedError("test_over")
            self._aborted_turn = turn
            self._interrupts.press_button()

    def image_of(self, key: str) -> Path | None:
        """Only the station's picture and that of an open question are served."""
        return self._station.image if key == "station" else self.questions.image_of(key)

    def revision(self) -> object:
        """Something cheap that differs whenever `state` would. Some facts change unannounced."""
        display = self._display
        return display.version, display.due(), self._intake.is_open, self._interrupts.present

    def state(self) -> dict[str, object]:
        """All that the page shows, of one moment, so that no verdict parts from its serial."""
        display, intake = self._display, self._intake
        with display.lock:
            is_open = intake.is_open
            is_aborted = self._aborted_turn == display.turn or self._interrupts.present
            is_filling = is_open and bool(intake.serials or intake.marked_empty)
            formatted = display.snapshot(intake.job, hides_verdicts=is_filling)
            own: dict[str, object] = {
                "setup": self._setup(),
                "ready": is_open and intake.wanted is not Wanted.NOTHING,
                "intake": {
                    "isOpen": is_open,
                    "serials": [each and visible(each) for each in intake.serials if is_open],
                    "markedEmpty": [*intake.marked_empty] if is_open else [],
                    "needsNoSerials": intake.may_go_without_serials,
                },
                "question": self.questions.shown(),
                "stopping": bool(display.under_test and is_aborted),
            }
        return formatted() | own

    def _setup(self) -> dict[str, object]:
        station, intake, options = self._station, self._intake, self._options
        is_in_serial = station.serial_pattern and "variant" in station.serial_pattern.groupindex
        return {
            "source": _SOURCES[intake.wanted],
            "nests": [*station.nests],
            "variants": intake.variants or [*station.variants],
            "needsVariant": bool(intake.variants and options.production and not is_in_serial),
            "example": station.serial_example,
            "hasImage": bool(station.image),
        }

    @contextmanager
    def _replying(
        self, turn: str, scanned: str | None = None, *, unready: str = "not_now"
    ) -> Iterator[None]:
        """Run the block only between loads, and put its refusal on show.

        `unready` is the reply where no test runs, but the station does not yet take the next.
        """
        display = self._display
        with display.changing():
            try:
                if turn != display.turn or not self._intake.is_open:
                    code = self._reply_during_test(scanned) if display.under_test else unready
                    if scanned and code != "read_twice":
                        self._intake.miss(scanned)
                    raise RefusedError(code, read=scanned)
                yield
            except RefusedError as error:
                if error.message.code not in MERE_NOTES:
                    display.reply(error.message)
                raise

    def _reply_during_test(self, scanned: str | None) -> str:
        if scanned is None:
            return "not_now"
        serials = (dut.serial for dut in self._display.under_test)
        return "read_twice" if scanned.strip() in serials else "station_busy"

    def _confirm_change(self, kind: str) -> None:
        self._display.reply(
            Message(f"{kind}_changed", value=getattr(self._intake.job, kind) or "–")
        )

    def _follow_intake(self) -> None:
        """The last verdict goes at once, however long the archive takes to begin the load."""
        intake = self._intake
        self._display.reply(None)
        if intake.ready.is_set():
            serials = dict(zip(intake.nests, intake.serials, strict=False))
            self._display.started([Dut(serials.get(n) or "", nest=n) for n in intake.filled_nests])
