"""A suite's limits as they were understood, for someone to check."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby

from pytest_unimeter._model.channels import format_channels
from pytest_unimeter._model.limits import describe_span
from pytest_unimeter._model.quantities import RATIO, format_quantity
from pytest_unimeter._model.records import Result
from pytest_unimeter._plugin.nests_listing import Nests, describe_load
from pytest_unimeter._production.suite import Suite
from pytest_unimeter._station.judging import REVIEW_HEADING, Check


def review(suite: Suite, nests: Nests) -> Iterator[str]:
    """No line is blank, since `unimeter check` shows them up to the first blank one."""
    yield REVIEW_HEADING
    for test in suite.tests:
        for variant, plan in test.plans.items():
            variants = variant or ", ".join(sorted(test.variants or ()))
            yield f"{test.name}, variant {variants}" if variants else test.name
            for trigger in plan:
                for (label, terms), alike in groupby(
                    trigger.checks, lambda c: (c.label, _terms(c))
                ):
                    channels = format_channels(
                        {p.channel for c in alike for p in c.points if p.channel}
                    )
                    words = (trigger.instrument.name, channels and f"CH{channels}", label)
                    yield f"  {' '.join(filter(None, words))}: {terms}"
            yield from (f"  {note}" for trigger in plan[:1] for note in trigger.notes)
    if nests:
        yield from describe_load(suite, nests)


def _terms(check: Check) -> str:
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
