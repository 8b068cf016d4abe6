"""A value against its limits, as a measurement for the record."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from pytest_unimeter._instruments.driver import Point
from pytest_unimeter._model.limits import Limits, outer_band
from pytest_unimeter._model.quantities import OHM, format_quantity
from pytest_unimeter._model.records import Measurement, Result

REVIEW_HEADING = "Limits, as they were understood:"


@dataclass(frozen=True, kw_only=True)
class Check:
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

    def judge(self, value: Decimal | None, **more: Any) -> Measurement:
        """Judge a finite value, or an overload (None). `more` are fields of the measurement."""
        result, position = self.limits.judge(value)
        return Measurement(
            result=result,
            value=None if value is None else float(value),
            bin=position,
            bin_name=self.limits.bands[position - 1].name if position else None,
            message="" if position else self.about(self._miss(value, result)),
            **self._fields,
            **more,
        )

    def error(self, message: str, **more: Any) -> Measurement:
        return Measurement(result=Result.ERROR, message=message, **self._fields, **more)

    def about(self, text: str) -> str:
        """`text`, after the name and channel that it concerns."""
        channel = f"CH{self.channel}" if self.channel else None
        return " ".join(filter(None, (self.label, channel, text)))

    @cached_property
    def _fields(self) -> dict[str, Any]:
        limits = self.limits
        fields: dict[str, Any] = {
            name: getattr(self, name)
            for name in ("name", "module", "unit", "label", "blame", "instrument", "channel")
        }
        fields.update(low=_float(limits.outer.low), high=_float(limits.outer.high))
        if limits.stated != limits.bands:
            stated = outer_band(limits.stated)
            fields.update(stated_low=_float(stated.low), stated_high=_float(stated.high))
        if len(limits.bands) > 1:
            fields["bins"] = tuple((_float(a), _float(b), name) for a, b, name in limits.bands)
        return fields

    def _miss(self, value: Decimal | None, result: Result) -> str:
        if value is None:
            return "open circuit or overload" if self.unit == OHM else "overload"
        limit = self.limits.outer.low if result is Result.LOW else self.limits.outer.high
        if result is Result.GAP or limit is None:
            return f"{format_quantity(value, self.unit)} between bins"
        for digits in (6, 9, 17):  # As many as it takes to tell the two apart.
            shown = [format_quantity(each, self.unit, digits) for each in (value, limit)]
            if shown[0] != shown[1]:
                break
        return f"{shown[0]} {'below' if result is Result.LOW else 'above'} {shown[1]}"


def _float(value: Decimal | None) -> float | None:
    return None if value is None else float(value)
