"""Ordinary slips in a user's driver, none of which may pass a part or leave an output on."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest

from pytest_unimeter import ConfigError, InstrumentError, Reading, connect
from pytest_unimeter._instruments.states import State
from pytest_unimeter.drivers import Driver, ModbusDriver, ScpiDriver
from tests.drivers.benches import bench_of, in_service, named, take, values
from tests.drivers.devices import Supply
from tests.rigs import part
from tests.wire.bare import AnyMeter, Board


class Source(ScpiDriver):
    def switch_on(self):
        self.send("OUTP ON")
        return self

    def ramp(self):
        try:
            while (yield self.send("OUTP ON")) != "enough":
                assert self.query("OUTP?") == "1"
            return "done"
        finally:
            self.send("VOLT 0")

    @contextmanager
    def briefly_off(self):
        self.send("OUTP OFF")
        try:
            yield
        finally:
            self.send("OUTP ON")

    def switch_on_when(self, is_due, pool):
        return pool.submit(lambda: (is_due.wait(30), self.send("OUTP ON")))

    async def switch_on_soon(self):
        self.send("OUTP ON")

    def make_safe(self):
        self.send("VOLT 0")
        self.send("OUTP OFF")


@pytest.fixture
def rig():
    _, source = in_service(Source, supply := Supply())

    def abort():
        source.cycle.enter(State.ABORTED)
        source.connection.end_turn()
        source.make_safe()

    return SimpleNamespace(control=source, source=source.driver, supply=supply, abort=abort)


def test_a_fault_that_measure_swallows_gives_no_reading():
    class Dmm(ScpiDriver):
        units = ("V",)

        def measure(self):
            with suppress(Exception):
                return float(self.query("READ?"))
            return 0.0

    stage, dmm = in_service(Dmm, AnyMeter())
    stage.connect(part("9", fault="lost"))
    with pytest.raises(InstrumentError, match=r"no reply to 'READ\?'"):
        take(dmm)
    dmm.begin_dut()
    assert values(take(dmm)) == {None: 9}


def test_only_open_may_catch_a_refusal():
    class Relays(ModbusDriver):
        def open(self):
            with suppress(InstrumentError):
                self.read_registers(0)

        switch = open

    _, relays = in_service(Relays, board := Board(register_0="refuses"))
    relays.begin_dut()
    assert [each[1] for each in board.heard].count(3) == 1
    with pytest.raises(InstrumentError, match="Modbus exception 01"):
        relays.driver.switch()
    assert len(relays.take_faults()) == 1


def test_a_value_that_is_kept_serves_only_its_own_dut():
    class Dmm(ScpiDriver):
        units, volts = ("V",), None

        def measure(self):
            if self.volts is None:
                self.volts = float(self.query("READ?"))
            return self.volts

    _, dmm = in_service(Dmm, AnyMeter())
    assert take(dmm) == take(dmm)
    dmm.begin_dut()
    with pytest.raises(InstrumentError, match="did not ask the instrument"):
        take(dmm)


def test_a_scan_that_counts_from_0_is_refused():
    class Scanner(Driver):
        units, channel_count = ("V",), 4

        def scan(self, channels):
            return dict(enumerate([1, 2, 3, 4]))

    with pytest.raises(InstrumentError, match="count channels from 1"):
        connect(Scanner).scan([1, 2])


@pytest.mark.parametrize("verb", ["open", "make_safe"])
def test_false_reports_a_failure(verb):
    with pytest.raises(InstrumentError, match=rf"{verb}\(\) returned False"):
        connect(type("Source", (Driver,), {verb: lambda self: False}))


def test_an_attribute_is_there_before_the_first_dut(tmp_path):
    class Plc(Driver):
        def open(self):
            self.slot = 7

    station = f"instruments: {{plc: {{driver: {named(Plc)}}}}}"
    read, written = (bench_of(tmp_path, station).instruments["plc"].driver for _ in range(2))
    written.slot = 8
    assert (read.slot, written.slot) == (7, 8)


def test_a_generator_takes_and_returns_values(rig):
    next(ramp := rig.source.ramp())
    with pytest.raises(StopIteration, match="done"):
        ramp.send("enough")
    assert rig.control.take_faults() == []


def test_what_a_generator_raises_is_the_instruments_fault(rig):
    next(ramp := rig.source.ramp())
    rig.supply.replies["OUTP?"] = "0"
    with pytest.raises(InstrumentError, match=r"(?s)ramp\(\) raised AssertionError.*test_slips"):
        next(ramp)
    assert len(rig.control.take_faults()) == 1


def test_a_generator_goes_no_further_after_an_abort(rig):
    next(ramp := rig.source.ramp())
    rig.abort()
    with pytest.raises(ConfigError, match="ramp is refused"):
        next(ramp)
    assert rig.supply.is_off.is_set()


def test_a_with_block_ends_with_the_output_off_after_an_abort(rig):
    with pytest.raises(KeyError), rig.source.briefly_off():
        raise KeyError
    assert (rig.supply.is_on.is_set(), rig.control.take_faults()) == (True, [])
    with rig.source.briefly_off():
        rig.abort()
    assert rig.supply.is_off.is_set()


def test_a_verb_that_returns_its_driver_opens_no_way_around_the_station(rig):
    assert rig.source.switch_on() is rig.source


def test_an_async_verb_is_not_taken_to_have_run(rig):
    with pytest.raises(InstrumentError, match="is async"):
        rig.source.switch_on_soon()


def test_the_drivers_own_thread_switches_nothing_on_after_the_dut(rig):
    with ThreadPoolExecutor(1) as pool:
        late = rig.source.switch_on_when(is_due := threading.Event(), pool)
        rig.abort()
        is_due.set()
    assert isinstance(late.exception(), ConfigError)
    assert rig.supply.is_off.is_set()


def test_each_command_of_a_stop_goes_out_at_once_to_a_source_that_cannot_be_heard(rig):
    hear = rig.supply.receive
    rig.supply.receive = lambda data: hear(data)[:0]
    rig.supply.heard.clear()
    with pytest.raises(InstrumentError, match="may still be on"):
        rig.abort()
    assert rig.supply.heard == ["VOLT 0", "OUTP OFF", "*IDN?"]


def test_each_write_of_a_stop_reaches_a_modbus_device_that_cannot_be_heard():
    class Relays(ModbusDriver):
        def make_safe(self):
            self.write_registers(5, [0])
            self.write_coils(6, [False])

    _, relays = in_service(Relays, board := Board())
    board.manners = dict.fromkeys(("f1", "f3", "f5", "f8", "f16"), "ignores")
    board.heard.clear()
    relays.connection.end_turn()
    with pytest.raises(InstrumentError, match="may still be on"):
        relays.make_safe()
    assert [(each[1], each[3]) for each in board.heard if each[1] != 8] == [(16, 5), (5, 6)]


class Mux(Driver):
    """Each wired channel reads its own number."""

    units, channel_count = ("Ω",), 10
    has_output, library = False, object()

    def scan(self, channels):
        return {n: n for n in channels}

    def each(self, channels):
        return (Reading(n, "Ω", n) for n in channels)

    def give(self, result):
        return result

    def give_for(self, channel, result):
        return result


@pytest.fixture
def mux(tmp_path):
    nests = "nests: {A: {mux: 1-3}, B: {mux: 4-6}}\n"
    bench = bench_of(tmp_path, f"{nests}instruments: {{mux: {{driver: {named(Mux)}}}}}")
    bench.begin_load({"A": "a", "B": "b"})
    bench.begin_turn("B")
    return bench.instruments["mux"].driver


def test_a_generator_counts_channels_within_the_nest(mux):
    assert values(mux.each([1, 3])) == {1: 4, 3: 6}
    with pytest.raises(InstrumentError, match="could reach another nest"):
        list(mux.give(n for n in [1.0]))


@pytest.mark.parametrize("result", [{100: 1.0}, {4: 1.0, 40: 1.0}, {1: 1.0}, [Reading(1, "Ω", 1)]])
def test_values_never_vanish_for_not_being_the_nests(mux, result):
    with pytest.raises(InstrumentError, match="nest's"):
        mux.give_for(1, result)


def test_a_nest_cannot_reach_the_scanners_library(mux):
    assert mux.units == ("Ω",)
    with pytest.raises(InstrumentError, match="library takes no `channel`"):
        _ = mux.library
