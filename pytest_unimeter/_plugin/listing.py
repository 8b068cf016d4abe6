"""A suite's limits and wiring as they were understood, for someone to check."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from pytest_unimeter._measuring.judging import REVIEW_HEADING
from pytest_unimeter._measuring.limits_in_words import terms_of
from pytest_unimeter._measuring.plan import Trigger
from pytest_unimeter._model.channels import format_channels
from pytest_unimeter._model.grades import all_bins
from pytest_unimeter._production.suite import Suite

Nests = Mapping[str, Mapping[str, Sequence[int]]]


def review(suite: Suite, nests: Nests) -> Iterator[str]:
    """No line is blank, since `unimeter check` shows them up to the first blank one."""
    yield REVIEW_HEADING
    for test in suite.tests:
        for variant, plan in test.plans.items():
            variants = variant or ", ".join(sorted(test.variants or ()))
            yield f"{test.name}, variant {variants}" if variants else test.name
            yield from (f"  {line}" for trigger in plan for line in _limits_of(trigger))
            yield from (f"  {note}" for trigger in plan[:1] for note in trigger.notes)
    yield from _bins_of(suite)
    if nests:
        yield from _load_of(suite, nests)


def _limits_of(trigger: Trigger) -> Iterator[str]:
    for (label, terms), alike in groupby(trigger.checks, lambda c: (c.label, terms_of(c))):
        channels = format_channels({p.channel for c in alike for p in c.points if p.channel})
        words = (trigger.instrument.name, channels and f"CH{channels}", label)
        yield f"{' '.join(filter(None, words))}: {terms}"


def _bins_of(suite: Suite) -> Iterator[str]:
    """Where several grades combine, the bin that each combination gets."""
    variants: Sequence[str | None] = sorted(suite.variants)
    for variant in variants or [None]:
        plans = (test.plan_for(variant) for test in suite.tests if test.runs_for(variant))
        checks = (check for plan in plans for trigger in plan for check in trigger.checks)
        grades = [[band.name for band in check.limits.bands] for check in checks]
        if len(bins := all_bins(grades)) > max(map(len, grades), default=1):
            yield f"Bins of variant {variant}" if variant else "Bins"
            yield from (f"  {at} {name or ''}".rstrip() for at, name in enumerate(bins, 1))


def _load_of(suite: Suite, nests: Nests) -> Iterator[str]:
    """Which wired channel serves what, and how many triggers a load takes."""
    yield "Nests"
    for nest, scanners in nests.items():
        shares = (f"{name} {_wiring(wired)}" for name, wired in scanners.items())
        yield f"  {nest}: {'; '.join(shares) or 'no channels of its own'}"
    together, apart = suite.turns(has_nests=True)
    # A load may mix variants, whose tables may name different scanners.
    shared = sum(
        len({trigger.instrument for plan in test.plans.values() for trigger in plan})
        for test in together
    )
    own = max(
        sum(len(test.plan_for(variant)) for test in apart if test.runs_for(variant))
        for variant in suite.variants or [None]
    )
    total = shared + own * len(nests)
    yield (
        f"A full load takes {total} trigger{'s' * (total != 1)}: {shared} together, and {own} for "
        "each nest. settle, retries and unimeter.measure may add more."
    )


def _wiring(wired: Sequence[int]) -> str:
    """Such as "CH1-7 on wired CH8-14". Channels that are out of order are listed one by one."""
    in_order = format_channels(wired) if list(wired) == sorted(wired) else ",".join(map(str, wired))
    return f"CH{format_channels(range(1, len(wired) + 1))} on wired CH{in_order}"
