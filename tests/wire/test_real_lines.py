"""Faults that need a real pseudo-terminal or loopback socket."""

import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from types import SimpleNamespace

import pytest
import serial.rfc2217
from serial.tools import list_ports

from pytest_unimeter import connect
from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._config.station_file import load_station
from pytest_unimeter._model.errors import InstrumentError, PortInUseError
from pytest_unimeter._simulators.serving import PtyServer, TcpServer
from pytest_unimeter._simulators.stage import Stage
from tests.rigs import BAUD, part, stage_for

both_protocols = pytest.mark.parametrize("protocol", ["scpi", "modbus"])
both_servers = pytest.mark.parametrize("serve", [PtyServer, TcpServer])
MODEL = "UT3516+"
PATIENT = 20
"""A time-out that no load on the machine reaches."""

open_meter = partial(connect, MODEL, baud=BAUD, timeout=PATIENT)


def bench_of(folder, simulated=False, **instruments):
    lines = (
        f"  {name}: {{model: {MODEL}, baud: {BAUD}, {keys}}}\n"
        for name, keys in instruments.items()
    )
    (folder / "unimeter.yaml").write_text("instruments:\n" + "".join(lines))
    return Bench(load_station(folder / "unimeter.yaml").instruments.values(), simulated=simulated)


def impatient(monkeypatch, meter):
    monkeypatch.setattr(meter._link, "allowance", lambda *sizes, **rest: 0.05)


@both_protocols
@both_servers
def test_a_late_reply_never_belongs_to_the_next_part(serve, protocol, monkeypatch):
    stage = stage_for(MODEL, protocol, "1")
    release, receive = threading.Event(), stage.receive
    with serve(stage) as server, open_meter(server.port, protocol) as meter:
        meter.measure()
        measured = threading.Event()

        def slow(data):
            reply = receive(data)
            measured.set()
            release.wait(PATIENT)
            return reply

        with monkeypatch.context() as patch:
            patch.setattr(stage, "receive", slow)
            impatient(patch, meter)
            with pytest.raises(InstrumentError, match="no reply"):
                meter.measure()
            measured.wait(PATIENT)
        stage.connect(part("2"))
        # The old reply sets out only as the next request is sent.
        meter._link.port.tracer = lambda entry: release.set()

        assert [meter.measure().value for _ in range(3)] == [2, 2, 2]
        assert stage.device.triggers == 5


@both_protocols
def test_an_adapter_that_comes_back_under_another_name_is_found_and_set_up(protocol, monkeypatch):
    listed = []
    monkeypatch.setattr(list_ports, "comports", lambda: listed)

    def plug_in(value):
        server = PtyServer(stage_for(MODEL, protocol, value))
        listed[:] = [
            SimpleNamespace(device="COM1", description="built in", serial_number=None),
            SimpleNamespace(device=server.port, description="FT232R", serial_number="A50285BI"),
        ]
        return server

    with plug_in("1"):
        meter = open_meter("usb://a50285bi", protocol, settings={"speed": "fast"})
        assert meter.measure().value == 1
    listed.clear()
    with pytest.raises(InstrumentError, match="on usb://a50285bi: the connection was lost"):
        meter.measure()
    with pytest.raises(InstrumentError, match="no USB adapter has this serial number"):
        meter.measure()
    with plug_in("2"), meter:
        assert (meter.measure().value, meter.speed) == (2, "fast")


def test_two_adapters_with_one_serial_number_are_refused(monkeypatch):
    twins = [SimpleNamespace(device=f"COM{n}", description="", serial_number="1") for n in (3, 4)]
    monkeypatch.setattr(list_ports, "comports", lambda: twins)

    with pytest.raises(InstrumentError, match="COM3 and COM4 share this serial number"):
        open_meter("usb://1")


@both_protocols
def test_a_socket_dropped_during_a_reading_costs_that_reading_alone(protocol):
    stage = stage_for(MODEL, protocol, "1")
    with TcpServer(stage) as server, open_meter(server.port, protocol) as meter:
        stage.connect(part("1", fault="unplugged"))
        with pytest.raises(InstrumentError, match="the connection was lost"):
            meter.measure()
        stage.connect(part("2"))

        assert (meter.measure().value, stage.device.triggers) == (2, 2)


@both_protocols
def test_a_socket_dropped_between_duts_costs_none(protocol, tmp_path):
    with TcpServer(stage_for(MODEL, protocol, "1")) as server:
        port = server.port
        bench = bench_of(tmp_path, meter=f"protocol: {protocol}, port: '{port}', timeout: 20")
        assert bench.open() == []
    with TcpServer(stage_for(MODEL, protocol, "2"), int(port.rpartition(":")[2])):
        bench.instruments["meter"].connection._setup._confirmed -= 2

        assert bench.begin_load({None: "D2"}) == []
        assert bench.instruments["meter"].driver.measure().value == 2
        bench.close()


@pytest.mark.parametrize(
    ("protocol", "served", "other"),
    [("modbus", 19200, 9600), ("scpi", 8192, 9600), ("scpi", 9600, 8192)],
)
def test_a_simulator_with_a_baud_rate_answers_at_no_other(protocol, served, other):
    with PtyServer(stage_for(MODEL, protocol, "1"), served) as server:
        with pytest.raises(InstrumentError, match="no reply"):
            open_meter(server.port, protocol, baud=other, timeout=0.1)
        with open_meter(server.port, protocol, baud=served) as meter:
            assert meter.identity.startswith("UNI-T") == (protocol == "scpi")


def test_a_refused_connection_names_host_and_remedy():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        port = f"socket://127.0.0.1:{bound.getsockname()[1]}"

        with pytest.raises(InstrumentError, match=f"on {port}: cannot open.*Check the host"):
            open_meter(port)


def test_a_host_that_does_not_answer_costs_a_dut_one_wait(tmp_path, monkeypatch):
    attempts = []

    def time_out(address, **options):
        attempts.append(address)
        raise TimeoutError("timed out")

    monkeypatch.setattr(socket, "create_connection", time_out)
    bench = bench_of(tmp_path, meter="port: 'socket://127.0.0.1:1'")

    assert len(bench.begin_load({None: "D1"})) == 1
    with pytest.raises(InstrumentError, match="timed out"):
        bench.instruments["meter"].driver.measure()
    assert len(attempts) == 1
    assert len(bench.begin_load({None: "D2"})) == 1
    assert len(attempts) == 2


OPENING = "could not open port 'COM3': "
CONFIGURING = "Cannot configure port, something went wrong. Original message: "
FAILED = "PermissionError(13, 'A device attached to the system is not functioning.', None, 31)"


@pytest.mark.parametrize(
    ("from_pyserial", "message"),
    [
        (OPENING + "PermissionError(13, 'Zugriff verweigert', None, 5)", "in use by another"),
        (OPENING + FAILED, r"\(A device .* functioning\)\. The adapter has failed"),
        (CONFIGURING + FAILED, "The adapter has failed"),
        (CONFIGURING + "OSError(22, 'Falscher Parameter.', None, 87)", "refuses this baud rate"),
        (OPENING + """FileNotFoundError(2, "Il n'existe pas.", None, 2)""", "pas\\). Plug in"),
    ],
)
def test_each_error_of_windows_has_its_own_remedy(from_pyserial, message, monkeypatch):
    def refuse(*arguments, **options):
        raise serial.SerialException(from_pyserial)

    monkeypatch.setattr(serial, "serial_for_url", refuse)

    with pytest.raises(InstrumentError, match=message) as caught:
        open_meter("COM3")
    assert isinstance(caught.value, PortInUseError) == ("in use" in message)


def test_a_refused_parity_has_its_own_remedy(monkeypatch):
    def refuse(*arguments, **options):
        raise pytest.importorskip("termios").error(22, "Invalid argument")

    monkeypatch.setattr(serial, "serial_for_url", refuse)

    with pytest.raises(InstrumentError, match=r"\(Invalid argument\)\. The adapter refuses"):
        open_meter("/dev/ttyUSB9", parity="even")


def test_a_station_with_a_parity_can_open_a_simulators_port_again_and_again():
    with PtyServer(stage_for(MODEL, "modbus", "1")) as server:
        for _ in range(2):
            with open_meter(server.port, "modbus", parity="even", stop_bits=2) as meter:
                assert meter.measure().value == 1


def test_a_port_that_another_process_holds_is_an_error_until_it_lets_go(tmp_path):
    hold = "import serial, sys; p = serial.Serial(sys.argv[1], exclusive=True); print(); input()"
    with PtyServer(stage_for(MODEL, "modbus", "1")) as server:
        bench = bench_of(tmp_path, meter=f"protocol: modbus, port: {server.port}, timeout: 20")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-uc", hold, server.port], **pipes) as holder:
            holder.stdout.readline()
            errors = bench.begin_load({None: "D1"})
            holder.communicate(b"\n")

        assert [each.cause for each in errors] == ["the port is in use by another program"]
        assert isinstance(errors[0], PortInUseError)
        assert bench.begin_load({None: "D2"}) == []
        bench.close()


@both_protocols
def test_each_thread_gets_the_reply_to_its_own_request(protocol):
    true = {n: float(n) for n in range(1, 5)}
    stage = stage_for("UT3515-S10", protocol, "open", channels=true)
    with (
        PtyServer(stage) as server,
        connect("UT3515-S10", server.port, protocol, baud=BAUD, timeout=PATIENT) as scanner,
        ThreadPoolExecutor(4) as pool,
    ):
        readings = pool.map(scanner.measure, [*true] * 5)

        assert [each.value for each in readings] == [*true.values()] * 5


@both_protocols
@both_servers
def test_an_echoing_adapter_works_with_echo_true(serve, protocol):
    stage = stage_for(MODEL, protocol, "1", fault="echo")
    with serve(stage) as server, open_meter(server.port, protocol, echo=True) as meter:
        assert meter.measure().value == 1


def test_an_echoing_adapter_without_echo_true():
    scpi, modbus = (stage_for(MODEL, each, "1", fault="echo") for each in ("scpi", "modbus"))

    with PtyServer(scpi) as server, open_meter(server.port, "scpi") as meter:
        assert meter.measure().value == 1
    with PtyServer(modbus) as server, pytest.raises(InstrumentError, match="Set `echo: true`"):
        open_meter(server.port, "modbus")


@both_protocols
@pytest.mark.parametrize("echo", [True, False])
def test_an_echo_alone_is_no_instrument(protocol, echo):
    nobody = Stage(stage_for(MODEL, protocol).device, echo=True)
    nobody.device.receive = lambda data: b""

    with PtyServer(nobody) as server, pytest.raises(InstrumentError):
        open_meter(server.port, protocol, echo=echo, timeout=0.1)


def test_two_instruments_share_one_rs_485_port(tmp_path):
    stages = [stage_for(MODEL, "modbus", str(address), address=address) for address in (1, 2)]
    bus = SimpleNamespace(
        receive=lambda data: b"".join(each.receive(data) for each in stages),
        stream=lambda now: b"",
        device=SimpleNamespace(silence=bytes),
    )
    with PtyServer(bus) as server, ThreadPoolExecutor(4) as pool:
        keys = f"protocol: modbus, port: {server.port}, timeout: 20, address: "
        bench = bench_of(tmp_path, one=f"{keys}1", two=f"{keys}2")
        one, two = (control.driver for control in bench.instruments.values())

        assert list(pool.map(lambda meter: meter.measure().value, [one, two] * 10)) == [1, 2] * 10
        with pytest.MonkeyPatch.context() as patch:
            stages[0].connect(part("1", fault="late"))
            impatient(patch, one)
            with pytest.raises(InstrumentError, match=r"one on .*address 1"):
                one.measure()
        assert two.measure().value == 2
        stages[0].connect(part("3"))
        assert one.measure().value == 3
        bench.close()


def test_a_station_with_one_echoing_adapter_for_two_can_be_simulated(tmp_path):
    keys = "protocol: modbus, port: COM3, echo: true, address: {0}, simulate: {0}"
    bench = bench_of(tmp_path, simulated=True, one=keys.format(1), two=keys.format(2))

    assert bench.begin_load({None: "D1"}) == []
    assert [each.driver.measure().value for each in bench.instruments.values()] == [1, 2]


@both_protocols
@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")
def test_an_rfc_2217_gateway(protocol):
    stage = stage_for(MODEL, protocol, "1")

    def gateway(listener):
        with listener.accept()[0] as client, suppress(OSError):
            line = serial.serial_for_url("loop://")
            manager = serial.rfc2217.PortManager(line, SimpleNamespace(write=client.sendall))
            while data := client.recv(1024):
                reply = stage.receive(b"".join(manager.filter(data)))
                client.sendall(b"".join(manager.escape(reply)))

    with ExitStack() as stack:
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        threading.Thread(target=gateway, args=[listener], daemon=True).start()
        port = f"rfc2217://127.0.0.1:{listener.getsockname()[1]}"

        assert stack.enter_context(open_meter(port, protocol)).measure().value == 1
