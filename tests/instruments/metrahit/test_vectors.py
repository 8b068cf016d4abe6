import json
from decimal import Decimal
from itertools import repeat

import pytest

from pytest_unimeter import InstrumentError
from pytest_unimeter._families.metrahit import frames
from pytest_unimeter._families.metrahit.blocks import BlockParser
from pytest_unimeter._families.metrahit.functions import NAMED, function_name
from tests.instruments.metrahit import vectors
from tests.instruments.metrahit.rigs import ASK_STATUS, ASK_VALUE, Rig, asking, sealed, sending
from tests.outside import shared


def test_the_list_is_that_of_the_protocol_notes():
    ours = {
        **{row[0]: (*row[2:5], list(row[5:])) for row in vectors.SENT},
        **{row[0]: (*row[1:], []) for row in vectors.VALUES},
        **{row[0]: (*row[1:3], None, []) for row in vectors.NO_VALUES},
        vectors.STATUS: ("V DC", "status", None, []),
        vectors.READ_VALUE: ("read value", None, None, []),
        vectors.READ_STATUS_OF_ALL: ("read status", None, None, []),
        vectors.ENTER_SEND_MODE: ("set mode", None, None, []),
    }
    theirs = json.loads(shared("protocols/metrahit-frames.json").read_text(encoding="utf-8"))
    assert sorted(ours) == sorted(each["bytes"] for each in theirs)
    for each in theirs:
        function, result, unit, flags = ours[each["bytes"]]
        expected = each["expected"]
        assert (function, unit) == (expected["function"], expected.get("unit"))
        assert (float(result) if unit else result) == expected.get("value", expected.get("state"))
        assert flags == expected.get("flags", [])


@pytest.mark.parametrize("row", vectors.SENT, ids=lambda row: f"{row[2]} {row[3]}")
def test_a_block_is_decoded_and_measured(row):
    text, model, function, result, unit, *flags = row
    function = function.removesuffix(" range")
    (block,) = BlockParser().feed(bytes.fromhex(text))
    assert block.display.function == NAMED[function_name(function)]
    assert block.display.flags - {"fuse"} == set(flags)
    if unit:
        assert block.display.scaled()[0] == Decimal(result)

    meter = sending(repeat(bytes.fromhex(text)), f"METRAHit {model}").driver
    meter.function = function
    if result == "fuse" or "low battery" in flags:
        with pytest.raises(InstrumentError, match=r"fuse" if result == "fuse" else "battery"):
            meter.measure()
    elif result == "overload":
        reading = meter.measure()
        assert (reading.exact, reading.unit, reading.full_scale) == (None, "ohm", 30_000_000)
    else:
        reading = meter.measure()
        assert (reading.exact, reading.unit) == (Decimal(result), unit)


def test_the_simulator_answers_the_literal_request_for_a_value():
    request = bytes.fromhex(vectors.READ_VALUE)
    assert frames.request(1, frames.Command.VALUE) == request
    assert asking("12.3456 V").device.receive(request).hex(" ") == vectors.VALUES[0][0]


def test_the_simulator_refuses_a_wrong_checksum():
    request = bytes.fromhex(vectors.READ_VALUE)[:-1] + b"\xff"
    assert asking().device.receive(request).hex(" ") == vectors.NO_VALUES[-1][0]


def test_the_status_of_all_meters():
    rig = Rig("METRAHit 24S", "bidirectional", "12 V", address=0)
    request = bytes.fromhex(vectors.READ_STATUS_OF_ALL)
    assert rig.device.receive(request).hex(" ") == vectors.STATUS
    assert rig.driver.status() == ("METRAHit 24S/M", "1.7", 4, "V DC", 2, False, 2.9, None, None)
    assert set(rig.requests) == {request}
    assert rig.driver.identity == "METRAHit 24S/M, firmware 1.7"


def test_entering_send_mode_waits_for_no_answer():
    rig = asking("1.23456 V")
    rig.driver.rate = "1 s"
    rig.driver.set_mode("send")
    assert rig.requests[-1].hex(" ") == vectors.ENTER_SEND_MODE
    assert rig.device.stream(0) == rig.device.stream(4.9) == b""
    assert rig.device.stream(5).hex(" ") == vectors.SENT[0][0]


@pytest.mark.parametrize(("text", "function", "value", "unit"), vectors.VALUES)
def test_an_answer_with_a_value(text, function, value, unit):
    rig = asking()
    rig.script[ASK_VALUE] = bytes.fromhex(text)
    if unit == "A":
        rig.script[ASK_STATUS] = sealed("01 27 3f 03 07 01 09 04 05 00 00 1d 0e")
    rig.driver.function = function
    reading = rig.driver.measure()
    assert (reading.exact, reading.unit) == (Decimal(value), unit)


@pytest.mark.parametrize(("text", "function", "state", "message"), vectors.NO_VALUES)
def test_an_answer_without_a_value(text, function, state, message):
    rig = asking(knobs={"function": function or "V DC"})
    rig.script[ASK_VALUE] = bytes.fromhex(text)
    with pytest.raises(InstrumentError, match=message):
        rig.driver.measure()
