from contextlib import suppress
from decimal import Decimal
from itertools import pairwise

import pytest

from pytest_unimeter._families.at515 import AT515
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


@both_protocols
@pytest.mark.parametrize("number", range(12))
def test_each_range_reads_its_full_scale_and_overloads_beyond(protocol, number):
    full_scale = Decimal("0.01").scaleb(number)
    rig = Rig("AT515", protocol, full_scale)
    rig.driver.range = f"{full_scale} Ω"
    assert (rig.driver.measure().exact, rig.driver.range_in_use()) == (full_scale, number)
    assert rig.control.reach({AT515.range: number}) == full_scale
    rig.connect(full_scale * 2)
    assert rig.driver.measure().overload


@both_protocols
def test_bins_of_an_earlier_job_pass_no_part(protocol):
    rig = Rig("AT515", protocol, 500)
    rig.device.store("mode", 2)
    rig.device.state.update(bins=10, low7=0.0, high7=1e6)
    reading, compared = take(rig, "ohm", nominal=100, bins=["1%", "5%"])
    assert (compared, reading.passed) == (True, False)
    rig.connect(103)
    reading, _ = take(rig, "ohm", nominal=100, bins=["1%", "5%"])
    assert (reading.passed, reading.bin) == (True, 2 if protocol == "scpi" else None)


@both_protocols
@pytest.mark.parametrize(("count", "compare", "held"), [(10, 1, 1), (11, 1, 0), (1, 0, 0)])
def test_the_comparator_is_off_unless_it_holds_the_limits(protocol, count, compare, held):
    rig = Rig("AT515", protocol, 100)
    rig.device.state["bins"] = 3
    bins = [f"{n}%" for n in range(1, count + 1)]
    reading, compared = take(rig, "ohm", compare, nominal=100, bins=bins)
    assert (compared, reading.passed) == (held, held or None)
    assert rig.device.state["bins"] == 10 * held


@both_protocols
def test_limits_are_written_again_after_a_change_of_mode(protocol):
    rig = Rig("AT515", protocol, 100)
    rig.driver.configure(comparator_mode="ABS", bin_limits=[(99, 101)])
    assert take(rig, "ohm", low=99, high=101)[0].passed


@both_protocols
def test_the_nominal_range_follows_the_limits(protocol):
    rig = Rig("AT515", protocol, 4700)
    rig.driver.range = "nominal"
    assert take(rig, "ohm", compare=False, low=4000, high=5000)[0].value == 4700


@pytest.mark.parametrize(
    ("protocol", "call", "message"),
    [
        ("modbus", lambda meter: meter.configure(speed="ultra"), "protocol scpi"),
        ("modbus", lambda meter: meter.configure(bin_count=3), "0 or 10"),
        ("modbus", lambda meter: meter.configure(temperature_compensation=True), "not offer"),
        ("modbus", lambda meter: meter.zero(), "not offer zeroing"),
        ("scpi", lambda meter: meter.save(), "not offer saving"),
        ("scpi", lambda meter: meter.lock_keys(), "not offer the key lock"),
        ("scpi", lambda meter: meter.configure(range=12), "not a range"),
        ("scpi", lambda meter: meter.configure(comparator_mode="PER", nominal=0), "divides"),
        ("scpi", lambda meter: meter.show('a";TRG'), "cannot show"),
    ],
)
def test_refusals(protocol, call, message):
    with pytest.raises(ConfigError, match=message):
        call(Rig("AT515", protocol).driver)


def test_a_speed_without_a_modbus_code_is_tolerated():
    rig = Rig("AT515", "modbus")
    rig.device.state["speed"] = 4
    assert rig.driver.dump()["speed"] is None
    rig.control.use(rig.control.parse("speed", "fast"))
    rig.control.use({})
    assert rig.driver.measure().value == 0.1


@pytest.mark.parametrize("code", ["0000 000B", "0001 0000"])
def test_an_unlisted_verdict_is_an_error(code):
    rig = Rig("AT515", "modbus")
    rig.script[frame("01 03 2100 0002")] = frame(f"01 03 04 {code}")
    with pytest.raises(InstrumentError, match="does not list"):
        take(rig, "ohm", high=1)


def test_compensation_is_off_unless_asked_for():
    rig = Rig("AT515", "scpi", 102)
    rig.device.state["compensation"] = 1
    assert (rig.driver.measure().value, rig.control.compensates({})) == (102, False)
    rig.control.adopt(rig.control.parse("temperature_compensation", "on"))
    rig.driver.configure(temperature_compensation=True, temperature_coefficient="0.4%")
    assert (rig.driver.measure().value, rig.control.compensates({})) == (100, True)


def test_zeroing_is_done_once_and_checked():
    rig = Rig("AT515", "scpi", "0.4 mΩ")
    rig.driver.zero()
    assert rig.driver.measure().value == 0
    rig.connect("open")
    with pytest.raises(InstrumentError, match="zeroing failed"):
        rig.driver.zero()
    assert rig.requests.count(b"CORR:SHOR\n") == 2


def test_closing_hands_the_front_keys_back_and_saves_nothing():
    rig = Rig("AT515", "modbus")
    with rig.driver as meter:
        meter.lock_keys()
        meter.measure()
        assert (rig.device.state["keys_locked"], rig.device.state["source"]) == (1, 3)
    state = rig.device.state
    assert (state["keys_locked"], state["source"], rig.device.saves) == (0, 0, 0)


@both_protocols
def test_a_dump_changes_nothing(protocol):
    rig = Rig("AT515", protocol)
    before = dict(rig.device.state)
    assert len(rig.driver.dump()["bin_limits"]) == 10
    assert (rig.device.state, rig.device.triggers) == (before, 0)


def test_a_meter_left_sending_is_silenced_and_can_be_asked_to_send_again():
    rig = Rig("AT515", "scpi", 5)
    rig.device.state["upload"] = 1
    assert rig.driver.measure().value == 5
    rig.driver.configure(trigger="internal", upload="auto")
    assert rig.driver.next_upload() == "+5.0000e+00, BIN 00"
    rig.connect(6)
    assert rig.driver.measure().value == 6


def test_only_the_bins_in_use_are_confirmed():
    rig = Rig("AT515", "scpi")
    take(rig, "ohm", high=1)
    next_dut(rig)
    assert {each for each in rig.requests if b"BIN?" in each} == {b"COMP:BIN? 1\n"}


@pytest.mark.parametrize(
    "identity", ["AT515,REV A1.0,123,Applent Instruments Inc.", "AT515,A,B,C,APPLENT", "AT515"]
)
def test_identities(identity):
    rig = Rig("AT515", "scpi")
    rig.script[b"*IDN?\n"] = f"{identity}\n".encode()
    rig.script[b"IDN?\n"] = b""
    rig.control.open()
    assert (rig.requests[0], rig.driver.identity) == (b"IDN?\n", identity)


def test_another_model_is_refused():
    rig = Rig("AT515", "scpi")
    rig.script[b"IDN?\n"] = b"AT826,REV A1.0,1,Applent Instruments Inc.\n"
    with pytest.raises(InstrumentError, match="'AT826', not an AT515"):
        rig.control.open()


def test_commands_keep_the_pause_from_the_first_one_on():
    rig = Rig("AT515", "scpi")
    rig.control.adopt(rig.control.parse("command_pause", "150 ms"))
    times = []
    rig.port.tracer = lambda line: " > " in line and times.append(rig.port.clock.now())
    rig.driver.measure()
    assert min(later - earlier for earlier, later in pairwise(times)) >= 0.15


def test_with_echo_each_character_waits_for_its_own():
    rig = Rig("AT515", "scpi", 5, echo=True, fault="handshake")
    assert rig.driver.measure().value == 5
    assert {len(each) for each in rig.requests} == {1}
    rig.connect(5)
    rig.requests.clear()
    with pytest.raises(InstrumentError, match="needs its handshake"):
        rig.driver.measure()
    assert rig.requests == [b"T"]


def test_half_a_command_is_never_run():
    rig = Rig("AT515", "scpi", echo=True, fault="handshake")
    rig.control.open()
    rig.script[b"7"] = b""
    with pytest.raises(InstrumentError):
        rig.driver.nominal = 4700
    rig.script.clear()
    assert rig.driver.measure().value == 0.1
    assert rig.driver.nominal == 1


@pytest.mark.parametrize("query", [b"TRG\n", b"FETC?\n"])
def test_no_flipped_bit_gives_a_wrong_value(query):
    rig = Rig("AT515", "scpi", 99.651)
    line = b"+9.9651e+01, BIN 00\n"
    for bit in range(8 * len(line)):
        rig.script[query] = (int.from_bytes(line) ^ 1 << bit).to_bytes(len(line))
        with suppress(InstrumentError):
            assert rig.driver.measure().value == 99.651
    rig.script[query] = line
    assert rig.driver.measure().value == 99.651


@pytest.mark.parametrize("model", ["AT515", "UT3516+"])
def test_a_pushed_result_is_not_taken_for_the_triggered_one(model):
    rig = Rig(model, "scpi", 100)
    rig.driver.measure()
    rig.connect(200, fault="unsolicited")
    with pytest.raises(InstrumentError, match="more than one result"):
        rig.driver.measure()


def run_dut(rig, ohms, **part):
    """Whether it was measured. A reading must be this DUT's, from at most one trigger."""
    triggers = rig.device.triggers
    try:
        next_dut(rig, ohms, **part)
        reading, _ = take(rig, "ohm", low=99, high=101)
    except InstrumentError:
        reading = None
    assert rig.device.triggers - triggers <= 1
    assert reading is None or (reading.value, reading.passed) == (ohms, 99 <= ohms <= 101)
    return reading is not None


def warm_rig(protocol, is_warm):
    rig = Rig("AT515", protocol)
    assert not is_warm or run_dut(rig, 100)
    return rig


@pytest.mark.parametrize("is_warm", [False, True], ids=["first DUT", "later DUT"])
@pytest.mark.parametrize(
    ("protocol", "fault"), [(p, f) for p in PROTOCOLS for f in faults(Rig("AT515", p).device)]
)
def test_every_fault_at_every_reply(protocol, fault, is_warm):
    replies = count_replies(warm_rig(protocol, is_warm), lambda rig: run_dut(rig, 100))
    for position in range(1, replies + 1) if fault in ON_A_REPLY else [None]:
        rig = warm_rig(protocol, is_warm)
        is_measured = run_dut(rig, 200, fault=fault, fault_at=position, seed=str(position))
        assert is_measured or fault not in ("padded", "handshake", "power_cycle", "panel")
        run_dut(rig, 100.5, later=False)  # The second copy of a reply may cost this one.
        assert run_dut(rig, 300, later=False)
