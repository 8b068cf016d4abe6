from decimal import Decimal
from itertools import count, cycle, repeat

import pytest

from pytest_unimeter import ConfigError, InstrumentError
from pytest_unimeter._families.metrahit.functions import FUNCTIONS
from pytest_unimeter._instruments import registry
from tests.instruments.metrahit.rigs import (
    ASK_STATUS,
    ASK_VALUE,
    MODEL,
    PROTOCOLS,
    Rig,
    asking,
    block,
    sealed,
    seconds_waited,
    sending,
    tripled,
)

both = pytest.mark.parametrize("protocol", PROTOCOLS)


@both
def test_every_function_in_every_range(protocol):
    rig = Rig(MODEL, protocol)
    for function in FUNCTIONS.values():
        rig.driver.function = function.name
        for used in function.ranges.values():
            value = used.full_scale * Decimal("-0.75") or Decimal("23.45")
            rig.connect(value, knobs={"function": function.name})
            reading = rig.driver.measure()
            assert (reading.exact, reading.unit) == (value, function.unit)


@both
@pytest.mark.parametrize("model", registry.FAMILIES[registry.MODELS[MODEL]])
def test_every_model_is_known_by_its_code(model, protocol):
    rig = Rig(model, protocol, "2.5 V")
    assert rig.driver.measure().value == 2.5
    assert rig.driver.identity.startswith(model[:-1])


@both
def test_another_model_is_refused(protocol):
    rig = Rig("METRAHit 25S", protocol)
    rig.driver.model = MODEL
    with pytest.raises(InstrumentError, match="it is a METRAHit 25S/M, not a METRAHit 29S"):
        rig.control.open()


@both
def test_the_function_is_only_an_expectation(protocol):
    rig = Rig(MODEL, protocol, "5 V", knobs={"function": "V AC"})
    assert rig.driver.function == "any"
    rig.driver.function = " v  dc"
    assert (rig.driver.function, rig.requests, rig.device.readings_sent) == ("V DC", [], 0)
    with pytest.raises(
        InstrumentError, match=r"on V AC, not V DC\. Turn the rotary switch to V DC"
    ):
        rig.driver.measure()
    rig.connect("5 V")
    assert rig.driver.measure().value == 5
    assert set(rig.requests) <= {ASK_STATUS, ASK_VALUE}
    with pytest.raises(ConfigError, match="Did you mean 'V DC'"):
        rig.driver.function = "V DCC"


@both
def test_a_marker_sets_the_function_for_one_test(protocol):
    rig = Rig(MODEL, protocol, "5 V")
    control = rig.control
    control.begin_dut()
    control.use(control.parse("function", "Ω"))
    with pytest.raises(InstrumentError, match="not ohm"):
        control.read_all()
    control.use({})
    assert control.read_all()[0].value == 5


@pytest.mark.parametrize(
    ("protocol", "function", "units", "reach"),
    [
        ("send", "any", ("V", "A", "ohm", "F", "Hz", "W", "dB", "degC"), 30e6),
        ("send", "ohm", ("ohm",), 30e6),
        ("send", "ohm with buzzer", ("ohm",), 300),
        ("send", "mA DC", ("A",), 0),
        ("send", "W (A)", ("W", "V", "A"), 0),
        ("bidirectional", "W (A)", ("W",), 0),
    ],
)
def test_the_function_decides_units_and_reach(protocol, function, units, reach):
    control = Rig(MODEL, protocol).control
    marked = control.parse("function", function)
    assert (control.units_under(marked), control.reach(marked)) == (units, reach)


@both
@pytest.mark.parametrize(("value", "full_scale"), [("2 kV", 1000), ("-2 kV", -1000)])
def test_an_overload_tells_its_range_and_direction(protocol, value, full_scale):
    reading = Rig(MODEL, protocol, value).driver.measure()
    assert (reading.exact, reading.full_scale) == (None, full_scale)


@both
def test_fahrenheit_is_converted(protocol):
    rig = Rig(MODEL, protocol, "25 °C")
    rig.device.meddle()
    rig.connect("25 °C")
    assert rig.driver.measure().exact == 25


def test_a_model_that_does_not_signal_fahrenheit():
    rig = Rig("METRAHit 25S", "bidirectional", "25 °C")
    rig.driver.temperature_unit = "degF"
    assert rig.driver.measure().exact == 25
    meter = Rig("METRAHit 25S", "send", "25 °C").driver
    with pytest.raises(InstrumentError, match="assume_celsius"):
        meter.measure()
    meter.assume_celsius = True
    assert meter.measure().exact == 25


def test_only_the_si232_has_six_data_bits():
    assert [registry.data_bits(registry.driver_class(MODEL), baud) for baud in (8192, 9600)] == [
        6,
        8,
    ]


class TestBidirectional:
    def test_the_first_fresh_value_is_dropped_and_old_ones_are_skipped(self):
        rig = asking()
        answers = iter(["01 01", "11 02", "01 02", "11 03"])
        receive = rig.device.receive
        rig.device.receive = lambda data: (
            sealed(f"01 27 3f 08 08 01 {next(answers)}") if data == ASK_VALUE else receive(data)
        )
        assert rig.driver.measure().exact == Decimal("0.00003")

    @pytest.mark.parametrize("in_tr_2", [True, False])
    @pytest.mark.parametrize("amps", [0.0002, 0.002, 0.02, 0.2, 2, 8])
    def test_currents_under_either_range_table(self, in_tr_2, amps):
        rig = asking(f"{amps} A")
        rig.device.value_ranges_in_tr_2 = in_tr_2
        assert rig.driver.measure().value == amps

    @pytest.mark.parametrize(
        ("in_value", "in_status", "amps"), [(3, 3, 0.001), (3, 7, 0.1), (1, 3, 0.001), (2, 7, None)]
    )
    def test_the_status_settles_the_range_of_a_current(self, in_value, in_status, amps):
        rig = asking()
        rig.script[ASK_VALUE] = sealed(f"01 27 3f 08 08 04 1{in_value} 00 00 00 00 00 01")
        rig.script[ASK_STATUS] = sealed(f"01 27 3f 03 07 01 09 04 0{in_status} 00 00 1d 0e")
        if amps:
            assert rig.driver.measure().value == amps
        else:
            with pytest.raises(InstrumentError, match="fits no table"):
                rig.driver.measure()

    def test_a_current_whose_range_hunts_is_refused(self):
        rig = asking()
        rig.script[ASK_VALUE] = sealed("01 27 3f 08 08 04 13 00 00 00 00 00 01")
        statuses = (sealed(f"01 27 3f 03 07 01 09 04 0{n} 00 00 1d 0e") for n in cycle((3, 7)))
        rig.device.receive = lambda data: next(statuses) if data == ASK_STATUS else b""
        with pytest.raises(InstrumentError, match="range keeps changing"):
            rig.driver.measure()

    def test_a_clip_transformer_must_be_declared(self):
        rig = asking("20 mA")
        rig.device.receive(tripled("07 2b 3f 04 0c 01"))
        with pytest.raises(InstrumentError, match="clip transformer is set to mA"):
            rig.driver.measure()
        rig.driver.clip = "mA"
        assert rig.driver.measure().value == 0.02

    @pytest.mark.parametrize(("code", "has_clip"), [(1, False), (5, False), (2, True)])
    def test_only_a_meter_without_a_clip_setting_may_refuse_to_tell(self, code, has_clip):
        rig = asking("20 mA")
        rig.script[tripled("07 2b 3f 05 0c")] = sealed(f"01 00 0{code}")
        if has_clip:
            with pytest.raises(InstrumentError, match="error 2"):
                rig.driver.measure()
        else:
            assert rig.driver.measure().value == 0.02

    def test_the_battery_threshold_is_a_setting(self):
        meter = asking(fault="low_battery").driver
        with pytest.raises(InstrumentError, match=r"battery is low \(2.0 V\)"):
            meter.measure()
        meter.min_battery = "2 V"
        assert meter.measure().value == 1.5

    def test_another_address_is_not_listened_to(self):
        rig = asking()
        rig.script[ASK_VALUE] = sealed("02 27 3f 08 08 01 11 00 00 00 00 00 01")
        with pytest.raises(InstrumentError, match=r"address 1 .* DTR and RTS"):
            rig.driver.measure()

    def test_a_sleeping_meter_is_woken(self):
        rig = asking("2 V")
        rig.driver.set_mode("off")
        assert rig.driver.measure().value == 2

    def test_a_meter_that_is_sending_still_answers(self):
        rig = asking("2 V")
        rig.driver.set_mode("send")
        blocks = cycle([block(1), b""])
        rig.device.stream = lambda now: next(blocks)
        assert rig.driver.measure().value == 2

    def test_connecting_and_reading_wait_for_nothing_but_the_line(self):
        rig = asking()
        assert seconds_waited(rig, rig.driver.measure) == pytest.approx(
            rig.port.seconds_for(4 * 56)
        )


class TestSend:
    @pytest.mark.parametrize(
        ("counts", "expected"),
        [
            ([100000, 100000, 200000, 200000], 2),
            ([100000, 200003, 200001, 200002], 2.00002),
            ([100000, 200000, 280000, 200001, 200005, 200003], 2.00003),
        ],
    )
    def test_the_first_block_is_dropped_and_the_next_must_agree(self, counts, expected):
        rig = sending(map(block, counts))
        assert rig.driver.measure().value == expected
        assert rig.requests == []

    def test_what_was_buffered_is_not_used(self):
        rig = sending(repeat(block(200000)))
        rig.port.received += block(100000) * 9
        assert rig.driver.measure().value == 2

    @pytest.mark.parametrize(
        "blocks",
        [
            [block(100000), block(200000)],
            [block(100000), block(100000, "0e 33 30 30 31")],
            [block(100000), block(100000, "0e 31 30 30 32")],
            [block(100000), block(100000, "0e 31 32 30 31")],
            [block(100000, "0e 3b 30 30 31", "31 31")],
        ],
        ids=["value", "function", "range", "flags", "mains event"],
    )
    def test_blocks_that_never_agree_end_in_an_error(self, blocks):
        with pytest.raises(InstrumentError, match="no blocks agreed"):
            sending(cycle(blocks)).driver.measure()

    def test_a_wrong_function_is_named_although_its_value_wanders(self):
        meter = sending(block(n, "0e 33 30 30 30") for n in cycle((1000, 5000))).driver
        meter.function = "V DC"
        with pytest.raises(InstrumentError, match="on V AC, not V DC"):
            meter.measure()

    def test_a_burst_counts_once(self):
        bursts = [block(n, tail="30 37") for n in (100000, 150000, 200000, 200000) for _ in "123"]
        rig = sending(bursts, pauses=(9.6, 0.2, 0.2), timeout=12)
        assert rig.driver.measure().value == 2

    def test_fast_values_need_two_settings_blocks(self):
        value = bytes.fromhex("11 32 31 30 35 31")
        flipped, true = bytes.fromhex("0e 36 30 30 31"), bytes.fromhex("0e 34 30 30 31")
        stream = [each for head in (flipped, true, true) for each in (head + value, *[value] * 9)]
        assert sending(stream, pauses=(0.05,)).driver.measure().value == 0.0015012

    def test_settings_are_forgotten_after_a_gap(self):
        halves = cycle(map(bytes.fromhex, ("0e 31 30 30 31", "11 32 31 30 35 31")))
        with pytest.raises(InstrumentError, match="no whole block"):
            sending(halves, pauses=(0.05, 2)).driver.measure()

    def test_the_simulator_sends_fast_blocks_at_the_fastest_rate(self):
        rig = Rig(MODEL, "send", "1.5012 V")
        rig.device.pages.write(bytes([2, 5]))
        assert rig.device.stream(0).hex(" ") == "0e 31 30 30 31 11 32 31 30 35 31"
        assert rig.driver.measure().value == 1.5012

    @pytest.mark.parametrize(("flag", "special"), [("ZERO", "38 30"), ("DATA", "30 31")])
    def test_zero_and_data_must_be_allowed(self, flag, special):
        meter = sending(repeat(block(100000, f"0e 31 {special} 31"))).driver
        assert meter.flags() == {flag}
        with pytest.raises(InstrumentError, match=f"{flag} is on"):
            meter.measure()
        meter.configure(**{f"allow_{flag.lower()}": True})
        assert meter.measure().value == 1

    @pytest.mark.parametrize(
        ("sent", "message"),
        [
            (block(0, "0e 38 30 30 30", "31 31"), "on counter"),
            (block(0, "0e 39 30 30 30", "31 31"), "on events"),
            (block(0, "0e 3f 30 30 31", "31 31"), "on function 1F"),
            (block(1000, "0e 39 30 30 37"), "range code 7 of capacitance"),
            (bytes.fromhex("0d 36 30 30 30 34 33 32 30 30"), "temperature under SI232"),
        ],
    )
    def test_what_has_no_known_scale_is_refused(self, sent, message):
        with pytest.raises(InstrumentError, match=message):
            sending(repeat(sent)).driver.measure()

    def test_a_power_comes_with_its_voltage_and_current(self):
        triplet = [
            block(230101, "0e 3d 30 30 33", "31 34"),  # The last 1 is the load's kind.
            block(200000, "0e 3c 30 30 30", "31 34"),
            block(46020, "0e 3e 30 30 36", "30 34"),
        ]
        rig = sending(cycle(triplet), pauses=(0.2,))
        expected = ["460.2 W", "230.1 V", "2 A"]
        assert list(map(str, rig.driver.measure_all())) == expected
        assert list(map(str, rig.control.read_all())) == expected
        simulated = Rig(MODEL, "send", *expected).driver
        assert list(map(str, simulated.measure_all())) == expected

    def test_noise_is_no_reason_to_wait_on(self):
        rig = sending(bytes([0x30 + n % 10]) for n in count())
        with pytest.raises(InstrumentError, match=r"no whole block came within 3 s.*send mode"):
            rig.driver.measure()
