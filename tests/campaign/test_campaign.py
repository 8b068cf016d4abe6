from dataclasses import replace
from decimal import Decimal
from types import SimpleNamespace

import pytest

from pytest_unimeter._instruments.registry import MODELS, protocols
from pytest_unimeter._model.records import Measurement, Result, Verdict
from pytest_unimeter._simulators.device import device_class
from tests.campaign import running
from tests.campaign.batches import JOBS, Batch, Dut, batches
from tests.campaign.loads import load_batches
from tests.campaign.running import broken_by, run_batch, run_short_campaign


def test_a_short_campaign_breaks_no_property():
    findings = run_short_campaign(batches(450, seed=2))

    assert findings.violations == []
    assert findings.counts["DUTs"] == 450
    assert min(findings.counts[verdict] for verdict in ("PASS", "FAIL", "ERROR")) > 50


def test_a_short_campaign_of_loads_breaks_no_property():
    findings = run_short_campaign(load_batches(400, seed=2))

    assert findings.violations == []
    assert findings.counts["DUTs in nests"] == 400
    assert min(findings.counts[verdict] for verdict in ("PASS", "FAIL", "ERROR")) > 20


def test_the_full_campaign_covers_every_model_and_protocol():
    planned = list(batches(100_000, seed=1))

    assert sum(batch.size for batch in planned) >= 100_000
    assert {(batch.model, batch.protocol) for batch in planned} == {
        (model, protocol) for model in MODELS for protocol in protocols(model)
    }


def test_the_full_campaign_covers_every_firmware():
    planned = list(batches(100_000, seed=1))
    covered = {(batch.model[:5], batch.protocol, batch.firmware) for batch in planned}

    assert covered >= {
        (batch.model[:5], batch.protocol, firmware)
        for batch in planned
        if batch.model in MODELS
        for firmware in device_class(batch.model)(batch.model, batch.protocol).firmwares
    }


def test_a_short_campaign_on_other_firmware_breaks_no_property():
    meter = Batch("UT3516+", "modbus", JOBS["ut3510"], 150, "a", "no_echo_test")
    scanner = Batch("UT3515-S10", "modbus", JOBS["ut3515"], 100, "a", "all_verdicts")

    assert run_short_campaign([meter, scanner]).violations == []


def test_the_campaign_fails_without_resynchronising():
    batch = Batch("AT515", "modbus", JOBS["at515"], size=200, seed="g")
    batch.comparator, batch.has_second_test = "off", False  # Then all replies have one shape.

    assert run_batch(batch, in_process=True).violations == []
    broken = {name for name, _ in run_batch(batch, ["no_resynchronising"]).violations}
    assert broken == set(running.PROPERTIES)


GOOD = Dut("D1", {None: Decimal(1)}, None, None)
BAD = GOOD._replace(values={None: Decimal(2)})
PASSED = Measurement(name="test", module="m", unit="ohm", result=Result.PASS, value=1.0)
MISSED = replace(PASSED, result=Result.HIGH, value=2.0)


@pytest.mark.parametrize(
    ("dut", "verdict", "cases", "broken"),
    [
        (GOOD, Verdict.PASS, [PASSED], []),
        (BAD, Verdict.FAIL, [MISSED], []),
        (GOOD._replace(fault="lost"), Verdict.ERROR, [], []),
        (GOOD, Verdict.PASS, [], [running.FALSE_PASS]),
        (BAD, Verdict.PASS, [PASSED], [running.FALSE_PASS, running.FOREIGN_READING]),
        (GOOD, Verdict.FAIL, [MISSED], [running.FALSE_FAIL, running.FOREIGN_READING]),
        (GOOD, Verdict.PASS, [replace(PASSED, value=1.01)], [running.FOREIGN_READING]),
        (GOOD, Verdict.ERROR, [], [running.NO_RECOVERY]),
    ],
)
def test_each_property_can_be_found_broken(dut, verdict, cases, broken):
    record = SimpleNamespace(verdict=verdict, cases=cases, measurements=cases)

    assert list(broken_by(record, dut, measurement_count=1)) == broken
