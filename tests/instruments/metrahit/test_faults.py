from concurrent.futures import ThreadPoolExecutor

import pytest

from pytest_unimeter import InstrumentError, METRAHit
from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._model.readings import Point
from pytest_unimeter._simulators.stage import faults
from pytest_unimeter._wire.link import Wiring
from tests.instruments.metrahit.rigs import MODEL, PROTOCOLS, Rig, asking, seconds_waited
from tests.rigs import stage_for

CASES = [(each, fault) for each in PROTOCOLS for fault in faults(Rig(MODEL, each).device)]
NEVER_A_READING = {"dead", "busy", "panel", "fuse", "low_battery", "old_data"}
ALWAYS_A_READING = {"doubled", "stray", "padded", "echo", "power_cycle"}
POSITIONS = range(1, 11)


def run_dut(rig, value, unit, **rest):
    """The reading, or None for an error. A second has passed, so the settings are confirmed."""
    rig.connect(f"{value} {unit}", **rest)
    rig.port.clock.sleep(1)
    try:
        rig.control.begin_dut()
        return rig.control.take({Point(None, unit): None}, False)[0][0].value
    except InstrumentError:
        return None


@pytest.mark.parametrize("unit", ["V", "A"])
@pytest.mark.parametrize(("protocol", "fault"), CASES)
def test_each_reading_belongs_to_its_own_dut(protocol, fault, unit):
    rig = Rig(MODEL, protocol)
    if protocol == "bidirectional":
        rig.control.adopt(rig.control.parse("rate", "1 s"))
    for position in POSITIONS:
        for seed in "ab":
            assert run_dut(rig, 0.011, unit) == 0.011
            got = run_dut(
                rig, 0.022, unit, fault=fault, fault_at=position, seed=f"{seed}{position}"
            )
            assert got in (None, 0.022)
            assert fault not in NEVER_A_READING or got is None
            assert fault not in ALWAYS_A_READING or got is not None
            assert run_dut(rig, 0.25, unit) == 0.25


def test_the_positions_cover_every_reply_of_a_dut():
    rig = asking()
    rig.control.adopt(rig.control.parse("rate", "1 s"))
    run_dut(rig, 0.011, "A")
    rig.requests.clear()
    run_dut(rig, 0.022, "A")
    assert 0 < len(rig.requests) <= len(POSITIONS)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_dead_meter_costs_a_dut_one_time_out(protocol):
    rig = Rig(MODEL, protocol)
    rig.control.begin_dut()
    rig.connect(fault="dead")

    def five_tests():
        for _ in range(5):
            with pytest.raises(InstrumentError, match=r"within .* DTR and RTS"):
                rig.driver.measure()

    assert seconds_waited(rig, five_tests) < 3.1


def test_settings_changed_on_the_front_keys_are_restored():
    rig = asking("25 °C")
    rig.control.adopt(rig.control.parse("temperature_unit", "degC"))
    run_dut(rig, 25, "degC")
    rig.device.meddle()
    assert run_dut(rig, 26, "degC") == 26
    assert rig.driver.temperature_unit == "degC"


def test_two_threads_use_two_meters_on_one_port():
    rig = asking("1 V", address=1, echo=True)
    rig.port.attach(stage_for(MODEL, "bidirectional", "2 V", address=15))
    other = Instrument(METRAHit, MODEL, Wiring("other", rig.port, "bidirectional", 15)).driver
    with ThreadPoolExecutor(2) as pool:
        values = pool.map(lambda meter: meter.measure().value, [rig.driver, other] * 30)
        assert list(values) == [1, 2] * 30
