"""An AT670x's motor starts at most once, and stops whatever the line does."""

import threading
from contextlib import suppress

import pytest

from pytest_unimeter._model.errors import ConfigError, InstrumentError
from pytest_unimeter._simulators.stage import faults
from tests.instruments.helpers import (
    ON_A_REPLY,
    PROTOCOLS,
    both_protocols,
    count_replies,
    frame,
    next_dut,
    take,
)
from tests.rigs import Rig

every_fault = pytest.mark.parametrize(
    ("protocol", "fault"), [(p, f) for p in PROTOCOLS for f in faults(Rig("AT6702", p).device)]
)
READ_STATE = frame("01 03 3000 0001")


def left_running(protocol):
    """Started from its front keys, by nobody that the driver knows of."""
    rig = Rig("AT6702", protocol)
    rig.device.state["output"] = 1
    return rig


def running(protocol):
    rig = Rig("AT6702", protocol, 0.3)
    rig.driver.start()
    return rig


@both_protocols
def test_connecting_stops_the_motor_and_closing_hands_the_front_keys_back(protocol):
    rig = left_running(protocol)
    rig.control.open()
    assert not rig.device.running
    rig.driver.start()
    rig.driver.close()
    assert (rig.device.running, rig.device.state["source"]) == (False, 0)


@both_protocols
def test_start_pause_and_stop(protocol):
    rig = Rig("AT6702", protocol)
    supply, seen = rig.driver, []
    for call in (supply.pause, supply.start, supply.pause, supply.pause, supply.start, supply.stop):
        call()
        seen.append(supply.state())
    assert seen == ["stopped", "running", "paused", "paused", "running", "stopped"]
    pauses = (b"FUNC:STATE PULSE\n", frame("01 10 3000 0001 02 0002"))
    assert sum(request in pauses for request in rig.requests) == 1


@both_protocols
def test_a_voltage_above_the_ceiling_on_the_front_keys_is_not_started(protocol):
    rig = Rig("AT6702", protocol)
    rig.device.state["voltage"] = 55.0
    with pytest.raises(InstrumentError, match="55 V, above max_voltage"):
        rig.driver.start()
    assert rig.device.starts == 0


def test_an_ignored_start_is_an_error():
    rig = Rig("AT6702", "scpi")
    rig.script[b"FUNC:STATE?\n"] = b"OFF\n"
    with pytest.raises(InstrumentError, match="did not start"):
        rig.driver.start()


@both_protocols
def test_waiting_for_a_move_has_a_deadline(protocol):
    rig = Rig("AT6702", protocol)
    rig.device.state.update(mode=3, pulses=400, frequency=200)
    rig.driver.start()
    rig.driver.wait_until_stopped("30 s")
    assert not rig.device.running
    rig.device.state["mode"] = 1
    rig.driver.start()
    with pytest.raises(InstrumentError, match="had not ended after 1 s"):
        rig.driver.wait_until_stopped(1)
    assert not rig.device.running


@pytest.mark.parametrize("reply", [frame("01 83 02"), b""], ids=["refused", "silent"])
def test_a_stop_does_not_depend_on_reading_the_state_register(reply):
    rig = left_running("modbus")
    rig.script[READ_STATE] = reply
    rig.driver.stop()
    assert not rig.device.running


def test_a_write_only_state_register_allows_all_but_waiting():
    rig = Rig("AT6702", "modbus")
    rig.script[READ_STATE] = frame("01 83 02")
    rig.driver.start()
    rig.driver.pause()
    assert (rig.driver.state(), rig.device.state["output"]) == (None, 2)
    with pytest.raises(ConfigError, match="its state"):
        rig.driver.wait_until_stopped(1)


@pytest.mark.parametrize(
    ("protocol", "request_", "reply"),
    [
        ("scpi", b"FUNC:STATE?\n", b"ON\n"),
        ("scpi", b"FUNC:STATE?\n", b"PULSE\n"),
        ("scpi", b"FUNC:STATE?\n", b""),
        ("scpi", b"FUNC:TRIG?\n", b"MAN\n"),
        ("modbus", READ_STATE, frame("01 03 02 0001")),
        ("modbus", READ_STATE, frame("01 83 04")),
        ("modbus", frame("01 03 2018 0001"), frame("01 03 02 0000")),
        ("modbus", frame("01 10 3000 0001 02 0000"), frame("01 90 04")),
    ],
)
def test_an_unconfirmed_stop_calls_the_operator(protocol, request_, reply):
    rig = running(protocol)
    rig.script[request_] = reply
    with pytest.raises(InstrumentError, match=r"may still be running.*off by hand"):
        rig.driver.close()
    assert rig.device.state["source"] == 1


@both_protocols
def test_a_supply_that_hears_but_is_not_heard_is_still_stopped(protocol):
    rig = left_running(protocol)
    receive = rig.device.receive
    rig.device.receive = lambda data: receive(data)[:0]
    with pytest.raises(InstrumentError, match="01 to 15"):
        rig.control.make_safe()
    assert not rig.device.running


@both_protocols
def test_a_dead_supply_costs_two_time_outs_and_then_none(protocol):
    rig = Rig("AT6702", protocol, timeout=100, fault="dead")
    before = rig.port.clock.now()
    for call in (rig.control.begin_dut, rig.driver.start, rig.driver.measure):
        with pytest.raises(InstrumentError, match="by hand"):
            call()
    assert (rig.port.clock.now() - before) // 100 == 2


@both_protocols
def test_the_stop_works_where_the_settings_cannot_be_applied(protocol):
    rig = left_running(protocol)
    rig.control.adopt(rig.control.parse("voltage", 55))
    rig.control.make_safe()
    assert not rig.device.running
    with pytest.raises(ConfigError):
        rig.control.open()


@both_protocols
def test_another_thread_can_stop_it_between_readings(protocol):
    rig = running(protocol)
    stopper = threading.Timer(0.01, rig.control.make_safe)
    stopper.start()
    seen = [0.3]
    while stopper.is_alive():
        seen.append(rig.driver.measure().value)
    seen.append(rig.driver.measure().value)
    assert seen == sorted(seen, reverse=True)
    assert (set(seen), rig.device.running) == ({0.3, 0}, False)


@both_protocols
def test_a_motor_stopped_by_recovery_gives_no_reading(protocol):
    """Its 0 A would pass a high limit."""
    rig = running(protocol)
    rig.connect(0.3, fault="lost")
    for message in ("no reply", "stopped to recover"):
        with pytest.raises(InstrumentError, match=message):
            rig.driver.measure()
    assert not rig.device.running
    rig.driver.start()
    assert rig.driver.measure().value == 0.3


@every_fault
@pytest.mark.parametrize("make", [left_running, running])
def test_the_stop_succeeds_after_any_single_fault(protocol, fault, make):
    replies = count_replies(make(protocol), lambda rig: rig.control.make_safe())
    for position in range(1, replies + 1) if fault in ON_A_REPLY else [None]:
        rig = make(protocol)
        rig.connect(fault=fault, fault_at=position, seed=str(position))
        if fault in ("dead", "busy"):
            with pytest.raises(InstrumentError, match="by hand"):
                rig.control.make_safe()
            rig.connect()
        rig.control.make_safe()
        assert not rig.device.running


def run_dut(rig, amperes, **part):
    """Whether it was measured. A reading must be this DUT's, from at most one start."""
    starts, reading = rig.device.starts, None
    with suppress(InstrumentError):
        next_dut(rig, amperes, **part)
        rig.driver.start()
        reading, compared = take(rig, "A", low=0.2, high=0.4)
        passed = 0.2 <= amperes <= 0.4 if compared else None
        assert (reading.value, reading.passed) == (amperes, passed)
    if part.get("fault") not in ("dead", "busy"):
        rig.control.make_safe()
    assert (rig.device.starts - starts <= 1, rig.device.running) == (True, False)
    return reading is not None


def new_rig(protocol):
    rig = Rig("AT6702", protocol)
    rig.control.adopt(rig.control.parse("voltage", 24))
    return rig


def assert_recovers(rig, fault, position):
    is_measured = run_dut(rig, 0.9, fault=fault, fault_at=position, seed=str(position))
    assert is_measured or fault not in ("padded", "handshake", "power_cycle", "panel")
    # The second copy of a reply, or the end of an echo, may cost one more DUT.
    assert run_dut(rig, 0.35, later=False) or run_dut(rig, 0.1, later=False)
    assert (rig.device.state["alarm"], rig.device.state["high"]) == (0, 1)


@every_fault
def test_every_fault_at_every_reply_of_connecting(protocol, fault):
    """From there on, the first DUT's requests are those of a later one."""
    replies = count_replies(new_rig(protocol), lambda rig: next_dut(rig, 0.3))
    for position in range(1, replies + 1) if fault in ON_A_REPLY else [None]:
        assert_recovers(new_rig(protocol), fault, position)


@every_fault
def test_every_fault_at_every_reply_of_a_later_dut(protocol, fault):
    rig = new_rig(protocol)
    assert run_dut(rig, 0.3)
    replies = count_replies(rig, lambda rig: run_dut(rig, 0.3))
    for position in range(1, replies + 1) if fault in ON_A_REPLY else [None]:
        assert_recovers(rig, fault, position)
