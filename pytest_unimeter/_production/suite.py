"""The tests that every DUT goes through, as they were planned before the first."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pytest_unimeter._model.errors import quoted
from pytest_unimeter._station.plan import Context, Plan


@dataclass(frozen=True, kw_only=True, eq=False)
class PlannedTest:
    """One test, as it is the same for every DUT."""

    context: Context
    where: str
    folder: Path
    plans: Mapping[str | None, Plan]
    """By variant, or under None where it is the same for all. Empty for a plain step."""
    variants: frozenset[str] | None
    requires: tuple[tuple[str, ...], ...]
    """For each name in the marker, the tests that answer to it."""
    must_measure: bool
    may_be_skipped: bool

    @property
    def name(self) -> str:
        return self.context.test

    def runs_for(self, variant: str | None) -> bool:
        return self.variants is None or variant in self.variants

    def plan_for(self, variant: str | None) -> Plan:
        return self.plans.get(None) or self.plans.get(variant, ())


class Suite:
    """Owns the order of the tests, and which of them each variant has."""

    def __init__(self, tests: Sequence[PlannedTest]) -> None:
        self.tests = tests
        self.variants = {
            name for test in tests for name in test.variants or test.plans if name is not None
        }
        self._by_name = {test.name: test for test in tests}

    def variant_problem(self, variant: str | None) -> str | None:
        if not self.variants:
            return None
        known = ", ".join(sorted(self.variants))
        if variant is None:
            return (
                f"this DUT has no variant, but the suite has {known}. Give it a serial, with "
                "--unimeter-dut; a reference part takes `variant:` in the station file."
            )
        if variant not in self.variants:
            return f"unknown variant {quoted(variant)}: the suite has {known}. Check the label."
        for test in self.tests:
            if test.runs_for(variant) and test.plans and not test.plan_for(variant):
                return f"{test.name} has no limit table for variant {variant}. Add one."
        return None

    def required_by(self, test: PlannedTest, variant: str | None) -> Iterator[str]:
        """Parameters of other variants are not required, unless the test has no others."""
        for names in test.requires:
            named = (self._by_name[name] for name in names if name in self._by_name)
            yield from [each.name for each in named if each.runs_for(variant)] or names
