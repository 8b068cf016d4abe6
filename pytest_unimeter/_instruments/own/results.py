"""What a user's driver returns, as readings that can be judged. Anything else is a fault."""

import dataclasses
import inspect
import numbers
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from enum import Enum
from functools import partial
from os import PathLike
from types import NoneType, SimpleNamespace
from typing import Any

from pytest_unimeter._instruments.driver import canonical_unit
from pytest_unimeter._model.errors import ConfigError, WireError, quoted
from pytest_unimeter._model.quantities import format_quantity, parse_number, symbol
from pytest_unimeter._model.readings import LOWEST_OVERLOAD_CODE, OVER_RANGE, Reading, is_scpi_nan

_OVERLOAD_FROM, _OVERLOAD_TO = Decimal("9.895e37"), Decimal("9.905e37")
_RETURN = "Have its driver return a number, or Reading(None, unit) for an overload"
_DATA = (NoneType, numbers.Number, Collection, Enum, Reading, PathLike, type, partial)


def readings_in(result: object, units: Sequence[str], channel: int | None = None) -> list[Reading]:
    """From what `measure` returned, or what `scan` returned for one channel."""
    if isinstance(result, Reading):
        given = [result]
    elif isinstance(result, Iterable) and not isinstance(result, str | bytes | Mapping):
        given = list(result)
        if not given or not all(isinstance(each, Reading) for each in given):
            raise WireError(f"it gave {quoted(given)}", "Return several values as Readings")
    else:
        given = [Reading(_number(result), units[0])]
    readings = [_checked(each, units, channel) for each in given]
    if len({each.unit for each in readings}) < len(readings):
        raise WireError("it gave two values in one unit", "Return the one that is to be judged")
    return readings


def readings_by_channel(
    result: object, units: Sequence[str], channels: Iterable[int]
) -> dict[int, list[Reading]]:
    """From what `scan` returned. Channels that nobody asked for are dropped."""
    if not isinstance(result, Mapping):
        raise WireError(f"its scan gave {quoted(result)}", "Return a mapping by channel number")
    if 0 in result:  # Each channel would get the value of the next.
        raise WireError("its scan has a channel 0", "Have its driver count channels from 1")
    for channel in channels:
        if channel not in result:
            raise WireError(f"its scan lacks channel {channel}", "Check its driver's scan()")
    return {channel: readings_in(result[channel], units, channel) for channel in channels}


def as_returned(result: object, readings: list[Reading]) -> Any:
    """Users get the shape that their driver gave, except that an overload is never a number."""
    if isinstance(result, Iterable):
        return tuple(readings)
    return readings[0] if isinstance(result, Reading) or readings[0].overload else result


def unless_false(verb: str, result: object) -> object:
    """`return self.query("OUTP?") == "0"` is meant to report a failure, so it counts as one."""
    if result is False:
        raise WireError(f"{verb}() returned False", "Check the instrument")
    return result


def is_tool(member: object) -> bool:
    """Whether a driver's attribute may lead to the instrument, being neither data nor a verb."""
    return not isinstance(member, _DATA) and not inspect.isroutine(member)


def holds_a_number(result: object) -> bool:
    """Whether what some other verb returned could be used as a measurement."""
    if isinstance(result, str | bytes):
        with suppress(ValueError, IndexError):
            text = result if isinstance(result, str) else result.decode("latin-1")
            return Decimal(float(text.replace(",", " ").replace(";", " ").split()[0])).is_finite()
        return False
    if isinstance(result, bool | type) or inspect.isgenerator(result):
        return False  # A generator's items are looked at as they come.
    if isinstance(result, Reading | numbers.Number | Iterator):
        return True
    if hasattr(type(result), "__float__") or hasattr(type(result), "__array__"):
        return True
    return any(map(holds_a_number, _parts(result)))


def _parts(result: object) -> Iterable[object]:
    if dataclasses.is_dataclass(result):
        return [getattr(result, each.name) for each in dataclasses.fields(result)]
    if isinstance(result, SimpleNamespace):
        return vars(result).values()
    if isinstance(result, Mapping):
        return result.values()
    return result if isinstance(result, Collection) and not isinstance(result, Enum) else ()


def _number(given: object) -> Decimal:
    if isinstance(given, numbers.Real | Decimal):
        with suppress(ConfigError):  # A bool is refused here.
            if (value := parse_number(given)).is_finite() and not is_scpi_nan(value):
                return value
    raise WireError(f"it gave {quoted(given)}, which is no reading", _RETURN)


def _checked(reading: Reading, units: Sequence[str], channel: int | None) -> Reading:
    if (unit := canonical_unit(str(reading.unit))) not in units:
        listed = ", ".join(map(symbol, units))
        raise WireError(f"it gave a value in {quoted(reading.unit)}", f"Give it in {listed}")
    if reading.channel not in (None, channel):
        where = f"as channel {channel}" if channel else "although it is no scanner"
        raise WireError(f"it gave channel {reading.channel} {where}", "Correct its driver")
    scale = None if reading.full_scale is None else _number(reading.full_scale)
    value = None if reading.exact is None else _number(reading.exact)
    if value is None or _OVERLOAD_FROM < abs(value) < _OVERLOAD_TO:
        # An overload of an unknown range, or in the negative direction, proves no low limit.
        proven = scale if scale and not (value and value < 0) else Decimal(0)
        return Reading(None, unit, channel, full_scale=proven)
    if abs(value) >= LOWEST_OVERLOAD_CODE or (scale and abs(value) > OVER_RANGE * abs(scale)):
        known = f" on a range of {format_quantity(scale, unit)}" if scale else ""
        raise WireError(f"it gave {value:.6g}, which it cannot have measured{known}", _RETURN)
    return Reading(value, unit, channel, full_scale=scale)
