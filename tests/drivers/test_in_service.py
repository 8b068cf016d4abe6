"""A user's driver on a station: its life cycle, its faults, and what it may return."""

import itertools
import os
import threading
from decimal import Decimal
from fractions import Fraction
from typing import ClassVar

import pytest

from pytest_unimeter import ConfigError, InstrumentError, Reading, connect
from pytest_unimeter._wire import claims
from pytest_unimeter.drivers import Driver
from tests.drivers.benches import bench_of, named, take, values
from tests.rigs import part


class Rig:
    """A source with a meter, whose driver logs its calls and raises where it is told to."""

    def __init__(self, folder, keys="", **options):
        rig = self
        self.log, self.raises, self.gives, self.during = [], {}, 1.5, {}

        def step(name):
            rig.log.append(name)
            rig.during.get(name, tuple)()
            if name in rig.raises:
                raise rig.raises[name]

        class Source(Driver):
            units = ("A", "V")
            RANGES: ClassVar = [1, 10]

            def __init__(self):
                step("init")

            def open(self):
                step("open")
                return f"ACME on {self.port}, {self.options}"

            def energise(self):
                step("energise")

            def peek(self):
                return 0.5

            @property
            def volts(self):
                step("volts")

            @volts.setter
            def volts(self, value):
                step(f"volts={value}")

            def measure(self):
                step("measure")
                return rig.gives

            def make_safe(self):
                step("safe")

            def close(self):
                step("close")

        self.driver_class = Source
        station = f"instruments: {{source: {{driver: {named(Source)}, {keys}}}}}"
        self.bench = bench_of(folder, station, **options)
        self.instrument = self.bench.instruments["source"]
        self.source = self.instrument.driver

    def next_dut(self, serial="D"):
        self.log.clear()
        return self.bench.begin_load({None: serial})


@pytest.fixture(autouse=True)
def claims_of_this_process(monkeypatch):
    """Every rig is the same instrument, and these tests may run in several processes at once."""
    key = claims._key
    monkeypatch.setattr(claims, "_key", lambda name: key(f"{os.getpid()} {name}"))


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path)
    assert rig.next_dut() == []
    rig.log.clear()
    return rig


def test_it_is_made_safe_after_opening_after_each_dut_and_before_closing(tmp_path):
    rig = Rig(tmp_path, "port: 'GPIB0::7', options: {ramp: 2 s, level: 010}")
    assert rig.log == []
    rig.next_dut()
    rig.source.energise()
    assert rig.bench.end_turn() + rig.bench.close() == []
    assert rig.log == ["init", "open", "safe", "energise", "safe", "safe", "close"]
    (info,) = rig.bench.describe()
    assert (info.model, info.identity) == (
        "Source",
        "ACME on GPIB0::7, {'ramp': '2 s', 'level': '010'}",
    )
    assert isinstance(rig.source, rig.driver_class)


@pytest.mark.parametrize(
    "raised", [AssertionError("arc"), SystemExit("arc"), pytest.skip.Exception("arc")], ids=repr
)
def test_what_a_verb_raises_is_kept_spoils_the_dut_and_reopens_the_driver(rig, raised):
    rig.raises["energise"] = raised
    with pytest.raises(
        InstrumentError, match=r"source on .*energise\(\) raised \w+: arc"
    ) as caught:
        rig.source.energise()
    assert "test_in_service.py:" in caught.value.remedy
    for read in (rig.source.measure, lambda: take(rig.instrument)):
        with pytest.raises(InstrumentError, match="arc"):
            read()
    assert (rig.bench.take_faults(), rig.log) == ([caught.value], ["energise"])
    assert rig.next_dut() == []
    assert (values(take(rig.instrument)), rig.bench.take_faults()) == ({None: 1.5}, [])
    assert rig.log == ["safe", "close", "open", "safe", "measure"]


def test_between_duts_each_call_may_recover(tmp_path):
    """As a hook does that waits for a PLC, or lets go of a part."""
    opened = []

    class Plc(Driver):
        has_output = False

        def open(self):
            opened.append(1)

        def poll(self):
            assert len(opened) > 2

    bench = bench_of(tmp_path, f"instruments: {{plc: {{driver: {named(Plc)}}}}}")
    plc = bench.instruments["plc"].driver
    bench.begin_load({None: "A"})
    for _ in range(3):
        with pytest.raises(InstrumentError):
            plc.poll()
    assert len(opened) == 1
    bench.end_turn()
    with pytest.raises(InstrumentError):
        plc.poll()
    plc.poll()


def test_a_hook_reaches_a_built_in_meter_that_was_silent_for_the_last_dut(tmp_path):
    bench = bench_of(tmp_path, "instruments: {meter: {model: AT515}}", simulated=True)
    meter, stage = bench.instruments["meter"].driver, bench.simulations["meter"].stage
    bench.begin_load({None: "A"})
    stage.connect(part("1", fault="lost"))
    with pytest.raises(InstrumentError, match="no reply"):
        meter.measure()
    bench.end_turn()
    assert meter.measure().value == 1


def test_a_connection_that_broke_while_idle_costs_no_dut(rig):
    rig.raises["safe"] = OSError("the connection was reset")
    rig.during["open"] = rig.raises.clear
    assert rig.next_dut() == []
    assert rig.log == ["safe", "safe", "close", "open", "safe"]
    assert values(take(rig.instrument)) == {None: 1.5}


def test_a_hook_does_not_get_the_last_duts_settings_of_a_built_in_driver(tmp_path):
    station = "instruments: {it: {model: AT6702, settings: {voltage: 12}}}"
    bench = bench_of(tmp_path, station, simulated=True)
    supply, device = bench.instruments["it"].driver, bench.simulations["it"].stage.device
    bench.begin_load({None: "A"})
    supply.voltage = 24
    supply.start()
    bench.begin_load({None: "B"})
    assert (device.running, supply.voltage) == (False, 12)


def test_nothing_but_the_next_load_lifts_the_ban_of_an_abort(rig):
    rig.bench.abort()
    rig.bench.begin_tests()
    with rig.bench.for_the_whole_run(), pytest.raises(ConfigError, match="was aborted"):
        rig.source.energise()


def test_an_output_whose_verb_hangs_is_stopped_after_the_others(tmp_path):
    stopped = []

    class Output(Driver):
        def run(self):
            bench.make_safe()

        def make_safe(self):
            stopped.append(self.port)

    listed = ", ".join(f"{each}: {{driver: {named(Output)}, port: {each}}}" for each in "ab")
    bench = bench_of(tmp_path, f"instruments: {{{listed}}}")
    bench.open()
    stopped.clear()
    bench.instruments["a"].driver.run()
    assert stopped == ["b", "a"]


def test_a_close_that_fails_after_a_fault_costs_no_further_dut(rig):
    rig.raises = {"measure": OSError(), "close": OSError()}
    with pytest.raises(InstrumentError):
        take(rig.instrument)
    del rig.raises["measure"]
    assert rig.next_dut() == []
    assert values(take(rig.instrument)) == {None: 1.5}
    assert rig.log.count("open") == 1


def test_its_verbs_and_properties_are_refused_once_the_dut_has_ended(rig):
    rig.bench.end_turn()
    for use in (rig.source.energise, rig.source.measure, lambda: setattr(rig.source, "volts", 5)):
        with pytest.raises(ConfigError, match="is refused, since no DUT is under test"):
            use()
    with pytest.raises(InstrumentError, match="measure is refused"):
        take(rig.instrument)
    rig.source.make_safe()
    assert (rig.log, rig.bench.take_faults()) == (["safe", "safe"], [])
    rig.next_dut()
    rig.source.volts = 5
    assert rig.log == ["safe", "volts=5"]


def test_it_is_made_safe_while_a_verb_hangs_and_again_once_that_has_ended(rig):
    def abort():
        stopper = threading.Thread(target=rig.bench.abort)
        stopper.start()
        stopper.join(30)
        rig.log.append("the output comes on late")

    rig.during["energise"] = abort
    rig.source.energise()
    assert rig.log == ["energise", "safe", "the output comes on late", "safe"]


def test_a_stop_that_fails_before_a_dut_is_not_spared_after_it(rig):
    rig.raises["safe"] = TimeoutError("no answer")
    assert len(rig.next_dut()) == 1
    with pytest.raises(ConfigError, match="no DUT is under test"):
        rig.source.energise()
    (error,) = rig.bench.end_turn()
    assert "output may still be on: make_safe() raised TimeoutError" in error.cause
    assert error.remedy.startswith("Switch it off by hand")


def test_a_verb_of_a_library_that_outlives_its_turn_raises_the_alarm(rig, monkeypatch):
    monkeypatch.setattr("pytest_unimeter._instruments.own.connection._STRAY_VERB_SECONDS", 0.01)
    is_begun, is_due = threading.Event(), threading.Event()
    rig.during["energise"] = lambda: (is_begun.set(), is_due.wait(30))
    (thread := threading.Thread(target=rig.source.energise)).start()
    is_begun.wait(30)
    (alarm,) = rig.bench.end_turn()
    is_due.set()
    thread.join()
    assert "may still be on: a thread is still in one of its verbs" in alarm.cause
    assert rig.log == ["energise", "safe", "safe"]


def test_an_output_that_never_opened_is_not_known_to_be_off(tmp_path):
    rig = Rig(tmp_path)
    rig.raises["open"] = OSError("unplugged")
    assert len(rig.next_dut()) == 1
    assert "may still be on" in rig.bench.make_safe()[0].cause
    assert rig.bench.close() == []
    assert rig.log == ["init", *["open", "safe", "close"] * 2]


def test_a_misspelt_attribute_is_refused(rig):
    with pytest.raises(ConfigError, match="Did you mean 'volts'"):
        rig.source.votls = 500
    assert not hasattr(rig.source, "nothing")


def test_only_measure_and_scan_count_as_readings(rig):
    rig.source.energise()
    take(rig.instrument)
    assert rig.bench.readings_taken == 0
    assert (rig.source.measure(), rig.source.peek(), rig.bench.readings_taken) == (1.5, 0.5, 1)


@pytest.mark.parametrize(
    ("given", "exact", "full_scale"),
    [
        (0.1, "0.1", None),
        (3, "3", None),
        (Fraction(1, 4), "0.25", None),
        (Reading(0.1, "A", passed=False, full_scale=2), "0.1", 2),
        ([Reading(5, "V"), Reading(0.1, "A")], "0.1", None),
        (9.9e37, None, 0),
        (Reading(None, "A"), None, 0),
        (Reading(9.9e37, "A", full_scale=10), None, 10),
        (Reading(-9.9e37, "A", full_scale=10), None, 0),
    ],
    ids=repr,
)
def test_what_measure_may_give(rig, given, exact, full_scale):
    rig.gives = given
    (reading,) = take(rig.instrument)
    assert (reading.exact, reading.unit) == (exact and Decimal(exact), "A")
    assert (reading.passed, reading.full_scale) == (None, full_scale)


@pytest.mark.parametrize(
    "given",
    [
        *(None, True, "1.5", float("nan"), float("inf"), 9.91e37, 1e20, 1j, [], [1, 2], {"A": 1}),
        *(2e-41, itertools.repeat(Reading(1, "A")), itertools.count()),
        *(Reading(True, "A"), Reading(float("nan"), "A"), Reading(1, "mA"), Reading(1, "V")),
        *(Reading(1, "A", channel=2), Reading(1e9, "A", full_scale=2), [Reading(1, "A")] * 2),
    ],
    ids=repr,
)
def test_what_is_no_reading(rig, given):
    rig.gives = given
    with pytest.raises(InstrumentError, match="source on "):
        take(rig.instrument)


@pytest.mark.parametrize("gives", [{1: 1}, [1, 2], {1: 1, 2: None}, {1: 1, 2: Reading(1, "V", 1)}])
def test_a_scan_must_give_each_channel_that_was_asked_for(gives):
    class Scanner(Driver):
        units, channel_count = ("V",), 2

        def scan(self, channels):
            return gives

    with connect(Scanner) as scanner, pytest.raises(InstrumentError):
        scanner.scan([1, 2])


def test_a_temperature_below_absolute_zero_is_no_reading():
    probe = type("Probe", (Driver,), {"units": ("°C",), "measure": lambda self: -100000})
    with connect(probe) as driver, pytest.raises(InstrumentError, match="below absolute zero"):
        driver.measure()


def test_a_reading_that_the_driver_kept_is_no_reading(rig):
    with rig.bench.running():
        rig.next_dut()
        rig.gives = Reading(1, "A")
        take(rig.instrument)
        rig.next_dut()
        with pytest.raises(InstrumentError, match="made before this DUT's turn"):
            take(rig.instrument)


def test_a_test_gets_readings_and_never_an_overload_as_a_number(rig):
    reading = rig.source.measure()
    assert (reading.exact, reading.unit, reading.from_output) == (Decimal("1.5"), "A", True)
    rig.gives = 9.9e37
    assert rig.source.measure().overload


def test_a_simulated_run_uses_none_of_its_code(tmp_path):
    values_by_dut = "{value: [2 mA, 5 V], duts: {B: 0.3, C: open, D: {fault: dead}}}"
    rig = Rig(tmp_path, f"simulate: {values_by_dut}", simulated=True)
    rig.next_dut("A")
    rig.source.volts = 5
    assert (rig.source.energise(), rig.source.peek(), rig.source.RANGES) == (None, None, [1, 10])
    assert [str(each) for each in rig.source.measure()] == ["2 mA", "5 V"]
    rig.next_dut("B")
    assert rig.source.measure() == rig.source.measure().value == 0.3
    rig.next_dut("C")
    assert take(rig.instrument)[0].overload
    rig.next_dut("D")
    with pytest.raises(InstrumentError, match="no reply"):
        take(rig.instrument)
    with pytest.raises(InstrumentError, match="too many positional arguments"):
        rig.source.energise(500)
    assert rig.bench.close() == rig.log == []
    assert isinstance(rig.source, rig.driver_class)
    assert rig.source.identity == "SIMULATED"


def test_a_stand_in_without_values_gives_no_reading(tmp_path):
    rig = Rig(tmp_path, simulated=True)
    rig.next_dut()
    with pytest.raises(InstrumentError, match=r"has no value.*under `simulate`"):
        take(rig.instrument)


def test_a_stand_in_reaches_nothing_that_the_class_holds_or_forwards():
    switched = []

    class Board:
        def on(self):
            switched.append(1)

    class Relays(Driver):
        has_output = False
        board = Board()
        close_all = staticmethod(board.on)

        def __getattr__(self, name):
            return getattr(self.board, name)

    with connect(Relays, simulate=True) as relays:
        assert (relays.on(), relays.close_all(), relays.board, switched) == (None, None, None, [])
    with connect(Relays) as relays:
        relays.on()
        assert switched == [1]
        assert not hasattr(relays, "off")


def test_outside_a_station_the_next_call_recovers(tmp_path):
    rig = Rig(tmp_path)
    with connect(driver=rig.driver_class, port="COM7", options={"ramp": 2}) as source:
        assert source.identity == "ACME on COM7, {'ramp': '2'}"
        rig.gives = None
        with pytest.raises(InstrumentError):
            source.measure()
        rig.gives, rig.log[:] = 2, []
        assert source.measure() == 2
    assert rig.log == ["safe", "close", "open", "safe", "measure", "safe", "close"]
