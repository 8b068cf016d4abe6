"""Numbers with units, read from text and written for people. All values are exact decimals."""

import numbers
import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import NamedTuple, TypeAlias

from pytest_unimeter._model.errors import ConfigError, quoted

Value: TypeAlias = float | Decimal | str
"""What users may write for a quantity: a number in the base unit, or text such as "90 mΩ"."""
Scale: TypeAlias = tuple[int, str | None]
"""A power of ten, and the unit that it multiplies; None after a prefix alone, as in "4.7k"."""

OHM = "ohm"
CELSIUS = "degC"
PERCENT = "%"
RATIO = "ratio"
"""A fraction, which people are shown as a percentage."""

_UNITS = {
    **dict.fromkeys(("ω", "ohm", "ohms", "r"), OHM),
    **dict.fromkeys(("v", "volt", "volts"), "V"),
    **dict.fromkeys(("a", "amp", "amps"), "A"),
    **dict.fromkeys(("°c", "degc", "℃"), CELSIUS),
    "f": "F",
    "hz": "Hz",
    "w": "W",
    "s": "s",
    "db": "dB",
    "%": PERCENT,
}
KNOWN_UNITS = frozenset(_UNITS.values())
_TAKES_PREFIX = {OHM, "V", "A", "F", "Hz", "W", "s"}
_PREFIXES = {"p": -12, "n": -9, "u": -6, "µ": -6, "m": -3, "k": 3, "K": 3, "M": 6, "G": 9}
_OWN_PREFIXES = {**_PREFIXES, "f": -15, "c": -2, "d": -1, "h": 2, "T": 12}
"""The prefixes that may stand before a unit that is not in `_UNITS`, as in hPa and cm."""
_PREFIX_SHOWN = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
_SYMBOLS = {OHM: "Ω", CELSIUS: "°C"}
_SECONDS_IN = {"min": 60, "h": 3600, "d": 86400}

# Full-width and Greek twins of our signs. Unicode's NFKC would also turn 10³ into 103.
_LOOKALIKES = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},
    **str.maketrans("\N{GREEK SMALL LETTER MU}\N{MINUS SIGN}º", "\N{MICRO SIGN}-°"),
}
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?"
_PLAIN = re.compile(rf"({_NUMBER})(?: (.+)|(\D.*))?", re.ASCII)
_LETTER_AS_POINT = re.compile(r"(\d*)([pnuµmkKMGRrV])(\d+)\s*(\D*)", re.ASCII)
_DECIMAL_COMMA = re.compile(r"([+-]?\d+),(\d+)([^,.]*)", re.ASCII)
_LONGEST_TEXT = 64
_LARGEST_EXPONENT = 30
_ABSOLUTE_ZERO = Decimal("-273.15")
_FINEST = Decimal("1e-24")
"""No instrument resolves less, in any unit. A float whose words are swapped often gives less."""
_PREFIXED_UNIT = r"[pnuµμmchkMG](m|g|[lL]|H|S|T|N|N·?m|J|C|K|Pa|bar|[AW]h|VA)(\W.*)?"
"""Units that we keep as they are written, but that a reader sees a prefix in."""


class Quantity(NamedTuple):
    """A value, with any prefix worked in."""

    value: Decimal
    """The value in the base unit."""
    unit: str | None
    """The base unit; None for a bare number."""


class Written(NamedTuple):
    """A quantity as it was written: "90 mΩ" is 90, -3 and "ohm"."""

    number: Decimal
    power: int
    unit: str | None


def parse_quantity(given: object, *own_units: str | None) -> Quantity:
    """Read a number, or text such as "4k7". `own_units` admits more units, such as "mm"."""
    number, power, unit = parse_written(given, *own_units)
    return Quantity(number.scaleb(power) if power else number, unit)


def parse_written(given: object, *own_units: str | None) -> Written:
    """As `parse_quantity`, for those who need to know the prefix."""
    if isinstance(given, str):
        written = _parse_text(given, own_units)
    else:
        written = Written(parse_number(given), 0, None)
    number, power, _ = written
    if not number.is_finite() or (number and abs(number.adjusted() + power) > _LARGEST_EXPONENT):
        raise ConfigError(f"{quoted(given)} is out of range. Give a finite number.")
    return written


def parse_number(given: object) -> Decimal:
    """A Python number as the decimal that it prints as, so 0.1 is one tenth."""
    if isinstance(given, bool) or not isinstance(given, numbers.Real | Decimal):
        raise _unreadable(given)
    try:
        return Decimal(str(given))
    except InvalidOperation:  # A Fraction prints as 1/3.
        return Decimal(str(float(given)))


def parse_in(given: object, unit: str) -> Decimal:
    """Read a quantity that must be bare or in `unit`."""
    value, found = parse_quantity(given)
    if found not in (None, unit):
        raise ConfigError(f"{quoted(given)} has the wrong unit. Give it in {symbol(unit)}.")
    return value


def parse_seconds(given: object) -> float:
    """Read a positive time such as 0.5, "500 ms" or "8 h"."""
    long_time = re.fullmatch(r"(.*[\d\s])(min|h|d)", str(given).strip()[:_LONGEST_TEXT])
    number, scale = (long_time[1], _SECONDS_IN[long_time[2]]) if long_time else (given, 1)
    if str(number).strip().endswith(("m", "M")):
        raise ConfigError(f"{quoted(given)} may mean minutes or milliseconds. Write min or ms.")
    seconds = 0.0
    with suppress(ConfigError):  # Its examples would be in ohms.
        seconds = float(parse_in(number, "s") * scale)
    if seconds <= 0:
        raise ConfigError(
            f"{quoted(given)} is not a positive time. Write it as 500 ms, 30 min, 8 h or 1 d."
        )
    return seconds


def parse_unit(text: str, *own_units: str | None) -> Scale | None:
    """The power of ten and the unit of text such as "mΩ"; None if it is not a unit.

    An own unit is never split: with "mA" among them, "µA" is a thousandth of "mA".
    """
    text = _compact(text)
    others = {_compact(unit): unit for unit in own_units if unit and unit not in KNOWN_UNITS}
    if text in others:
        return 0, others[text]
    if text[1:] in others and text[0] in _OWN_PREFIXES:
        if text[0] == "M" and text.isupper():
            raise _milli_or_mega(text, others[text[1:]])
        return _OWN_PREFIXES[text[0]], others[text[1:]]
    scale = _known_unit(text)
    if scale and scale[1] and scale[1] not in own_units:
        for unit in others.values():
            if (own := split_unit(unit))[1] == scale[1]:
                return scale[0] - own[0], unit
    return scale


def split_unit(unit: str) -> tuple[int, str]:
    """The prefix and base of a unit that we know: (-3, "A") for "mA", but (0, "mm") for "mm"."""
    with suppress(ConfigError):
        power, base = _known_unit(_compact(unit)) or (0, None)
        if base:
            return power, base
    return 0, unit


def has_prefix(unit: str) -> bool:
    return bool(split_unit(unit)[0] or re.fullmatch(_PREFIXED_UNIT, unit))


def power_between(unit: str, wanted: str) -> int | None:
    """The power of ten that turns a value in `unit` into one in `wanted`; None if there is none."""
    if unit == wanted:
        return 0
    for base in (wanted, unit, unit[1:]):
        own, other = parse_unit(unit, base), parse_unit(wanted, base)
        if own and other and own[1] and own[1] == other[1]:
            return own[0] - other[0]
    return None


def why_impossible(value: Decimal, unit: str) -> str | None:
    """What is wrong with a value that nature does not allow."""
    if value and unit and abs(value) < _FINEST:
        return f"reads {value:.3g} {symbol(unit)}, which is less than any instrument resolves"
    if value < _ABSOLUTE_ZERO and split_unit(unit)[1] == CELSIUS:
        return f"reads {format_quantity(value, unit)}, which is below absolute zero"
    return None


def _compact(text: str) -> str:
    return "".join(text.translate(_LOOKALIKES).split())


def _known_unit(text: str) -> Scale | None:
    if not text:
        return 0, None
    if text.lower() in _UNITS:
        return 0, _UNITS[text.lower()]
    prefix, rest = text[0], text[1:]
    unit = _UNITS.get(rest.lower())
    if prefix not in _PREFIXES or (rest and unit not in _TAKES_PREFIX):
        return None
    # People who type in capitals mean milli as often as mega, and nobody tests megaamperes.
    if prefix == "M" and (rest in ("OHM", "OHMS") or unit in ("V", "A", "W", "F", "s")):
        raise _milli_or_mega(text, unit or "")
    return _PREFIXES[prefix], unit


def _milli_or_mega(text: str, unit: str) -> ConfigError:
    return ConfigError(
        f"{text!r} could mean milli or mega. Write m{symbol(unit)} for milli, "
        + ("MΩ or MOhm for mega." if unit == OHM else "or use an exponent such as 1e6.")
    )


def _parse_text(given: str, own_units: Sequence[str | None]) -> Written:
    text = " ".join(given.translate(_LOOKALIKES).split())
    if len(text) > _LONGEST_TEXT:
        raise _unreadable(given)
    if comma := _DECIMAL_COMMA.fullmatch(text):
        if len(comma[2]) == 3 and comma[1].lstrip("+-") != "0":
            raise ConfigError(
                f"the comma in {given!r} could mark decimals or thousands. "
                f"Write {comma[1]}.{comma[2]} or {comma[1]}{comma[2]}."
            )
        text = f"{comma[1]}.{comma[2]}{comma[3]}"
    if coded := _LETTER_AS_POINT.fullmatch(text):  # IEC 60062, as in 4k7, 0R1 and 3V3.
        whole, letter, fraction, rest = coded.groups()
        # Where m3 is an own unit, "2m3" is two of those, and not 2.3 mΩ.
        if (whole or letter in "Rr") and letter + fraction + rest not in own_units:
            implied = "ohm" if letter in "mkKMG" else ""
            suffix = rest if letter in "Rr" and parse_unit(rest) == (0, OHM) else letter + rest
            text = f"{whole}.{fraction}{suffix}{'' if rest else implied}"
    plain = _PLAIN.fullmatch(text)
    if not plain or (scale := parse_unit(plain[2] or plain[3] or "", *own_units)) is None:
        raise _unreadable(given)
    return Written(Decimal(plain[1]), *scale)


def _unreadable(given: object) -> ConfigError:
    return ConfigError(
        f"cannot read {quoted(given)} as a value. Write a number, or text such as '90 mΩ' or '4k7'."
    )


def symbol(unit: str) -> str:
    return _SYMBOLS.get(unit, unit)


def engineering_scale(value: float | Decimal, unit: str) -> tuple[int, str]:
    """The power of ten and the prefixed symbol that suit `value`: (-3, "mΩ") for 0.1 ohm."""
    if unit == RATIO:
        return -2, PERCENT
    exact = Decimal(str(value))
    power = 0
    if exact and unit in _TAKES_PREFIX:
        power = min(max(exact.adjusted() // 3 * 3, min(_PREFIX_SHOWN)), max(_PREFIX_SHOWN))
    return power, _PREFIX_SHOWN[power] + symbol(unit)


def format_quantity(value: float | Decimal, unit: str, digits: int = 6) -> str:
    """Engineering notation, such as "132.4 mΩ"."""
    rounded = Decimal(f"{value:.{digits}g}")
    power, shown = engineering_scale(rounded, unit)
    return f"{rounded.scaleb(-power).normalize() + 0:f} {shown}".rstrip()


def parse_fraction(given: object) -> Decimal:
    """Read a percentage as a fraction. A bare 2 could be 2 % or 200 %, so it is refused."""
    value, unit = parse_quantity(given)
    if value < 0 or (value and unit != PERCENT):
        raise ConfigError(f"{quoted(given)} is not a percentage. Write it as '0.5%'.")
    return value / 100
