"""A UT3515 that confirms its scans early passes no part on the values of the one before."""

import pytest

from pytest_unimeter import InstrumentError, connect
from pytest_unimeter._simulators.serving import PtyServer
from pytest_unimeter._wire.claims import mark_as_simulator
from pytest_unimeter._wire.port import Clock
from tests.in_process import SuiteInProcess
from tests.rigs import Rig, part, stage_for
from tests.suites import duts

MODEL = "UT3515-S10"
EVERY = range(1, 11)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def waits(monkeypatch):
    """The waits for late values on a real port, each cut to a little over the simulator's scan."""
    noted, sleep = [], Clock.sleep

    def shortened(clock, seconds):
        if seconds >= 1:
            noted.append(seconds)
        sleep(clock, min(seconds, 0.1))

    monkeypatch.setattr(Clock, "sleep", shortened)
    monkeypatch.setattr("pytest_unimeter._simulators.ut3515._SCAN_SECONDS", 0.09)
    return noted


def early_rig(**settings):
    rig = Rig(MODEL, "modbus")
    rig.device.firmware = "early_answer"
    rig.driver.configure(**settings)
    return rig


def scan(rig, ohms, channels=EVERY, **rest):
    rig.next_dut(str(ohms), **rest)
    return [each.value for each in rig.take(channels=channels, high=5)]


def scan_in_a_new_run(port):
    with connect(MODEL, port) as scanner:
        return scanner.scan()[1].value


def test_with_a_run_for_each_dut_a_bad_part_is_an_error(tmp_path):
    stage = stage_for(MODEL, "modbus", "9 Ω")
    stage.device.firmware = "early_answer"
    stage.device.values = dict.fromkeys(EVERY, 1.0)  # The part before was good.
    tests = "@pytest.mark.limits(low=0.5, high=2, channels='1-2')\ndef test_it(scanner): pass"
    with PtyServer(stage) as server:
        station = f"instruments: {{scanner: {{model: {MODEL}, port: {server.port}}}}}"
        outcome = SuiteInProcess(tmp_path / "suite", tests, station).run(*duts("BAD"))

    assert outcome.verdicts == ["ERROR"], outcome
    assert "Set `scan_time`" in outcome.text


def test_parts_that_read_alike_earn_an_early_scanner_no_trust():
    rig = early_rig()
    rig.device.values = dict.fromkeys(EVERY, 1.0)
    for _ in range(4):
        assert scan(rig, 1) == [1] * 10

    for ohms in (9, 9, 1):
        with pytest.raises(InstrumentError, match="Set `scan_time`"):
            scan(rig, ohms)


def test_scan_time_makes_it_usable_unless_that_is_too_short():
    rig = early_rig(scan_time="0.6 s")
    for ohms in (1, 9, 2):
        assert scan(rig, ohms) == [ohms] * 10
    with pytest.raises(InstrumentError, match="Set `scan_time` to more"):
        scan(early_rig(scan_time="0.1 s"), 1)


def test_short_scans_that_were_on_time_prove_nothing_of_a_long_one():
    rig = Rig(MODEL, "modbus")
    for ohms in (1, 2, 3):
        scan(rig, ohms, [1])
    rig.device.firmware = "early_answer"

    with pytest.raises(InstrumentError, match="Set `scan_time`"):
        scan(rig, 9)


def test_a_scanner_that_is_on_time_never_waits():
    rig = Rig(MODEL, "modbus")
    for ohms in ("1", "1", "open", "open"):
        rig.next_dut(ohms)
        assert rig.seconds_of(rig.driver.scan) < 0.2


def test_a_scan_from_the_front_keys_between_duts_is_not_held_against_the_scanner():
    rig = Rig(MODEL, "modbus")
    scan(rig, 1)
    rig.device.values[10] = 2.0

    assert (scan(rig, 2), scan(rig, 3)) == ([2] * 10, [3] * 10)


def test_only_the_first_run_waits_where_the_highest_channel_is_always_open(waits, cache):
    stage = stage_for(MODEL, "modbus")
    with PtyServer(stage) as server:
        for ohms in (1, 2, 2):
            stage.connect(part(str(ohms), channels={10: "open"}))
            assert scan_in_a_new_run(server.port) == ohms
        assert waits == [3.5]

        (note,) = cache.rglob("*.json")
        note.write_text("[1, 2")
        assert (scan_in_a_new_run(server.port), len(waits)) == (2, 2)


def test_the_note_does_not_vouch_for_another_scanner_on_that_port(waits):
    with PtyServer(stage_for(MODEL, "modbus", "1")) as server:
        scan_in_a_new_run(server.port)
        server.stage = stage_for(MODEL, "modbus", "9")
        server.stage.device.firmware = "early_answer"
        server.stage.device.values = dict.fromkeys(EVERY, 1.1)

        with pytest.raises(InstrumentError, match="Set `scan_time`"):
            scan_in_a_new_run(server.port)


def test_a_run_on_unimeter_simulate_never_waits(waits):
    with PtyServer(stage_for(MODEL, "modbus", "open")) as server:
        mark = mark_as_simulator(server.port)
        try:
            assert (scan_in_a_new_run(server.port), waits) == (None, [])
        finally:
            mark.release()
