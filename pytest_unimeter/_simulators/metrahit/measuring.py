"""What a simulated METRAHit shows for the part at its terminals."""

import math
from collections.abc import Mapping

from pytest_unimeter._families.metrahit.digits import split
from pytest_unimeter._families.metrahit.functions import (
    ANY,
    FUNCTIONS,
    NAMED,
    OVERLOAD,
    Display,
    Function,
    function_name,
)
from pytest_unimeter._model.quantities import CELSIUS, OHM
from pytest_unimeter._simulators.scene import Terminals

USUAL: Mapping[str, float] = {
    "V": 1.5,
    "A": 0.1,
    OHM: 1000,
    "F": 100e-9,
    "Hz": 50,
    "W": 0.15,
    "dB": 0,
    CELSIUS: 23,
}
"""What it measures where the scene gives nothing in the unit."""

_MOST_COUNTS = 310_000
_MOST_MILLIAMPS = 0.3
_OVERRANGE = 31 / 30


def switch_position(terminals: Terminals) -> Function:
    """Where an operator would have turned the rotary switch for this scene."""
    if function := NAMED.get(function_name(terminals.part.knobs.get("function", ANY), ANY)):
        return function
    unit = terminals.unit()
    if unit in ("A", "W") and abs(terminals.value("A", USUAL["A"])) > _MOST_MILLIAMPS:
        return FUNCTIONS[0x06 if unit == "A" else 0x0E]
    return next((each for each in FUNCTIONS.values() if each.unit == unit), FUNCTIONS[0x01])


def show(function: Function, value: float, places: int, held: int | None = None) -> Display:
    """A value on five or six `places`, in the range `held` or else in the lowest that fits."""
    step = 10 ** (6 - places)
    for code in function.ranges if held is None else [held]:
        exponent, full_scale = function.ranges[code]
        size = abs(value) / 10.0**exponent
        most = float(full_scale) / 10.0**exponent * _OVERRANGE if full_scale else _MOST_COUNTS
        if math.isfinite(size) and size <= most:
            counts = round(size / step) * step
            return Display(function, code, value < 0 < counts, tuple(split(counts, 6)))
    return Display(function, code, value < 0, (OVERLOAD,) * 6)
