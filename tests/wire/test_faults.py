"""What each fault costs, and what it is called. The contract test has every model."""

import pytest

from pytest_unimeter._model.errors import InstrumentError
from pytest_unimeter._wire.modbus_frames import with_crc
from tests.rigs import Rig

both_protocols = pytest.mark.parametrize("protocol", ["scpi", "modbus"])
TRIGGER = {"scpi": b"TRG\n", "modbus": bytes.fromhex("01 03 0206 0002 25B2")}


def running(protocol, **wiring):
    rig = Rig("UT3516+", protocol, **wiring)
    rig.control.adopt(rig.control.parse("speed", "fast"))
    rig.next_dut("1")
    rig.take(high=5)
    return rig


@pytest.mark.parametrize(
    ("protocol", "fault", "cause"),
    [
        ("scpi", "late", "no reply to 'TRG'"),
        ("scpi", "lost", "no reply to 'TRG'"),
        ("scpi", "cut", "no whole reply to 'TRG'"),
        ("scpi", "nan", "is no reply to 'TRG'"),
        ("scpi", "unsolicited", "more than one result"),
        ("scpi", "unplugged", "the connection was lost"),
        ("modbus", "late", "no reply to the read of register 0206"),
        ("modbus", "lost", "no reply to the read of register 0206"),
        ("modbus", "cut", "no whole reply to the read of register 0206"),
        ("modbus", "flipped", "a corrupt reply"),
        ("modbus", "exception", "Modbus exception 04"),
        ("modbus", "nan", "it sent NaN"),
        ("modbus", "swapped", "e-41, which no meter can have measured"),
        ("modbus", "echo", "the adapter returns what it sends"),
        ("modbus", "unplugged", "the connection was lost"),
    ],
)
def test_a_fault_is_named_and_its_trigger_is_not_repeated(protocol, fault, cause):
    rig = running(protocol)
    rig.connect("2", fault=fault, seed="a")

    with pytest.raises(InstrumentError, match=cause) as caught:
        rig.take(high=5)
    rig.next_dut("3")

    assert caught.value.trace.count(">") >= 1
    assert rig.take(high=5)[0].value == 3
    assert rig.requests.count(TRIGGER[protocol]) == 3


@pytest.mark.parametrize(
    ("protocol", "fault"),
    [
        *(("scpi", fault) for fault in ("doubled", "padded", "echo", "handshake")),
        *(("modbus", fault) for fault in ("doubled", "padded", "stray")),
    ],
)
def test_harmless_noise_costs_neither_the_dut_nor_a_wait(protocol, fault):
    rig = running(protocol)
    rig.connect("2", fault=fault)
    readings = []

    assert rig.seconds_of(lambda: readings.extend(rig.take(high=5))) < 0.02
    assert readings[0].value == 2


@pytest.mark.parametrize(("address", "named"), [(None, 1), (7, 7)])
def test_silence_over_modbus_names_the_address_and_the_probe(address, named):
    rig = Rig("UT3516+", "modbus", address=address, fault="dead")

    with pytest.raises(InstrumentError, match=rf"no parity, address {named}\. `unimeter probe`"):
        rig.driver.measure()


def test_a_modbus_exception_does_not_wait_for_the_time_out():
    rig = running("modbus")
    rig.connect("2", fault="exception")
    before = rig.port.clock.skipped

    with pytest.raises(InstrumentError):
        rig.driver.measure()
    assert rig.port.clock.skipped - before < 0.02


@both_protocols
@pytest.mark.parametrize("fault", ["power_cycle", "panel"])
def test_a_changed_instrument_is_set_up_again_before_the_dut(protocol, fault):
    rig = running(protocol)

    rig.next_dut("2", fault=fault)

    assert [(each.value, each.unit, each.passed) for each in rig.take(high=5)] == [(2, "ohm", True)]
    assert rig.driver.speed == "fast"


@both_protocols
def test_settings_are_confirmed_once_a_second(protocol, monkeypatch):
    rig = running(protocol)
    clock = rig.port.clock
    monkeypatch.setattr(clock, "now", lambda: clock.skipped + 1e9)
    rig.control.begin_dut()

    clock.sleep(0.9)
    assert rig.requests_of(rig.control.begin_dut) == []
    clock.sleep(0.1)
    assert rig.requests_of(rig.control.begin_dut) != []


def test_a_doubled_reply_is_not_taken_for_the_next_of_its_shape():
    rig = running("modbus")
    rig.driver.beeper = "off"
    rig.connect("1", fault="doubled", fault_at=1)

    assert rig.driver.speed == "fast"
    with pytest.raises(InstrumentError, match="two different replies"):
        _ = rig.driver.beeper  # The copy would read as "fail".
    assert rig.driver.beeper == "off"


def test_a_corrupt_setting_is_not_kept_as_the_one_to_restore():
    rig = running("scpi")
    replies = iter([b"ON\n", b"OFF\n"])
    rig.device.scpi._known["SYST:SETZ?"] = lambda given: next(replies).decode()

    with pytest.raises(InstrumentError, match="read twice, with different results"):
        rig.driver.zero_adjust = True


def test_an_instrument_that_refuses_the_echo_test_is_fenced_by_its_refusal():
    rig = Rig("UT3516+", "modbus", "1")
    receive = rig.device.receive
    rig.device.receive = lambda data: with_crc(b"\x01\x88\x01") if data[1] == 8 else receive(data)
    rig.next_dut("1", fault="late")

    with pytest.raises(InstrumentError, match="no reply"):
        rig.driver.measure()
    rig.next_dut("2")

    assert rig.driver.measure().value == 2


def test_echo_true_without_an_echo_says_so():
    with pytest.raises(InstrumentError, match="only for an adapter that returns what it sends"):
        running("modbus", echo=True)


@both_protocols
def test_ctrl_c_during_a_reading_leaves_no_reply_for_the_next(protocol, monkeypatch):
    def interrupt(deadline):
        raise KeyboardInterrupt

    rig = running(protocol)
    rig.connect("2", fault="late")
    with monkeypatch.context() as patch:
        patch.setattr(rig.port, "receive", interrupt)
        with pytest.raises(KeyboardInterrupt):
            rig.driver.measure()
    rig.connect("3")

    assert rig.driver.measure().value == 3


@pytest.mark.parametrize(("protocol", "cause"), [("scpi", "without an end"), ("modbus", "floods")])
def test_endless_input_ends_in_an_error(protocol, cause):
    rig = running(protocol)
    rig.script[TRIGGER[protocol]] = b"U" * (70_000 if protocol == "scpi" else 2 << 20)

    with pytest.raises(InstrumentError, match=cause):
        rig.driver.measure()
    assert len(rig.port.recent_exchanges()) < 20_000
