"""Checks in the making: which of two limits for one value counts, and what each is called."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._limits.declarations import Declaration
from pytest_unimeter._measuring.judging import Check
from pytest_unimeter._model.channels import format_channels
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.quantities import RATIO
from pytest_unimeter._model.readings import Point


@dataclass
class Draft:
    """A check that has no name yet, and that closer limits may still replace."""

    declaration: Declaration
    instrument: Instrument
    points: tuple[Point, ...]
    """What is read for it: one point, or those of a spread."""
    limits: Limits
    label: str | None
    coverage: frozenset[int | None]
    """Every channel of its instrument that its declaration covers."""
    is_spread: bool = False

    @property
    def channel(self) -> int | None:
        return None if self.is_spread else self.points[0].channel

    @property
    def channels(self) -> list[int]:
        return [point.channel for point in self.points if point.channel]

    def as_check(self, name: str, module: str, group: int) -> Check:
        declaration = self.declaration
        return Check(
            name=name,
            module=module,
            limits=self.limits,
            unit=RATIO if self.is_spread else self.points[0].unit,
            label=self.label,
            blame=declaration.blame,
            instrument=self.instrument.name,
            channel=self.channel,
            points=self.points,
            coefficient=None if self.is_spread else declaration.coefficient,
            settle=declaration.settle,
            fail_bins=declaration.fail_bins,
            retries=declaration.retries,
            group=group,
            on_output=self.instrument.has_output and not self.is_spread,
        )


# While a name is not unique, these are added to it in turn: its channels, unit and instrument.
_QUALIFIERS: tuple[Callable[[Draft], object], ...] = (
    lambda draft: draft.points[0].channel and f"CH{format_channels(draft.channels)}",
    lambda draft: draft.points[0].unit,
    lambda draft: draft.instrument.name,
)


def closer(one: Draft, other: Draft) -> Draft:
    """Pick between two drafts for one value: the nearer to the test, or for fewer channels."""
    if one.declaration.distance != other.declaration.distance:
        return min(one, other, key=lambda draft: draft.declaration.distance)
    if one.coverage < other.coverage or other.coverage < one.coverage:
        return min(one, other, key=lambda draft: len(draft.coverage))
    # A table that names its instruments may be given once for each of them.
    twin = one.declaration._replace(instrument=other.declaration.instrument)
    if twin.table and twin == other.declaration != one.declaration:
        return one
    what = f"channel {one.channel}" if one.channel else "the same value"
    raise ConfigError(
        f"two limits side by side cover {what}, so one would be ignored. "
        "Merge them, or give each a name=."
    )


def unique_names(drafts: Sequence[Draft], test: str) -> list[str]:
    """A name for each draft: the test's, with only as much added as tells them apart."""
    own = (draft.label or (draft.channel and f"CH{draft.channel}") for draft in drafts)
    names = [f"{test}:{each}" if each else test for each in own]
    for qualifier in _QUALIFIERS:
        extras = list(map(qualifier, drafts))
        kinds = Counter(name for name, _ in set(zip(names, extras, strict=True)))
        names = [
            f"{name}:{extra}" if extra and kinds[name] > 1 else name
            for name, extra in zip(names, extras, strict=True)
        ]
    return names
