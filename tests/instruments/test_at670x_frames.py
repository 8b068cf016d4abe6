"""The AT670x against its manual's own bytes, and against other people's Modbus and SCPI."""

from datetime import datetime

import pytest

import pytest_unimeter
from pytest_unimeter._model.errors import InstrumentError
from tests.instruments.helpers import frame, listed_frames, mbpoll, pymodbus_server, visa_session
from tests.rigs import Rig, stage_for

# Chapters 10 and 11, with the misprints mended.
FRAMES = {
    "echo": ("01 08 00 00 12 34 ED 7C", "01 08 00 00 12 34 ED 7C"),
    "read voltage": ("01 03 10 00 00 02 C0 CB", "01 03 04 41 3F 00 00 DE 03"),
    "read both": ("01 03 10 00 00 04 40 C9", "01 03 08 41 3F 00 00 3E 14 6C 00 FF C4"),
    "write voltage": ("01 10 20 00 00 02 04 41 C0 00 00 7E 6E", "01 10 20 00 00 02 4A 08"),
    "write both": ("01 10 20 00 00 04 08 41 C0 00 00 3E CC CC CD 95 A8", "01 10 20 00 00 04 CA 0A"),
}
BYTES = {name: tuple(map(bytes.fromhex, pair)) for name, pair in FRAMES.items()}


def test_these_are_all_the_checked_frames():
    assert list(FRAMES.values()) == listed_frames("at670x")


@pytest.mark.parametrize("name", FRAMES)
def test_the_simulator_answers_each_frame(name):
    stage = stage_for("AT6702", "modbus", "11.9375 V", "0.14494324 A")
    stage.receive(frame("01 10 2018 0001 02 0001") + frame("01 10 3000 0001 02 0001"))
    request, reply = BYTES[name]
    assert stage.receive(request) == reply
    assert stage.device.state["voltage"] == (24 if "write" in name else 12)


def test_the_driver_sends_and_understands_the_frames():
    rig = Rig("AT6702", "modbus")
    rig.script.update(BYTES.values())
    rig.driver.voltage = 24
    assert BYTES["write voltage"][0] in rig.requests
    assert [each.value for each in rig.driver.measure_both()] == [11.9375, 0.14494324]


def test_the_reply_with_its_misprinted_crc_is_refused():
    rig = Rig("AT6702", "modbus")
    rig.script[BYTES["read both"][0]] = bytes.fromhex("01 03 08 41 3F 00 00 3E 14 6C 00 C1 0A")
    with pytest.raises(InstrumentError, match="corrupt"):
        rig.driver.measure()


# The manual's command and reply, and then the register and words that the notes give.
SETTINGS = [
    ("voltage", 1, "VOLT 1", "1", "2000 0002 04 3F800000"),
    ("current", 0.4, "CURR 0.4", "0.4", "2002 0002 04 3ECCCCCD"),
    ("frequency", 1, "FREQ 1", "1", "2004 0001 02 0001"),
    ("mode", "single", "MODE SING", "SING", "2005 0001 02 0000"),
    ("mode", "continuous", "MODE CONT", "CONT", "2005 0001 02 0001"),
    ("mode", "preset", "MODE SETVAL", "SETVAL", "2005 0001 02 0002"),
    ("mode", "count", "MODE COUNT", "COUNT", "2005 0001 02 0003"),
    ("mode", "back_and_forth", "MODE CWCCW", "CWCCW", "2005 0001 02 0004"),
    ("beat", 0, "BEAT 0", "B1-1", "2006 0001 02 0000"),
    ("pulse_count", 49999, "PULSECNT 49999", "49999", "2007 0001 02 C34F"),
    ("direction", "ccw", "DIR CCW", "CCW", "2008 0001 02 0001"),
    ("cw_steps", 201, "CWSTEPS 201", "201", "2009 0001 02 00C9"),
    ("cw_rest_steps", 202, "CWSTOPSTEPS 202", "202", "200A 0001 02 00CA"),
    ("ccw_steps", 203, "CCWSTEPS 203", "203", "200B 0001 02 00CB"),
    ("ccw_rest_steps", 204, "CCWSTOPSTEPS 204", "204", "200C 0001 02 00CC"),
    ("intermittent", True, "WORKSTATE ON", "ON", "200D 0001 02 0001"),
    ("work_time", 1, "WORKTIME 1", "1s", "200E 0002 04 3F800000"),
    ("idle_time", 2, "IDLETIME 2", "2s", "2010 0002 04 40000000"),
    ("alarm", True, "ALARM ON", "ON", "2012 0001 02 0001"),
    ("current_limits", (1, 2), "LOWER 1", "1.000A", "2013 0004 08 3F800000 40000000"),
    ("volume", "high", "VOLUME HIGH", "HIGH", "2017 0001 02 0002"),
    ("trigger", "manual", "TRIG MAN", "MAN", "2018 0001 02 0000"),
]


@pytest.mark.parametrize(("name", "value", "command", "reply", "words"), SETTINGS)
def test_each_setting_is_written_as_the_manual_says(name, value, command, reply, words):
    scpi, modbus = Rig("AT6702", "scpi"), Rig("AT6702", "modbus")
    modbus.driver.mode_register = 2005
    for rig, request in ((scpi, f"FUNC:{command}\n".encode()), (modbus, frame(f"01 10 {words}"))):
        setattr(rig.driver, name, value)
        assert request in rig.requests
        assert (getattr(rig.driver, name), rig.device.starts) == (value, 0)
    assert scpi.stage.receive(f"FUNCtion:{command.split()[0]}?\n".encode()) == f"{reply}\n".encode()


@pytest.mark.parametrize(
    ("lines", "reply"),
    [
        ("disp:page setup\ndisp:page?", "mset"),
        ("DISP:LINE?", "NULL"),
        ('DISP:LINE "This is a Comment."\nDISP:LINE?', "This is a Comment."),
        ("FUNCtion:UPper 1\nFUNCtion:UPper?", "1.000A"),
        ("FUNCtion:LOW?", "0.000A"),
        ("FUNCtion:MODE 3;MODE?", "COUNT"),
        ("SYST:BEEP OFF\nSYSTem:BEEPer?", "off"),
        ("SYST:RES AUTO\nSYST:RES?", "AUTO"),
        ("SYSTem:re?", "RESET DONE"),
        ("FUNC:STATE ON\nFUNC:STATE?", "OFF"),
        ("FUNC:TRIG BUS;STATE ON\nREADing?", "11.95V,0.016A,OFF"),
        ("addr 02;:fetch?\naddr 01;:fetch?", "11.95V,0.000A,OFF"),
        ("PrtScn\nERR?", "no error."),
        ("FUNC:CURR 1A\nFUNC:CURR?", "0"),
    ],
)
def test_the_simulator_answers_the_manuals_lines(lines, reply):
    stage = stage_for("AT6702", "scpi", "11.95 V", "16 mA")
    assert stage.receive(f"{lines}\n".encode()).decode() == f"{reply}\n"


def test_the_simulator_runs_a_fragment_after_a_gap():
    stage = stage_for("AT6702", "scpi")
    stage.receive(b"FUNC:VOLT 1")
    stage.device.silence()
    assert stage.device.state["voltage"] == 1


@pytest.mark.parametrize(
    ("line", "passed"),
    [
        (b"11.95V,0.016A,OFF\n", None),
        (b"11.95V, 0.016A, OK\r\n", True),
        (b"11.95,0.016,LO\n", False),
        (b"11.95 V,0.016 A,HI\n", False),
    ],
)
def test_result_lines(line, passed):
    rig = Rig("AT6701", "scpi")
    rig.script[b"FETCH?\n"] = line
    rig.script[b"IDN?\n"] = b"AT670x,A1.00,6701B7654001,APPLENT INSTRUMENTS LTD.\n"
    voltage, current = rig.driver.measure_both()
    assert (voltage.value, voltage.passed) == (11.95, None)
    assert (current.value, current.passed) == (0.016, passed)


def test_the_clock():
    rig = Rig("AT6702", "scpi")
    rig.driver.clock = "2020-02-01 11:18:31"
    assert b"SYST:TIME 2020,2,1,11,18,31\n" in rig.requests
    rig.script[b"SYST:TIME?\n"] = b"2016-12-30 11:18:31\n"
    assert rig.driver.clock == datetime(2016, 12, 30, 11, 18, 31)


def test_mbpoll_reads_and_writes_the_simulator():
    stage = stage_for("AT6702", "modbus")
    mbpoll(stage, 0x2000, "4:float", "24")
    assert mbpoll(stage, 0x1000, "4:float") == 24


def test_pyvisa_runs_the_simulator():
    with visa_session(stage_for("AT6702", "scpi", "350 mA")) as session:
        for command in ("FUNC:VOLT 24", "FUNC:TRIG BUS", "FUNC:STATE ON"):
            session.write(command)
        assert session.query("FETC?") == "24.00V,0.350A,OFF"


def test_the_driver_works_with_a_pymodbus_server():
    """This one has a verdict of one register, and its periods are integers."""
    settings = [0] * 0x19
    settings[0x0F] = settings[0x11] = 1
    blocks = [(0x1000, [0x413F, 0, 0x3E14, 0x6C00, 3]), (0x2000, settings), (0x3000, [1])]
    with pymodbus_server(blocks) as (port, registers):
        given = {"voltage": 24, "work_time": 300, "settling_time": 0, "alarm": True}
        with pytest_unimeter.connect("AT6702", port, "modbus", timeout=5, settings=given) as supply:
            assert registers(0x3000, 1) == [0]
            supply.start()
            assert registers(0x3000, 1) + registers(0x2018, 1) == [1, 1]
            assert registers(0x2000, 2) + registers(0x200E, 2) == [0x41C0, 0, 0, 300]
            reading = supply.measure()
            assert (reading.value, reading.passed) == (0.14494324, False)
        assert registers(0x3000, 1) + registers(0x2018, 1) == [0, 0]
