"""Judging a curve that a test gave to `unimeter.curve`, as one measurement."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from pytest_unimeter._limits.declarations import Declaration, declare
from pytest_unimeter._limits.masks import Mask, corners_of, make_mask
from pytest_unimeter._limits.table_cache import TableCache
from pytest_unimeter._measuring.given_values import Caller, converted
from pytest_unimeter._measuring.judging import LOW_LIMIT_REMEDY, Check
from pytest_unimeter._measuring.plan import Planner
from pytest_unimeter._model.curves import Fit, Sample, Trace, Worst, digits_to_show, fit, format_x
from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.frozen import amended
from pytest_unimeter._model.limits import make_limits
from pytest_unimeter._model.quantities import format_quantity, why_impossible
from pytest_unimeter._model.readings import LOWEST_OVERLOAD_CODE, Reading
from pytest_unimeter._model.records import Attachment, Curve, Measurement, Result

MOST_SAMPLES = 100_000
_KEYWORDS = ("sheet", "columns", "blame", "fail_bin")
_MARGIN_LIMITS = make_limits(low=0)
_OVERLOAD = float(LOWEST_OVERLOAD_CODE)


class Series(NamedTuple):
    """The x or the y of a curve, as the test gave it."""

    values: object
    unit: str | None


def judge_curve(
    planner: Planner,
    caller: Caller,
    name: str,
    x: Series,
    y: Series,
    mask: object,
    keywords: Mapping[str, Any],
) -> tuple[Measurement, Attachment | None]:
    """Samples that prove nothing give an ERROR; a mistake in the mask or keywords raises."""
    where = f"{caller.where}: unimeter.curve({quoted(name)})"
    with located(where):
        if wrong := keywords.keys() - _KEYWORDS:
            raise unknown("keyword", min(wrong), ("mask", "unit", "x_unit", *_KEYWORDS))
        (xs, x_unit), (ys, unit) = _listed(x, "x"), _listed(y, "y")
    table = mask if isinstance(mask, str | os.PathLike) else None
    declared = declare({**keywords, "table": table}, caller.folder, where)
    with located(where):
        if table is None:
            limits, file = make_mask("the mask", corners_of(mask, unit), x_unit, unit), None
        else:
            limits = _read_mask(planner.tables, declared, caller.variant, x_unit, unit)
            file = planner.name_in_suite(declared.table_for(caller.variant))
    check = Check(
        name=f"{caller.context.test}:{name}",
        module=caller.context.module,
        limits=_MARGIN_LIMITS,
        unit=limits.unit,
        label=str(name),
        blame=declared.blame,
        fail_bins=declared.fail_bins,
    )
    try:
        _check_lengths(xs, ys)
        x_unit, unit = x_unit or limits.x_unit, unit or limits.unit
        trace = Trace(_floats(xs, x_unit), _floats(ys, unit), x_unit, unit)
    except ConfigError as error:
        return check.error(check.about(f"cannot be judged: {error}")), None
    samples = trace.samples(limits.x_unit, limits.unit)
    attachment = Attachment.of(f"{name}.csv", trace.to_csv())
    curve = Curve(samples=attachment.sha256, x_unit=limits.x_unit, mask=limits.rows, mask_file=file)
    on_output = isinstance(ys[0] if ys else None, Reading) and ys[0].from_output
    return _judge(check, curve, samples, on_output=on_output), attachment


def judge_again(
    stored: Measurement, samples: bytes, tables: TableCache, folder: Path
) -> Measurement:
    """A stored curve, by the mask of the same name in the suite at `folder`.

    Raises a `ConfigError` that says why, if that mask cannot judge it.
    """
    curve = stored.curve
    if curve is None or curve.mask_file is None:
        raise ConfigError("its mask is not a table")
    declared = declare({"table": curve.mask_file}, folder, stored.name)
    trace = Trace.from_csv(samples)
    mask = _read_mask(tables, declared, None, trace.x_unit, trace.unit)
    if (mask.x_unit, mask.unit) != (curve.x_unit, stored.unit):
        raise ConfigError("the new mask is in other units")
    check = Check(
        name=stored.name,
        module=stored.module,
        limits=_MARGIN_LIMITS,
        unit=stored.unit,
        label=stored.label,
        blame=stored.blame,
        fail_bins={Result.LOW: stored.fail_bin} if stored.fail_bin else {},
    )
    again = _judge(check, replace(curve, mask=mask.rows), trace.samples(mask.x_unit, mask.unit))
    if again.result is Result.ERROR:
        raise ConfigError("its samples do not cover the new mask")
    return again


def _read_mask(
    tables: TableCache,
    declared: Declaration,
    variant: str | None,
    x_unit: str | None,
    unit: str | None,
) -> Mask:
    table = tables.open(declared, variant, key="x", units=[*filter(None, (x_unit, unit))])
    return table.mask(x_unit, unit)


def _listed(series: Series, axis: str) -> tuple[list[Any], str | None]:
    """At most one value too many, and their unit. Readings know their own."""
    values = series.values
    if not isinstance(values, Iterable) or isinstance(values, str | bytes | Mapping | Set):
        raise ConfigError(f"{axis} is {quoted(values)}. Give a list or an array of numbers.")
    if getattr(values, "ndim", 1) != 1:
        raise ConfigError(f"{axis} is not an array of one dimension. Give one row or column of it.")
    if hasattr(values, "tolist") and len(values) <= MOST_SAMPLES:  # type: ignore[arg-type]
        values = values.tolist()
    listed = list(islice(values, MOST_SAMPLES + 1))
    own = listed[0].unit if listed and isinstance(listed[0], Reading) else None
    return listed, series.unit or own


def _check_lengths(xs: Sequence[object], ys: Sequence[object]) -> None:
    if max(len(xs), len(ys)) > MOST_SAMPLES:
        raise ConfigError(f"it has more than {MOST_SAMPLES:,} samples. Take fewer, or thin them.")
    if len(xs) != len(ys):
        raise ConfigError(f"it has {len(xs):,} x and {len(ys):,} y. Check that the sweep ended.")


def _floats(values: Sequence[object], unit: str) -> list[float]:
    """What is no number, such as an overload or its code, becomes NaN."""
    floats = [each if type(each) is float else _float(each, unit) for each in values]
    return [each if -_OVERLOAD < each < _OVERLOAD else math.nan for each in floats]


def _float(value: object, unit: str) -> float:
    if isinstance(value, Reading):
        exact = converted(value, unit)[0]
        value = None if exact is None or abs(value) >= _OVERLOAD else exact
    if isinstance(value, bool) or not isinstance(value, int | Decimal | Real):
        return math.nan
    try:
        return float(value)
    except (OverflowError, ValueError):
        return math.nan


def _judge(
    check: Check, curve: Curve, samples: Sequence[Sample], *, on_output: bool = False
) -> Measurement:
    found = fit(curve.mask, samples)
    worst = found.worst
    curve = replace(curve, worst=(worst.x, worst.y) if worst else None)
    is_miss = worst is not None and worst.margin < 0
    flaw = _impossible(samples, check.unit)
    if not flaw and not is_miss:
        flaw = _unproved(found, curve, samples, on_output=on_output)
    if flaw or worst is None:
        return check.error(check.about(flaw or "meets no limit of its mask"), curve=curve)
    message = check.about(_in_words(worst, curve.x_unit, check.unit))
    return amended(check.judge(worst.margin, curve=curve), message=message)


def _impossible(samples: Sequence[Sample], unit: str) -> str | None:
    """Only negative values are looked at, since a computed curve may well decay to 1e-30."""
    lowest = min([y for _, y in samples if y < -1], default=0)
    cause = why_impossible(Decimal(repr(lowest)), unit)
    return cause and f"{cause}. Check the sensor."


def _unproved(
    found: Fit, curve: Curve, samples: Sequence[Sample], *, on_output: bool
) -> str | None:
    """Why a curve that has no miss is no PASS either."""
    if holes := [at for at, (x, y) in enumerate(samples, 1) if math.isnan(x + y)]:
        return (
            f"has no number in {len(holes):,} of its {len(samples):,} samples, first in sample "
            f"{holes[0]:,}. Check the instrument's range, and convert any text."
        )
    if found.gap:
        first, last = (format_x(x, curve.x_unit) for x in found.gap)
        where = f"at {first}" if found.gap[0] == found.gap[1] else f"between {first} and {last}"
        remedy = "Sweep further or finer, or shorten the mask"
        return f"has no sample {where}, so it does not cover its mask. {remedy}."
    if on_output and all(low is None and (high or 0) >= 0 for _, low, high in curve.mask):
        return f"would pass its mask with the output off too. {LOW_LIMIT_REMEDY}."
    return None


def _in_words(worst: Worst, x_unit: str, unit: str) -> str:
    digits = digits_to_show(worst.y, float(worst.margin))
    value, limit = (format_quantity(each, unit, digits) for each in (worst.y, worst.limit))
    margin = format_quantity(abs(worst.margin), unit, 3)
    side = "below" if worst.y < worst.limit else "above"
    how = f"{margin} {side} the mask's {limit}" if worst.margin < 0 else f"{margin} inside the mask"
    return f"{value} at {format_x(worst.x, x_unit)}, {how}"
