"""A panel within this process, with the test in the place of the DUT loop."""

import time
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime

from pytest_unimeter._config.station_file import load_station
from pytest_unimeter._model.records import Dut, Measurement, Mode, Record, Result, Step, Verdict
from pytest_unimeter._panel.panel import Panel
from pytest_unimeter._production.gates import Due
from pytest_unimeter._production.intake import Intake, Job, Wanted
from pytest_unimeter._production.options import Options

PLUG = """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 400 300" width="4000" height="3000">
<rect width="400" height="300" fill="#dfe6ee"/>
<path d="M0 150H130" stroke="#c33" stroke-width="26"/>
<rect x="120" y="95" width="130" height="110" rx="14" fill="#345"/>
<path d="M250 125H320M250 175H320" stroke="#b90" stroke-width="14"/></svg>"""


def until(condition):
    deadline = time.monotonic() + 20
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


def reading(value=0.1, result=Result.PASS, name="test_it", **fields):
    fields = {"unit": "ohm", "low": 0.09, "high": 0.11, **fields}
    return Measurement(name=name, module="m", result=result, value=value, **fields)


def record(serial, verdict="PASS", *cases, nest=None, lot=None, **fields):
    usual = {
        "PASS": reading(bin=1),
        "FAIL": reading(0.1324, Result.HIGH),
        "ERROR": Step(name="s", module="m", verdict=Verdict.ERROR, message="meter: no reply"),
        "ABORTED": Step(name="aborted", module="unimeter", verdict=Verdict.ABORTED, message="Cut"),
    }
    return Record(
        dut=Dut(serial, 1, nest=nest, lot=lot),
        started=datetime.now(UTC),
        station="S",
        version="0",
        verdict=Verdict(verdict),
        cases=cases or (usual[verdict],),
        **{"mode": Mode.PRODUCTION, **fields},
    )


class Interrupts:
    """Counts the presses of Abort."""

    present, presses = None, 0

    def press_button(self):
        self.presses += 1


class StagedPanel(ExitStack):
    def __init__(self, folder, station_file="", variants=(), wanted=Wanted.SERIALS):
        super().__init__()
        (folder / "unimeter.yaml").write_text(f"station: EOL-1\n{station_file}", encoding="utf-8")
        station = load_station(folder / "unimeter.yaml")
        options = Options(
            **dict.fromkeys(Options.__annotations__) | {"production": True, "simulated": False}
        )
        self.intake, self.interrupts = Intake(station, Job(), variants), Interrupts()
        panel = self.enter_context(Panel("0", station, options, self.intake, self.interrupts))
        self.url, self.display, self.controls = panel.url, panel.display, panel.controls
        self.due = Due()
        self._wanted, self._waiting = wanted, self.enter_context(ExitStack())
        self.callback(self.controls.finished, [])  # This frees any thread that still asks.
        self.wait()

    def wait(self):
        self.display.waiting(lambda: self.due)
        self._waiting.enter_context(self.intake.open(self._wanted))

    def scanned(self):
        until(self.intake.ready.is_set)
        return self.intake.serials

    def start(self, *records):
        self._waiting.close()
        for view in (self.controls, self.display):
            view.started([each.dut for each in records])

    def store(self, *records):
        """The verdicts are out, and the finish hooks run."""
        for view in (self.controls, self.display):
            view.finished(records)

    def finish(self, *records):
        self.store(*records)
        self.wait()

    def test(self, *records):
        self.start(*records)
        self.finish(*records)

    def refusal(self, serial, message, **fields):
        """The record of a DUT that a gate turns away."""
        step = Step(name="refused", module="unimeter", verdict=Verdict.ERROR, message=str(message))
        refused = replace(record(serial, "ERROR", step, **fields), refused=message.refusal)
        self.display.refused(refused.dut, [message])
        return refused
