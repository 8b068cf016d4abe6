"""The results of the UNI-T and Applent resistance meters: reading them, and doubting them."""

import re
from decimal import Decimal
from typing import NamedTuple

from pytest_unimeter._model.errors import WireError
from pytest_unimeter._model.quantities import CELSIUS, OHM, format_quantity
from pytest_unimeter._model.readings import LOWEST_OVERLOAD_CODE, OVER_RANGE, is_scpi_nan
from pytest_unimeter._wire.scpi import ScpiLink
from pytest_unimeter._wire.scpi_text import NUMBER, parse_number

READING_SECONDS = 3.0
ZEROING_SECONDS = 15.0
RESULT_LINE = re.compile(rf"{NUMBER} *,.*BIN.*", re.I | re.A)
"""Matches a result that can be told from the reply to a setting's query."""

_SMALLEST, _LARGEST = Decimal("1e-15"), Decimal("1e11")
# Zeroing can leave a short a little below 0 Ω, but some Applent meters send -1e5 for an open input.
_LOWEST = {OHM: Decimal(-1), CELSIUS: Decimal("-273.15")}
_ZEROED_BELOW = Decimal("0.001")
_BIN_FIELD = re.compile(r"BIN *(\d\d?)", re.I | re.A)


def checked(value: Decimal, full_scale: Decimal, unit: str = OHM) -> Decimal | None:
    """A value that a meter can have read on this range, or None for its overload code."""
    is_number = value.is_finite() and not is_scpi_nan(value)
    if is_number and value >= LOWEST_OVERLOAD_CODE:
        return None
    if not is_number or (value and not _SMALLEST <= abs(value) <= _LARGEST):
        raise WireError(
            f"it sent {value:.6g}, which no meter can have measured",
            "Check the sense leads, and that no gateway swaps the words of a float",
        )
    if abs(value) > OVER_RANGE * full_scale:
        raise WireError(
            f"it sent {value:.6g}, far beyond its range of {format_quantity(full_scale, unit)}",
            "Check the sense leads, the range, and the model in the station file",
        )
    if value < _LOWEST[unit]:
        raise WireError(
            f"it sent {format_quantity(value, unit)}, which no part can have",
            "Check that the part is connected, and that the sense leads are not crossed",
        )
    return value


class Result(NamedTuple):
    """One measurement, as a SCPI line gives it."""

    value: Decimal
    bin: int | None
    has_other_field: bool = False
    """Whether the line has a field that is neither the value nor the bin."""


def parse_result(line: str) -> Result:
    """A line such as "+9.9651e+01, BIN 01". The bin may be missing, and one field may be added."""
    value, *fields = (field.strip() for field in line.removesuffix(",").split(","))
    bins = [int(found[1]) for field in fields if (found := _BIN_FIELD.fullmatch(field))]
    if len(bins) > 1 or len(fields) - len(bins) > 1:
        raise ValueError(line)
    return Result(parse_number(value), bins[0] if bins else None, len(fields) > len(bins))


def fetch_over_scpi(link: ScpiLink) -> Result:
    """The latest result, without a trigger."""
    return link.query("FETC?", parse_result, result=True)


def trigger_over_scpi(link: ScpiLink, seconds: float) -> Result:
    """Trigger once, then fetch the same result again, since a line has no checksum."""
    triggered = link.query_sole_result("TRG", parse_result, "TRIG:SOUR?", seconds)
    fetched = fetch_over_scpi(link)
    bins = {triggered.bin, fetched.bin} - {None}
    require_confirmed(len(bins) < 2 and is_same_value(triggered.value, fetched.value))
    if triggered.value != fetched.value:  # One has a digit more, which may be the line's doing.
        require_confirmed(fetch_over_scpi(link) == fetched)
    return fetched._replace(bin=next(iter(bins), None))


def is_same_value(first: Decimal, second: Decimal) -> bool:
    """Whether two texts are equal, or one has a digit more and may have been cut to the other."""
    coarse, fine = sorted((first, second), key=digit_count)
    if digit_count(fine) != digit_count(coarse) + 1:
        return first == second
    return abs(fine - coarse) < Decimal(1).scaleb(int(coarse.as_tuple().exponent))


def digit_count(value: Decimal) -> int:
    return len(value.as_tuple().digits)


def require_confirmed(is_same: bool) -> None:
    if not is_same:
        raise WireError(
            "the result changed between the trigger and its confirmation",
            "Check the cable, and that nothing else triggers the meter",
        )


def require_zeroed(value: Decimal | None, where: str = "the short") -> None:
    """A meter may report success before its zeroing has ended, so a reading must bear it out."""
    if value is None or abs(value) > _ZEROED_BELOW:
        shown = "an overload" if value is None else format_quantity(value, OHM)
        raise zeroing_failed(f"{where} still reads {shown}")


def zeroing_failed(why: str) -> WireError:
    return WireError(f"zeroing failed: {why}", "Short the leads firmly, and zero again")
