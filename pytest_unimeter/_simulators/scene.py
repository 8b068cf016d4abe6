"""What a simulator finds at its terminals: the station file's `simulate:` key."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from pytest_unimeter._model.quantities import Quantity, parse_quantity

Values = tuple[Quantity, ...]
"""One value, or one for each unit that the instrument measures."""

_WORDS = {"open": Decimal("Infinity"), "short": Decimal(0)}


def parse_value(given: object) -> Quantity:
    word = _WORDS.get(str(given).strip().casefold())
    return parse_quantity(given) if word is None else Quantity(word, None)


@dataclass(frozen=True)
class Part:
    """One simulated DUT, with any fault that comes with it."""

    values: Mapping[int | None, Values] = field(default_factory=dict)
    """The values by channel. The key None stands for every other channel."""
    noise: float | None = None
    """The largest deviation from the value, as a fraction."""
    knobs: Mapping[str, str] = field(default_factory=dict)
    """What is set by hand on the instrument, such as a rotary switch."""
    fault: str | None = None
    fault_at: int | None = None
    """The reply that the fault hits, from 1; by default, the first that holds a reading."""

    def over(self, usual: "Part") -> "Part":
        """This part, with what it leaves unsaid taken from the usual one."""
        return Part(
            self.values if None in self.values else {**usual.values, **self.values},
            usual.noise if self.noise is None else self.noise,
            {**usual.knobs, **self.knobs},
            self.fault or usual.fault,
            self.fault_at or usual.fault_at,
        )


@dataclass(frozen=True)
class Scene:
    """The usual part, and the parts that differ from it, by serial."""

    usual: Part = field(default_factory=Part)
    duts: Mapping[str, Part] = field(default_factory=dict)
    paced: bool = False
    """Whether bytes take as long as they would at the baud rate."""
    firmware: str | None = None
    """How the simulator departs from its usual reading of the manual."""


class Terminals:
    """The part that is connected just now. Its values depend only on the scene and the serial."""

    def __init__(self, part: Part | None = None, seed: str = "") -> None:
        self.part = part or Part()
        self._seed = seed

    def value(
        self, unit: str, default: float, channel: int | None = None, bare: bool = True
    ) -> float:
        """The part's value in `unit`, or `default` if it has none. An open circuit is infinite.

        With `bare`, a value that has no unit counts too.
        """
        given = self.part.values.get(channel) or self.part.values.get(None, ())
        units = (unit, None) if bare else (unit,)
        value = next((float(each.value) for each in given if each.unit in units), default)
        if not self.part.noise or math.isinf(value):
            return value
        deviation = random.Random(f"{self._seed} {unit} {channel}").gauss(0, 1 / 3)
        return value * (1 + self.part.noise * max(-1, min(1, deviation)))

    def unit(self) -> str | None:
        """The unit of the scene's first value, for an instrument with a rotary switch."""
        return next((each.unit for each in self.part.values.get(None, ())), None)
