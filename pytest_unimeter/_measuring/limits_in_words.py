"""All that a check asks of a value, in words. Approvals keep these words, so they must last."""

from collections.abc import Mapping
from dataclasses import replace

from pytest_unimeter._measuring.judging import Check
from pytest_unimeter._model.limits import describe_span
from pytest_unimeter._model.quantities import RATIO, format_quantity
from pytest_unimeter._model.records import Result


def terms_of(check: Check) -> str:
    limits, unit = check.limits, check.unit
    terms = [limits.describe(unit)]
    if limits.stated != limits.bands:
        terms.append(f"guarded from {replace(limits, bands=limits.stated).describe(unit)}")
    if inner := limits.marginal:
        terms.append(f"marginal unless {describe_span(inner.low, inner.high, unit)}")
    if check.coefficient is not None:
        terms.append(f"at 20 °C, by {format_quantity(check.coefficient, RATIO)}/°C")
    if check.settle is not None:
        terms.append(f"once settled to {format_quantity(check.settle, RATIO)}")
    if check.retries:
        terms.append(f"up to {check.retries} {'retry' if check.retries == 1 else 'retries'}")
    if check.fail_bins:
        terms.append(_fail_bins(check.fail_bins))
    if check.blame:
        terms.append("a miss is the station's fault")
    return ", ".join(terms)


def _fail_bins(bins: Mapping[Result, int]) -> str:
    if Result.MISMATCH in bins and len(numbers := set(bins.values())) == 1:
        return f"fail bin {numbers.pop()}"
    return "fail bin " + ", ".join(f"{number} if {result}" for result, number in bins.items())
