"""An attempt without an object for each reading, for going through millions of them quickly."""

from datetime import datetime
from typing import Any

from pytest_unimeter._archive.formats import DAMAGE, column, parse, record_of, unreadable
from pytest_unimeter._archive.layouts import layout_of
from pytest_unimeter._model.records import Record, Verdict


class Outline:
    """The facts that yields and series need of every attempt, named as in `Record` and `Dut`."""

    def __init__(self, text: str, link: str = "") -> None:
        self.hash = link
        self.body = body = parse(text)
        self._record: Record | None = None
        try:
            dut = body["dut"]
            self.serial: str = dut["serial"]
            self.variant: str | None = dut.get("variant")
            self.lot: str | None = dut.get("lot")
            self.nest: str | None = dut.get("nest")
            self.part: str | None = body.get("part")
            self.operation: str | None = body.get("operation")
            self.after: list[str] | None = body.get("after")
            self.station: str = body["station"]
            self.load_id: str | None = body.get("load_id")
            self.time = datetime.fromisoformat(body["started"]).timestamp()
            self.seconds: float = body.get("seconds", 0.0)
            self.verdict = Verdict[body["verdict"]]
            self.passed: bool = body["verdict"] == "PASS"
            self.grade: tuple[int, str | None] = body["bin"], body.get("bin_name")
            self.marginal: bool = body.get("marginal", False)
            self.has_tries = "tries" in body
            self.layout = layout_of(body)
        except DAMAGE as error:
            raise unreadable() from error

    @property
    def record(self) -> Record:
        """All else, but for the measurements that passed. Few attempts need it."""
        if self._record is None:
            self._record = record_of(self.body, misses_only=True)
        return self._record

    def column(self, field: str) -> list[Any]:
        """A field of every measurement, as JSON has it. The list must not be changed."""
        return column(self.body["measurements"], field)
