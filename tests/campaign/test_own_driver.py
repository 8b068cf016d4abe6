from tests.campaign.own_batches import own_batches
from tests.campaign.running import run_campaign


def test_a_users_scpi_driver_breaks_no_property():
    findings = run_campaign(own_batches(120, seed=2))

    assert findings.violations == []
    assert min(findings.counts[verdict] for verdict in ("PASS", "FAIL", "ERROR")) > 10
