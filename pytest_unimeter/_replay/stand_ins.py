"""What `unimeter prove` puts in the place of the archive, the operator and the components."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pytest_unimeter._model.records import Component, Dut, Record
from pytest_unimeter._production.attempt import Attempt
from pytest_unimeter._production.components import Components, ComponentSpec
from pytest_unimeter._production.intake import Intake
from pytest_unimeter._production.messages import Message
from pytest_unimeter._production.recorder import Recorder
from pytest_unimeter._production.views import ComponentRequest, Operator


class UnstoredRecorder:
    """A `Recorder` whose records go nowhere."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder

    def __getattr__(self, name: str) -> Any:
        return getattr(self._recorder, name)

    def begin(self, records: Sequence[Record]) -> Iterator[Record]:
        return (replace(each, dut=replace(each.dut, attempt=1)) for each in records)

    def complete(self, records: Sequence[Record]) -> list[Record]:
        return [*records]


class AgreeableOperator(Operator):
    """The operator of the simulator's DUT, who confirms everything and answers any question."""

    def fill(self, intake: Intake) -> bool:
        return False

    def confirm(self, question: str, dut: Dut, image: Path | None = None) -> bool:
        return True

    def ask(self, question: str, dut: Dut, image: Path | None = None) -> str:
        return "SIMULATED"

    def scan_component(self, request: ComponentRequest, dut: Dut) -> str:
        return f"SIMULATED-{len(request.taken) + 1}"


class AnyComponents(Components):
    """The simulator's DUT is built from components that no archive knows."""

    def _scanned(self, attempt: Attempt, wanted: ComponentSpec, operator: Operator) -> Component:
        serial = f"SIMULATED-{len(attempt.components) + 1}"
        return self.look_up(attempt.opening, wanted, serial)[0]

    def look_up(
        self, opening: Record, wanted: ComponentSpec, serial: str
    ) -> tuple[Component, Message | None]:
        unique = bool(wanted.unique)
        found = Component(name=wanted.name, serial=serial, part=wanted.part, bin=1, unique=unique)
        return found, None
