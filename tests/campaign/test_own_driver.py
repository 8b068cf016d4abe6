from tests.campaign.own_batches import own_batches
from tests.campaign.running import NO_RECOVERY, run_batch, run_campaign


def test_users_scpi_drivers_break_no_property():
    findings = run_campaign(own_batches(200, seed=2))

    assert findings.violations == []
    assert min(findings.counts[verdict] for verdict in ("PASS", "FAIL", "ERROR")) > 10
    assert {"refuses", "power_cycle", "panel"} <= findings.faults.keys()


def test_a_users_scpi_driver_does_not_recover_without_resynchronising():
    ohmmeter, _ = own_batches(120, seed=2)

    broken = {name for name, _ in run_batch(ohmmeter, ["no_resynchronising"]).violations}
    assert NO_RECOVERY in broken
