"""Judging a value that a test got by its own means and gave to `unimeter.record`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from pytest_unimeter._limits.declarations import RECORD_KEYWORDS, Declaration, declare
from pytest_unimeter._limits.judged_rows import JudgedRows
from pytest_unimeter._limits.slips import refuse_slips
from pytest_unimeter._limits.table_cache import TableCache
from pytest_unimeter._measuring.judging import Check
from pytest_unimeter._measuring.plan import PlanContext, Planner
from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.limit_values import ValueReader
from pytest_unimeter._model.limits import Limits, make_limits
from pytest_unimeter._model.quantities import has_prefix, parse_number, power_between, symbol
from pytest_unimeter._model.readings import LOWEST_OVERLOAD_CODE, Reading
from pytest_unimeter._model.records import Measurement, Result
from pytest_unimeter._model.sizes import check_length

_TEXT_KEYWORDS = ("equals", "matches")
_BOOLS = {"true": True, "false": False}
_NO_NUMBER = 9.905e37
"""From here on lie SCPI's NaN, which is 9.91E37, and the largest float32."""

_ForText = Mapping[str, object]
"""`equals` or `matches`, in place of limits."""


class Caller(NamedTuple):
    """The test that calls `unimeter.record` or `unimeter.curve`."""

    context: PlanContext
    folder: Path
    """The folder of the test's file, where its limit tables are."""
    variant: str | None
    where: str
    """The file and line of the call."""
    rows: JudgedRows
    """The rows of limit tables that have judged this DUT so far."""


def judge_value(
    planner: Planner,
    caller: Caller,
    name: str,
    value: object,
    unit: str | None,
    keywords: Mapping[str, Any],
) -> Measurement:
    """A value that is no reading gives an ERROR; a mistake in the keywords raises."""
    where = f"{caller.where}: unimeter.record({quoted(name)})"
    given = {keyword: each for keyword, each in keywords.items() if each is not None}
    with located(where):
        if wrong := keywords.keys() - {*RECORD_KEYWORDS, *_TEXT_KEYWORDS}:
            raise unknown("keyword", min(wrong), (*RECORD_KEYWORDS, *_TEXT_KEYWORDS, "unit"))
        if not isinstance(unit, str | None):
            raise ConfigError(f"{quoted(unit)} is no unit. Give limits by name, as in low=…")
    expected = {keyword: given.pop(keyword) for keyword in _TEXT_KEYWORDS if keyword in given}
    declaration = declare(given, caller.folder, where)
    fields: dict[str, Any] = {
        "name": f"{caller.context.test}:{name}",
        "module": caller.context.module,
        "label": str(name),
        "blame": declaration.blame,
    }
    with located(where):
        if expected and (len(expected) > 1 or declaration.values or declaration.table):
            raise ConfigError("equals= or matches= judges a value alone. Remove the other limits.")
        if declaration.table:
            limits = _from_table(planner.tables, caller, declaration, str(name), value, unit)
        else:
            limits = _from_keywords({**declaration.values, **expected}, value, unit)
        if not isinstance(limits, Limits):
            return _judge_text(value, limits, declaration, fields)
        fields["unit"] = limits.unit or "".join(_own_units(value, unit))
        refuse_slips(limits, fields["unit"])
    on_output = isinstance(value, Reading) and value.from_output
    check = Check(limits=limits, fail_bins=declaration.fail_bins, on_output=on_output, **fields)
    return _judge_number(check, value, unit)


def _from_keywords(given: Mapping[str, Any], value: object, unit: str | None) -> Limits | _ForText:
    if _is_number(given.get("equals")):
        given = dict.fromkeys(("low", "high"), given["equals"])
    if given.keys().isdisjoint(_TEXT_KEYWORDS):
        return make_limits(**given, unit=unit, own_units=_own_units(value, unit))
    if unit:
        raise ConfigError("text has no unit. Remove unit=, or give equals= a number.")
    return given


def _from_table(
    tables: TableCache,
    caller: Caller,
    declared: Declaration,
    name: str,
    value: object,
    unit: str | None,
) -> Limits | _ForText:
    from pytest_unimeter._limits.tables.row_limits import RowOptions

    own_units = _own_units(value, unit)
    table = tables.open(declared, caller.variant, key="name", units=[unit] if unit else own_units)
    row = table.named(name)
    caller.rows.add([table.use([row.number], is_partial=declared.is_partial)])
    if (text := row.equals()) and not _is_number(value):
        return {"equals": _BOOLS.get(text.lower(), text) if _is_bool(value) else text}
    options = RowOptions({**declared.values, "unit": unit}, own_units, is_for_record=True)
    return table.rows(options, name)[0].limits


def _own_units(value: object, unit: str | None) -> tuple[str, ...]:
    """Without `unit`, the limits may be written in a reading's own, such as mm."""
    return (value.unit,) if isinstance(value, Reading) and not unit else ()


def _judge_number(check: Check, value: object, unit: str | None) -> Measurement:
    try:
        if isinstance(value, Reading):
            exact, full_scale = converted(value, check.unit)
            exact = None if _is_overload(value.exact, check.limits) else exact
        else:
            exact, full_scale = _number(value, unit, check.limits), None
    except ConfigError as error:
        return check.error(check.about(f"cannot be judged: {error}"))
    judged = check.judge(exact)
    if unproven := check.why_unproven(judged.result, exact, full_scale):
        return check.error(check.about("{}. {}.".format(*unproven)))
    return judged


def _number(given: object, unit: str | None, limits: Limits) -> Decimal | None:
    """A value, read as its limits were. None for an overload."""
    if _is_overload(given, limits):
        return None
    if given is None:
        raise ConfigError(
            "None is not a number. If it is an overload's `.value`, give the Reading itself. "
            "On the simulator, your own verbs give None: try that test with --unimeter-record "
            "once, and then --unimeter-replay."
        )
    if isinstance(given, bool):
        raise ConfigError(f"{given} is not a number. Judge it with equals=True.")
    reader = ValueReader(unit, [limits.unit] if limits.unit and not unit else [])
    value = reader.direct("value", given)
    if value is None or reader.unit not in (None, limits.unit):
        raise ConfigError(f"{quoted(given)} has no place among these limits. Give it their unit.")
    is_prefixed = has_prefix(limits.unit or "") or any(term.is_prefixed for term in limits.terms)
    if is_prefixed and not unit and reader.terms[0].is_bare:
        raise ConfigError(
            f"{quoted(given)} has no unit, and its limits have a prefix: "
            f"{limits.describe(limits.unit or '')}. Add unit=, with the unit that the value is in."
        )
    return None if _is_overload(value, limits) else value  # Text such as "1E20 V" is one too.


def _is_overload(given: object, limits: Limits) -> bool:
    """Whether a number, or a reply's text, is a code for an overload, such as 1E20 or 9.9E37."""
    try:
        number = float(given) if isinstance(given, Real | Decimal | str) else 0
    except (ValueError, OverflowError):
        return False
    if not float(LOWEST_OVERLOAD_CODE) <= abs(number) < _NO_NUMBER:
        return False
    if number < 0 and limits.overload_passes:
        raise ConfigError("a negative overload is no open circuit. Check the sense leads.")
    return True


def converted(reading: Reading, unit: str) -> tuple[Decimal | None, Decimal | None]:
    """The value and full scale of a reading, in `unit`."""
    if reading.is_stale:
        raise ConfigError(
            f"{reading} was read before this DUT's turn. Take the reading in the test, or in a "
            "fixture that is not cached."
        )
    exact, full_scale = _decimal(reading.exact), _decimal(reading.full_scale)
    if (power := power_between(reading.unit, unit)) is None:
        raise ConfigError(
            f"{reading} is not in {symbol(unit)}. Set the instrument to the right function."
        )
    return exact and exact.scaleb(power), full_scale and full_scale.scaleb(power)


def _decimal(given: object) -> Decimal | None:
    """A number of a `Reading`, which a user may have made from a float or from anything else."""
    if given is None:
        return None
    if not (number := parse_number(given)).is_finite() or abs(number) >= _NO_NUMBER:
        raise ConfigError(f"{number} is not a number. Check the instrument.")
    return number


def _judge_text(
    value: object, expected: _ForText, declaration: Declaration, fields: dict[str, Any]
) -> Measurement:
    """Text is judged only by text, and a bool by a bool, since "False" and 2 are both true."""
    equals, pattern = expected.get("equals"), None
    if "matches" in expected:
        pattern = _pattern(expected["matches"])
    elif not isinstance(equals, str) and not _is_bool(equals):
        raise ConfigError(f"equals={quoted(equals)} is no text, number or bool. Give one of those.")
    wanted = {"matches": pattern.pattern} if pattern else {"equals": _as_text(equals)}
    unjudged = Measurement(result=Result.ERROR, unit="", **fields, **wanted)  # type: ignore[arg-type]
    if not (_is_bool(value) if _is_bool(equals) else isinstance(value, str)):
        kind = "a bool" if _is_bool(equals) else "text"
        message = f"{unjudged.label} cannot be judged: {quoted(value)} is not {kind}. Convert it."
        return replace(unjudged, message=message)
    check_length(f"the text of {unjudged.label}", text := _as_text(value))
    if pattern.fullmatch(text) if pattern else text == unjudged.equals:
        return replace(unjudged, result=Result.PASS, bin=1, text=text)
    miss = f"does not match {pattern.pattern}" if pattern else f"is not {quoted(equals)}"
    return replace(
        unjudged,
        result=Result.MISMATCH,
        text=text,
        message=f"{unjudged.label} {quoted(value)} {miss}",
        fail_bin=None if declaration.blame else declaration.fail_bins.get(Result.MISMATCH),
    )


def _pattern(given: object) -> re.Pattern[str]:
    if not isinstance(getattr(given, "pattern", given), str):
        raise ConfigError(f"matches={quoted(given)} is not a pattern. Give it as text.")
    try:
        return re.compile(given)  # type: ignore[call-overload,no-any-return]
    except re.error as error:
        raise ConfigError(
            f"matches={quoted(given)} is not a pattern: {error}. Correct it."
        ) from None


def _is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not _is_bool(value)


def _is_bool(value: object) -> bool:
    """A comparison of NumPy's numbers gives its own bool, which is no subclass of Python's."""
    return type(value).__name__ in ("bool", "bool_")


def _as_text(value: object) -> str:
    """Text or a bool as a record keeps it. A member of a `str` enum gives its value."""
    return str.__str__(value) if isinstance(value, str) else str(bool(value)).lower()
