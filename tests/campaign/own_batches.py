"""Batches for a user's ScpiDriver, which talks to a built-in model's simulator."""

import math

from tests.campaign.batches import JOBS, LARGEST_BATCH, Batch


class OwnDriverBatch(Batch):
    def station(self, duts):
        driver = "driver: tests.campaign.own_driver:Ohmmeter"
        return super().station(duts).replace(f"settings: {self.job.settings}", driver)


def own_batches(duts, seed):
    job = JOBS["ut3510"]._replace(other_settings="")
    rounds = math.ceil(duts / LARGEST_BATCH)
    for turn in range(rounds):
        size = math.ceil(duts / rounds)
        yield OwnDriverBatch("UT3516+", "scpi", job, size, f"{seed} {turn} a user's driver")
