"""The Modbus frames of the UNI-T programming manual, chapter 4, with its misprints mended."""

import json
from decimal import Decimal

import pytest

import pytest_unimeter
from pytest_unimeter._model.errors import InstrumentError
from pytest_unimeter._wire.floats import floats_to_words
from pytest_unimeter._wire.modbus_frames import with_crc
from tests.instruments.helpers import listed_frames, pymodbus_server
from tests.outside import shared
from tests.rigs import Rig

UT3510 = {
    "latest": ("01 03 02 00 00 02 C5 B3", "01 03 04 42 C7 F9 9E 9C 4E"),
    "bin": ("01 03 02 02 00 02 64 73", "01 03 04 00 00 00 00 FA 33"),
    "latest swapped": ("01 03 02 04 00 02 84 72", "01 03 04 F9 A2 42 C7 1A 7F"),
    "trigger": ("01 03 02 06 00 02 25 B2", "01 03 04 42 C7 F9 A2 9C 5F"),
    "trigger swapped": ("01 03 02 08 00 02 44 71", "01 03 04 F9 A2 42 C7 1A 7F"),
    "write range": ("01 10 02 0A 00 02 04 00 00 00 02 EB 71", "01 10 02 0A 00 02 60 72"),
    "read range": ("01 03 02 0A 00 02 E5 B1", "01 03 04 00 00 00 02 7B F2"),
    "write auto": ("01 10 02 0C 00 02 04 00 00 00 00 EA 9A", "01 10 02 0C 00 02 80 73"),
    "read auto": ("01 03 02 0C 00 02 05 B0", "01 03 04 00 00 00 00 FA 33"),
    "write nominal": ("01 10 02 22 00 02 04 42 C8 00 00 FC 88", "01 10 02 22 00 02 E0 7A"),
    "read nominal": ("01 03 02 22 00 02 65 B9", "01 03 04 42 C8 00 00 6F B5"),
    "write low": ("01 10 02 24 00 02 04 37 27 C5 AC 04 76", "01 10 02 24 00 02 00 7B"),
    "write high": ("01 10 02 26 00 02 04 47 EA 60 00 75 BD", "01 10 02 26 00 02 A1 BB"),
    "read low": ("01 03 02 24 00 02 85 B8", "01 03 04 37 27 C5 AC 17 61"),
    "read high": ("01 03 02 26 00 02 24 78", "01 03 04 47 EA 60 00 E7 73"),
    "zero": ("01 03 02 3C 00 02 05 BF", "01 03 04 00 00 00 00 FA 33"),
}
UT3515 = {
    "CH1": ("01 03 02 50 00 02 C5 A2", "01 03 04 42 C7 F9 9E 9C 4E"),
    "verdicts": ("01 03 02 90 00 04 45 9C", "01 03 08 07 FF FF FF FF FF FF FF DA B1"),
    "scan": ("01 03 02 8C 00 02 04 58", "01 03 04 00 00 00 01 3B F3"),
    "write CH1 off": ("01 10 03 20 00 01 02 00 00 92 30", "01 10 03 20 00 01 00 47"),
    "read CH1 off": ("01 03 03 20 00 01 85 84", "01 03 02 00 00 B8 44"),
    "write CH1 low": ("01 10 02 A0 00 02 04 37 27 C5 AC 0D E5", "01 10 02 A0 00 02 40 52"),
    "write CH1 high": ("01 10 02 A2 00 02 04 47 EA 60 00 7C 2E", "01 10 02 A2 00 02 E1 92"),
    "read CH1 low": ("01 03 02 A0 00 02 C5 91", "01 03 04 37 27 C5 AC 17 61"),
    "read CH1 high": ("01 03 02 A2 00 02 64 51", "01 03 04 47 EA 60 00 E7 73"),
}
SCAN_AS_PRINTED = "01 03 02 00 00 00 01 B3 F3"
MISPRINTED_REPLIES = {
    "trigger swapped": "01 03 04 F9 A2 42 C7 EB 07",
    "read nominal": "01 03 04 42 C8 00 00 FA 33",
    "write CH1 off": "01 10 02 0A 00 02 60 72",
    "read CH1 off": "01 03 04 00 00 00 00 7B F2",
    "write CH1 low": "01 10 02 24 00 02 00 7B",
    "write CH1 high": "01 10 02 26 00 02 A1 BB",
}
REQUEST = {name: bytes.fromhex(pair[0]) for name, pair in (UT3510 | UT3515).items()}
REPLY = {name: bytes.fromhex(pair[1]) for name, pair in (UT3510 | UT3515).items()}
ALL = range(1, 31)


def scripted(model, *names, value="99.987564"):
    rig = Rig(model, "modbus", value)
    rig.control.open()
    rig.script.update({REQUEST[name]: REPLY[name] for name in names})
    return rig


def send_by_link(rig, request):
    link, register = rig.driver._link, int.from_bytes(request[2:4])
    if request[1] == 3:
        return link.read(register, request[5])
    return link.write(register, words_of(request[7:-2]))


def words_of(data):
    return [int.from_bytes(data[at : at + 2]) for at in range(0, len(data), 2)]


def test_these_are_all_the_checked_frames():
    rows = json.loads(shared("protocols/modbus-frames.json").read_text(encoding="utf-8"))
    printed = [r["printed"]["response"] for r in rows if "printed" in r and "ut35" in r["family"]]

    assert list(UT3510.values()) == listed_frames("ut3510")
    assert list(UT3515.values()) == listed_frames("ut3515")
    assert sorted(printed) == sorted([SCAN_AS_PRINTED, *MISPRINTED_REPLIES.values()])


@pytest.mark.parametrize("name", REQUEST)
def test_the_link_sends_each_request_and_reads_its_reply(name):
    rig = scripted("UT3515-S30", name)
    before = len(rig.requests)

    words = send_by_link(rig, REQUEST[name])

    assert rig.requests[before] == REQUEST[name]
    assert words == (words_of(REPLY[name][3:-2]) if REQUEST[name][1] == 3 else None)


@pytest.mark.parametrize("name", MISPRINTED_REPLIES)
def test_a_misprinted_reply_is_refused(name):
    rig = scripted("UT3515-S30")
    rig.script[REQUEST[name]] = bytes.fromhex(MISPRINTED_REPLIES[name])

    with pytest.raises(InstrumentError, match="a corrupt reply"):
        send_by_link(rig, REQUEST[name])


@pytest.mark.parametrize(
    ("model", "value", "state", "names"),
    [
        ("UT3516+", "99.987534", {}, ["latest", "bin"]),
        ("UT3516+", "99.987564", {}, ["latest swapped", "trigger", "trigger swapped"]),
        ("UT3516+", "1", {}, ["write range", "read range", "write auto", "read auto"]),
        ("UT3516+", "1", {}, ["write nominal", "read nominal"]),
        ("UT3516+", "1", {}, ["write low", "write high", "read low", "read high"]),
        ("UT3516+", "short", {"zero_adjust": 1}, ["zero"]),
        ("UT3515-S30", "99.987534", {"bins": 1, "channel_high1": 100}, ["scan", "CH1", "verdicts"]),
        ("UT3515-S30", "1", {}, ["write CH1 off", "read CH1 off"]),
        ("UT3515-S30", "1", {}, [name for name in UT3515 if name.endswith(("low", "high"))]),
    ],
)
def test_the_simulator_answers_as_the_manual_does(model, value, state, names):
    device = Rig(model, "modbus", value).device
    device.state.update(state)

    assert [device.receive(REQUEST[name]) for name in names] == [REPLY[name] for name in names]


def test_the_simulator_can_miscount_as_the_manual_does():
    device = Rig("UT3515-S30", "modbus", "1").device
    device.miscounts = True

    assert device.receive(REQUEST["scan"]) == bytes.fromhex(SCAN_AS_PRINTED)


@pytest.mark.parametrize(
    ("name", "verb", "swapped", "value"),
    [
        ("latest", "fetch", False, "99.98753"),
        ("latest swapped", "fetch", True, "99.987564"),
        ("trigger", "measure", False, "99.987564"),
        ("trigger swapped", "measure", True, "99.987564"),
    ],
)
def test_the_driver_reads_the_manuals_values(name, verb, swapped, value):
    rig = scripted("UT3516+", name)

    assert getattr(rig.driver, verb)(swapped=swapped).exact == Decimal(value)
    assert rig.requests.count(REQUEST[name]) == 1


@pytest.mark.parametrize(
    ("setting", "value", "names"),
    [
        ("range", 2, ["write range", "read range"]),
        ("range", "auto", ["write auto", "read auto"]),
        ("nominal", 100, ["write nominal", "read nominal"]),
    ],
)
def test_the_driver_writes_a_setting_and_reads_it_back(setting, value, names):
    rig = scripted("UT3516+", *names)

    sent = rig.requests_of(lambda: setattr(rig.driver, setting, value))

    assert [each for each in sent if each in REQUEST.values()][-1] == REQUEST[names[1]]
    assert REQUEST[names[0]] in sent


def test_the_drivers_limits_land_in_the_manuals_registers():
    rig = scripted("UT3515-S30")

    rig.driver.configure(
        bin_limits=[(1e-5, 1.2e5)], channel_limits={1: (1e-5, 1.2e5)}, enabled_channels="2-30"
    )

    for name in ("read low", "read high", "read CH1 low", "read CH1 high", "read CH1 off"):
        assert rig.device.receive(REQUEST[name]) == REPLY[name]


@pytest.mark.parametrize("reply", [REPLY["scan"], bytes.fromhex(SCAN_AS_PRINTED)])
def test_a_scan_takes_either_reply_without_a_wait(reply):
    rig = scripted("UT3515-S30", "CH1")
    rig.script[REQUEST["scan"]] = reply
    rig.driver.scan_time = "1 ms"  # The scripted value never changes, so it shows no timing.

    assert rig.driver.measure(1).exact == Decimal("99.98753")
    assert rig.seconds_of(rig.driver.measure) < 0.02


def test_no_other_register_may_miscount():
    rig = scripted("UT3515-S30")
    rig.script[REQUEST["CH1"]] = with_crc(bytes.fromhex("01 03 02 42 C7 F9 9E"))

    with pytest.raises(InstrumentError, match="corrupt reply"):
        rig.driver.measure(1)


def test_a_scan_that_is_not_confirmed_gives_no_values():
    rig = scripted("UT3515-S30")
    rig.script[REQUEST["scan"]] = REPLY["bin"]

    with pytest.raises(InstrumentError, match="did not confirm the scan"):
        rig.driver.scan()


def test_the_manuals_verdicts_pass_only_ch1():
    rig = scripted("UT3515-S30", "verdicts")

    assert [each.passed for each in rig.take(channels=ALL, high=100)] == [True] + [False] * 29


def test_verdicts_for_more_channels_than_the_model_has_are_refused():
    rig = scripted("UT3515-S10", "verdicts")

    with pytest.raises(InstrumentError, match="its verdicts are for more than 10 channels"):
        rig.take(channels=range(1, 11), high=100)


@pytest.mark.parametrize(
    ("status", "problem"),
    [("0000 0001", "the meter says so"), ("0000 FFFF", "the meter says so"), ("0000 0002", "ADJ")],
)
def test_only_status_0_is_a_successful_zeroing(status, problem):
    rig = scripted("UT3516+", "zero", value="short")
    rig.driver.zero()
    rig.script[REQUEST["zero"]] = with_crc(bytes.fromhex(f"01 03 04 {status}"))

    with pytest.raises(InstrumentError, match=problem):
        rig.driver.zero()
    assert rig.requests.count(REQUEST["zero"]) == 2


def test_the_driver_works_against_a_pymodbus_server(monkeypatch):
    # This server's values never change, so the driver would wait out a slow scan of 30 channels.
    monkeypatch.setattr("pytest_unimeter._families.ut3515_timing._SECONDS_A_CHANNEL", 0)
    ohms = [n / 100 for n in ALL]
    result = floats_to_words(99.5)
    blocks = [
        (0x0200, [*result, 0, 0, *result[::-1], *result, *result[::-1], *[0] * 54]),
        (0x0250, [*floats_to_words(*ohms), 0, 1]),
        (0x02A0, [0] * 120),
        (0x0320, [0] * 30),
    ]
    with pymodbus_server(blocks) as (port, look):
        with pytest_unimeter.connect("UT3516+", port, "modbus", baud=115200) as meter:
            meter.speed = "high"
            assert meter.measure().value == meter.measure(swapped=True).value == 99.5
            assert look(0x0214, 2) == [0, 3]
        with pytest_unimeter.connect("UT3515-S30", port, "modbus", baud=115200) as scanner:
            assert [each.value for each in scanner.scan().values()] == ohms
            scanner.configure(channel_limits={"1-30": (1e-5, 1.2e5)}, enabled_channels="2,30")
            assert look(0x0314, 4) == [0x3727, 0xC5AC, 0x47EA, 0x6000]
            assert look(0x0320, 30) == [0, 1, *[0] * 27, 1]
