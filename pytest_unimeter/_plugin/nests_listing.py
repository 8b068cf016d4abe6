"""Which wired channel serves what, and how many triggers a load takes, for someone to check."""

from collections.abc import Iterator, Mapping, Sequence

from pytest_unimeter._model.channels import format_channels
from pytest_unimeter._production.suite import Suite

Nests = Mapping[str, Mapping[str, Sequence[int]]]


def describe_load(suite: Suite, nests: Nests) -> Iterator[str]:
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
