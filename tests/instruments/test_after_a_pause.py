"""A DUT that comes after a pause waits only for what can change its readings."""

import pytest

from pytest_unimeter._model.errors import InstrumentError
from tests.rigs import Rig

EVERY = range(1, 31)
BARE_LOOP_BYTES = 171
METERS = [
    *((model, each, [None]) for model in ("UT3516+", "AT515") for each in ("scpi", "modbus")),
    ("UT3515-S30", "modbus", EVERY),
]
every_meter = pytest.mark.parametrize(("model", "protocol", "channels"), METERS)


def running(model, protocol, channels=(None,), firmware=None, **options):
    rig = Rig(model, protocol)
    rig.device.firmware = firmware
    rig.test = lambda: rig.take(channels=channels, low=0.5, high=2, **options)
    for _ in range(3):
        rig.next_dut("1")
        rig.test()
    return rig


def set_limits_by_hand(rig, low, high):
    for name in rig.device.state:
        if "low" in name or "high" in name:
            rig.device.state[name] = low if "low" in name else high


def limits_of(rig):
    prefix = "channel_" * ("channel_low1" in rig.device.state)
    return rig.device.state[f"{prefix}low1"], rig.device.state[f"{prefix}high1"]


def wait_idly(rig):
    """The requests of each call while the station waits."""
    calls = []
    for _ in range(12):
        calls.append(rig.requests_of(rig.control.while_idle))
        rig.port.clock.sleep(0.1)
    return calls


@pytest.mark.parametrize(
    ("firmware", "exchanges", "extra_bytes"), [(None, 4, 49), ("kept_verdicts", 5, 49 + 73)]
)
def test_what_thirty_channels_add_to_the_bare_loop(firmware, exchanges, extra_bytes):
    """A scanner that keeps the verdict of a channel that is off has its switches read too."""
    rig, traffic = running("UT3515-S30", "modbus", EVERY, firmware), []
    rig.port.tracer = traffic.append
    rig.next_dut("1")
    rig.test()
    frames = [entry.split(maxsplit=3)[3].split() for entry in traffic]

    assert (len(frames), sum(map(len, frames))) == (2 * exchanges, BARE_LOOP_BYTES + extra_bytes)


def test_a_scpi_reading_takes_eight_exchanges():
    rig = running("UT3516+", "scpi")

    assert b"".join(rig.requests_of(lambda: (rig.next_dut("1"), rig.test()))).decode().split() == [
        *("*IDN?", "FUNC:IMP?", "FUNC:RANG:MODE?", "TRIG:DELA?", "TRIG:SOUR?"),
        *("TRG", "TRIG:SOUR?", "FETC?"),
    ]


@every_meter
def test_a_range_changed_just_before_the_dut_is_restored(model, protocol, channels):
    rig = running(model, protocol, channels)
    wait_idly(rig)
    rig.device.state.update(range_mode=1, range=0)
    rig.next_dut("1.5")

    assert {each.value for each in rig.test()} == {1.5}


@pytest.mark.parametrize("firmware", [None, "kept_verdicts", "all_verdicts"])
@pytest.mark.parametrize("compare", [True, False])
@pytest.mark.parametrize("channel", [7, 30])
def test_a_channel_switched_off_never_keeps_the_last_parts_value(firmware, compare, channel):
    rig = running("UT3515-S30", "modbus", EVERY, firmware, compare=compare)
    wait_idly(rig)
    rig.device.state[f"on{channel}"] = 0
    rig.next_dut("1", channels={channel: "9"})

    assert rig.test()[channel - 1].value == 9


@every_meter
@pytest.mark.parametrize(("limits", "ohms"), [((0, 100), 9), ((50, 100), 1)])
def test_a_comparator_that_disagrees_is_restored_at_once(model, protocol, channels, limits, ohms):
    rig = running(model, protocol, channels)
    set_limits_by_hand(rig, *limits)
    rig.next_dut(str(ohms))

    assert {(each.value, each.passed) for each in rig.test()} == {(ohms, ohms == 1)}
    assert limits_of(rig) == (0.5, 2)


@every_meter
def test_a_comparator_that_agrees_is_restored_while_the_station_waits(model, protocol, channels):
    rig = running(model, protocol, channels)
    set_limits_by_hand(rig, 0, 100)
    rig.next_dut("1")
    rig.test()
    assert limits_of(rig) == (0, 100)

    calls = wait_idly(rig)

    assert limits_of(rig) == (0.5, 2)
    assert calls[0] == calls[-1] == []


@every_meter
def test_a_station_that_never_waits_restores_it_within_a_minute(model, protocol, channels):
    rig = running(model, protocol, channels)
    set_limits_by_hand(rig, 0, 100)
    for _ in range(31):
        rig.next_dut("1")
        rig.test()

    assert limits_of(rig) == (0.5, 2)


@every_meter
def test_a_tests_own_reading_never_has_a_changed_comparators_verdict(model, protocol, channels):
    rig = running(model, protocol, channels)
    set_limits_by_hand(rig, 0, 100)
    rig.next_dut("9")

    assert rig.driver.measure().passed is False


def test_the_comparator_is_confirmed_first_where_it_picks_the_range():
    rig = Rig("UT3516+", "modbus")
    rig.control.adopt(rig.control.parse("range", "nominal"))
    rig.next_dut("1")
    rig.take(low=0.5, high=2)
    for name, due in (("nominal", 2), ("high1", 2), ("mode", 0)):
        rig.device.state[name] = 1
        rig.next_dut("1")
        assert rig.device.state[name] == due


def test_new_limits_are_written_whole_over_limits_that_were_changed():
    rig = running("UT3515-S30", "modbus", EVERY)
    set_limits_by_hand(rig, 0, 100)
    rig.next_dut("1")

    assert rig.take(channels=[1], low=0.9, high=1.1)[0].passed
    assert rig.device.state["channel_high2"] == 2


def test_a_fault_while_the_station_waits_costs_no_dut():
    rig = running("UT3516+", "modbus")
    rig.connect("1", fault="dead")

    assert sum(map(len, wait_idly(rig))) == 1
    rig.next_dut("1.5")
    assert rig.test()[0].value == 1.5


def test_a_comparator_that_disagrees_although_unchanged_is_not_asked_twice():
    rig = running("UT3515-S30", "modbus", EVERY)
    rig.script[bytes.fromhex("01 03 02 90 00 04 45 9C")] = bytes.fromhex(
        "01 03 08" + "00" * 8 + "95D7"
    )
    rig.next_dut("1")

    with pytest.raises(InstrumentError, match=r"no verdict for channel 1-30.*`comparator: off`"):
        rig.test()
    assert rig.device.triggers == 4
