"""What a user's driver returns, as readings that can be judged. Anything else is a fault."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import islice
from typing import Any

from pytest_unimeter._instruments.connection import Call
from pytest_unimeter._instruments.driver import canonical_unit
from pytest_unimeter._model.channels import parse_channels
from pytest_unimeter._model.errors import ConfigError, WireError, quoted
from pytest_unimeter._model.quantities import (
    format_quantity,
    parse_number,
    symbol,
    why_impossible,
)
from pytest_unimeter._model.readings import LOWEST_OVERLOAD_CODE, OVER_RANGE, Reading, is_scpi_nan

_OVERLOAD_FROM, _OVERLOAD_TO = Decimal("9.895e37"), Decimal("9.905e37")
_RETURN = "Have its driver return a number, or Reading(None, unit) for an overload"


def of_reading_verb(call: Call, units: Sequence[str], channel_count: int) -> Any:
    """Run a test's own call of `measure` or `scan`. It gets its driver's shape, in `Reading`s."""
    if call.name == "measure":
        result = call.run()
        channel = result.channel if channel_count and isinstance(result, Reading) else None
        return _in_the_shape_of(result, readings_in(result, units, channel))
    every, keywords = range(1, channel_count + 1), dict(call.kwargs)
    given, *rest = call.args or [keywords.pop("channels", None)]
    if (wanted := parse_channels(every if given is None else given))[-1] not in every:
        raise WireError(f"it has no channel {wanted[-1]}", f"Use 1 to {channel_count}")
    result = call.function(list(wanted), *rest, **keywords)
    found = readings_by_channel(result, units, wanted)
    return {n: _in_the_shape_of(result[n], readings) for n, readings in found.items()}


def readings_in(result: object, units: Sequence[str], channel: int | None = None) -> list[Reading]:
    """From what `measure` returned, or what `scan` returned for one channel."""
    if isinstance(result, Reading):
        given = [result]
    elif isinstance(result, Iterable) and not isinstance(result, str | bytes | Mapping):
        given = list(islice(result, len(units) + 1))  # It may be an endless generator.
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


def identity_in(result: object) -> str:
    """What `open` returned, as text. QCoDeS, for one, gives a dict."""
    if result is False:
        raise WireError("open() returned False", "Check the instrument")
    if isinstance(result, Mapping):
        return ", ".join(f"{key}: {each}" for key, each in result.items() if each is not None)
    return "" if result is None or result is True else str(result)


def require_stopped(result: object) -> None:
    """`return self.query("OUTP?") == "0"` is meant to report a failure, so it counts as one."""
    if result is not None and not result:
        raise WireError(f"make_safe() returned {quoted(result)}", "Check the instrument")


def _in_the_shape_of(result: object, readings: list[Reading]) -> Any:
    return tuple(readings) if isinstance(result, Iterable) else readings[0]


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
    if reading.is_stale:
        raise WireError(
            "it gave a Reading that was made before this DUT's turn",
            "Have its driver make a new one each time",
        )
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
    if why := why_impossible(value, unit):
        raise WireError(f"it {why}", "Check the sensor, and how its driver decodes the reply")
    return Reading(value, unit, channel, full_scale=scale)
