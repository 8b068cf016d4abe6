"""The UNI-T simulators, as other people's clients and the manual's own examples see them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pytest_unimeter._simulators.embedded import EmbeddedPort
from pytest_unimeter._simulators.scene import Scene
from pytest_unimeter._wire.modbus_frames import with_crc
from pytest_unimeter._wire.port import Clock
from tests.instruments.helpers import mbpoll, visa_session
from tests.rigs import stage_for


def test_mbpoll_reads_and_writes_a_meter():
    stage = stage_for("UT3516+", "modbus", "99.5")

    mbpoll(stage, 0x0214, "4:int", "2")

    assert stage.device.state["speed"] == 2
    assert mbpoll(stage, 0x0206, "4:float") == 99.5


def test_mbpoll_scans():
    stage = stage_for("UT3515-S30", "modbus", "1", channels={30: "0.25"})

    assert mbpoll(stage, 0x028C, "4:int") == 1
    assert mbpoll(stage, 0x028A, "4:float") == 0.25


def test_pyvisa_reads_a_meter():
    with visa_session(stage_for("UT3513+", "scpi", "105")) as meter:
        for line in ("COMP:MODE PER;NOM 100;:COMP:BIN 1,-10,+10", "COMP:STAT 1", "TRIG:SOUR EXT"):
            meter.write(line)

        assert meter.query("*IDN?").startswith("UNI-T,UT3513+,")
        assert meter.query("TRG") == "+1.0500e+02,BIN1"


def test_pyvisa_scans():
    with visa_session(stage_for("UT3515-S10", "scpi", "4.568 mΩ")) as scanner:
        for line in ("FUNC:CH:MULTI 3,10,CLOSE", "TRIG:SOUR EXT", "SYST:UPLOAD AUTOCH", "TRG"):
            scanner.write(line)

        assert [scanner.read()[:16] for _ in "12"] == ["CH1, +4.5680e-03", "CH2, +4.5680e-03"]


@pytest.mark.parametrize(
    ("command", "query", "reply"),
    [
        ("DISPlay:PAGE SETUP", "DISPlay:PAGE?", "mset"),
        ("FUNcTION:RANGe 5", "FUNcTION:RANGe:MODE?", "HOLD"),
        ("FUNcTION:RANGe max", "FUNcTION:RANG?", "8"),
        ("FUNC:SPEED MEDium", "FUNCTION:RATE?", "MEDIUM"),
        ("FUNCTION:IMP T", "FUNCTION:IMP?", "T"),
        ("FUNCTION:LPR:RANGe 1", "FUNCTION:LPR:RANGe?", "1"),
        ("FUNCTION:LPR:RANGe:MODE NOMinal", "FUNCTION:LPR:RANGe:MODE?", "NOM"),
        ("FUNCTION:SCAN 5", "FUNCTION:SCAN?", "SINGLE"),
        ("FUNCTION:SCAN ON", "FUNCTION:SCAN?", "SCAN"),
        ("FUNCTION:CH1 CLOSE", "FUNCTION:CH? 1", "CH1,CLOSE"),
        ("FUNCTION:CH1,CLOSE", "FUNCTION:CH1?", "CH1,CLOSE"),
        ("COMParator:STATe 1", "COMParator:STATe?", "1"),
        ("COMParator:BEEP PASS", "COMParator:BEEP?", "OK"),
        ("COMParator:MODE ABS", "COMParator:MODE?", "ABS"),
        ("COMParator:NOMinal 1E3", "COMParator:NOMinal?", "+1.0000E+03"),
        ("COMP:BIN 1,-10,+10", "COMParator:BIN? 1", "-1.0000E+01,+1.0000E+01"),
        ("TRIGger:SOURce INT", "TRIGger:SOURce?", "INT"),
        ("TRIG:DELA 0.1", "TRIG:DELA?", "0.1"),
        ("SYSTem:LANGuage CN", "SYST:LANG?", "CHINESE"),
        ("SYSTem:BEEPer OFF", "SYST:BEEP?", "OFF"),
        ("SYSTem:SETZero 1", "SYST:SETZ?", "ON"),
        ("SYSTem:MODE SINGLE", "TRIGger:IMMediate", "+1.0000e+00,BIN0"),
        ("SYSTem:MODE 0", "CORRect:SHORT", "Please Open The Set-Zero First"),
        ("SYSTem:UPLOAD 2", "SYST:UPLOAD?", "AUTOCH"),
        ("SYSTem:RESET ON", "ERR?", "No error.\n"),
        ("FUNC:NONE 1", "ERR?", "*E01 Bad command"),
        ("FUNC:RANG 9", "ERR?", "*E02 Parameter error"),
        ("FUNC:RANG", "ERR?", "*E03 Missing parameter"),
        ("COMP:NOM 1X", "ERR?", "*E07 Invalid multiplier"),
        ("COMP:NOM one", "ERR?", "*E08 Numeric data error"),
        ("TRG", "ERR?", "*E10 Invalid command"),
    ],
)
def test_the_manuals_commands_byte_by_byte(command, query, reply):
    stage = stage_for("UT3515-S30", "scpi", "1")

    answer = b"".join(stage.receive(bytes([each])) for each in f"{command}\n{query}\n".encode())

    assert answer == f"{reply}\n".encode()


@pytest.mark.parametrize(
    ("asked", "answered"),
    [
        ("01 08 0000 1234", "01 08 0000 1234"),
        ("01 04 0214 0002", "01 04 04 0000 0000"),
        ("01 06 0214 0001", "01 86 01"),
        ("01 03 028E 0002", "01 83 02"),
        ("01 03 3002 0001", "01 83 02"),
        ("01 03 02A0 0078", "01 83 03"),
        ("01 03 0200 0000", "01 83 03"),
        ("01 10 0214 0001 02 0001", "01 90 03"),
        ("01 10 0214 0002 04 0000 0004", "01 90 04"),
        ("02 03 0200 0002", None),
        ("00 10 0214 0002 04 0000 0001", None),
    ],
)
def test_modbus_exceptions_and_silences(asked, answered):
    reply = stage_for("UT3515-S30", "modbus", "1").receive(with_crc(bytes.fromhex(asked)))

    assert reply == (with_crc(bytes.fromhex(answered)) if answered else b"")


@given(st.sampled_from([3, 4, 8, 16]), st.integers(0x01F0, 0x0350), st.integers(0, 0xFFFF))
def test_any_modbus_request_is_answered(function, register, count):
    data = bytes([2 * count % 256]) + b"\xff" * (2 * count % 256) if function == 16 else b""
    request = with_crc(bytes([1, function]) + register.to_bytes(2) + count.to_bytes(2) + data)

    reply = stage_for("UT3515-S10", "modbus", "1").receive(request)

    assert reply[1] & 0x7F == function
    assert reply == with_crc(reply[:-2])


@given(st.binary(max_size=20) | st.text('FUNC:RAG COMPBI,;?1E9.-"', max_size=20).map(str.encode))
def test_no_input_stops_the_scpi_simulator(noise):
    stage = stage_for("UT3515-S10", "scpi", "1")

    for head in (b"", b"COMP:NOM ", b"FUNC:RANG ", b"COMP:BIN "):
        stage.receive(head + noise + b"\n")

    assert stage.receive(b"IDN?\n").startswith(b"UNI-T")


def test_a_paced_simulator_takes_as_long_as_its_bytes(monkeypatch):
    waits = []
    monkeypatch.setattr(Clock, "sleep", lambda _, seconds: waits.append(seconds))
    stage, port = stage_for("UT3516+", "modbus", "1"), EmbeddedPort("paced", 9600)
    stage.scene = Scene(paced=True)
    port.attach(stage)

    port.send(bytes.fromhex("01 03 0200 0002 C5B3"))

    assert waits == [pytest.approx((8 + 9) * 10 / 9600)]
