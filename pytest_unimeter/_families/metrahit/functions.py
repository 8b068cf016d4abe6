"""The models, the measuring functions with their ranges, and what a display's digits mean."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from pytest_unimeter._model.errors import WireError, unknown
from pytest_unimeter._model.quantities import CELSIUS, OHM

ANY = "any"
OVERLOAD, FUSE, OPEN = 0xA, 0xD, 0xE
"""Codes that stand in a digit's place."""
FAHRENHEIT_RANGE = 4


class Series(NamedTuple):
    """The models that look alike on the wire, which does not tell an S from an M."""

    name: str
    device_code: int
    """How it names itself in send mode."""
    type_code: int
    """How it names itself in the status answer."""


SERIES = (
    Series("22S/M", 0x2, 2),
    Series("23S", 0x3, 3),
    Series("24S/M", 0xF, 4),
    Series("25S/M", 0x5, 5),
    Series("26S/M", 0x1, 1),
    Series("28S", 0xC, 12),
    Series("29S", 0xE, 14),
)


def series_of(model: str) -> Series:
    return next(each for each in SERIES if each.name[:2] in model)


class Range(NamedTuple):
    """The scale of the digits in one measuring range."""

    exponent: int
    """The power of ten of the lowest of the six digits."""
    full_scale: Decimal = Decimal(0)
    """The end of the range; 0 where that is not known."""


Ranges = Mapping[int, Range]


def _ranges(*rows: tuple[int, str]) -> Ranges:
    return {code: Range(exponent, Decimal(top)) for code, (exponent, top) in enumerate(rows)}


def _decades(exponent: int, count: int, top: int = 300_000) -> dict[int, Range]:
    return {n: Range(exponent + n, Decimal(top).scaleb(exponent + n)) for n in range(count)}


_VOLTS = {**_decades(-6, 4), 4: Range(-2, Decimal(1000))}
_MILLIAMPS = _decades(-9, 4)
_AMPS = _ranges((-5, "3"), (-4, "10"))
_HERTZ = {**_decades(-3, 3), 3: Range(0, Decimal(100_000))}
_WATTS = _decades(-8, 8, top=100_000)
_DIODE = {1: _VOLTS[1]}
_MILLIAMPS_TR_2 = _ranges(
    *((-9, "100e-6"), (-9, "300e-6"), (-8, "1e-3"), (-8, "3e-3")),
    *((-7, "10e-3"), (-7, "30e-3"), (-6, "0.1"), (-6, "0.3")),
)
_AMPS_TR_2 = _ranges((-5, "1"), (-5, "3"), (-4, "10"))


@dataclass(frozen=True)
class Function:
    """One thing that the meter can measure, with its ranges."""

    name: str
    unit: str = ""
    ranges: Ranges = field(default_factory=dict, compare=False)
    """Its ranges, by the codes of send mode and of table TR_3; none where no scale is known."""
    finer_ranges: Ranges | None = field(default=None, compare=False)
    """Its ranges by the codes of table TR_2, where those differ."""
    voltage_ranges: Ranges = field(default_factory=dict, compare=False)
    """For a power or a frequency, the ranges of the voltage behind it, by the codes of TR_2."""
    current_ranges: Ranges = field(default_factory=dict, compare=False)
    """For a power, the ranges of the current behind it, by the codes of TR_2."""

    @property
    def status_ranges(self) -> Ranges:
        return self.finer_ranges or self.ranges


FUNCTIONS = {
    0x01: Function("V DC", "V", _VOLTS),
    0x02: Function("V AC+DC", "V", _VOLTS),
    0x03: Function("V AC", "V", _VOLTS),
    0x04: Function("mA DC", "A", _MILLIAMPS, _MILLIAMPS_TR_2),
    0x05: Function("mA AC+DC", "A", _MILLIAMPS, _MILLIAMPS_TR_2),
    0x06: Function("A DC", "A", _AMPS, _AMPS_TR_2),
    0x07: Function("A AC+DC", "A", _AMPS, _AMPS_TR_2),
    0x08: Function("ohm", OHM, _decades(-3, 6)),
    0x09: Function("capacitance", "F", _decades(-14, 7)),
    0x0A: Function("dB", "dB", dict.fromkeys(_VOLTS, Range(-3))),
    0x0B: Function("Hz AC+DC", "Hz", _HERTZ, voltage_ranges=_VOLTS),
    0x0C: Function("Hz AC", "Hz", _HERTZ, voltage_ranges=_VOLTS),
    0x0D: Function("W (mA)", "W", _WATTS, voltage_ranges=_VOLTS, current_ranges=_MILLIAMPS_TR_2),
    0x0E: Function("W (A)", "W", _WATTS, voltage_ranges=_VOLTS, current_ranges=_AMPS_TR_2),
    0x0F: Function("diode", "V", _DIODE),
    0x10: Function("diode with buzzer", "V", _DIODE),
    0x11: Function("ohm with buzzer", OHM, _decades(-3, 1)),
    0x12: Function("temperature", CELSIUS, dict.fromkeys((0, FAHRENHEIT_RANGE), Range(-2))),
}
CODES = {function: code for code, function in FUNCTIONS.items()}
NAMED = {function.name: function for function in CODES}

COMPANIONS = {
    0x1B: Function("mA of the power", "A", _MILLIAMPS),
    0x1C: Function("A of the power", "A", _AMPS),
    0x1D: Function("V of the power", "V", _VOLTS),
}
"""What a 29S sends after each power. Without a power, 1B and 1C are events on the mains."""

_UNSCALED = {
    0x00: "no function",
    0x15: "pressure",
    0x16: "pulse W",
    0x17: "mains",
    0x18: "counter",
    0x19: "events AC+DC",
    0x1A: "events AC",
}


def function_with(code: int) -> Function:
    return FUNCTIONS.get(code) or Function(_UNSCALED.get(code, f"function {code:02X}"))


def function_name(given: object, *others: str) -> str:
    """A function's name, or one of `others`, as we spell it. Case and spaces are ignored."""
    for name in (*others, *NAMED):
        if _squeezed(name) == _squeezed(str(given)):
            return name
    raise unknown("function", given, (*others, *NAMED))


def _squeezed(name: str) -> str:
    return re.sub(r"[\s(),_]", "", name.casefold()).replace("ω", "ohm")


@dataclass(frozen=True)
class Display:
    """One value as the meter sent it."""

    function: Function
    range_code: int
    negative: bool
    digits: tuple[int, ...]
    """The six digits, the lowest first."""
    flags: frozenset[str] = frozenset()

    @property
    def counts(self) -> int | None:
        """The digits as one signed number; None where the display shows a word."""
        if max(self.digits) > 9:
            return None
        size: int = sum(digit * 10**place for place, digit in enumerate(self.digits))
        return -size if self.negative else size

    def scaled(self, ranges: Ranges | None = None) -> tuple[Decimal | None, Range]:
        """The value, or None for OL, and its range. Raises where the digits are no reading."""
        name, ranges = self.function.name, ranges or self.function.ranges
        if FUSE in self.digits or "fuse" in self.flags:
            raise WireError("its fuse has blown", "Replace the fuse")
        if OPEN in self.digits:
            raise WireError("it shows OPEN, as it seeks a function", "Turn the switch off AUTO")
        if not ranges:
            raise WireError(
                f"it is on {name}, whose values cannot be read", "Turn it to another function"
            )
        if self.range_code not in ranges:
            raise WireError(
                f"no scale is known for range code {self.range_code} of {name}", "Use another range"
            )
        if max(self.digits) > OVERLOAD:
            raise WireError("it sent a digit that the manual does not list")
        used, counts = ranges[self.range_code], self.counts
        return None if counts is None else Decimal(counts).scaleb(used.exponent), used
