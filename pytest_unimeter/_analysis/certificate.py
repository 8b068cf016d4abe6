"""The page that certifies a unit, or says why it cannot."""

from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup

from pytest_unimeter._analysis import wording
from pytest_unimeter._analysis.curve_sample import Attachments
from pytest_unimeter._analysis.html_pages import render
from pytest_unimeter._archive.fields import shown_notes
from pytest_unimeter._model.curve_plot import plot
from pytest_unimeter._model.frozen import amended
from pytest_unimeter._model.quantities import RATIO, format_quantity
from pytest_unimeter._model.records import (
    Measurement,
    Mode,
    Record,
    Result,
    Step,
    tries_before,
)
from pytest_unimeter._units.life import history_of, is_simulated
from pytest_unimeter._units.release import Release


class Row(NamedTuple):
    """A measurement in words. Each remark is set in small print below its cell."""

    name: str
    value: str
    value_remarks: list[str]
    limits: str
    limit_remarks: list[str]
    result: str
    result_remarks: list[str]


def certificate(unit: Release, attachments: Attachments) -> str:
    """A certificate of conformity, or else a test record that gives the reasons against one.

    The unit must have an attempt.
    """
    life = unit.life
    attempts = [each for each in life.attempts if unit.part in (None, each.record.part)]
    deciding = {*unit.passes, *life.standing_failures}
    if unit.reasons:
        deciding.add(([each for each in attempts if each in life.tested] or attempts)[-1])
    route = [each.whole for each in life.attempts if each in deciding]
    return render(
        "certificate.html",
        last=route[-1],
        route=route,
        others=[each for each in history_of(life.events, unit.part) if each not in route],
        objections=unit.reasons,
        outcome=_outcome,
        rows=lambda record: [_row(each, record) for each in record.measurements],
        steps=_steps,
        plot=lambda measurement: _plot(measurement, attachments),
    )


def _outcome(record: Record) -> str:
    words = (
        record.void and "VOID",
        is_simulated(record) and "SIMULATED",
        record.mode is not Mode.PRODUCTION and record.mode.upper(),
        "REFUSED" if record.refused else record.verdict,
    )
    return " ".join(word for word in words if word)


def _plot(measurement: Measurement, attachments: Attachments) -> Markup:
    """Where the samples are lost, the mask and the worst point are still in the record."""
    samples = attachments(measurement.curve.samples) if measurement.curve else None
    return Markup(plot(measurement, *filter(None, [samples]), width=600, height=220))


def _steps(record: Record) -> list[Step]:
    """The steps to show. A step that only names a component is left to the components' table."""
    listed = {f"{each.name} {each.serial}" for each in record.components}
    return [step for step in record.steps if step.message not in listed]


def _row(measurement: Measurement, record: Record) -> Row:
    tries = tries_before(measurement, record)
    value_remarks = [f"try {at}: {_value(each)}" for at, each in enumerate(tries, 1)]
    if measurement.curve:
        value_remarks.append("smallest margin")
    if measurement.raw is not None:
        value_remarks.insert(0, "at 20 °C")
    grade = (
        measurement.bins and measurement.bin and f"bin {measurement.bin_name or measurement.bin}"
    )
    remarks = [grade, *shown_notes(measurement)] if grade else shown_notes(measurement)
    limits, limit_remarks = _limits(measurement)
    name = wording.name(measurement.name)
    return Row(
        name, _value(measurement), value_remarks, limits, limit_remarks, measurement.result, remarks
    )


def _value(measurement: Measurement) -> str:
    value, unit = measurement.value, measurement.unit
    if measurement.text is not None:
        return measurement.text
    if value is None:
        return wording.UNDEFINED if measurement.result is Result.ERROR else "overload"
    # A corrected value, a margin or a spread has more digits than were measured. Fewer are shown,
    # unless that would round the value onto a limit.
    if measurement.raw is not None or measurement.curve or unit == RATIO:
        short = format_quantity(value, unit)
        ends = (end for end in (measurement.low, measurement.high) if end is not None)
        if all(short != format_quantity(end, unit) for end in ends):
            return short
    return wording.reading(value, unit)


def _limits(measurement: Measurement) -> tuple[str, list[str]]:
    """The stated limits of the bin that the value fell into, and what a guard band made of them."""

    def span(ends: Sequence[float | None]) -> str:
        return wording.limits(amended(measurement, low=ends[0], high=ends[1]))

    applied = measurement.low, measurement.high
    stated = measurement.stated_low, measurement.stated_high
    is_guarded = stated != (None, None)
    if measurement.bins and measurement.bin:
        applied = measurement.bins[measurement.bin - 1][:2]
        if measurement.stated_bins:
            stated = measurement.stated_bins[measurement.bin - 1][:2]
        elif is_guarded:  # Records of version 1.0 hold the stated limits of the outer bin alone.
            return span(applied), ["as narrowed by a guard band"]
    return (
        (span(stated), [f"with guard band: {span(applied)}"]) if is_guarded else (span(applied), [])
    )
