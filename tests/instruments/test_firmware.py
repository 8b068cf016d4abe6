"""Firmware that fits the manuals, but not their likeliest reading."""

from decimal import Decimal

import pytest

from pytest_unimeter._families import ohmmeter
from pytest_unimeter._model.errors import InstrumentError
from pytest_unimeter._simulators.device import device_class
from pytest_unimeter._wire.floats import floats_to_words
from pytest_unimeter._wire.modbus_frames import with_crc
from tests.rigs import Rig

both_protocols = pytest.mark.parametrize("protocol", ["scpi", "modbus"])
DEAF_SECONDS = "pytest_unimeter._simulators.two_protocols._DEAF_SECONDS"
METER_FIRMWARES = [
    (model, protocol, firmware)
    for model in ("UT3516+", "UT3515-S10", "AT515")
    for protocol in ("scpi", "modbus")
    for firmware in device_class(model)(model, protocol).firmwares
    if firmware != "early_answer"
]


def rig_with(firmware, model, protocol, **settings):
    rig = Rig(model, protocol)
    rig.device.firmware = firmware
    for name, value in settings.items():
        rig.control.adopt(rig.control.parse(name, value))
    return rig


def values(readings):
    return [each.value for each in readings]


@pytest.mark.parametrize(("model", "protocol", "firmware"), METER_FIRMWARES)
def test_a_meter_works_with_no_setting_and_a_late_reply_is_still_caught(model, protocol, firmware):
    rig = rig_with(firmware, model, protocol)
    channels = [2, 3] if model.startswith("UT3515") else [None]
    for ohms in (1, 7):
        rig.next_dut(str(ohms))
        assert values(rig.take(channels=channels, high=5)) == [ohms] * len(channels)
    rig.next_dut("2", fault="late")
    with pytest.raises(InstrumentError):
        rig.take(channels=channels, high=5)
    rig.next_dut("3", fault="panel")

    assert values(rig.take(channels=channels, high=5)) == [3] * len(channels)
    assert rig.device.triggers == 4


@both_protocols
def test_each_range_is_set_only_under_its_own_function(protocol):
    rig = rig_with("strict_ranges", "UT3516+", protocol, range=4, lpr_range=2)
    low_power = rig.control.parse("function", "LPR")
    rig.next_dut("1")
    rig.control.use(low_power)
    assert rig.driver.range_in_use() == 2
    rig.device.state["range"] = 0
    rig.next_dut("1", fault="power_cycle")
    rig.control.use({})

    assert rig.driver.range_in_use() == 4


@pytest.mark.parametrize("model", ["UT3516+", "AT515"])
def test_a_meter_that_is_deaf_for_130_ms_needs_no_setting(monkeypatch, model):
    monkeypatch.setattr(DEAF_SECONDS, 0.13)

    assert rig_with("deaf", model, "scpi", speed="fast").driver.measure().value == 0.1


@pytest.mark.parametrize(
    ("model", "seconds"), [("UT3516+", 0.3), ("AT515", 0.3), ("AT6702", 0.13), ("AT6702", 0.3)]
)
def test_one_that_is_deaf_for_longer_is_told_of_command_pause(monkeypatch, model, seconds):
    monkeypatch.setattr(DEAF_SECONDS, seconds)

    with pytest.raises(InstrumentError, match="set `command_pause`"):
        rig_with("deaf", model, "scpi").control.open()
    rig = rig_with("deaf", model, "scpi", command_pause="0.35 s")
    assert rig.driver.measure().value == (0 if model == "AT6702" else 0.1)


@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [
        ("+9.99876e+01", "+9.9988e+01", True),
        ("+9.99876e+01", "+9.9987e+01", True),
        ("+9.99996e+01", "+1.0000e+02", True),
        ("+9.99870e+01", "+9.9986e+01", False),
        ("+9.9987e+01", "+9.9986e+01", False),
        ("+9.9987e+01", "+1e+02", False),
        ("+9.99876e+01", "+9.9988e+00", False),
    ],
)
def test_two_texts_differ_at_most_in_a_digit_that_one_lacks(first, second, is_same):
    assert ohmmeter.is_same_value(Decimal(first), Decimal(second)) == is_same


def test_the_manuals_two_values_are_one_result_but_another_parts_is_not():
    rig = Rig("UT3516+", "modbus")
    trigger, latest = (bytes.fromhex(f"01 03 {each}") for each in ("0206 0002", "0200 0004"))
    rig.script[with_crc(trigger)] = bytes.fromhex("01 03 04 42 C7 F9 A2 9C 5F")
    rig.script[with_crc(latest)] = with_crc(bytes.fromhex("01 03 08 42C7F99E 00000000"))
    assert rig.driver.measure().value == pytest.approx(99.98753)

    words = b"".join(word.to_bytes(2) for word in floats_to_words(99.99))
    rig.script[with_crc(trigger)] = with_crc(b"\x01\x03\x04" + words)
    with pytest.raises(InstrumentError, match="the result changed"):
        rig.driver.measure()


def test_one_more_field_is_refused_if_it_comes_from_another_function():
    rig = Rig("UT3516+", "scpi", "100 Ω", "23 °C")
    rig.driver.measure()
    rig.device.state["function"] = 1

    with pytest.raises(InstrumentError, match="its function was changed"):
        rig.driver.measure()


def test_a_meter_is_not_taken_for_a_scanner():
    rig = Rig("UT3515-S10", "scpi")
    rig.stage.device = device_class("UT3516+")("UT3516+", "scpi")

    with pytest.raises(InstrumentError, match=r"says that it is a UT3516\+"):
        rig.control.open()


@both_protocols
def test_limits_that_the_comparator_refuses_name_the_way_out(protocol):
    rig = rig_with("narrow_limits", "UT3516+", protocol)
    rig.next_dut("1")

    with pytest.raises(InstrumentError, match="`comparator: off`"):
        rig.take(low=0.5, high=1e10)
    assert values(rig.take(low=0.5, high=1e10, compare=False)) == [1]


def supply_with(firmware, protocol, **settings):
    placed = {"mode_register": "2005"} if protocol == "modbus" else {}
    rig = rig_with(firmware, "AT6702", protocol, **placed, mode="continuous", **settings)
    rig.next_dut("0.3 A")
    return rig


@pytest.mark.parametrize(
    ("protocol", "firmware", "settings"),
    [
        ("scpi", "slow_state", {}),
        ("scpi", "cr_alone", {}),
        ("scpi", "last_comma", {}),
        ("scpi", "deaf", {"command_pause": "30 ms"}),
        ("modbus", "slow_state", {}),
        ("modbus", "no_echo_test", {}),
        ("modbus", "single_reads", {}),
        ("modbus", "no_state", {"reports_state": "off"}),
    ],
)
def test_a_supply_starts_is_read_pauses_and_stops(protocol, firmware, settings):
    rig = supply_with(firmware, protocol, **settings)
    for _ in range(2):
        rig.driver.start()
        assert values(rig.take("A", low=0.2, high=0.4)) == [0.3]
        rig.driver.pause()
        assert not rig.device.running
        rig.control.make_safe()
        assert rig.driver.state() in ("stopped", None)
        rig.next_dut("0.3 A")
    assert rig.device.starts == 2


@pytest.mark.parametrize(
    ("protocol", "firmware", "key"),
    [
        ("scpi", "deaf", "`command_pause`"),
        ("modbus", "no_state", "`reports_state: off`"),
        ("scpi", "fixed_alarm", "`comparator: off`"),
        ("modbus", "fixed_alarm", "`comparator: off`"),
    ],
)
def test_where_a_supply_needs_a_key_the_message_names_it(protocol, firmware, key):
    def run_a_motor():
        rig = supply_with(firmware, protocol)
        rig.driver.start()
        rig.take("A", low=0.2, high=0.4)

    with pytest.raises(InstrumentError, match=key):
        run_a_motor()
