"""What the UT3515 scanners add. Literal lines are those of the programming manual, chapter 2."""

from decimal import Decimal

import pytest

from pytest_unimeter._model.errors import ConfigError, InstrumentError
from tests.rigs import Rig

both_protocols = pytest.mark.parametrize("protocol", ["scpi", "modbus"])
ALL = range(1, 31)
RECORDS = b"CH1, +4.5680e-03, PASS\nCH2, +1.0000e+20, HIGH\n"


def opened(protocol, value="100 mΩ", model="UT3515-S30", **rest):
    rig = Rig(model, protocol, value, **rest)
    rig.control.open()
    return rig


def values(scan):
    return {channel: reading.value for channel, reading in scan.items()}


def writes(requests):
    """Of each Modbus write, the first register and the count."""
    return [(int.from_bytes(each[2:4]), each[5]) for each in requests if each[1] == 0x10]


@both_protocols
@pytest.mark.parametrize("count", [10, 20, 30])
def test_one_trigger_scans_every_channel(protocol, count):
    true = {n: n / 100 for n in range(1, count + 1)}
    rig = opened(protocol, model=f"UT3515-S{count}", channels=true)

    assert values(rig.driver.scan()) == true
    assert rig.device.triggers == 1
    with pytest.raises(ConfigError, match=f"no channel {count + 1}"):
        rig.driver.scan(count + 1)


@both_protocols
def test_only_the_wanted_channels_are_switched_on(protocol):
    rig = opened(protocol, channels={3: "open", 15: "2 Ω"})

    assert values(rig.driver.scan("2-3,15")) == {2: 0.1, 3: None, 15: 2}
    assert [n for n in ALL if rig.device.state[f"on{n}"]] == [2, 3, 15]
    assert rig.driver.enabled_channels == (2, 3, 15)


def test_a_steady_scan_is_one_trigger_and_two_block_reads():
    rig = opened("modbus")
    for _ in range(2):  # A run's first two scans are watched for late values.
        rig.take(channels=ALL, low=0.09, high=0.11)
    trace = []
    rig.port.tracer = trace.append

    sent = rig.requests_of(lambda: rig.take(channels=ALL, low=0.09, high=0.11))

    assert [each[1:6].hex(" ", -3) for each in sent] == [
        "03028c 0002",
        "030250 003c",
        "030290 0004",
    ]
    frames = [bytes.fromhex(line.removeprefix(rig.port.name)[3:]) for line in trace]
    assert sum(map(len, frames)) == 171


def test_limits_are_written_in_whole_floats_and_only_where_they_change():
    rig = opened("modbus")

    def limit_writes(**test):
        sent = writes(rig.requests_of(lambda: rig.take(**test)))
        return [each for each in sent if 0x02A0 <= each[0] < 0x0320]

    assert limit_writes(channels=ALL, high=1) == [(0x02A0, 60), (0x02DC, 60)]
    assert limit_writes(channels=ALL, high=1) == []
    assert limit_writes(channels=[7], high=2) == [(0x02B8, 4)]
    assert limit_writes(channels=[8, 9], high=1) == []


def test_confirming_the_settings_writes_nothing():
    rig = opened("modbus")
    rig.take(channels=ALL, high=1)

    assert writes(rig.requests_of(lambda: rig.next_dut("1"))) == []


@pytest.mark.parametrize("model", ["UT3515-S10", "UT3515-S20", "UT3515-S30"])
def test_the_comparator_judges_each_channel(model):
    rig = opened("modbus", model=model, channels={1: "short", 9: "1 Ω"})

    readings = rig.take(channels=[1, 2, 9], low=0.09, high=0.11)

    assert [each.passed for each in readings] == [False, True, False]


def test_switching_a_channel_off_leaves_its_low_limit_alone():
    rig = opened("modbus")
    rig.driver.channel_limits = {1: (0.09, 0.11)}

    rig.driver.enabled_channels = "2-30"

    assert rig.driver.channel_limits[1] == (0.09, 0.11)


def test_scpi_has_no_channel_limits_so_the_host_judges_alone():
    rig = opened("scpi")

    assert [each.passed for each in rig.take(channels=[1, 7], high=1)] == [None, None]
    assert not any(each.startswith(b"COMP:BIN") for each in rig.requests)
    with pytest.raises(ConfigError, match="does not offer channel_limits over scpi"):
        rig.driver.channel_limits = {1: (0, 1)}


def test_the_lines_that_set_up_a_scan():
    rig = opened("scpi")

    sent = rig.requests_of(lambda: rig.driver.scan("1-10"))

    lines = ("SYST:MODE SCAN", "SYST:UPLOAD AUTOCH", "FUNC:CH:MULTI 1,10,OPEN", "FUNC:CH? 30")
    assert {f"{line}\n".encode() for line in (*lines, "FUNC:CH:MULTI 11,30,CLOSE")} <= set(sent)


def test_another_spelling_is_tried_where_the_multi_command_is_unknown():
    rig = opened("scpi", model="UT3515-S10")
    rig.device.scpi._commands["FUNCtion:CH:MULTI"] = lambda given: None

    rig.driver.enabled_channels = 4

    assert b"FUNC:CH1 CLOSE\n" in rig.requests
    assert rig.driver.enabled_channels == (4,)


@pytest.mark.parametrize(
    "fetched",
    [
        RECORDS,
        b"",
        b"+1.0000e+20,BIN0\n",
        b"+4.5680e-03,+1.0000e+20,\n",
        RECORDS.replace(b"\nC", b",C"),
    ],
)
def test_a_scan_reads_the_manuals_records_whatever_fetch_gives(fetched):
    rig = opened("scpi")
    rig.script.update({b"TRG\n": RECORDS, b"FETC?\n": fetched})

    assert values(rig.driver.scan("1-2")) == {1: 0.004568, 2: None}
    assert rig.seconds_of(lambda: rig.driver.scan("1-2")) < 0.05


@pytest.mark.parametrize(
    "triggered",
    [
        RECORDS[:23],
        RECORDS[:23] * 2,
        RECORDS.replace(b"CH2", b"CH3"),
        b"+4.5680e-03,+1.0000e+20\n",
        b"+4.5680e-03,BIN0\n" * 3,
        RECORDS.replace(b"4.5", b"4.4") + RECORDS,
    ],
    ids=["one missing", "one twice", "one unasked", "a bare list", "no channels", "after old ones"],
)
def test_records_that_are_not_this_scans_are_an_error(triggered):
    rig = opened("scpi")
    rig.script.update({b"TRG\n": triggered, b"FETC?\n": b""})

    with pytest.raises(InstrumentError):
        rig.driver.scan("1-2")


def test_no_flipped_bit_in_a_scan_changes_a_value():
    rig = opened("scpi", model="UT3515-S10")
    rig.script[b"FETC?\n"] = RECORDS
    outcomes = []

    for bit in range(8 * len(RECORDS)):
        rig.script[b"TRG\n"] = (int.from_bytes(RECORDS) ^ 1 << bit).to_bytes(len(RECORDS))
        try:
            outcomes.append([each.exact for each in rig.driver.scan("1-2").values()])
        except InstrumentError:
            continue

    assert outcomes
    assert all(each == [Decimal("0.004568"), None] for each in outcomes)


def test_a_scanner_that_runs_free_is_an_error():
    rig = opened("scpi")
    rig.driver.scan(1)
    rig.script[b"TRIG:SOUR?\n"] = b"INT\n"

    with pytest.raises(InstrumentError, match="scans without being triggered"):
        rig.driver.scan(1)


def test_one_channel_can_be_selected_until_the_next_scan():
    rig = opened("scpi", channels={5: "5 Ω"})

    rig.driver.select_channel(5)

    assert b"FUNC:SCAN 5\n" in rig.requests
    assert (rig.driver.scan_mode, rig.driver.fetch().value) == ("single", 5)
    assert values(rig.driver.scan("4-5")) == {4: 0.1, 5: 5}


@both_protocols
def test_zeroing_every_channel(protocol):
    rig = opened(protocol, "2 mΩ", model="UT3515-S10")

    rig.driver.zero()

    assert rig.device.zeros == dict.fromkeys(range(1, 11), 0.002)


def test_zeroing_some_channels_needs_scpi():
    rig = opened("scpi", "2 mΩ")

    rig.driver.zero("1-10,15")

    assert {b"CORR:SHOR:SELECT 1,10\n", b"CORR:SHOR:SELECT 15,15\n"} <= set(rig.requests)
    assert set(rig.device.zeros) == {*range(1, 11), 15}
    with pytest.raises(ConfigError, match="zeroing of single channels"):
        opened("modbus").driver.zero("1-10")


@pytest.mark.parametrize(
    "reply",
    [
        b"Please Open OADJ First\n",
        b"Clear Zero Start\nSet-Zero in channel2 failed.Set-Zero Already Closed.\n",
        b"Clear Zero Start\nSet-Zero Already Closed.\n",
        b"Clear Zero Start\n",
    ],
)
def test_only_clear_ok_is_a_successful_zeroing(reply):
    rig = opened("scpi", "short")
    rig.script[b"CORR:SHOR:SELECT 1,2\n"] = reply

    with pytest.raises(InstrumentError):
        rig.driver.zero("1-2")
    assert rig.requests[-1] == b"CORR:SHOR:CLOSE\n"


def test_a_zeroing_is_borne_out_by_a_reading():
    rig = opened("scpi", "short", channels={2: "1 Ω"})
    rig.script[b"CORR:SHOR:SELECT 1,2\n"] = b"Clear Zero Start\nClear OK.Set-Zero Already Closed.\n"

    with pytest.raises(InstrumentError, match="CH2 still reads 1 Ω"):
        rig.driver.zero("1-2")


def test_the_zeroing_dialogue():
    rig = opened("scpi", "2 mΩ", channels={3: "open"})
    step = rig.driver.zero_step

    assert [step("begin"), step("skip"), step("zero"), step("cancel")] == [1, 2, 3, None]
    assert set(rig.device.zeros) == {2}
    assert [step("begin"), step("skip"), step("skip")] == [1, 2, 3]
    with pytest.raises(InstrumentError, match="Set-Zero Failed"):
        step("zero")
    with pytest.raises(InstrumentError, match="Please Open The Set-Zero First"):
        step("skip")
