"""The ticks of a chart's axis."""

import math

Tick = tuple[float, str]


def ticks(low: float, high: float, most: int) -> list[Tick]:
    """Round values in that range, and their labels, which have the digits that tell them apart."""
    power = math.floor(math.log10((high - low) / most))
    for factor in (1, 2, 5, 10, 20):
        step = factor * 10.0**power
        multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
        if len(multiples) <= most:
            break
    decimals = max(0, -power - (factor >= 10))
    return [(each * step, f"{each * step:.{decimals}f}") for each in multiples]
