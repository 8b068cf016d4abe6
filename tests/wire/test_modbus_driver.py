"""A ModbusDriver against pymodbus, over TCP and RTU, and against a gateway that misbehaves."""

import json
import struct

import pytest
import serial
from click.testing import CliRunner
from pymodbus.client import ModbusTcpClient

from pytest_unimeter import ConfigError, InstrumentError, connect
from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._cli.main import main
from pytest_unimeter._config.station_file import load_station
from pytest_unimeter._simulators.serving import TcpServer
from pytest_unimeter._simulators.stage import Stage
from pytest_unimeter._wire.modbus_frames import with_crc
from pytest_unimeter.drivers import ModbusDriver
from tests.rigs import stage_for
from tests.wire.bare import Board
from tests.wire.peers import listening, pymodbus_server

both_framings = pytest.mark.parametrize("scheme", ["modbus-tcp", "socket"])
NUMBERS = {"int16": -50, "uint16": 65486, "int32": -70000, "uint32": 4_000_000_000, "float32": 0.1}


def served(scheme, inputs=(7, 8), **others):
    tables = {"coils": [False] * 16, "discrete_inputs": [False, True] * 8, "holding": [0] * 4}
    return pymodbus_server(scheme, inputs=list(inputs), **tables, **others)


def station(folder, keys):
    (folder / "unimeter.yaml").write_text(f"instruments:\n  meter: {{{keys}}}\n")
    return load_station(folder / "unimeter.yaml")


@both_framings
def test_all_four_tables_on_a_device_without_register_0(scheme):
    with served(scheme) as port, connect(ModbusDriver, port, timeout=20) as device:
        device.write_register(100, 65535)
        device.write_registers(101, [1, 2])
        device.write_coils(1, [True])
        device.write_coils(3, [True, True])

        assert device.read_registers(100, 4) == [65535, 1, 2, 0]
        assert device.read_input_registers(100, 2) == [7, 8]
        assert device.read_coils(0, 5) == [False, True, False, True, True]
        assert device.read_discrete_inputs(1, 9) == [True, False] * 4 + [True]
        with pytest.raises(InstrumentError, match="exception 02 to the read of input register"):
            device.read_input_registers(5)


@both_framings
@pytest.mark.parametrize("swapped", [False, True])
def test_numbers_are_laid_out_as_pymodbus_does(scheme, swapped):
    words = {
        kind: ModbusTcpClient.convert_to_registers(
            value, ModbusTcpClient.DATATYPE[kind.upper()], "little" if swapped else "big"
        )
        for kind, value in NUMBERS.items()
    }
    inputs = [word for each in words.values() for word in [*each, 0][:2]]

    with served(scheme, inputs) as port, connect(ModbusDriver, port, timeout=20) as device:
        for place, (kind, value) in enumerate(NUMBERS.items()):
            device.write_number(100, kind, value, swapped=swapped)

            assert device.read_registers(100, len(words[kind])) == words[kind]
            assert device.read_number(100, kind, swapped=swapped) == value
            assert device.read_number(100 + 2 * place, kind, swapped=swapped, input=True) == value


def test_a_number_that_does_not_fit_is_not_written():
    unfit = [("int16", 32768), ("uint16", -1), ("int32", 1.5), ("float32", 1e39), ("float", 1)]

    with served("modbus-tcp") as port, connect(ModbusDriver, port, timeout=20) as device:
        device.write_number(100, "int16", 1.15 * 100)
        for kind, value in [*unfit, ("float32", float("nan"))]:
            with pytest.raises(InstrumentError, match=kind):
                device.write_number(100, kind, value)

        assert device.read_registers(100, 2) == [115, 0]


class Gateway:
    """Modbus TCP. `devices` maps an address to a function from an RTU request to its reply."""

    def __init__(self, devices):
        self.devices, self.holds_back, self.heard = devices, False, []

    def converse(self, incoming, send):
        late = b""
        while header := incoming.read(6):
            self.heard.append(header + (body := incoming.read(int.from_bytes(header[4:]))))
            device = self.devices.get(body[0])
            reply = device(with_crc(body))[:-2] if device else refusal(body, 0x0B)[:-2]
            frame = header[:4] + struct.pack(">H", len(reply)) + reply
            if self.holds_back:
                late, self.holds_back = frame, False
            else:
                for byte in late + frame:
                    send(bytes([byte]))
                late = b""


def refusal(request, code):
    return with_crc(bytes((request[0], request[1] | 0x80, code)))


def test_a_late_reply_over_tcp_is_not_the_next_parts():
    gateway = Gateway({1: (board := Board()).receive})

    with listening(gateway) as at, connect(ModbusDriver, f"modbus-tcp://{at}", timeout=0.5) as it:
        assert it.read_registers(7) == [0x0101]
        assert gateway.heard == [bytes.fromhex("0001 0000 0006 01 03 0007 0001")]
        gateway.holds_back = True
        with pytest.raises(InstrumentError, match=r"no reply.*set to modbus, address 1"):
            it.read_registers(7)
        board.value = 2
        assert it.read_registers(7) == [0x0202]


def test_a_reply_with_another_number_is_never_taken():
    class OneBehind:
        def converse(self, incoming, send):
            while request := incoming.read(12):
                number = int.from_bytes(request[:2])
                for each, word in ((number - 1, 1), (number + 1, 1), (number, 2)):
                    send(struct.pack(">HHHBBBH", each, 0, 5, 1, 3, 2, word))

    with listening(OneBehind()) as at, connect(ModbusDriver, f"modbus-tcp://{at}") as device:
        assert [device.read_registers(0) for _ in range(3)] == [[2]] * 3


def test_rtu_on_a_modbus_tcp_port_names_socket():
    class Rtu:
        def converse(self, incoming, send):
            while incoming.read(12):
                send(with_crc(b"\x01\x03\x02\x00\x07"))

    with (
        listening(Rtu()) as at,
        connect(ModbusDriver, f"modbus-tcp://{at}") as device,
        pytest.raises(InstrumentError, match="for RTU, use socket://"),
    ):
        device.read_registers(0)


@pytest.mark.parametrize(
    ("code", "meaning"),
    [(5, "acknowledges"), (6, "busy"), (10, "no path"), (11, "failed to respond"), (99, "maker's")],
)
def test_each_exception_has_its_meaning(code, meaning):
    with (
        listening(Gateway({1: lambda request: refusal(request, code)})) as at,
        connect(ModbusDriver, f"modbus-tcp://{at}") as device,
        pytest.raises(InstrumentError, match=f"exception {code:02X} .*{meaning}"),
    ):
        device.read_registers(0)


def test_a_built_in_model_behind_a_gateway_needs_no_protocol(tmp_path):
    with listening(Gateway({3: stage_for("AT515", "modbus", "2.2", address=3).receive})) as at:
        keys = f"model: AT515, port: 'modbus-tcp://{at}', address: 3, timeout: 20"
        bench = Bench(station(tmp_path, keys).instruments.values())
        try:
            assert bench.open() == []
            assert bench.instruments["meter"].driver.measure().value == 2.2
        finally:
            bench.close()


@pytest.mark.parametrize(
    ("addresses", "found"), [([2, 7], [2, 7]), (range(256), [1]), ([255], [255]), ([], [])]
)
def test_probe_lists_only_the_devices_behind_a_gateway(addresses, found):
    with listening(Gateway(dict.fromkeys(addresses, lambda request: refusal(request, 2)))) as at:
        result = CliRunner().invoke(main, ["probe", f"modbus-tcp://{at}", "--json"])

    assert [each["address"] for each in json.loads(result.stdout)] == found


def test_fence_register_serves_a_device_that_is_silent_on_all_else():
    class Sensor(ModbusDriver):
        fence_register = 100

    board = Board(f8="ignores", f1="ignores", f4="ignores", register_0="ignores")

    with TcpServer(Stage(board)) as server:
        with pytest.raises(InstrumentError, match=r"no register 0.*`fence_register`"):
            connect(ModbusDriver, server.port, timeout=0.05)
        with connect(Sensor, server.port, timeout=0.5) as sensor:
            assert sensor.read_registers(100) == [0x0101]


def test_parity_and_stop_bits_reach_the_port_and_the_message(tmp_path, monkeypatch):
    opened, open_url = [], serial.serial_for_url

    def open_loop(url, **settings):
        opened.append(device := open_url("loop://", **settings))
        device.write = lambda data: None
        return device

    monkeypatch.setattr(serial, "serial_for_url", open_loop)
    keys = "model: AT515, protocol: modbus, port: COM9, parity: Even, stop_bits: 2, timeout: 0.01"
    bench = Bench(station(tmp_path, keys).instruments.values())
    (error,) = bench.open()
    bench.close()

    assert (opened[0].parity, opened[0].stopbits) == ("E", 2)
    assert "9600 baud with even parity and 2 stop bits" in str(error)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("parity: mark", "unknown parity 'mark'.*none, even, odd"),
        ("stop_bits: 3", "1 to 2"),
        ("port: 'modbus-tcp://plc'", "Write it as modbus-tcp://HOST:PORT"),
        ("port: 'modbus-tcp://plc:502', protocol: scpi", "cannot carry scpi"),
    ],
)
def test_a_wrong_key_is_refused(keys, message, tmp_path):
    with pytest.raises(ConfigError, match=f"unimeter.yaml.*{message}"):
        station(tmp_path, f"model: AT515, {keys}")
