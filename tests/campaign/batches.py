"""What the campaign asks of a station: seeded DUTs, their true values, and the faults."""

import math
import random
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from pytest_unimeter._instruments.registry import FAMILIES, driver_class, protocols
from pytest_unimeter._simulators.device import device_class
from pytest_unimeter._simulators.stage import faults

LOW, HIGH = Decimal("0.9"), Decimal("1.1")
LARGEST_BATCH = 900
FAULTY_SHARE = 0.3
BAD_SHARE = 0.35
# A supply that cannot be reached ends the run, and each new process costs a second.
_RARE_FOR_A_SUPPLY = {"dead": 0.1, "busy": 0.1}
# What the message of each of these firmwares tells the user to set.
_SETTING_FOR = {
    "deaf": "command_pause: 30 ms",
    "early_answer": "scan_time: 0.6 s",
    "no_state": "reports_state: off",
}
_TURNS_OF_THE_USUAL_FIRMWARE = 3


class Job(NamedTuple):
    unit: str
    step: Decimal
    """The finest difference that it shows on every protocol."""
    settings: str = "{}"
    other_settings: str = ""
    """For the marker of a second test, so that faults also hit the writing of settings."""
    body: str = "pass"
    can_overload: bool = True


_OHMMETER = Job("Ω", Decimal("0.0001"), "{speed: fast}", "speed='medium'")
JOBS = {
    "ut3510": _OHMMETER,
    "ut3515": _OHMMETER,
    "at515": _OHMMETER,
    "at670x": Job("A", Decimal("0.001"), "{current: 2 A}", "voltage=9", "meter.start()", False),
    "metrahit": Job("V", Decimal("0.0001"), "{function: V DC}"),
}


class Dut(NamedTuple):
    serial: str
    values: dict
    """By channel, or under None. A value of None is an open circuit."""
    fault: str | None
    fault_at: int | None
    place: int = 0
    """With nests: its line in the list of serials, where empty nests have lines too."""
    is_load_hit: bool = False
    """With nests: whether a fault of any DUT may reach its load."""

    @property
    def is_good(self):
        return all(value is not None and LOW <= value <= HIGH for value in self.values.values())


@dataclass
class Batch:
    """One instrument with one suite."""

    model: str
    protocol: str
    job: Job
    size: int
    seed: str
    firmware: str | None = None

    def __post_init__(self):
        chance = random.Random(self.seed)
        self.comparator = chance.choice(("auto", "off"))
        if self.firmware == "fixed_alarm":
            self.comparator = "off"
        self.has_second_test = bool(self.job.other_settings) and chance.random() < 0.4
        self.channels = [None]
        if self.model.startswith("UT3515"):
            # With one channel or two, a reply has the same shape as the one before it.
            every = range(1, int(self.model[-2:]) + 1)
            self.channels = sorted(chance.sample(every, chance.choice((1, 2, 4, len(every)))))

    def device(self):
        return device_class(self.model)(self.model, self.protocol)

    def duts(self):
        chance = random.Random(f"{self.seed} DUTs")
        device = self.device()
        names = faults(device)
        if (self.model[:6], self.protocol, self.firmware) == ("UT3515", "scpi", "extra_digit"):
            # Nothing confirms that digit, so a flip in it would rightly count as a wrong reading.
            names = [name for name in names if name != "flipped"]
        rare = _RARE_FOR_A_SUPPLY if hasattr(device, "running") else {}
        weights = [rare.get(name, 1) for name in names]
        for number in range(self.size):
            values = {channel: self._good(chance) for channel in self.channels}
            if chance.random() < BAD_SHARE:
                values[chance.choice(self.channels)] = self._bad(chance)
            fault = chance.choices(names, weights)[0] if chance.random() < FAULTY_SHARE else None
            reply = chance.choice((None, None, chance.randint(1, 4), chance.randint(1, 30)))
            yield Dut(f"D{number}", values, fault, fault and reply)

    def station(self, duts):
        staged = "".join(f"        {dut.serial}: {{{self._keys(dut)}}}\n" for dut in duts)
        needed = _SETTING_FOR.get(self.firmware)
        if self.firmware == "deaf" and not self.model.startswith("AT670"):
            needed = "command_pause: 250 ms" if self.model.startswith("METRAHit") else None
        settings = self.job.settings.replace("{", f"{{{needed}, ") if needed else self.job.settings
        firmware = f"      firmware: {self.firmware}\n" if self.firmware else ""
        return (
            f"instruments:\n  meter:\n    model: {self.model}\n    protocol: {self.protocol}\n"
            f"    baud: 115200\n    comparator: {self.comparator}\n"
            f"    settings: {settings}\n    simulate:\n{firmware}      duts:\n{staged}"
        )

    def tests(self):
        unit, channels = (
            self.job.unit,
            "" if None in self.channels else f", channels={self.channels}",
        )
        test = (
            f"@pytest.mark.limits(low='{LOW} {unit}', high='{HIGH} {unit}'{channels})\n"
            f"def test_{{}}(meter):\n    {self.job.body}\n"
        )
        second = f"@pytest.mark.settings({self.job.other_settings})\n{test.format('again')}"
        return test.format("first") + second * self.has_second_test

    def serial_list(self, duts):
        return [dut.serial for dut in duts]

    def wiring_of(self, dut):
        """The wired channel that each of its measurements should name."""
        return dict.fromkeys(dut.values)

    def measurement_count(self, dut):
        return len(dut.values) * (1 + self.has_second_test)

    def _keys(self, dut):
        keys = {n or "value": "open" if value is None else value for n, value in dut.values.items()}
        keys |= {"fault": dut.fault, "fault_at": dut.fault_at}
        return ", ".join(f"{key}: {value}" for key, value in keys.items() if value is not None)

    def _good(self, chance):
        inside = LOW + self.job.step * chance.randint(0, int((HIGH - LOW) / self.job.step))
        return chance.choice((LOW, HIGH)) if chance.random() < 0.05 else inside

    def _bad(self, chance):
        miss = self.job.step * chance.choice((1, chance.randint(1, 800)))
        far = None if self.job.can_overload else HIGH * 2
        return chance.choice((LOW - miss, HIGH + miss, LOW - miss, HIGH + miss, Decimal(0), far))


def batches(duts, seed):
    """Equal shares for each family and protocol. A family's models and firmwares take turns."""
    pairs = [(family, each) for family in FAMILIES.values() for each in protocols(family[0])]
    rounds = math.ceil(duts / len(pairs) / LARGEST_BATCH)
    size = math.ceil(duts / len(pairs) / rounds)
    for turn in range(rounds):
        for family, protocol in pairs:
            model = family[(seed + turn) % len(family)]
            firmwares = [None] * _TURNS_OF_THE_USUAL_FIRMWARE
            firmwares += device_class(model)(model, protocol).firmwares
            yield Batch(
                model,
                protocol,
                JOBS[driver_class(model).__name__.lower()],
                size,
                f"{seed} {turn} {model} {protocol}",
                firmwares[(seed + turn) % len(firmwares)],
            )
