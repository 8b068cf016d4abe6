"""The requests here are written out from the manual's tables, before tripling."""

from datetime import date, datetime, time

import pytest

from pytest_unimeter import ConfigError, InstrumentError
from tests.instruments.metrahit.rigs import ASK_STATUS, MODEL, Rig, asking, sealed, tripled

WRITES = [
    ("rate", "50 ms", "0.05 s", "02 05 3f 3f 3f 3f 3f 3f 3f"),
    ("rate", "10 min", "600 s", "02 12 3f 3f 3f 3f 3f 3f 3f"),
    ("hysteresis", 500, "500", "02 3f 3f 3f 09 3f 3f 3f 3f"),
    ("use_duration", "on", True, "02 3f 3f 3f 3f 3f 01 3f 3f"),
    ("duration", 1083723, 1083723, "0a 03 00 02 00 03 01 02 01"),
    ("trigger", "During Out", "during out", "07 03 3f 3f 3f 3f 3f 3f 3f"),
    ("trigger", False, "off", "07 04 3f 3f 3f 3f 3f 3f 3f"),
    ("retrigger", True, True, "07 3f 3f 3f 01 3f 3f 3f 3f"),
    ("use_trigger_time", True, True, "07 3f 3f 3f 3f 01 3f 3f 3f"),
    ("use_trigger_date", True, True, "07 3f 3f 3f 3f 3f 01 3f 3f"),
    ("cycle_memory", True, True, "07 3f 3f 3f 3f 3f 3f 00 3f"),
    ("pretrigger", True, True, "07 3f 3f 3f 3f 3f 3f 3f 01"),
    ("trigger_time", "18:30:45", time(18, 30, 45), "08 3f 3f 05 04 00 03 08 01"),
    ("trigger_date", "2027-12-31", date(2027, 12, 31), "09 3f 3f 00 03 01 01 07 02"),
    ("temperature_unit", "degF", "degF", "0b 01 3f 3f 3f 3f 3f 3f 3f"),
    ("sensor", "pt1000", "Pt1000", "0b 3f 02 3f 3f 3f 3f 3f 3f"),
    ("lead_resistance", "12.3 Ω", 12.3, "0b 3f 3f 3f 03 02 01 00 3f"),
    ("clip", "A", "A", "0c 02 3f 3f 3f 3f 3f 3f 3f"),
    ("db_reference", "123.456 V", 123.456, "0d 06 05 01 02 03 04 05 06"),
    ("clock", "1999-01-02 03:04:05", datetime(1999, 1, 2, 3, 4, 5), "00 00 00 05 00 04 00 03 00"),
    ("clock", datetime(1999, 1, 2), datetime(1999, 1, 2), "01 00 00 01 00 00 00 09 09"),
]
CALLS = [
    (lambda meter: meter.select_function("ohm"), "07 00 00 00 08 00 00 00 00"),
    (lambda meter: meter.select_function("mA DC", "30 mA"), "07 00 00 00 04 05 00 00 01"),
    (
        lambda meter: meter.select_function("Hz AC", "30 kHz", voltage_range="300 V"),
        "07 00 00 00 0c 02 03 00 01",
    ),
    (lambda meter: meter.recognise_function(), "07 00 00 00 00 00 00 00 00 01"),
    (lambda meter: meter.diagnostics(), "03 01"),
    (lambda meter: meter.set_mode("memory"), "06 07 07"),
    (lambda meter: meter.set_trigger_level("low", "ohm", -1234), "04 05 02 25 04 03 02 01 00 00"),
    (lambda meter: meter.set_generator(20), "04 12 00 01 04 00 02 00 00"),
    (lambda meter: meter.set_generator(123, delay=1), "04 12 00 00 0a 03 02 01 00"),
    (lambda meter: meter.set_generator(1, pulses=250), "04 12 01 02 00 00 00 00 05 02"),
    (lambda meter: meter.set_generator(1, delay="15 ms"), "04 12 02 1e 00 00 00 00 05 01"),
    (lambda meter: meter.read_memory(0x1A580, 1), "00 08 05 0a 01 00"),
    (lambda meter: meter.erase_memory(), "02"),
]


@pytest.mark.parametrize(("name", "given", "read", "sent"), WRITES)
def test_a_setting_is_written_and_leaves_the_others(name, given, read, sent):
    rig = asking()
    before = rig.driver.dump()
    rig.driver.configure(**{name: given})
    assert tripled(f"07 2b 3f 04 {sent}") in rig.requests
    assert rig.driver.dump() == {**before, name: read}


@pytest.mark.parametrize(("call", "sent"), CALLS)
def test_a_method_sends_the_manuals_request(call, sent):
    rig = asking()
    call(rig.driver)
    assert tripled(f"07 2b 3f {sent}") in rig.requests


@pytest.mark.parametrize("call", [call for call, _ in CALLS])
def test_send_mode_takes_no_commands(call):
    rig = Rig(MODEL, "send")
    with pytest.raises(ConfigError, match="the protocol bidirectional"):
        call(rig.driver)
    assert rig.requests == []


@pytest.mark.parametrize(
    "call",
    [
        lambda meter: meter.configure(rate="3 s"),
        lambda meter: meter.configure(sensor=""),
        lambda meter: meter.configure(duration="100 d"),
        lambda meter: meter.configure(trigger_time="25:00"),
        lambda meter: meter.configure(trigger_date="2090-01-01"),
        lambda meter: meter.configure(clock="noon"),
        lambda meter: meter.configure(lead_resistance="1 V"),
        lambda meter: meter.configure(allow_zero=True),
        lambda meter: meter.flags(),
        lambda meter: meter.select_function("any"),
        lambda meter: meter.select_function("mA DC", "1 mA"),
        lambda meter: meter.select_function("dB", 0),
        lambda meter: meter.select_function("Hz AC", voltage_range="3 V"),
        lambda meter: meter.select_function("V AC", "3 V", voltage_range="3 V"),
        lambda meter: meter.select_function("Hz AC", "30 kHz", voltage_range="5 V"),
        lambda meter: meter.set_mode("erase"),
        lambda meter: meter.set_trigger_level("high", "V", 10**6),
        lambda meter: meter.set_generator(1, pulses=0),
        lambda meter: meter.read_memory(131071, 2),
    ],
)
def test_a_bad_value_is_refused_before_anything_is_sent(call):
    rig = asking()
    with pytest.raises(ConfigError):
        call(rig.driver)
    assert rig.requests == []


def test_a_dump_only_reads():
    rig = asking()
    rig.driver.dump()
    commands = {request[9:12] for request in rig.requests}
    assert commands == {tripled("00 00 00 03")[9:12], tripled("00 00 00 05")[9:12]}
    assert Rig(MODEL, "send", fault="dead").driver.dump() == {
        "function": "any",
        "allow_zero": False,
        "allow_data": False,
        "assume_celsius": False,
    }


def test_a_normalised_number_is_read():
    rig = asking()
    rig.script[tripled("07 2b 3f 05 04 00")] = sealed("01 27 3f 05 04 00 22 00 00 00 03 02 01")
    assert rig.driver.trigger_level("high", "V") == -123
    assert rig.driver.db_reference == 0.775


def test_an_unnamed_rate_is_put_back_after_a_marker():
    rig = asking()
    rig.device.pages.write(bytes([2, 3]))
    rig.control.use(rig.control.parse("rate", 1))
    rig.control.use({})
    assert rig.driver.rate == "code 3"


def test_a_date_that_is_none_is_an_error():
    rig = asking()
    rig.device.pages.write(bytes([9, 0, 0, 9, 9]))
    with pytest.raises(InstrumentError, match="trigger_date"):
        rig.driver.dump()


def test_a_function_that_is_not_taken_is_an_error():
    rig = asking()
    rig.device._select = lambda parameters: None
    with pytest.raises(InstrumentError, match=r"stayed on V DC\. Turn the rotary switch to ohm"):
        rig.driver.select_function("ohm")
    with pytest.raises(InstrumentError, match="did not take the range"):
        rig.driver.select_function("V DC", 3)


def test_a_voltage_range_that_is_not_taken_is_an_error():
    rig = asking()
    rig.script[ASK_STATUS] = sealed("01 27 3f 03 07 01 02 0c 22 01 00 1d 0e")
    with pytest.raises(InstrumentError, match="did not take the range"):
        rig.driver.select_function("Hz AC", "30 kHz", voltage_range="300 V")


def test_the_status_gives_the_ranges_behind_a_power():
    rig = asking("0.4 W", "20 V", "20 mA")
    assert rig.driver.status()[-2:] == (30, 0.03)
    rig.script[ASK_STATUS] = sealed("01 27 3f 03 07 01 0a 0e 05 03 02 1d 0e")
    assert rig.driver.status()[-2:] == (300, 10)


def test_the_second_status():
    rig = asking()
    first, second = rig.driver.diagnostics(), rig.driver.diagnostics()
    assert second.requests_received > first.requests_received
    rig.script[tripled("07 2b 3f 03 01")] = sealed("01 27 3f 03 05 01 20 2a")
    assert (rig.driver.diagnostics(), rig.driver.mode()) == (("1.5", 42), "memory")


def test_a_meter_that_recognises_its_function_gives_no_reading_of_nothing():
    rig = asking("1 kΩ")
    rig.driver.select_function("V DC")
    rig.driver.recognise_function()
    assert str(rig.driver.measure()) == "1 kΩ"
    rig.connect("open")
    with pytest.raises(InstrumentError, match="shows OPEN"):
        rig.driver.measure()


def test_a_meter_that_is_deaf_after_each_answer_is_told_of_command_pause():
    rig = asking("3 V")
    rig.device.firmware = "deaf"
    with pytest.raises(InstrumentError, match="set `command_pause: 250 ms`"):
        rig.driver.measure()
    rig.driver.command_pause = "250 ms"
    assert rig.driver.measure().value == 3


def test_a_held_range_overloads():
    meter = asking("5 V").driver
    meter.select_function("V DC", "3 V")
    assert meter.measure().full_scale == 3


@pytest.mark.parametrize("mode", ["normal", "send", "block send", "memory", "pc test"])
def test_modes(mode):
    meter = asking().driver
    meter.set_mode(mode)
    assert meter.mode() == mode


def test_memory_lasts_until_it_is_erased():
    rig = asking()
    rig.device.memory.stored = stored = bytes(range(256)) * 2
    with rig.driver as meter:
        meter.measure()
        meter.set_mode("reset")
        assert meter.memory_use() == (0, 512, False)
        assert meter.read_memory(100, 300) == stored[100:400]
    assert rig.device.memory.stored == stored
    meter.erase_memory()
    assert meter.memory_use().first_free == 0


def test_a_full_memory():
    rig = asking()
    rig.script[tripled("07 2b 3f 01")] = sealed("01 27 3f 01 00 00 03 02 09 23")
    assert rig.driver.memory_use() == (0x2300, 0x12300, True)


@pytest.mark.parametrize("fault", ["late", "lost", "cut", "doubled", "flipped", "stray", "echo"])
@pytest.mark.parametrize("position", [1, 2, 3])
def test_transfers_lose_and_repeat_nothing(fault, position):
    rig = asking()
    meter, memory = rig.driver, rig.device.memory
    memory.stored = bytes(n % 251 for n in range(384))
    rig.control.open()
    rig.connect(fault=fault, fault_at=position, seed=str(position))
    assert meter.read_memory(0, 384) == memory.stored

    meter.set_mode("block send")
    rig.connect(fault=fault, fault_at=position, seed=str(position))
    for data in (b"one", b"two", b"", b"four"):
        memory.buffered += data
        assert meter.read_buffer() == (data, data == b"one", False)


def test_a_transfer_in_the_wrong_mode():
    meter = asking().driver
    with pytest.raises(InstrumentError, match="not in block send mode"):
        meter.read_buffer()
    meter.set_mode("block send")
    with pytest.raises(InstrumentError, match="not in normal mode"):
        meter.read_memory(0, 1)
