"""A suite's limits as they were understood, for someone to check."""

from collections.abc import Iterator
from itertools import groupby

from pytest_unimeter._model.channels import format_channels
from pytest_unimeter._plugin.nests_listing import Nests, describe_load
from pytest_unimeter._production.suite import Suite
from pytest_unimeter._station.judging import REVIEW_HEADING
from pytest_unimeter._station.limits_in_words import terms_of


def review(suite: Suite, nests: Nests) -> Iterator[str]:
    """No line is blank, since `unimeter check` shows them up to the first blank one."""
    yield REVIEW_HEADING
    for test in suite.tests:
        for variant, plan in test.plans.items():
            variants = variant or ", ".join(sorted(test.variants or ()))
            yield f"{test.name}, variant {variants}" if variants else test.name
            for trigger in plan:
                for (label, terms), alike in groupby(
                    trigger.checks, lambda c: (c.label, terms_of(c))
                ):
                    channels = format_channels(
                        {p.channel for c in alike for p in c.points if p.channel}
                    )
                    words = (trigger.instrument.name, channels and f"CH{channels}", label)
                    yield f"  {' '.join(filter(None, words))}: {terms}"
            yield from (f"  {note}" for trigger in plan[:1] for note in trigger.notes)
    if nests:
        yield from describe_load(suite, nests)
