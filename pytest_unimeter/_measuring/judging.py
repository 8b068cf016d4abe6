"""A value against its limits, as a measurement for the record."""

from collections.abc import Mapping
from dataclasses import field
from decimal import Decimal
from functools import cached_property
from typing import Any

from pytest_unimeter._model.frozen import Frozen, amended
from pytest_unimeter._model.limits import Band, Limits, outer_band
from pytest_unimeter._model.quantities import OHM, format_quantity, split_unit, why_impossible
from pytest_unimeter._model.readings import Point
from pytest_unimeter._model.records import Measurement, Result

REVIEW_HEADING = "Limits, as they were understood:"
LOW_LIMIT_REMEDY = "Add a low limit that a good part reaches, or low=0 if 0 is meant to pass"


class Check(Frozen, kw_only=True):
    """One value to judge. It serves every DUT."""

    name: str
    module: str
    limits: Limits
    unit: str
    label: str | None = None
    blame: str | None = None
    instrument: str | None = None
    channel: int | None = None
    points: tuple[Point, ...] = ()
    """What is read for it: one point, or those of a spread."""
    coefficient: Decimal | None = None
    settle: Decimal | None = None
    fail_bins: Mapping[Result, int] = field(default_factory=dict)
    retries: int = 0
    group: int = 0
    """Shared by the checks of one `limits`, which `retries` takes again together."""
    on_output: bool = False
    """Whether the value comes from an instrument that has an output."""

    def judge(self, value: Decimal | None, **more: Any) -> Measurement:
        """Judge a finite value, or an overload (None). `more` are fields of the measurement."""
        result, position = self.limits.judge(value)
        inner = self.limits.marginal
        return amended(
            self._unjudged,
            result=result,
            value=None if value is None else float(value),
            bin=position,
            bin_name=self.limits.bands[position - 1].name if position else None,
            message="" if position else self.about(self._miss(value, result)),
            marginal=bool(position and inner and value is not None and not inner.holds(value)),
            fail_bin=None if position or self.blame else self.fail_bins.get(result),
            **more,
        )

    def at_20_celsius(self, ohms: Decimal, celsius: Decimal) -> Decimal:
        """What a resistance that was read at `celsius` would be at 20 °C."""
        return ohms / (1 + (self.coefficient or 0) * (celsius - 20))

    def error(self, message: str, **more: Any) -> Measurement:
        return amended(self._unjudged, message=message, **more)

    def why_unproven(
        self, result: Result, value: Decimal | None, full_scale: Decimal | None
    ) -> tuple[str, str] | None:
        """The cause and remedy, if a value that was judged so proves nothing about the part."""
        if value is not None and (cause := why_impossible(value, self.unit)):
            return cause, "Check the sensor, and how the driver decodes the reply"
        return self._false_pass(value, full_scale) if result is Result.PASS else None

    def _false_pass(
        self, value: Decimal | None, full_scale: Decimal | None
    ) -> tuple[str, str] | None:
        low = self.limits.outer.low
        if value is None:
            if not full_scale:
                cause = "overloads below zero, or a range of unknown size"
                return cause, "Check the leads, and give it as a Reading with full_scale="
            if low is None or low <= full_scale:
                return None
            shown = format_quantity(full_scale, self.unit)
            return f"overloads a range of only {shown}", "Choose a range that reaches the low limit"
        if low is not None or not self.limits.passes_zero:
            return None
        shown, (power, base) = format_quantity(value, self.unit), split_unit(self.unit)
        if self.on_output:
            return f"reads {shown}, but an output that is off would pass too", LOW_LIMIT_REMEDY
        # A meter's offset takes a short just below zero. Crossed sense leads take it far below.
        if base == OHM and (value.scaleb(power) < -1 or not self.limits.outer.holds(-value)):
            return f"reads {shown}, far below zero", "Check the sense leads"
        return None

    def about(self, text: str) -> str:
        """`text`, after the name and channel that it concerns."""
        channel = f"CH{self.channel}" if self.channel else None
        return " ".join(filter(None, (self.label, channel, text)))

    @cached_property
    def _unjudged(self) -> Measurement:
        """What is the same for every DUT."""
        limits, none = self.limits, Band(None, None)
        is_guarded, has_bins = limits.stated != limits.bands, len(limits.bands) > 1
        stated = outer_band(limits.stated) if is_guarded else none
        return Measurement(
            name=self.name,
            module=self.module,
            result=Result.ERROR,
            unit=self.unit,
            label=self.label,
            blame=self.blame,
            instrument=self.instrument,
            channel=self.channel,
            low=_float(limits.outer.low),
            high=_float(limits.outer.high),
            exclusive=limits.exclusive,
            stated_low=_float(stated.low),
            stated_high=_float(stated.high),
            bins=_bins(limits.bands) if has_bins else (),
            stated_bins=_bins(limits.stated) if has_bins and is_guarded else (),
            marginal_low=_float((limits.marginal or none).low),
            marginal_high=_float((limits.marginal or none).high),
        )

    def _miss(self, value: Decimal | None, result: Result) -> str:
        if value is None:
            return "open circuit or overload" if self.unit == OHM else "overload"
        limit = self.limits.outer.low if result is Result.LOW else self.limits.outer.high
        if result is Result.GAP or limit is None:
            return f"{format_quantity(value, self.unit)} between bins"
        if value == limit:
            return f"{format_quantity(value, self.unit, 9)} on the exclusive {result.lower()} limit"
        for digits in (6, 9, 17):  # Show as many digits as it takes to tell value and limit apart.
            shown = [format_quantity(each, self.unit, digits) for each in (value, limit)]
            if shown[0] != shown[1]:
                break
        return f"{shown[0]} {'below' if result is Result.LOW else 'above'} {shown[1]}"


def _float(value: Decimal | None) -> float | None:
    return None if value is None else float(value)


def _bins(bands: tuple[Band, ...]) -> tuple[tuple[float | None, float | None, str | None], ...]:
    return tuple((_float(low), _float(high), name) for low, high, name in bands)
