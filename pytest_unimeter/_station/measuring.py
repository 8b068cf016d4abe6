"""Carrying out one trigger of a plan: settle, correct, judge and cross-check."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from pytest_unimeter._instruments.driver import Point
from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._model.errors import InstrumentError
from pytest_unimeter._model.limits import Band, Limits
from pytest_unimeter._model.quantities import CELSIUS, OHM, format_quantity
from pytest_unimeter._model.readings import Reading
from pytest_unimeter._model.records import Measurement, Result
from pytest_unimeter._station.bench import Bench
from pytest_unimeter._station.config.station_file import PLAUSIBLE_CELSIUS
from pytest_unimeter._station.judging import Check
from pytest_unimeter._station.plan import Trigger

_SETTLING_SECONDS = 10
_REFERENCE_CELSIUS = 20
# SCPI shows limits and readings to five digits, so this near a limit the two may differ.
_NEAR = Decimal("1e-4")
_PLAUSIBLE = (Band(Decimal(PLAUSIBLE_CELSIUS[0]), Decimal(PLAUSIBLE_CELSIUS[1])),)

Readings = Mapping[Point, Reading]


class Measurer:
    def __init__(self, bench: Bench, temperature: str | Decimal | None) -> None:
        self._bench = bench
        self._temperature = temperature

    def measure(self, trigger: Trigger) -> list[Measurement]:
        """A measurement for each check. Where the bench failed, its result is ERROR."""
        started = time.perf_counter()
        judged: list[Measurement] = []

        def judge(taken: Sequence[Reading], compared: bool) -> None:
            readings = dict(zip(trigger.points, taken, strict=True))
            seconds = round((time.perf_counter() - started) / len(trigger.checks), 6)
            shared = {"comparator": "on" if compared else "off", "seconds": seconds}
            judged[:] = [
                _spread(check, readings, shared)
                if len(check.points) > 1
                else _single(check, readings[check.points[0]], celsius, shared)
                for check in trigger.checks
            ]

        try:
            celsius = self._celsius(trigger)
            readings = _settled(trigger, judge)
        except InstrumentError as error:
            first, *rest = trigger.checks
            return [
                first.error(str(error), detail=error.trace, seconds=time.perf_counter() - started),
                *(check.error(str(error)) for check in rest),
            ]
        return [
            _trusted(measurement, check, readings, trigger.instrument)
            for measurement, check in zip(judged, trigger.checks, strict=True)
        ]

    def _celsius(self, trigger: Trigger) -> Decimal | None:
        if all(check.coefficient is None for check in trigger.checks):
            return None
        if trigger.instrument.compensates_now():
            raise trigger.instrument.fault(
                "it compensates for temperature itself, so material= would correct twice",
                "Switch its compensation off",
            )
        if not isinstance(self._temperature, str):
            return self._temperature
        thermometer = self._bench.instruments[self._temperature]
        point = Point(1 if thermometer.channel_count else None, CELSIUS)
        (reading,), _ = thermometer.take({point: Limits(_PLAUSIBLE, _PLAUSIBLE)}, compare=False)
        if reading.exact is None or not _PLAUSIBLE[0].holds(reading.exact):
            raise thermometer.fault(f"{reading} is no plausible temperature", "Check its sensor")
        return reading.exact


def _settled(trigger: Trigger, judge: Callable[[Sequence[Reading], bool], None]) -> Readings:
    instrument, before = trigger.instrument, None
    settling = [(p, c.settle) for c in trigger.checks if c.settle is not None for p in c.points]
    deadline = instrument.now() + _SETTLING_SECONDS
    while True:
        taken, _ = instrument.take(trigger.points, trigger.compare, meanwhile=judge)
        now = dict(zip(trigger.points, taken, strict=True))
        moving = [p for p, share in settling if not before or _moved(before[p], now[p], share)]
        if not moving:
            return now
        if before and instrument.now() > deadline:
            raise instrument.fault(
                f"the reading did not settle within {_SETTLING_SECONDS} s: "
                f"{before[moving[0]]}, then {now[moving[0]]}",
                "Check the contacts, or allow more in settle=",
            )
        before = now


def _moved(before: Reading, now: Reading, share: Decimal) -> bool:
    if before.exact is None or now.exact is None:
        return before.exact != now.exact
    return abs(now.exact - before.exact) > share * abs(now.exact)


def _single(
    check: Check, reading: Reading, celsius: Decimal | None, shared: dict[str, Any]
) -> Measurement:
    value = reading.exact
    if check.coefficient is not None and celsius is not None:
        shared = {**shared, "raw": reading.value, "temperature": float(celsius)}
        shared["coefficient"] = float(check.coefficient)
        value = value and value / (1 + check.coefficient * (celsius - _REFERENCE_CELSIUS))
    return check.judge(value, **shared)


def _trusted(
    judged: Measurement, check: Check, readings: Readings, instrument: Instrument
) -> Measurement:
    """The measurement as it was judged, or as an ERROR if there is reason to doubt it."""
    if len(check.points) > 1 or not (doubt := _doubt(check, readings[check.points[0]], judged)):
        return judged
    error = instrument.fault(check.about(doubt[0]), doubt[1])
    return replace(
        judged, result=Result.ERROR, bin=0, bin_name=None, message=str(error), detail=error.trace
    )


def _doubt(check: Check, reading: Reading, measurement: Measurement) -> tuple[str, str] | None:
    """The cause and remedy, if this judgement cannot be trusted."""
    limits, value = check.limits, reading.exact
    passed = measurement.result is Result.PASS
    if value is None:
        scale, low = reading.full_scale, limits.outer.low
        if passed and scale is not None and low is not None and scale < low:
            shown = format_quantity(scale, check.unit)
            return f"overloads a range of only {shown}", "Choose a range that reaches the low limit"
        return None
    if value < 0 and passed and check.unit == OHM and _is_reversed(value, limits.outer):
        return f"reads {format_quantity(value, OHM)}, far below zero", "Check the sense leads"
    if reading.passed in (None, passed) and reading.bin in (None, measurement.bin):
        return None
    ends = (end for band in limits.bands for end in band[:2] if end is not None)
    if any(abs(value - end) <= _NEAR * abs(end) for end in ends):
        return None
    return (
        f"reads {format_quantity(value, check.unit)}, and its comparator disagrees with the host",
        "Check that nobody changed its limits, or set `comparator: off`",
    )


def _is_reversed(ohms: Decimal, band: Band) -> bool:
    """Crossed sense leads negate a reading, which a high limit alone would then pass."""
    return band.low is None and not band.holds(-ohms)


def _spread(check: Check, readings: Readings, shared: dict[str, Any]) -> Measurement:
    taken = [readings[point] for point in check.points]
    values = [each.exact for each in taken if each.exact is not None]
    detail = ", ".join(map(str, taken))
    if len(values) < len(taken):
        return check.judge(None, detail=detail, **shared)
    if (mean := sum(values) / Decimal(len(values))) <= 0:
        return check.error(check.about(f"has no meaning, as the mean is not positive: {detail}"))
    return check.judge((max(values) - min(values)) / mean, detail=detail, **shared)
