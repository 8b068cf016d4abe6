"""Batches for a fixture with nests: shuffled wiring, empty nests, and two variants in one load."""

import math
import random
from dataclasses import dataclass

from pytest_unimeter._simulators.device import device_class
from pytest_unimeter._simulators.stage import faults
from tests.campaign.batches import (
    BAD_SHARE,
    FAULTY_SHARE,
    HIGH,
    JOBS,
    LARGEST_BATCH,
    LOW,
    Batch,
    Dut,
)

EMPTY_SHARE = 0.2
MODELS = ("UT3515-S10", "UT3515-S20", "UT3515-S30")


@dataclass
class LoadBatch(Batch):
    """Variant A has all of a nest's channels, and variant B the odd ones."""

    def __post_init__(self):
        super().__post_init__()
        chance = random.Random(f"{self.seed} nests")
        wired = chance.sample(range(1, int(self.model[-2:]) + 1), int(self.model[-2:]))
        width = chance.choice((1, 2, 3, 5))
        self.nests = [
            wired[start : start + width] for start in range(0, len(wired) - width + 1, width)
        ]
        self.variants = {"A": [*range(1, width + 1)], "B": [*range(1, width + 1, 2)]}

    def duts(self):
        """A load has at most one fault. It is staged for one DUT, and may hit them all."""
        chance, number, last_fault = random.Random(f"{self.seed} DUTs"), 0, None
        names = faults(device_class(self.model)(self.model, self.protocol))
        for first_place in range(0, self.size * len(self.nests), len(self.nests)):
            fault = chance.choice(names) if chance.random() < FAULTY_SHARE else None
            reply = fault and chance.choice((None, chance.randint(1, 4), chance.randint(1, 30)))
            filled = [nest for nest in range(len(self.nests)) if chance.random() > EMPTY_SHARE]
            staged_in = chance.choice(filled) if filled else None
            for nest in filled[: self.size - number]:
                variant, number = chance.choice("AB"), number + 1
                values = {channel: self._good(chance) for channel in self.variants[variant]}
                if chance.random() < BAD_SHARE:
                    values[chance.choice([*values])] = self._bad(chance)
                own = (fault, reply) if nest == staged_in else (None, None)
                is_hit = bool(fault) or last_fault == "doubled"
                yield Dut(f"{variant}{number}", values, *own, first_place + nest, is_hit)
            last_fault = fault if filled else last_fault

    def serial_list(self, duts):
        first = duts[0].place - duts[0].place % len(self.nests)
        serials = {dut.place: dut.serial for dut in duts}
        return [serials.get(place, "-") for place in range(first, duts[-1].place + 1)]

    def wiring_of(self, dut):
        wired = self.nests[dut.place % len(self.nests)]
        return {channel: wired[channel - 1] for channel in dut.values}

    def station(self, duts):
        nests = "".join(
            f"  N{number}: {{meter: '{','.join(map(str, wired))}'}}\n"
            for number, wired in enumerate(self.nests)
        )
        return f"serial_pattern: '(?P<variant>[AB])\\d+'\nnests:\n{nests}{super().station(duts)}"

    def tests(self):
        """A shared scan for each variant, and perhaps another in each nest's own turn."""
        test = (
            "@pytest.mark.variants({variant!r})\n"
            f"@pytest.mark.limits(low={LOW}, high={HIGH}, channels={{channels}})\n"
            "def test_{name}_{variant}(meter): pass\n"
        )
        stages = {"first": "@pytest.mark.together\n"}
        if self.has_second_test:
            stages["again"] = f"@pytest.mark.settings({self.job.other_settings})\n"
        return "".join(
            marker + test.format(name=name, variant=variant, channels=channels)
            for name, marker in stages.items()
            for variant, channels in self.variants.items()
        )


def load_batches(duts, seed):
    rounds = math.ceil(duts / 2 / LARGEST_BATCH)
    for turn in range(rounds):
        for protocol in ("modbus", "scpi"):
            model, size = MODELS[(seed + turn) % len(MODELS)], math.ceil(duts / 2 / rounds)
            yield LoadBatch(
                model, protocol, JOBS["ut3515"], size, f"{seed} {turn} {protocol} loads"
            )
