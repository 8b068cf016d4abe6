"""visa:// ports: PyVISA-py on loopback and a pty, PyVISA-sim, and a strict IEEE 488.2 device."""

import socket
import sys
from contextlib import closing, contextmanager

import pytest
import pyvisa
from pyvisa.constants import StatusCode

from pytest_unimeter import connect
from pytest_unimeter._model.errors import ConfigError, InstrumentError, PortInUseError
from pytest_unimeter._simulators.serving import PtyServer, TcpServer
from pytest_unimeter._simulators.stage import Stage
from pytest_unimeter._wire.any_scpi import AnyScpiLink
from pytest_unimeter._wire.lines import SerialSettings
from pytest_unimeter._wire.link import Wiring
from pytest_unimeter._wire.port import real_port
from pytest_unimeter.drivers import ModbusDriver
from tests.rigs import part, stage_for
from tests.wire.bare import AnyMeter, Board
from tests.wire.test_claims import another_process_claims

SIMULATED = """
spec: "1.0"
devices:
  dmm:
    eom:
      GPIB INSTR: &lines {q: "\\n", r: "\\n"}
      ASRL INSTR: *lines
      TCPIP SOCKET: *lines
      USB INSTR: {q: "\\n", r: ""}
    dialogues: [{q: "*IDN?", r: "ACME,DMM-1,7,1.0"}, {q: "READ?", r: "+1.5E+00"}]
resources:
  GPIB0::21::INSTR: {device: dmm}
  USB0::1::2::3::INSTR: {device: dmm}
  ASRL77::INSTR: {device: dmm}
  TCPIP0::127.0.0.1::1::SOCKET: {device: dmm}
"""


@pytest.fixture(autouse=True)
def pure_python_library(monkeypatch):
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")


@contextmanager
def visa_link(resource):
    url = f"visa://{resource}"
    with closing(real_port(url, SerialSettings(9600))) as port:
        yield AnyScpiLink(Wiring("meter", port, "scpi", timeout=20), "\n", "*IDN?")


def resource_of(server):
    if isinstance(server, PtyServer):
        return f"ASRL{server.port}::INSTR"
    return f"TCPIP::127.0.0.1::{server.port.rpartition(':')[2]}::SOCKET"


def times_out(link, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(link, "allowance", lambda *sizes, **rest: 0.05)
        with pytest.raises(InstrumentError, match="no reply to 'READ"):
            float(link.query("READ?"))


@pytest.mark.parametrize("serve", [TcpServer, PtyServer])
def test_a_late_reply_on_a_stream_never_belongs_to_the_next_part(serve, monkeypatch):
    stage = Stage(meter := AnyMeter())
    meter.value = lambda: meter.readings_sent
    with serve(stage) as server, visa_link(resource_of(server)) as link:
        assert float(link.query("READ?")) == 1
        stage.connect(part(fault="late"))
        times_out(link, monkeypatch)

        assert float(link.query("READ?")) == 3


def test_a_built_in_driver_works_over_visa():
    with (
        TcpServer(stage_for("UT3516+", "scpi", "2.2")) as server,
        connect("UT3516+", f"visa://{resource_of(server)}", timeout=20) as meter,
    ):
        assert meter.measure().value == 2.2


@pytest.mark.parametrize(
    "resource",
    ["GPIB0::21::INSTR", "USB0::1::2::3::INSTR", "ASRL77::INSTR", "TCPIP::127.0.0.1::1::SOCKET"],
)
def test_pyvisa_sim(resource, tmp_path, monkeypatch):
    (tmp_path / "dmm.yaml").write_text(SIMULATED)
    monkeypatch.setenv("PYVISA_LIBRARY", f"{tmp_path / 'dmm.yaml'}@sim")

    with visa_link(resource) as link:
        link.send("CONF:VOLT")
        assert [float(link.query("READ?")) for _ in range(2)] == [1.5, 1.5]
        assert link.identity == "ACME,DMM-1,7,1.0"


class StrictInstrument(pyvisa.resources.GPIBInstrument):
    """Keeps a reply until it is read, and notes the protocol errors of IEEE 488.2."""

    timeout = 0

    def __init__(self):
        self.reply, self.value, self.is_slow, self.errors = b"left behind", 1, False, []
        self.clears = 0

    def write_raw(self, message):
        if self.reply:
            self.errors.append("query interrupted")
        replies = {b"*IDN?": b"ACME,DMM", b"READ?": b"%d" % self.value, b"CURV?": b"#0\n\r\n"}
        self.reply = replies.get(message.strip())

    def read_raw(self):
        if not self.reply:
            self.errors.append("query unterminated")
        if self.is_slow or not self.reply:
            raise pyvisa.VisaIOError(StatusCode.error_timeout)
        reply, self.reply = self.reply, None
        return reply

    def clear(self):
        self.reply, self.clears = None, self.clears + 1

    def close(self):
        pass

    __del__ = close


def test_gpib_is_read_only_when_a_reply_is_due(monkeypatch):
    meter = StrictInstrument()
    monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", lambda *names, **rest: meter)

    with visa_link("GPIB0::22::INSTR") as link:
        link.send("CONF:VOLT")
        assert float(link.query("READ?")) == 1
        meter.value, meter.is_slow = 2, True
        times_out(link, monkeypatch)
        meter.value, meter.is_slow = 3, False

        assert float(link.query("READ?")) == 3
    assert meter.errors == []


def test_a_device_is_cleared_only_on_opening_and_after_a_time_out(monkeypatch):
    meter = StrictInstrument()
    monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", lambda *names, **rest: meter)

    with visa_link("TCPIP::127.0.0.1::hislip7::INSTR") as link:
        for command in ("READ?", "CONF:FRES", "DISP:TEXT 'Ready?'"):
            link.send(command)

        assert (link.query("READ?"), link.query_block("CURV?")) == ("1", b"\n\r")
        assert (meter.clears, meter.errors) == (1, [])


@pytest.mark.parametrize("serve", [TcpServer, PtyServer])
def test_a_modbus_reply_does_not_wait_for_a_time_out(serve, monkeypatch):
    time_outs, read = [], pyvisa.resources.MessageBasedResource.read_bytes

    def note_time_outs(resource, *arguments, **options):
        try:
            return read(resource, *arguments, **options)
        except pyvisa.VisaIOError:
            time_outs.append(resource.timeout)
            raise

    monkeypatch.setattr(pyvisa.resources.MessageBasedResource, "read_bytes", note_time_outs)
    monkeypatch.setattr("pytest_unimeter._wire.visa._POLL_SECONDS", 5)

    with serve(Stage(Board())) as server:
        port = f"visa://{resource_of(server)}"
        with connect(ModbusDriver, port, timeout=20) as board:
            board.write_register(1, 10)
            assert board.read_registers(1, 2) == [0x0101] * 2

    assert max(time_outs) <= 1  # In ms. These only look for input that nobody asked for.


def test_a_resource_that_another_process_has_open_is_refused():
    with TcpServer(Stage(meter := AnyMeter())) as server, another_process_claims(server.port):
        with visa_link(resource_of(server)) as link, pytest.raises(PortInUseError):
            link.send("OUTP OFF")
        assert meter.heard == []


def test_a_resource_that_cannot_be_reached_is_one_message():
    with visa_link("nonsense") as link, pytest.raises(InstrumentError, match="pyvisa-info"):
        link.send("CONF:VOLT")
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        resource = f"TCPIP::127.0.0.1::{bound.getsockname()[1]}::SOCKET"
        with visa_link(resource) as link, pytest.raises(InstrumentError, match="refused"):
            link.send("CONF:VOLT")


def test_without_pyvisa_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvisa", None)
    monkeypatch.delitem(sys.modules, "pytest_unimeter._wire.visa", raising=False)

    with visa_link("GPIB0::22::INSTR") as link, pytest.raises(ConfigError, match=r"\.\[visa\]"):
        link.send("CONF:VOLT")
