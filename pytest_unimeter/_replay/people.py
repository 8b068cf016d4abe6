"""Recording and replaying what does not come from an instrument: answers, and components."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Component, Dut, Record
from pytest_unimeter._production.components import Components, ComponentSpec
from pytest_unimeter._production.intake import Intake
from pytest_unimeter._production.messages import ENGLISH, Message
from pytest_unimeter._production.views import ComponentRequest, NobodyError, Operator
from pytest_unimeter._replay.connections import RECORD_ANEW
from pytest_unimeter._replay.player import Player, UnansweredError
from pytest_unimeter._replay.recording import ARCHIVE, OPERATOR, Entry
from pytest_unimeter._replay.tape import Tape
from pytest_unimeter._replay.values import to_data

_FROM_ITS_RECORD = ("part", "lot", "bin", "bin_name")
"""The fields of a `Component` that the archives supply."""


class RecordingOperator(Operator):
    """Takes down the answers of another operator."""

    def __init__(self, operator: Operator, tape: Tape) -> None:
        self._operator, self._tape = operator, tape

    def fill(self, intake: Intake) -> bool:
        return self._operator.fill(intake)

    def confirm(self, question: str, dut: Dut, *more: Any) -> bool:
        return bool(self._put("confirm", question, self._operator.confirm, question, dut, *more))

    def ask(self, question: str, dut: Dut, *more: Any) -> str:
        return str(self._put("ask", question, self._operator.ask, question, dut, *more))

    def scan_component(self, request: ComponentRequest, dut: Dut) -> str:
        return str(self._put("scan", request.name, self._operator.scan_component, request, dut))

    def _put(self, call: str, about: str, put: Callable[..., object], *arguments: object) -> object:
        with self._tape.taking_down(entry := _entry(OPERATOR, call, about)):
            entry.result = to_data(answer := put(*arguments))
        return answer


class ReplayOperator(Operator):
    """Gives the answers of a recording."""

    def __init__(self, player: Player) -> None:
        self._player = player

    def fill(self, intake: Intake) -> bool:
        return False

    def confirm(self, question: str, dut: Dut, *more: Any) -> bool:
        return self._answer("confirm", question) is True

    def ask(self, question: str, dut: Dut, *more: Any) -> str:
        return str(self._answer("ask", question))

    def scan_component(self, request: ComponentRequest, dut: Dut) -> str:
        return str(self._answer("scan", request.name))

    def _answer(self, call: str, about: str) -> object:
        return _answer(self._player, _entry(OPERATOR, call, about), NobodyError)


class RecordingComponents(Components):
    """Takes down what the archives say of each component."""

    def __init__(self, archive: Path, route_archive: str | None, tape: Tape) -> None:
        super().__init__(archive, route_archive)
        self._tape = tape

    def look_up(
        self, opening: Record, wanted: ComponentSpec, serial: str
    ) -> tuple[Component, Message | None]:
        with self._tape.taking_down(entry := _entry(ARCHIVE, "look_up", serial)):
            component, refusal = super().look_up(opening, wanted, serial)
            found = {name: getattr(component, name) for name in _FROM_ITS_RECORD}
            refused = {"refusal": refusal.code, "values": refusal.values} if refusal else {}
            entry.result = to_data(found | refused)
        return component, refusal


class ReplayComponents(Components):
    """Opens no archive, since a desk has none that knows the line's components."""

    def __init__(self, archive: Path, player: Player) -> None:
        super().__init__(archive, None)
        self._player = player

    def look_up(
        self, opening: Record, wanted: ComponentSpec, serial: str
    ) -> tuple[Component, Message | None]:
        told = _answer(self._player, _entry(ARCHIVE, "look_up", serial), ArchiveError)
        told = told if isinstance(told, dict) else {}
        found: dict[str, Any] = {name: told.get(name) for name in _FROM_ITS_RECORD}
        component = Component(name=wanted.name, serial=serial, unique=bool(wanted.unique), **found)
        is_refused = told.get("refusal") in ENGLISH
        return component, Message(told["refusal"], **told.get("values", {})) if is_refused else None


def _entry(who: str, call: str, about: str) -> Entry:
    return Entry(instrument=who, call=call, args=[to_data(about)])


def _answer(player: Player, asked: Entry, failure: type[Exception]) -> Any:
    try:
        if (entry := player.require(asked)).error:
            raise failure(entry.error.get("message") or entry.error["cause"])
        return player.result_of(entry)
    except UnansweredError as lack:
        raise failure(f"{lack}. {RECORD_ANEW}.") from None
