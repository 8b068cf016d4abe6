"""Batches for users' ScpiDrivers: one for a built-in model's simulator, and one with an output."""

import math
from decimal import Decimal

from tests.campaign.batches import JOBS, LARGEST_BATCH, Batch, Job
from tests.drivers.hipot import HipotTester


class OhmmeterBatch(Batch):
    driver = "Ohmmeter"

    def station(self, duts):
        driver = f"driver: tests.campaign.own_driver:{self.driver}"
        return super().station(duts).replace(f"settings: {self.job.settings}", driver)


class HipotBatch(OhmmeterBatch):
    """Every part passes below 1000 V, where a refusal, a power cycle or the last test leaves it."""

    driver = "Hipot"

    def device(self):
        return HipotTester()

    def tests(self):
        return super().tests() + "def test_turned_down(meter):\n    meter.volts = 250\n"


def own_batches(duts, seed):
    kinds = (
        (OhmmeterBatch, "UT3516+", JOBS["ut3510"]._replace(other_settings="")),
        (HipotBatch, "HIPOT", Job("A", Decimal("0.001"), "{}", "", "meter.switch_on()", False)),
    )
    rounds = math.ceil(duts / len(kinds) / LARGEST_BATCH)
    size = math.ceil(duts / len(kinds) / rounds) if rounds else 0
    for turn in range(rounds):
        for batch, model, job in kinds:
            yield batch(model, "scpi", job, size, f"{seed} {turn} a user's driver for {model}")
