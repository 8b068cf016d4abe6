"""Refusing limits that their instrument cannot measure or prove, before anything is measured."""

from decimal import Decimal

from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._instruments.settings import Values
from pytest_unimeter._limits.declarations import Declaration
from pytest_unimeter._measuring.drafts import Draft
from pytest_unimeter._measuring.judging import LOW_LIMIT_REMEDY
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.quantities import OHM, format_quantity, symbol


def check_channel(instrument: Instrument, channel: int | None) -> None:
    count = instrument.channel_count
    if channel is None and count:
        raise ConfigError(
            f'{instrument.name} is a scanner. Add @pytest.mark.channels("1-{count}").'
        )
    if channel is not None and channel > count:
        remedy = f"Use 1 to {count}" if count else "Remove the channels"
        raise ConfigError(f"the {instrument.driver.model} has no channel {channel}. {remedy}.")


def unit_for(instrument: Instrument, limits: Limits | None, settings: Values) -> str:
    """The unit in which the instrument must read for these limits."""
    unit, possible = limits.unit if limits else None, instrument.units_under(settings)
    if not unit and len(possible) == 1:
        return possible[0]
    if unit not in instrument.units:
        units = ", ".join(map(symbol, instrument.units))
        problem = f"cannot measure {symbol(unit)}" if unit else "measures several quantities"
        raise ConfigError(f"{instrument.name} {problem}. Give the limits in one of: {units}.")
    return unit


def check_output(draft: Draft, *, is_call: bool) -> None:
    """An output that is off or has tripped reads 0, which must pass only where that is meant."""
    declared, name = draft.declaration, draft.instrument.name
    if not draft.limits.passes_zero:
        return
    if declared.retries or declared.settle is not None:
        keyword = "retries" if declared.retries else "settle"
        raise ConfigError(
            f"with {keyword}=, a part that trips the output of {name} would pass on the next "
            f"reading, of 0. Remove {keyword}=, or give a low limit above 0."
        )
    # A call is already under way, so a miss may as well fail the part. `Check` refuses its pass.
    if draft.limits.outer.low is None and not is_call:
        raise ConfigError(
            f"a high limit alone would pass while the output of {name} is off or has tripped. "
            f"{LOW_LIMIT_REMEDY}."
        )


def check_open_circuit(
    declaration: Declaration, instrument: Instrument, limits: Limits, unit: str, settings: Values
) -> None:
    """Refuse `overload="pass"` where an overload would not prove the low limit."""
    if declaration.retries:
        raise ConfigError(
            'with overload="pass", a retry would pass a short whose probe slips off. '
            "Remove retries=."
        )
    if (reach := instrument.reach(settings)) is None:
        return  # A user's driver tells its range only with each reading.
    if unit != OHM:
        raise ConfigError('overload="pass" is for an open circuit. Give the limit in Ω.')
    if reach < (low := limits.outer.low or Decimal(0)):
        known = f"ends at {format_quantity(reach, OHM)}" if reach else "has no known end"
        raise ConfigError(
            f"an overload does not prove {format_quantity(low, OHM)}, as the range of "
            f"{instrument.name} {known}. Choose a higher range, or a lower limit."
        )
