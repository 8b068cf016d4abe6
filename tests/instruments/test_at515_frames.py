"""The AT515 against its manual's own bytes, and against other people's Modbus and SCPI."""

from decimal import Decimal

import pytest

import pytest_unimeter
from tests.instruments.helpers import (
    frame,
    listed_frames,
    mbpoll,
    pymodbus_server,
    take,
    visa_session,
)
from tests.rigs import Rig, stage_for

# Chapters 10 and 11, with the misprints mended.
FRAMES = {
    "echo": ("01 08 00 00 12 34 ED 7C", "01 08 00 00 12 34 ED 7C"),
    "overload": ("01 03 20 00 00 02 CF CB", "01 03 04 60 AD 78 EC 56 5F"),
    "verdict": ("01 03 21 00 00 02 CE 37", "01 03 04 00 00 00 00 FA 33"),
    "latest swapped": ("01 03 22 00 00 02 CE 73", "01 03 04 43 8D 3F 80 6F CC"),
    "trigger": ("01 03 23 00 00 02 CF 8F", "01 03 04 3F 80 44 98 C5 65"),
    "trigger swapped": ("01 03 24 00 00 02 CE FB", "01 03 04 44 CE 3F 80 9F 6C"),
    "write speed": ("01 10 30 02 00 01 02 00 01 56 71", "01 10 30 02 00 01 AF 09"),
    "read speed": ("01 03 30 02 00 01 2A CA", "01 03 02 00 00 B8 44"),
    "write nominal": ("01 10 31 02 00 02 04 3D CC CC CD 72 E1", "01 10 31 02 00 02 EE F4"),
    "read nominal": ("01 03 31 02 00 02 6B 37", "01 03 04 3D CC CC CD A3 35"),
    "write bin": ("01 10 31 10 00 04 08 3A 83 12 6F 3B 03 12 6F 63 84", "01 10 31 10 00 04 CE F3"),
    "read bin": ("01 03 31 10 00 04 4B 30", "01 03 08 3A 83 12 6F 3B 03 12 6F C2 A7"),
    "unlock": ("01 10 50 01 00 01 02 00 00 F7 84", "01 10 50 01 00 01 41 09"),
    "lock": ("01 10 50 01 00 01 02 00 01 36 44", "01 10 50 01 00 01 41 09"),
    "save": ("01 10 50 02 00 01 02 00 01 36 77", "01 10 50 02 00 01 B1 09"),
    "pulse": ("01 10 50 10 00 01 02 00 01 35 05", "01 10 50 10 00 01 11 0C"),
}
BYTES = {name: tuple(map(bytes.fromhex, pair)) for name, pair in FRAMES.items()}


def test_these_are_all_the_checked_frames():
    assert list(FRAMES.values()) == listed_frames("at515")


@pytest.mark.parametrize("name", FRAMES)
def test_the_simulator_answers_each_frame(name):
    values = {"latest swapped": 1.0020615, "trigger": 1.0020933, "trigger swapped": 1.0020998}
    stage = stage_for("AT515", "modbus", values.get(name, "open"))
    for setup in ("write nominal", "write bin"):
        stage.receive(BYTES[setup][0])
    request, reply = BYTES[name]
    assert stage.receive(request) == reply


@pytest.mark.parametrize(
    ("name", "call", "expected"),
    [
        ("overload", lambda meter: meter.fetch().overload, True),
        ("trigger", lambda meter: meter.measure().exact, Decimal("1.0020933")),
        ("write speed", lambda meter: meter.configure(speed="medium"), None),
        ("read speed", lambda meter: meter.speed, "slow"),
        ("write nominal", lambda meter: meter.configure(nominal="100 mΩ"), None),
        ("read nominal", lambda meter: meter.nominal, 0.1),
        ("unlock", lambda meter: meter.lock_keys(False), None),
        ("lock", lambda meter: meter.lock_keys(), None),
        ("save", lambda meter: meter.save(), None),
        ("pulse", lambda meter: meter.pulse_trigger(), None),
    ],
)
def test_the_driver_sends_and_understands_the_frame(name, call, expected):
    rig = Rig("AT515", "modbus", 5)
    request, rig.script[request] = BYTES[name]
    assert call(rig.driver) == expected
    assert rig.requests.count(request) == 1


def test_the_handlers_pulse_triggers_once():
    rig = Rig("AT515", "modbus", 5)
    rig.driver.pulse_trigger()
    assert (rig.device.triggers, rig.driver.fetch().value) == (1, 5)


@pytest.mark.parametrize(
    ("reply", "identity"),
    [
        ("01 03 04 41 31 2E 30", "firmware A1.0"),
        ("01 03 04 00 01 00 A5", "firmware 000100A5"),
        ("01 83 02", ""),
    ],
)
def test_the_version_register_is_the_identity_over_modbus(reply, identity):
    rig = Rig("AT515", "modbus", 5)
    rig.script[bytes.fromhex("01 03 00 00 00 02 C4 0B")] = frame(reply)
    assert (rig.driver.measure().value, rig.driver.identity) == (5, identity)


def test_the_printed_verdict_is_a_fail():
    rig = Rig("AT515", "modbus", 5)
    rig.script.update([BYTES["verdict"]])
    assert take(rig, "ohm", low=1, high=9)[0].passed is False


def test_bin_limits_are_laid_out_as_printed():
    rig = Rig("AT515", "modbus")
    rig.driver.bin_limits = [("1 mΩ", "2 mΩ")]
    request, reply = BYTES["read bin"]
    assert rig.stage.receive(request) == reply


@pytest.mark.parametrize(
    ("command", "query", "reply"),
    [
        ("disp:page setup", "disp:page?", "setu"),
        ("FUNC:RANG 5", "FUNC:RANGE?", "5"),
        ("FUNC:RANG max", "FUNC:RANG?", "11"),
        ("FUNC:RANG:MODE NOM", "FUNC:RANG:MODE?", "NOM"),
        ("FUNC:RATE ULTR", "FUNC:RATE?", "ULTR"),
        ("FUNC:RATE ULTraNodisp", "FUNC:RATE?", "ULTN"),
        ("FUNC:TC ON", "FUNC:TC?", "ON"),
        ("FUNC:Tc:COEF 0.394", "FUNC:Tc:COEF?", "+0.39400"),
        ("FUNC:TC:REFE 25", "FUNC:TC:REFE?", "+25.00"),
        ("COMP:STAT 10-BINS", "COMP?", "10-BINS"),
        ("COMP:BEEP GD", "COMP:BEEP?", "GD"),
        ("COMP:MODE SEQ", "COMP:MODE?", "SEQ"),
        ("COMP:NOM 1.0000k", "COMP:NOM?", "1.0000E+03"),
        ("COMP:NOM 1M", "COMP:NOM?", "1.0000E-03"),
        ("COMP:BIN 1,-10,+10", "COMP:BIN? 1", "-1.0000E+01,+1.0000E+01"),
        ("SYST:LANG CN", "SYST:LANG?", "CHINESE"),
        ("SYST:SEND AUTO", "SYST:SEND?", "AUTO"),
        ("TRIG:SOUR BUS", "TRG", "+9.9651e+01, BIN 00"),
        ("TRIG:SOUR BUS\nTRIG", "FETC?", "+9.9651e+01, BIN 00"),
        ("", "CORRect:SHORt", "Short Clear Zero Start.\nFAIL"),
    ],
)
def test_the_simulator_answers_the_manuals_lines(command, query, reply):
    stage = stage_for("AT515", "scpi", 99.651)
    assert stage.receive(f"{command}\n{query}\n".encode()).decode() == f"{reply}\n"


@pytest.mark.parametrize(
    ("name", "value", "command", "reply"),
    [
        ("page", "setup", "DISP:PAGE SETU", "setu"),
        ("range", 5, "FUNC:RANG 5", "5"),
        ("range", "nominal", "FUNC:RANG:MODE NOM", "NOM"),
        ("speed", "ultra", "FUNC:RATE ULTR", "ULTR"),
        ("speed", "ultra_no_display", "FUNC:RATE ULTN", "ULTN"),
        ("temperature_compensation", True, "FUNC:TC ON", "ON"),
        ("temperature_coefficient", 0.394, "FUNC:TC:COEF 0.394", "+0.39400"),
        ("reference_temperature", 25, "FUNC:TC:REFE 25", "+25.00"),
        ("bin_count", 10, "COMP:STAT 10-BINS", "10-BINS"),
        ("bin_count", 1, "COMP:STAT 01-BINS", "01-BINS"),
        ("beeper", "pass", "COMP:BEEP GD", "GD"),
        ("nominal", 1000, "COMP:NOM 1000", "1.0000E+03"),
        ("trigger", "manual", "TRIG:SOUR MAN", "MAN"),
        ("upload", "auto", "SYST:SEND AUTO", "AUTO"),
    ],
)
def test_the_driver_writes_and_reads_the_manuals_lines(name, value, command, reply):
    rig = Rig("AT515", "scpi")
    rig.control.open()
    rig.script[f"{command.split()[0]}?\n".encode()] = f"{reply}\n".encode()
    setattr(rig.driver, name, value)
    assert f"{command}\n".encode() in rig.requests
    assert getattr(rig.driver, name) == value


def test_the_manuals_bin_limits_are_understood():
    rig = Rig("AT515", "scpi")
    rig.script[b"COMP:BIN? 1\n"] = b"-10.000E+00,+10.000E+00\n"
    assert rig.driver.bin_limits[0] == (-10, 10)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (b"+9.9651e+01, BIN 01\n", (99.651, True, 1)),
        (b"+1.0000e+20, BIN 00\n", (None, False, 0)),
        (b"+1.2000e+09,BIN10\r\n", (1.2e9, True, 10)),
    ],
)
def test_result_lines(line, expected):
    rig = Rig("AT515", "scpi")
    rig.script.update({b"TRG\n": line, b"FETC?\n": line})
    reading, _ = take(rig, "ohm", low=1)
    assert (reading.value, reading.passed, reading.bin) == expected


def test_mbpoll_reads_the_simulator():
    stage = stage_for("AT515", "modbus", "7.5 mΩ")
    assert mbpoll(stage, 0x2300, "4:float") == 0.0075
    assert mbpoll(stage, 0x3008, "4") == 3


def test_pyvisa_reads_the_simulator():
    with visa_session(stage_for("AT515", "scpi", "7.5 mΩ")) as session:
        assert session.query("IDN?").startswith("AT515,")
        session.write("TRIG:SOUR BUS")
        assert session.query("TRG") == "+7.5000e-03, BIN 00"


def test_the_driver_works_with_a_pymodbus_server():
    blocks = [(0x2100, [0, 1]), (0x2300, [0x3F80, 0x4498]), (0x3000, [0] * 3), (0x3008, [0])]
    blocks += [(0x3100, [0] * 4), (0x3110, [0] * 40)]
    with (
        pymodbus_server(blocks) as (port, registers),
        pytest_unimeter.connect("AT515", port, "modbus", timeout=5) as meter,
    ):
        meter.configure(range="1 kΩ", speed="fast", comparator_mode="SEQ")
        meter.configure(bin_limits=[(1, 2)], bin_count=10)
        reading = meter.measure()
        assert (reading.value, reading.passed) == (1.0020933, True)
        assert registers(0x3000, 3) + registers(0x3008, 1) == [5, 1, 2, 3]
        assert registers(0x3100, 2) == [1, 2]
        assert registers(0x3110, 40) == [0x3F80, 0, 0x4000, 0] * 10
