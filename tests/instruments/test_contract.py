"""What every model promises on every protocol, to `connect` and to a station's `Instrument`."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from decimal import Decimal

import pytest

import pytest_unimeter
from pytest_unimeter._instruments.registry import FAMILIES, MODELS, driver_class, protocols
from pytest_unimeter._model.errors import ConfigError, InstrumentError
from pytest_unimeter._model.limits import make_limits
from pytest_unimeter._model.records import Result
from pytest_unimeter._simulators.stage import faults
from tests.instruments.helpers import ON_A_REPLY
from tests.rigs import Rig


def pairs(models):
    cases = [(model, protocol) for model in models for protocol in protocols(model)]
    return pytest.mark.parametrize(("model", "protocol"), cases)


every_model = pairs(MODELS)
every_family = pairs(models[0] for models in FAMILIES.values())


def unit_of(model):
    return driver_class(model).units[0]


class Station(Rig):
    """Tests DUTs as the plugin does, with one measurement each."""

    def __init__(self, model, protocol, **wiring):
        super().__init__(model, protocol, **wiring)
        self.unit = unit_of(model)
        self.channels = (1, 2) if self.control.channel_count else (None,)
        self.control.open()

    def read(self, compare=True):
        return {e.exact for e in self.take(self.unit, self.channels, compare, low=0.09, high=1.1)}

    def test(self, value, *, compare=True, **staged):
        try:
            self.next_dut(f"{value} {self.unit}", **staged)
            if self.control.has_output:
                self.driver.start()
            (reading,) = self.read(compare)
            return reading
        finally:
            self.control.make_safe()

    @property
    def actions(self):
        """The triggers or motor starts so far. A METRAHit has neither."""
        return getattr(self.device, "triggers", 0) + getattr(self.device, "starts", 0)


@every_model
def test_connect_gives_a_driver_that_measures(model, protocol):
    unit = unit_of(model)
    with pytest_unimeter.connect(model.lower(), None, protocol, simulate=f"0.25 {unit}") as driver:
        if hasattr(driver, "start"):
            driver.start()
        reading = driver.measure()

        assert (reading.value, reading.unit, reading.overload) == (0.25, unit, False)
        assert (driver.model, driver.protocol) == (model, protocol)
        assert driver.dump()
        with pytest.raises(ConfigError, match="unknown setting"):
            driver.no_such_setting = 1


@every_model
def test_a_port_that_cannot_be_opened_is_named(model, protocol, tmp_path):
    with pytest.raises(InstrumentError, match="cannot open the port") as caught:
        pytest_unimeter.connect(model, str(tmp_path / "none"), protocol)

    assert f"{model} on {tmp_path / 'none'}: " in str(caught.value)


@every_model
def test_each_dut_gets_its_own_exact_value_from_one_trigger(model, protocol):
    station = Station(model, protocol)
    limits = make_limits(nominal=0.1, tolerance="10%")

    readings = [station.test(value) for value in ("0.09", "0.1", "0.11", "0.111")]

    assert readings == [Decimal(value) for value in ("0.09", "0.1", "0.11", "0.111")]
    assert [limits.judge(each)[0] for each in readings] == [Result.PASS] * 3 + [Result.HIGH]
    assert station.actions == (0 if model.startswith("METRAHit") else 4)
    assert not getattr(station.device, "running", False)


@every_model
def test_an_open_circuit_is_no_good_value(model, protocol):
    station = Station(model, protocol)
    station.next_dut("open")

    assert station.read() == {Decimal(0) if station.control.has_output else None}


@every_model
def test_every_fault_gives_the_true_value_or_an_error_and_then_passes(model, protocol):
    station = Station(model, protocol)

    for fault in faults(station.device):
        station.test("0.5")
        with suppress(InstrumentError):
            assert station.test("0.7", fault=fault) == Decimal("0.7"), fault
        assert station.test("0.9") == Decimal("0.9"), fault


# A supply is swept at every reply in test_at670x_output.py.
@pairs(models[0] for models in FAMILIES.values() if not models[0].startswith("AT670"))
@pytest.mark.parametrize("fault", ON_A_REPLY)
def test_a_fault_on_any_reply_gives_no_wrong_value_and_repeats_nothing(model, protocol, fault):
    station = Station(model, protocol)

    for reply in range(1, 25):
        before = station.actions
        with suppress(InstrumentError):
            staged = {"fault": fault, "fault_at": reply, "seed": str(reply)}
            assert station.test("0.7", compare=reply % 3 > 0, **staged) == Decimal("0.7")
        assert station.actions - before <= 1
        assert station.test("0.9") == Decimal("0.9")


@every_family
def test_a_good_read_never_waits_for_its_time_out(model, protocol):
    station = Station(model, protocol, timeout=600)

    station.test("0.5")

    assert station.port.clock.skipped < 60


@every_family
def test_a_dead_instrument_costs_a_dut_one_time_out(model, protocol):
    station = Station(model, protocol, timeout=10)
    station.test("0.5")
    station.connect("0.5", fault="dead")
    errors = []

    def five_tests():
        for _ in range(5):
            with pytest.raises(InstrumentError) as caught:
                station.read()
            errors.append(caught.value)

    assert 9.9 < station.seconds_of(five_tests) < 15
    assert all(each.instrument == "meter" and each.port == station.port.name for each in errors)
    assert all(each.cause.startswith("no ") and "Check" in each.remedy for each in errors)


@every_family
def test_threads_take_turns(model, protocol):
    station = Station(model, protocol)
    station.next_dut(f"0.5 {station.unit}")
    if station.control.has_output:
        station.driver.start()

    def work(turn):
        return station.driver.measure().value if turn % 2 else bool(station.driver.dump())

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(16))) == [True, 0.5] * 8
