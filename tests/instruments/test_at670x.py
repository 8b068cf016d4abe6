"""An AT670x's settings, readings and alarm."""

from contextlib import suppress
from decimal import Decimal

import pytest

from pytest_unimeter._families.at670x import AT670x
from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._model.errors import ConfigError, InstrumentError
from pytest_unimeter._simulators.embedded import EmbeddedPort
from pytest_unimeter._wire.link import Wiring
from tests.instruments.helpers import (
    both_protocols,
    frame,
    next_dut,
    take,
)
from tests.rigs import Rig, stage_for


def running(protocol, *values, **part):
    rig = Rig("AT6702", protocol, *values, **part)
    rig.driver.start()
    return rig


def alarm_of(rig):
    return tuple(rig.device.state[name] for name in ("alarm", "low", "high"))


@both_protocols
@pytest.mark.parametrize(
    ("scene", "expected"),
    [([0.3], [12, 0.3]), (["open"], [12, 0]), (["open", "11 V"], [11, 0]), (["9 V", 1], [9, 1])],
)
def test_the_scene_is_drawn_only_while_running(protocol, scene, expected):
    supply = running(protocol, *scene).driver
    assert [supply.measure(unit).value for unit in "VA"] == expected
    supply.stop()
    assert supply.measure().value == 0


@both_protocols
def test_more_than_48_volts_takes_an_explicit_choice(protocol):
    rig = Rig("AT6702", protocol)
    with pytest.raises(ConfigError, match="Raise max_voltage"):
        rig.driver.voltage = 55
    assert not rig.requests
    rig.driver.configure(voltage=55, max_voltage=60)
    assert rig.device.state["voltage"] == 55
    with pytest.raises(ConfigError, match="above 48 V"):
        rig.driver.max_voltage = 48
    rig.driver.configure(max_voltage=24, voltage=12)
    assert (rig.driver.max_voltage, rig.device.state["voltage"]) == (24, 12)


@pytest.mark.parametrize(
    "settings",
    [
        {"current": 5.1},
        {"current": "1 V"},
        {"current_limits": "1 to 3.5"},
        {"current_limits": (2, 1)},
        {"current_limits": 1},
        {"frequency": 0},
        {"work_time": "1.5 s"},
        {"beat": 3},
        {"clock": "noon"},
        {"state": "running"},
    ],
    ids=str,
)
def test_a_bad_value_sends_nothing(settings):
    rig = Rig("AT6702", "scpi")
    with pytest.raises(ConfigError):
        rig.driver.configure(voltage=5, **settings)
    assert not rig.requests


def test_mode_and_beat_over_modbus_need_a_stated_register():
    rig = Rig("AT6702", "modbus")
    assert rig.driver.mode is None
    for name, value in (("mode", "count"), ("beat", 1)):
        with pytest.raises(ConfigError, match="set mode_register"):
            setattr(rig.driver, name, value)
    rig.driver.configure(mode="single", beat=2, mode_register=2006)
    assert frame("01 10 2006 0001 02 0000") in rig.requests
    assert frame("01 10 2005 0001 02 0002") in rig.requests


def test_a_beat_known_only_by_name_is_put_back():
    rig = Rig("AT6702", "scpi")
    rig.device.state["beat"] = 2
    assert rig.driver.beat == "B2-2"
    rig.control.use(rig.control.parse("beat", 1))
    assert rig.device.state["beat"] == 1
    rig.control.use({})
    assert rig.device.state["beat"] == 2


def test_a_period_of_neither_type_is_not_written():
    rig = Rig("AT6702", "modbus")
    rig.script[frame("01 03 200E 0002")] = frame("01 03 04 0001 0000")
    with pytest.raises(InstrumentError, match="does not list"):
        rig.driver.work_time = 5
    assert rig.device.state["work"] == 1


def test_crossed_limit_registers_are_not_written():
    rig = Rig("AT6702", "modbus")
    rig.device.state.update(low=2.0, high=1.0)
    with pytest.raises(InstrumentError, match="2013 is above 2015"):
        rig.driver.current_limits = "100 mA to 200 mA"
    assert take(rig, "A", high=1)[1] is False
    assert alarm_of(rig) == (0, 2, 1)


def test_the_key_beep_is_tried_in_both_spellings():
    rig = Rig("AT6702", "scpi")
    rig.script[b"SYST:BEEP?\n"] = b""
    rig.driver.key_beep = False
    assert b"SYST:KEYBEEP OFF\n" in rig.requests
    assert rig.requests.count(b"SYST:BEEP?\n") == 1


@both_protocols
def test_a_dump_changes_nothing(protocol):
    rig = running(protocol)
    before = dict(rig.device.state)
    assert rig.driver.dump()["voltage"] == 12
    assert (rig.device.state, rig.device.resets) == (before, 0)


def test_only_an_explicit_call_resets_and_it_is_not_repeated():
    rig = running("scpi")
    rig.driver.voltage = 24
    rig.script[b"SYST:RESET?\n"] = b""
    with pytest.raises(InstrumentError):
        rig.driver.factory_reset()
    assert (rig.driver.measure("V").value, rig.device.resets) == (24, 1)
    rig.script.clear()
    rig.driver.factory_reset()
    assert (rig.device.state["voltage"], rig.device.resets) == (12, 2)


def test_a_supply_left_echoing_and_sending_on_another_page_is_read():
    rig = Rig("AT6702", "scpi", 0.3)
    rig.device.state.update(handshake=1, upload=1, page=2)
    rig.driver.start()
    assert rig.driver.measure().value == 0.3
    assert [rig.device.state[name] for name in ("handshake", "upload", "page")] == [0, 0, 0]


@both_protocols
@pytest.mark.parametrize("change", [AT670x.start, lambda supply: supply.configure(voltage=5)])
def test_a_reading_waits_for_the_current_to_settle(protocol, change):
    rig = running(protocol)
    rig.driver.settling_time = "4 s"
    rig.driver.measure()
    before = rig.port.clock.now()
    change(rig.driver)
    rig.driver.measure()
    assert rig.port.clock.now() - before >= 4


def test_a_wandering_current_gives_the_median_of_three():
    rig = running("scpi")
    lines = iter(["12.01V,0.300A,LO", "12.00V,0.900A,HI", "11.99V,0.310A,OK"])
    rig.device.result_line = lambda: next(lines)
    voltage, current = rig.driver.measure_both()
    assert (voltage.value, current.exact, current.passed) == (12, Decimal("0.310"), True)


@pytest.mark.parametrize("position", [0, 1])
def test_no_flipped_bit_gives_a_wrong_value(position):
    rig = running("scpi")
    line, read = b"11.95V,0.316A,OK", set()
    for bit in range(8 * len(line)):
        lines = [line] * 3
        lines[position] = (int.from_bytes(line) ^ 1 << bit).to_bytes(len(line))
        rig.device.result_line = iter(each.decode("latin-1") for each in lines).__next__
        rig.driver.stop()
        with suppress(InstrumentError):
            read.add(tuple(each.value for each in rig.driver.measure_both()))
    assert read == {(11.95, 0.316)}


@pytest.mark.parametrize("line", [b"1e20V,0.1A,OFF\n", b"12V,9999A,OFF\n", b"12\xa3\xd6,1A,OK\n"])
def test_an_impossible_reading_is_an_error(line):
    rig = Rig("AT6702", "scpi")
    rig.script[b"FETCH?\n"] = line
    with pytest.raises(InstrumentError):
        rig.driver.measure()


@both_protocols
@pytest.mark.parametrize(("amperes", "passed"), [(0.1, False), (0.3, True), (0.5, False)])
def test_limits_borrow_the_alarm_while_the_motor_runs_on(protocol, amperes, passed):
    rig = running(protocol, amperes)
    reading, compared = take(rig, "A", low=0.2, high=0.4)
    assert (reading.value, reading.passed, compared) == (amperes, passed, True)
    assert (alarm_of(rig), rig.device.running, rig.device.starts) == ((1, 0.2, 0.4), True, 1)
    rig.control.make_safe()
    assert alarm_of(rig) == (0, 0, 1)


@both_protocols
@pytest.mark.parametrize(
    ("unit", "limits"),
    [
        ("A", {"low": 0.1}),
        ("A", {"high": 4}),
        ("A", {"high": 0.3005}),
        ("A", {"nominal": 0.3, "bins": ["10%", "20%"]}),
        ("A", {"high": 1, "compare": False}),
        ("V", {"low": 1, "high": 2}),
    ],
)
def test_limits_that_the_alarm_cannot_hold_switch_it_off(protocol, unit, limits):
    rig = running(protocol)
    take(rig, "A", high=0.4)
    reading, compared = take(rig, unit, **limits)
    assert (reading.passed, compared, alarm_of(rig)) == (None, False, (0, 0, 1))


@both_protocols
@pytest.mark.parametrize("where", ["menu", "before", "after a load"])
def test_the_users_own_alarm_is_left_alone(protocol, where):
    rig = running(protocol, 0.3)
    if where == "after a load":
        take(rig, "A", high=0.4)
    if where == "menu":
        rig.device.state.update(alarm=1, low=1.0, high=2.0)
    else:
        rig.driver.configure(alarm=True, current_limits=(1, 2))
    reading, compared = take(rig, "A", high=0.4)
    assert (reading.passed, compared, rig.driver.measure().passed) == (None, False, False)
    rig.driver.close()
    assert alarm_of(rig) == (1, 1, 2)


@pytest.mark.parametrize(("words", "passed"), [("0001 0000", True), ("0000 0003", False)])
def test_the_verdict_may_be_in_either_word(words, passed):
    rig = running("modbus")
    rig.script[frame("01 03 1004 0002")] = frame(f"01 03 04 {words}")
    assert take(rig, "A", high=1)[0].passed is passed


def test_no_verdict_is_given_for_a_current_that_crossed_a_limit_meanwhile():
    rig = running("modbus")
    rig.device._amperes = iter([0.399, 0.401, 0.401]).__next__
    reading, _ = take(rig, "A", high=0.4)
    assert (reading.value, reading.passed) == (0.399, None)


@both_protocols
@pytest.mark.parametrize("fault", ["panel", "power_cycle"])
def test_a_start_never_runs_on_changed_settings(protocol, fault):
    rig = Rig("AT6702", protocol)
    rig.control.adopt(rig.control.parse("voltage", 24))
    next_dut(rig)
    next_dut(rig, fault=fault, later=False)
    rig.driver.start()
    assert (rig.device.running, rig.device.state["voltage"]) == (True, 24)


@both_protocols
def test_two_supplies_share_one_rs485_port(protocol):
    port = EmbeddedPort(f"RS-485 {protocol}", 115200)
    port.stages += [stage_for("AT6702", protocol, n / 10, address=n) for n in (2, 15)]
    first, second = (
        Instrument(AT670x, "AT6702", Wiring(f"s{n}", port, protocol, n)).driver for n in (2, 15)
    )
    first.voltage, second.voltage = 5, 24
    second.start()
    assert [each.value for each in (*first.measure_both(), *second.measure_both())] == [
        5,
        0,
        24,
        1.5,
    ]
    first.start()
    second.stop()
    assert [stage.device.running for stage in port.stages] == [True, False]
