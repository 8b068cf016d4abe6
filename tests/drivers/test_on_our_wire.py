"""ScpiDriver and ModbusDriver: what they put on the wire, and the fence that they bring."""

import math
from types import SimpleNamespace

import pytest

from pytest_unimeter import InstrumentError, connect
from pytest_unimeter._wire.port import Port
from pytest_unimeter.drivers import ModbusDriver, ScpiDriver
from tests.drivers.benches import in_service, take
from tests.drivers.devices import Supply, relay_board
from tests.instruments.helpers import ON_A_REPLY
from tests.rigs import part
from tests.wire.bare import AnyMeter


class Dmm(ScpiDriver):
    units = ("V",)

    def set_up(self):
        self.send("CONF:VOLT")

    def measure(self):
        return float(self.query("READ?"))


def test_it_is_set_up_on_connecting_and_before_each_dut():
    stage, dmm = in_service(Dmm, meter := AnyMeter())
    for fault in (None, None, "lost", None):
        stage.connect(part("1", fault=fault))
        dmm.begin_dut()
        if fault:
            with pytest.raises(InstrumentError, match=r"no reply to 'READ\?'"):
                take(dmm)
        else:
            take(dmm)
    commands = [line for line in meter.heard if line not in ("*IDN?", "SYST:ERR?")]
    assert commands == ["CONF:VOLT", *["CONF:VOLT", "READ?"] * 4]
    assert dmm.identity == "ACME,DMM-1,7,1.0"


@pytest.mark.parametrize("fault", sorted(set(ON_A_REPLY) - {"flipped"}))
def test_no_fault_gives_a_part_the_reading_of_another(fault):
    stage, dmm = in_service(Dmm, AnyMeter())
    found = []
    for value in range(1, 7):
        stage.connect(part(str(value), fault=fault if value % 2 == 0 else None))
        dmm.begin_dut()
        try:
            found.append(take(dmm)[0].value)
        except InstrumentError:
            found.append(None)
    assert found[::2] == [1, 3, 5]
    assert all(each in (value, None) for value, each in enumerate(found, 1))


class Source(ScpiDriver):
    def switch_on(self):
        self.send("OUTP ON")
        self.query("OUTP?")

    def make_safe(self):
        self.send("OUTP OFF")


def source_that_breaks(times):
    """A source that is on, and whose next few requests meet a broken connection."""
    _, source = in_service(Source, supply := Supply())
    source.driver.switch_on()
    hear, breaks = supply.receive, iter(range(times))

    def receive(data):
        if next(breaks, None) is not None:
            raise OSError("reset by peer")
        return hear(data)

    supply.receive = receive
    return source, supply


def test_a_connection_that_breaks_once_spoils_the_dut_but_raises_no_alarm():
    source, supply = source_that_breaks(1)
    source.make_safe()
    [fault] = source.take_faults()
    assert (supply.is_off.is_set(), fault.cause) == (
        True,
        "the connection was lost (reset by peer)",
    )
    source, supply = source_that_breaks(1)
    source.close()
    assert supply.is_off.is_set()


@pytest.mark.parametrize("stop", ["make_safe", "close"])
def test_a_connection_that_stays_broken_raises_the_alarm(stop):
    with pytest.raises(InstrumentError, match="may still be on"):
        getattr(source_that_breaks(99)[0], stop)()


def test_a_stop_reaches_a_source_that_cannot_be_heard():
    _, source = in_service(Source, supply := Supply())
    hear = supply.receive
    supply.receive = lambda data: hear(data)[:0]
    for _ in range(2):
        with pytest.raises(InstrumentError, match="no reply"):
            source.driver.switch_on()
    assert supply.is_on.is_set()
    with pytest.raises(InstrumentError, match="may still be on"):
        source.make_safe()
    assert (supply.is_off.is_set(), supply.heard.count("OUTP ON")) == (True, 1)


def test_registers_and_coils_on_an_outside_server():
    with relay_board() as (port, written), connect(ModbusDriver, port, timeout=20) as board:
        board.write_registers(2, (7, 65535))
        board.write_coils(3, [1, 0, True])
        assert (board.read_registers(1, 3), board.read_registers(2)) == ([0, 7, 65535], [7])
        assert (board.read_coils(2, 4), written) == (
            [False, True, False, True],
            [[True, False, True]],
        )
        with pytest.raises(InstrumentError, match="Modbus exception 02"):
            board.read_registers(100)
        assert board.read_coils(3) == [True]


def test_a_reply_that_is_shown_in_hex_holds_no_secret(monkeypatch):
    monkeypatch.setenv("DUT_KEY", "hunter22")
    meter = AnyMeter()
    meter.replies["KEY?"] = "hunter22\t1"
    _, instrument = in_service(ScpiDriver, meter)
    assert instrument.driver.query("KEY?") == "hunter22\t1"
    assert instrument.fault("odd", "Check it").trace.endswith("< 2A 2A 2A 09 31 0A")


def test_the_end_of_a_long_reply_holds_no_part_of_a_secret(monkeypatch):
    monkeypatch.setenv("DUT_KEY", "hunter22")
    meter = AnyMeter()
    meter.replies["KEY?"] = "hunter22" + "x" * 505
    _, instrument = in_service(ScpiDriver, meter)
    instrument.driver.query("KEY?")
    assert "***" + "x" * 505 in instrument.fault("odd", "Check it").trace


def test_a_line_that_arrives_in_pieces_is_traced_whole_so_that_it_can_be_starred():
    pieces, trace = [b"hun", b"ter", b"22\n", b"\x01\x03", b"A", b"cut"], []
    line = SimpleNamespace(read=lambda seconds: pieces.pop(0), write=len, close=tuple)
    port = Port("COM1", 9600, lambda: line)
    port.tracer = trace.append
    for count in (3, 2, 1):
        port.send(b"?")
        for _ in range(count):
            port.receive(math.inf)
    port.close()
    replies = [each.removeprefix("COM1 < ") for each in trace if each != "COM1 > '?'"]
    assert replies == [r"'hunter22\n'", "01 03", "'A'", "'cut'"]
