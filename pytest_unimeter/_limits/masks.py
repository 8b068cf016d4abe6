"""A curve's mask, from a table or from a list of triples."""

from collections.abc import Iterable, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from pytest_unimeter._limits.slips import refuse_bare_beside_a_prefix, refuse_slips
from pytest_unimeter._model.curves import MaskRow
from pytest_unimeter._model.errors import ConfigError, located, quoted
from pytest_unimeter._model.limit_values import ValueReader
from pytest_unimeter._model.limits import Limits, make_limits
from pytest_unimeter._model.quantities import has_prefix, symbol

_MOST_ROWS = 2000


class Corner(NamedTuple):
    """One row of a mask, as it was given."""

    place: str
    x: object
    limits: Limits | None
    """None where both sides are blank."""


class Mask(NamedTuple):
    """The limits of a curve, in the order of x and in base units."""

    rows: tuple[MaskRow, ...]
    x_unit: str
    unit: str


def corners_of(triples: object, unit: str | None) -> list[Corner]:
    if not isinstance(triples, Iterable):
        raise ConfigError("mask= takes the name of a table, or a list of (x, low, high). Give one.")
    corners = []
    for number, triple in enumerate(islice(triples, _MOST_ROWS + 1), 1):
        with located(place := f"mask, row {number}"):
            is_list = isinstance(triple, Iterable) and not isinstance(triple, str)
            if len(cells := list(islice(triple, 4)) if is_list else []) != 3 or cells[0] is None:
                raise ConfigError(f"{quoted(triple)} is no (x, low, high). Give None for no limit.")
            if number > _MOST_ROWS:
                raise ConfigError(f"a mask may have {_MOST_ROWS:,} rows. Remove the others.")
            x, low, high = cells
            is_blank = low is None and high is None
            limits = None if is_blank else make_limits(low=low, high=high, unit=unit)
        corners.append(Corner(place, x, limits))
    return corners


def make_mask(name: str, corners: Sequence[Corner], x_unit: str | None, unit: str | None) -> Mask:
    """The units are those of the samples. Bare numbers of the mask are in them too."""
    along, rows = ValueReader(x_unit), []
    units = {each.limits.unit for each in corners if each.limits and each.limits.unit}
    if len(units) > 1:
        raise ConfigError(f"{name} mixes {' and '.join(sorted(map(symbol, units)))}. Use one unit.")
    base = "".join(units)
    for place, x, limits in corners:
        with located(place):
            ends = _ends(limits, base, unit) if limits else (None, None)
            rows.append((float(along.direct("x", x) or 0), *ends))
            if not x_unit and along.terms[-1].is_prefixed:
                raise ConfigError(f"{quoted(x)} has a prefix. Add x_unit=, with the samples' unit.")
    with located(name):
        terms = [term for each in corners if each.limits for term in each.limits.terms]
        refuse_bare_beside_a_prefix(terms, base)
    if not any(each.limits for each in corners) or len({row[0] for row in rows}) < 2:
        raise ConfigError(f"{name} limits no stretch of x. Give it two rows with limits.")
    is_falling = rows[0][0] > rows[-1][0]
    _check_order([each.place for each in corners], [-x if is_falling else x for x, _, _ in rows])
    return Mask(tuple(reversed(rows) if is_falling else rows), along.unit or "", base)


def _ends(limits: Limits, base: str, unit: str | None) -> tuple[float | None, float | None]:
    refuse_slips(limits, base)
    if limits.exclusive or limits.overload_passes:
        raise ConfigError("a mask takes plain limits. Remove the comparison or overload.")
    if not unit and (has_prefix(base) or any(term.is_prefixed for term in limits.terms)):
        raise ConfigError("the limits have a prefix. Add unit=, with the samples' unit.")
    low, high, _ = limits.outer
    return None if low is None else float(low), None if high is None else float(high)


def _check_order(places: Sequence[str], xs: Sequence[float]) -> None:
    for at, (before, x) in enumerate(pairwise(xs), 1):
        if x < before:
            raise ConfigError(f"{places[at]}: x is out of order. Sort the rows by x.")
        if at > 1 and x == xs[at - 2]:
            raise ConfigError(f"{places[at]}: three rows have one x. Keep two, which make a step.")
