"""Refusing limits that can be read, but may not say what their author means."""

from collections.abc import Sequence

from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._model.limit_values import Term
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.quantities import CELSIUS, OHM, format_quantity, split_unit, symbol


def refuse_slips(limits: Limits, unit: str) -> None:
    """`unit` is that of the value which the limits judge."""
    for term in limits.terms:
        if term.lacks_unit and not term.is_bare:
            _check_lone_prefix(term, unit)
    bare = [term for term in limits.terms if term.is_bare and term.value]
    if bare and split_unit(unit)[1] == OHM:
        _check_bare_tolerances(limits, bare, unit)
    refuse_bare_beside_a_prefix(limits.terms, unit)


def refuse_bare_beside_a_prefix(terms: Sequence[Term], unit: str) -> None:
    bare = [term for term in terms if term.is_bare and term.value]
    prefixed = [term for term in terms if term.is_prefixed]
    if bare and prefixed:
        raise ConfigError(
            f"{bare[0].keyword}={quoted(bare[0].given)} stands beside {quoted(prefixed[0].given)}, "
            f"but means {format_quantity(bare[0].value, unit)}. Write it with its unit."
        )


def _check_bare_tolerances(limits: Limits, bare: Sequence[Term], unit: str) -> None:
    """A resistance's tolerance is usually a percentage. Below 100 Ω, as many ohms are wider."""
    if not (nominal := limits.nominal):
        return
    has_unit = all(term.keyword != "nominal" for term in bare)
    for term in (each for each in bare if each.keyword == "tolerance"):
        is_too_wide = abs(term.value) > nominal
        if is_too_wide or (has_unit and 1 <= abs(term.value) <= nominal < 100):
            risk = "so a short would pass" if is_too_wide else "not a percentage"
            raise ConfigError(
                f"the tolerance {quoted(term.given)} means {format_quantity(term.value, unit)}, "
                f"{risk}. Add % or a unit."
            )


def _check_lone_prefix(term: Term, unit: str) -> None:
    """Refuse a letter that was read as a prefix where it may be a unit, such as kelvin or metre."""
    letter = str(term.given).strip()[-1]
    may_be_a_unit = letter == "K" if unit == CELSIUS else unit != OHM and unit.endswith(letter)
    # Beside a unit such as "mA", "5m" would be five thousandths of a milliampere.
    if may_be_a_unit or split_unit(unit)[0]:
        raise ConfigError(
            f"{term.keyword}: the letter in {quoted(term.given)} would be read as a prefix of "
            f"{symbol(unit)}. Write the value in {symbol(unit)}."
        )
