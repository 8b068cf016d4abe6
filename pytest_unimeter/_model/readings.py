"""What an instrument measured, before anyone judged it."""

from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from pytest_unimeter._model.quantities import format_quantity

OVER_RANGE = 3
"""Meters read a little past their full scale, but never this many times as far."""
LOWEST_OVERLOAD_CODE = Decimal("1e19")
"""No reading is this large. Makers' codes for an overload, such as 1E20, lie beyond it."""


class Point(NamedTuple):
    """One of the values that a trigger gives."""

    channel: int | None
    unit: str


@dataclass(frozen=True, slots=True)
class Reading:
    """One value from an instrument: `Reading(value, unit, channel=…, full_scale=…)`."""

    exact: Decimal | None
    """The value as the instrument shows it, in the base unit; None for an overload."""
    unit: str
    channel: int | None = None
    passed: bool | None = None
    """The verdict of the instrument's comparator; None where it gave none."""
    bin: int | None = None
    """The bin that the comparator chose, where it tells."""
    full_scale: Decimal | None = None
    """The end of the range that overloaded, where the instrument tells."""

    @property
    def value(self) -> float | None:
        return None if self.exact is None else float(self.exact)

    @property
    def overload(self) -> bool:
        return self.exact is None

    def __str__(self) -> str:
        shown = "overload" if self.exact is None else format_quantity(self.exact, self.unit, 7)
        return shown if self.channel is None else f"CH{self.channel} {shown}"


def is_scpi_nan(value: Decimal) -> bool:
    """Whether this is 9.91E37, SCPI's "not a number", however a float has rounded it."""
    return Decimal("9.905e37") < abs(value) < Decimal("9.915e37")
