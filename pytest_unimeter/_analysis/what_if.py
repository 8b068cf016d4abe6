"""The yields under another suite's limits, as text and as JSON."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from pytest_unimeter._analysis.grouping import Survey
from pytest_unimeter._analysis.stats_json import bin_counts, yield_figures
from pytest_unimeter._analysis.text_tables import table
from pytest_unimeter._analysis.wording import UNDEFINED, bin_label, natural_order, percent
from pytest_unimeter._analysis.yields import Yields


class WhatIf(NamedTuple):
    """A survey of attempts that were judged again."""

    suite: str
    survey: Survey
    unjudged: Counter[tuple[str, str]]
    """How many attempts kept a stored result, by its name and the reason."""

    def added_to(self, figures: dict[str, Any]) -> dict[str, Any]:
        """`figures` is the JSON of the same attempts as they are stored."""
        keys = ("name", "reason", "attempts")
        not_judged = [dict(zip(keys, row, strict=True)) for row in self._not_judged()]
        for group in figures.get("groups", ()):
            again = self.survey.groups.get(tuple(group[name] for name in self.survey.by))
            group["what_if"] = _figures(again.yields if again else Yields(()))
        whole = _figures(self.survey.whole.yields)
        return figures | {"what_if": whole | {"not_judged": not_judged}}

    def beside(self, stored: Survey) -> str:
        text = table(self._comparison(stored))
        if rows := [(name, why, f"{count:,}") for name, why, count in self._not_judged()]:
            text += "\n\n" + table([("Not judged again", "Because", "Attempts"), *rows], left=2)
        return text

    def _comparison(self, stored: Survey) -> Iterator[tuple[str, str, str]]:
        before, after = stored.whole.yields, self.survey.whole.yields
        yield f"With the limits of {self.suite}", "As stored", "What if"
        yield "Units", f"{len(before.units):,}", f"{len(after.units):,}"
        yield from _yields("", before, after)
        old, new = before.bins, after.bins
        for each in sorted(old | new, key=lambda each: (each.position, bin_label(each))):
            yield f"Bin {bin_label(each)}", f"{old.get(each, 0):,}", f"{new.get(each, 0):,}"
        for key, group in stored.groups.items():
            if again := self.survey.groups.get(key):
                name = " ".join(each or UNDEFINED for each in key)
                yield from _yields(f", {name}", group.yields, again.yields)

    def _not_judged(self) -> list[tuple[str, str, int]]:
        keys = sorted(self.unjudged, key=lambda key: (natural_order(key[0]), key[1]))
        return [(*key, self.unjudged[key]) for key in keys]


def _figures(yields: Yields) -> dict[str, Any]:
    return yield_figures(yields) | {"bins": bin_counts(yields)}


def _yields(of: str, before: Yields, after: Yields) -> Iterator[tuple[str, str, str]]:
    yield f"First-pass yield{of}", percent(before.first_pass), percent(after.first_pass)
    yield f"Final yield{of}", percent(before.final), percent(after.final)
