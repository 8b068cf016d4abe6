"""Reading the values of one set of limits, which must share a unit."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from pytest_unimeter._model.errors import ConfigError, located, quoted
from pytest_unimeter._model.quantities import (
    PERCENT,
    parse_quantity,
    parse_unit,
    parse_written,
    symbol,
)
from pytest_unimeter._model.readings import Reading


class Term(NamedTuple):
    """One value among limits, and how it was written."""

    keyword: str
    given: object
    value: Decimal
    is_bare: bool
    """Whether it is a number with neither a prefix nor a unit."""
    is_prefixed: bool
    """Whether it has a prefix that bare numbers beside it do not get."""
    lacks_unit: bool


class ValueReader:
    """Owns the unit that the values have shown so far, and the terms that it has read."""

    def __init__(self, unit: str | None, own_units: Sequence[str] = ()) -> None:
        """Bare numbers are in `unit`, if given. `own_units` are known besides ours."""
        scale = parse_unit(unit, *own_units) if unit else (0, None)
        if scale is None or (unit and scale[1] is None):
            scale = (0, unit)
        self._bare_power, self.unit = scale
        self._own_units = (self.unit, *own_units)
        self.terms: list[Term] = []

    def direct(self, keyword: str, given: object) -> Decimal | None:
        if given is None:
            return None
        with located(keyword):
            return self._absolute(keyword, given)

    def deviation(self, centre: Decimal, given: object) -> Decimal:
        """One side of a tolerance: a value, or a percentage of the nominal."""
        value, unit = parse_quantity(given, *self._own_units)
        if unit != PERCENT:
            return self._absolute("tolerance", given)
        if not centre:
            raise ConfigError("a percentage of a nominal of 0 is nothing. Give it as a value.")
        return abs(centre) * value / 100

    def guard(self, given: object) -> tuple[Decimal, Decimal]:
        """The fraction and the offset of a guard band such as "0.05% + 20 µΩ"."""
        fraction = offset = Decimal(0)
        with located("guard"):
            for term in re.split(r"(?<![eE])\+", given) if isinstance(given, str) else [given]:
                value, unit = parse_quantity(term, *self._own_units)
                if value < 0:
                    raise ConfigError(f"{quoted(term)} would widen the limits. Leave out the sign.")
                if unit == PERCENT:
                    fraction += value / 100
                else:
                    offset += self._absolute("guard", term)
        return fraction, offset

    def _absolute(self, keyword: str, given: object) -> Decimal:
        if isinstance(given, Reading):
            given = f"{float(given)} {given.unit}"
        number, power, unit = parse_written(given, *self._own_units)
        if unit == PERCENT and PERCENT not in self._own_units:
            raise ConfigError(f"{quoted(given)} is a percentage. Use nominal= with tolerance=.")
        if unit and self.unit not in (None, unit):
            raise ConfigError(f"{quoted(given)} is not in {symbol(self.unit or '')}. Use one unit.")
        self.unit = self.unit or unit
        is_bare = not power and not unit
        value = number.scaleb(self._bare_power if is_bare else power)
        is_prefixed = power not in (0, self._bare_power)
        self.terms.append(Term(keyword, given, value, is_bare, is_prefixed, not unit))
        return value
