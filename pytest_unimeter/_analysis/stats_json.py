"""What `unimeter stats --json` prints. A released key never changes its meaning."""

from collections import Counter
from typing import Any

from pytest_unimeter._analysis.attempt_counts import AttemptCounts
from pytest_unimeter._analysis.capability import Series
from pytest_unimeter._analysis.figures import Figures, Operation
from pytest_unimeter._analysis.grouping import Survey
from pytest_unimeter._analysis.nests import Nest, compare_nests
from pytest_unimeter._analysis.yields import Yields
from pytest_unimeter._model.records import Verdict


def as_json(survey: Survey) -> dict[str, Any]:
    figures = {"simulated": bool(survey.selection.simulated), **_group(survey.whole)}
    if survey.by:
        figures["groups"] = [
            {**dict(zip(survey.by, key, strict=True)), **_group(group)}
            for key, group in survey.groups.items()
        ]
    return figures


def yield_figures(yields: Yields) -> dict[str, Any]:
    return {
        "units": len(yields.units),
        "first_pass_yield": yields.first_pass,
        "final_yield": yields.final,
    }


def bin_counts(yields: Yields) -> dict[int, int]:
    return dict(sorted(Counter(unit.bin.position for unit in yields.units).items()))


def _group(group: Figures) -> dict[str, Any]:
    rolled = group.rolled_yields
    return {
        **_figures(group.yields, group.attempts),
        "measurements": [
            _series(series, operation)
            for operation in group.operations
            for series in operation.series
        ],
        "operations": [
            {
                "part": operation.part,
                "operation": operation.name,
                **_figures(operation.yields, operation.attempts),
                "rolled_yield": rolled[operation.part],
                "nests": list(map(_nest, compare_nests(operation))),
            }
            for operation in group.operations
        ],
        "rolled_yield": next(iter(rolled.values())) if len(rolled) == 1 else None,
    }


def _figures(yields: Yields, attempts: AttemptCounts) -> dict[str, Any]:
    fail_bins = Counter(unit.bin.fail_bin for unit in yields.units if unit.bin.fail_bin is not None)
    return {
        **yield_figures(yields),
        "attempts": {verdict.value: attempts.verdicts[verdict] for verdict in Verdict},
        "bins": bin_counts(yields),
        "pareto": [{"name": cause.name, "units": cause.units} for cause in yields.pareto],
        "test_seconds": attempts.test_seconds,
        "cycle_seconds": attempts.cycle_seconds,
        "station_errors": attempts.station_errors.total(),
        "refused": dict(attempts.refusals),
        "marginal": yields.marginal,
        "fail_bins": dict(sorted(fail_bins.items())),
    }


def _series(series: Series, operation: Operation) -> dict[str, Any]:
    return {
        **{key: getattr(series.example, key) for key in ("name", "unit", "low", "high")},
        **series.capability._asdict(),
        "failures": series.failures,
        "overloads": series.overloads,
        "part": operation.part,
        "operation": operation.name,
        "variant": series.variant,
        "texts": series.texts.total(),
        "marginal": series.marginal,
        "tries": series.tries,
        "unstable": series.is_unstable,
    }


def _nest(nest: Nest) -> dict[str, Any]:
    return {
        "nest": nest.name,
        **yield_figures(nest.yields),
        "station_errors": nest.station_errors,
        "stands_out": bool(nest.findings),
    }
