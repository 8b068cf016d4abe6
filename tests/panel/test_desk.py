"""Moments too short to meet in a real station, with the test in the DUT loop's place."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path
from time import sleep

import pytest

from pytest_unimeter._model.records import Dut, Mode, Record
from pytest_unimeter._panel.desk import Desk
from pytest_unimeter._production.views import NobodyError
from pytest_unimeter._station.config.station import Station

STATION = Station(path=Path(), source=b"", name="S", instruments={}, archive=Path())
RECORD = Record(
    dut=Dut("A", 1), mode=Mode.PRODUCTION, started=datetime.now(UTC), station="S", version="0"
)


def await_state(desk, key):
    while not desk.state()[key]:
        sleep(0.001)


def test_an_abort_just_after_the_scan_is_pressed_again_for_that_dut_only():
    presses = []
    desk = Desk(STATION, {}, lambda: presses.append(desk.state()["dut"]))
    with ThreadPoolExecutor() as loop:
        serial = loop.submit(next, desk.serials())
        await_state(desk, "ready")
        desk.take_scan(desk.state()["turn"], " A ")
    assert serial.result() == "A"
    desk.take_abort(desk.state()["turn"])
    desk.started(RECORD.dut)
    desk.finished(RECORD)
    desk.started(Dut("B", 1))
    assert presses == [{"serial": "A", "attempt": 0}, {"serial": "A", "attempt": 1}]


def test_a_question_from_a_thread_ends_with_its_dut():
    desk = Desk(STATION, {}, lambda: None)
    desk.started(RECORD.dut)
    with ThreadPoolExecutor() as threads:
        answer = threads.submit(desk.confirm, "Well?", RECORD.dut)
        await_state(desk, "question")
        desk.finished(RECORD)
    assert desk.state()["question"] is None
    with pytest.raises(NobodyError):
        answer.result()
