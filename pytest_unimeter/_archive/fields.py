"""A measurement's fields, described once: which views give them, and how people read them."""

from dataclasses import fields
from functools import cache
from typing import Any, NamedTuple, get_args

from pytest_unimeter._model.limits import describe_span
from pytest_unimeter._model.quantities import format_quantity
from pytest_unimeter._model.records import Component, Log, Measurement, Repair, Void

MEASUREMENT_FIELDS = (
    *("value", "unit", "low", "high", "result", "bin", "channel", "instrument", "bin_name"),
    *("comparator", "stated_low", "stated_high", "raw", "temperature", "coefficient", "blame"),
    *("text", "equals", "matches", "wired_channel", "exclusive"),
    *("marginal", "marginal_low", "marginal_high", "fail_bin"),
)
"""What reports and exports give beside a measurement's name. A report's hash covers this order."""

_DIGITS = 7
_ON_A_LIMIT = {"low": "the low limit", "high": "the high limit", "both": "either limit"}


class FieldType(NamedTuple):
    """What the annotation of a model's field says."""

    kind: Any
    is_optional: bool


@cache
def field_types(model: type) -> dict[str, FieldType]:
    """By field name, for a dataclass of the model."""
    choices = {each.name: get_args(each.type) or (each.type,) for each in fields(model)}
    return {name: FieldType(kinds[0], type(None) in kinds) for name, kinds in choices.items()}


def shown_value(entry: Measurement | Log) -> str:
    """Such as "132.4 mΩ", or the text. Empty for an overload, and where nothing was read."""
    if entry.value is None:
        return entry.text or ""
    return format_quantity(entry.value, entry.unit, _DIGITS)


def shown_limits(measurement: Measurement) -> str:
    """Such as "90 mΩ to 110 mΩ", or what a text had to be. Empty where there are none."""
    if measurement.equals is not None:
        return f'equal to "{measurement.equals}"'
    if measurement.matches is not None:
        return f'matching "{measurement.matches}"'
    if measurement.low is None and measurement.high is None:
        return ""
    span = describe_span(measurement.low, measurement.high, measurement.unit)
    limit = _ON_A_LIMIT.get(measurement.exclusive or "")
    return f"{span}, but not on {limit}" if limit else span


def shown_notes(measurement: Measurement) -> list[str]:
    """Remarks on a measurement, such as "marginal" or "fail bin 12"."""
    notes = {
        "marginal": measurement.marginal,
        f"fail bin {measurement.fail_bin}": measurement.fail_bin is not None,
        f"wired to CH{measurement.wired_channel}": measurement.wired_channel is not None,
    }
    return [note for note, applies in notes.items() if applies]


def shown_component(component: Component) -> str:
    """Such as "cell: C000017"."""
    return f"{component.name}: {component.serial}"


def shown_entry(entry: Repair | Void) -> str:
    """Such as "Li: crimped pin 2 again"."""
    return f"{entry.by}: {entry.note}"
