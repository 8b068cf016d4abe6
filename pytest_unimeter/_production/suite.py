"""The tests that every DUT goes through, as they were planned before the first."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from pytest_unimeter._limits.judged_rows import TableUse
from pytest_unimeter._measuring.plan import Plan, PlanContext, table_uses
from pytest_unimeter._model.frozen import Frozen
from pytest_unimeter._model.records import Mode, Record
from pytest_unimeter._production.messages import Message


class PlannedTest(Frozen, kw_only=True):
    """One test, as it is the same for every DUT."""

    context: PlanContext
    where: str
    folder: Path
    plans: Mapping[str | None, Plan]
    """By variant, or under None where it is the same for all. Empty for a plain step."""
    variants: frozenset[str] | None
    requires: tuple[tuple[str, ...], ...]
    """For each name in the marker, the tests that answer to it."""
    must_measure: bool
    may_be_skipped: bool
    must_use: tuple[str, ...]
    """The measuring instruments among its arguments, if it has no limits to measure them by."""
    together: bool
    """Whether it runs once for all nests. Never without nests."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def name(self) -> str:
        return self.context.test

    def runs_for(self, variant: str | None) -> bool:
        return self.variants is None or variant in self.variants

    def plan_for(self, variant: str | None) -> Plan:
        return self.plans.get(None) or self.plans.get(variant, ())


class Suite:
    """Owns the order of the tests, and which of them each variant has."""

    def __init__(self, tests: Sequence[PlannedTest], variants: Iterable[str] = ()) -> None:
        """`variants` are those of the station file, which need no test of their own."""
        self.tests = tests
        named = {name for test in tests for name in test.variants or test.plans if name is not None}
        self.variants = named.union(variants)
        self._by_name = {test.name: test for test in tests}

    def turns(self, *, has_nests: bool) -> tuple[list[PlannedTest], list[PlannedTest]]:
        """The tests of a load's first turn, and those of each nest's own."""
        apart = [test for test in self.tests if has_nests and not test.together]
        return [*self.tests[: len(self.tests) - len(apart)]], apart

    def variant_refusal(self, opening: Record, chosen: str | None) -> Message | None:
        """Why the suite cannot test this DUT, where the station is set to the variant `chosen`."""
        variant = opening.dut.variant
        if chosen not in (None, variant) and opening.mode is not Mode.REFERENCE:
            return Message("variant_other", variant=variant, chosen=chosen)
        if not self.variants:
            return None
        if variant not in self.variants:
            code = "variant_unknown" if variant else "variant_missing"
            return Message(code, variant=variant, known=", ".join(sorted(self.variants)))
        for test in self.tests:
            if test.runs_for(variant) and test.plans and not test.plan_for(variant):
                return Message("variant_untabled", test=test.name, variant=variant)
        return None

    def rows_of_other_variants(self, variant: str | None) -> list[TableUse]:
        """The rows of limit tables that markers name for tests which this variant leaves out."""
        plans = (
            p for test in self.tests if not test.runs_for(variant) for p in test.plans.values()
        )
        return [use for plan in plans for use in table_uses(plan)]

    def required_by(self, test: PlannedTest, variant: str | None) -> Iterator[str]:
        """Parameters of other variants are not required, unless the test has no others."""
        for names in test.requires:
            named = (self._by_name[name] for name in names if name in self._by_name)
            yield from [each.name for each in named if each.runs_for(variant)] or names
