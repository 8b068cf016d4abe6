from tests.campaign.own_batches import own_batches
from tests.campaign.running import run_campaign


def test_users_scpi_drivers_break_no_property():
    findings = run_campaign(own_batches(200, seed=2))

    assert findings.violations == []
    assert min(findings.counts[verdict] for verdict in ("PASS", "FAIL", "ERROR")) > 10
    assert {"refuses", "power_cycle", "panel"} <= findings.faults.keys()
