"""`unimeter probe`: what it finds, how soon, and that it changes nothing."""

import copy
import json

import pytest
from click.testing import CliRunner

from pytest_unimeter._bench import probing
from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._cli.main import main
from pytest_unimeter._config.station_file import load_station
from pytest_unimeter._model.errors import WireError
from pytest_unimeter._simulators.embedded import SkippingClock
from pytest_unimeter._simulators.serving import PtyServer, TcpServer
from pytest_unimeter._simulators.stage import Stage
from pytest_unimeter._wire.modbus_frames import has_crc
from pytest_unimeter._wire.port import Port
from tests.rigs import stage_for
from tests.wire.bare import AnyMeter

SCANNERS = ("UT3515-S30", "UT3515-S20", "UT3515-S10")
METRAHIT_STATUS = bytes.fromhex("FF0000 FFF0F0 FFFFFF FF0000" + "000000" * 9 + "00000F")
EVERY_PAIR = [
    *(
        (model, protocol)
        for model in ("UT3516+", "UT3515-S30", "AT515", "AT6702")
        for protocol in ("scpi", "modbus")
    ),
    ("METRAHit 29S", "bidirectional"),
    ("METRAHit 29S", "send"),
]


class Bus:
    """Instruments at one baud rate, on a line whose waits take no time."""

    def __init__(self, *stages, baud=9600, parity="none", is_heard=True):
        self.parity = parity
        self.stages, self.baud, self.is_heard = stages, baud, is_heard
        self.clock, self.sent, self.arrived = SkippingClock(), [], b""

    def probe(self):
        return probing.probe(self.open, probing.BAUD_RATES, lambda what: None)

    def open(self, settings):
        self.is_in_tune = self.baud in (settings.baud, None) and self.parity == settings.parity
        port = Port("bus", settings.baud, lambda: self, self.clock)
        port.settings = settings
        return port

    def write(self, data):
        self.sent.append(data)
        if self.is_in_tune:
            self.arrived += b"".join(stage.receive(data) for stage in self.stages)

    def read(self, seconds):
        self.arrived += b"".join(stage.stream(self.clock.now()) for stage in self.stages)
        data, self.arrived = self.arrived if self.is_in_tune and self.is_heard else b"", b""
        if not data and seconds:
            self.clock.sleep(min(seconds, 0.1))
            self.arrived = b"".join(stage.device.silence() for stage in self.stages)
        return data

    def close(self):
        pass


def unimeter(*arguments):
    return CliRunner().invoke(main, ["probe", *arguments], catch_exceptions=False)


@pytest.fixture
def no_listening(monkeypatch):
    monkeypatch.setattr(probing, "_LISTENING_SECONDS", 0)


@pytest.mark.parametrize(
    ("model", "protocol", "address", "models"),
    [
        ("UT3513+", "scpi", None, ("UT3513+",)),
        ("UT3513+", "modbus", 1, ("UT3516+", "UT3513+")),
        ("UT3515-S20", "scpi", None, ("UT3515-S20",)),
        ("UT3515-S10", "modbus", 1, SCANNERS[2:]),
        ("UT3515-S30", "modbus", 99, SCANNERS),
        ("AT515", "scpi", None, ("AT515",)),
        ("AT515", "modbus", 2, ("AT515",)),
        ("AT6701", "scpi", None, ("AT6701",)),
        ("AT6701", "modbus", 15, ("AT6702", "AT6701")),
        ("METRAHit 29S", "bidirectional", 5, ("METRAHit 29S",)),
        ("METRAHit 22M", "send", None, ("METRAHit 22S", "METRAHit 22M")),
    ],
)
def test_it_names_every_model_that_fits(model, protocol, address, models):
    (found,) = Bus(stage_for(model, protocol, address=address)).probe()

    assert found[:4] == (protocol, 9600, address, models)


@pytest.mark.parametrize("baud", probing.BAUD_RATES)
@pytest.mark.parametrize("protocol", ["scpi", "modbus"])
def test_address_1_is_found_at_any_baud_rate_within_20_seconds_of_waiting(protocol, baud):
    bus = Bus(stage_for("AT515", protocol), baud=baud)

    assert [(each.protocol, each.baud) for each in bus.probe()] == [(protocol, baud)]
    assert bus.clock.skipped < 17


def test_a_device_with_the_modbus_standards_even_parity(monkeypatch, tmp_path):
    found = Bus(stage_for("AT515", "modbus", address=5), baud=19200, parity="even").probe()
    monkeypatch.setattr(probing, "probe", lambda *arguments: found)
    (tmp_path / "unimeter.yaml").write_text(unimeter("COM3").stdout)
    (meter,) = load_station(tmp_path / "unimeter.yaml").instruments.values()

    assert (meter.baud, meter.parity, meter.address) == (19200, "even", 5)
    assert json.loads(unimeter("COM3", "--json").stdout)[0]["parity"] == "even"


def test_a_scanner_that_gives_the_meters_identity_is_still_a_scanner():
    stage = stage_for("UT3515-S20", "scpi")
    receive = stage.receive
    stage.receive = lambda data: receive(data).replace(b"UT3515-S20", b"UT3516+")

    assert Bus(stage).probe()[0].models == SCANNERS[1:]


def test_results_that_come_unasked_are_no_instrument_of_their_own():
    stage = stage_for("UT3515-S10", "scpi", "1")
    stage.device.state["upload"] = 2

    assert [each[:4:3] for each in Bus(stage).probe()] == [("scpi", ("UT3515-S10",))]


@pytest.mark.parametrize(("addresses", "seconds"), [([7], 60), ([1, 7], 17)])
def test_supplies_that_answer_only_their_scpi_addresses(addresses, seconds):
    def supply(address):
        stage = stage_for("AT6702", "scpi", address=address)
        receive = stage.receive
        stage.receive = lambda data: receive(data) if data.startswith(b"addr") else b""
        return stage

    bus = Bus(*map(supply, addresses), baud=57600)

    assert [each[:4] for each in bus.probe()] == [
        ("scpi", 57600, address, ("AT6702",)) for address in addresses
    ]
    assert bus.clock.skipped < seconds


def test_a_sleeping_metrahit_is_found():
    stage = stage_for("METRAHit 29S", "bidirectional")
    receive, missed = stage.receive, []

    def wake_slowly(data):
        if data == METRAHIT_STATUS and not missed:
            missed.append(data)
            return b""
        return receive(data)

    stage.receive = wake_slowly

    assert Bus(stage).probe()[0].protocol == "bidirectional"


def test_every_request_is_one_of_a_few():
    pairs = [("UT3516+", "scpi"), ("UT3515-S30", "modbus"), ("AT6702", "modbus")]
    buses = [Bus(), *(Bus(stage_for(*pair)) for pair in pairs)]
    for each in buses:
        each.probe()
    sent = {request for each in buses for request in each.sent}
    modbus = {request for request in sent if has_crc(request)}

    assert sent - modbus == {
        *(b"*IDN?\n", b"IDN?\n", b"FUNC:CH? 1\n", METRAHIT_STATUS),
        *(b"addr %02d;:IDN?\n" % address for address in range(1, 16)),
    }
    assert {request[0] for request in modbus} == set(range(1, 100))
    assert {request[1:6].hex(" ") for request in modbus} == {
        "03 02 0a 00 02",  # UNI-T: the range.
        "03 03 20 00 01",  # UT3515: the switches of CH1, CH11 and CH21.
        "03 03 2a 00 01",
        "03 03 34 00 01",
        "03 31 01 00 01",  # AT515: the comparator's mode.
        "03 20 18 00 01",  # AT670x: who may start the motor.
    }


@pytest.mark.parametrize("is_heard", [True, False], ids=["found", "asked everything"])
@pytest.mark.parametrize(("model", "protocol"), EVERY_PAIR)
def test_no_request_changes_any_instrument(model, protocol, is_heard):
    def state(device):
        if model.startswith("METRAHit"):
            return copy.deepcopy((device.pages.content, device.memory.stored))
        counts = ("triggers", "zeros", "starts", "resets", "saves", "readings_sent", "text")
        return copy.deepcopy((device.state, [getattr(device, each, None) for each in counts]))

    stage = stage_for(model, protocol, "0")
    getattr(stage.device, "state", {}).update(zero_adjust=1)
    before = state(stage.device)

    assert bool(Bus(stage, baud=None, is_heard=is_heard).probe()) == is_heard
    assert state(stage.device) == before


def test_an_adapter_that_refuses_a_setting_is_probed_at_the_others():
    def refuse():
        raise WireError("six data bits")

    bus = Bus(stage_for("AT515", "scpi"))
    open_port = bus.open
    bus.open = lambda each: open_port(each) if each.data_bits == 8 else Port("", 8192, refuse)

    assert bus.probe()[0].models == ("AT515",)


def test_the_lines_that_it_prints_are_a_station_file_that_works(tmp_path, no_listening):
    with PtyServer(stage_for("UT3515-S10", "scpi", "1"), 115200) as server:
        result = unimeter(server.port)
        (tmp_path / "unimeter.yaml").write_text(result.stdout)
        bench = Bench(load_station(tmp_path / "unimeter.yaml").instruments.values())

        assert (result.exit_code, bench.open(), bench.close()) == (0, [], [])
    assert "baud: 115200" in result.stdout
    assert "at 9600 baud with no parity ..." in result.stderr


def test_a_bus_behind_an_echoing_adapter(tmp_path, monkeypatch):
    first = Stage(stage_for("AT515", "modbus").device, echo=True)
    found = Bus(first, stage_for("AT6702", "modbus", address=9)).probe()
    monkeypatch.setattr(probing, "probe", lambda *arguments: found)
    (tmp_path / "unimeter.yaml").write_text(unimeter("COM3").stdout)
    instruments = load_station(tmp_path / "unimeter.yaml").instruments.values()

    assert [(each.name, each.model, each.address, each.echo) for each in instruments] == [
        ("meter_1", "AT515", 1, True),
        ("supply_9", "AT6702", 9, True),
    ]


@pytest.mark.parametrize("url", ["socket://127.0.0.1:{}", "visa://TCPIP::127.0.0.1::{}::SOCKET"])
def test_another_makers_instrument_as_json(url, no_listening):
    with TcpServer(Stage(AnyMeter())) as server:
        result = unimeter(url.format(server.port.rpartition(":")[2]), "--json")

    assert json.loads(result.stdout) == [
        {"protocol": "scpi", "baud": 9600, "address": None, "models": []}
    ]


def test_silence_and_a_missing_port_exit_3(monkeypatch, tmp_path):
    missing = unimeter(str(tmp_path / "ttyUSB9"))
    monkeypatch.setattr(probing, "probe", lambda *arguments: [])
    silent = unimeter("COM3", "--json")

    assert (missing.exit_code, silent.exit_code, silent.stdout) == (3, 3, "[]\n")
    assert "cannot open the port" in missing.stderr
    assert "Nothing answered on COM3" in silent.stderr
