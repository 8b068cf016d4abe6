"""What `unimeter grr` prints, as JSON and as text."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from pytest_unimeter._analysis.gauge.anova import SIGNIFICANT, Gauge
from pytest_unimeter._analysis.text_tables import table
from pytest_unimeter._analysis.wording import UNDEFINED, fixed, quantity
from pytest_unimeter._model.text import visible

_GOOD, _TOLERABLE = 10, 30
_FEWEST_CATEGORIES = 5
_SCALE = (
    f"Acceptable is under {_GOOD} % of the study variation, and marginal up to {_TOLERABLE} %, "
    f"each with an ndc of {_FEWEST_CATEGORIES} or more."
)


def as_json(gauges: Sequence[Gauge]) -> dict[str, Any]:
    """With several measurements, the top level has the figures of the worst, which decides."""
    figures = _figures(_worst(gauges))
    return figures if len(gauges) == 1 else figures | {"measurements": list(map(_figures, gauges))}


def _worst(gauges: Sequence[Gauge]) -> Gauge:
    return max(gauges, key=lambda gauge: gauge.percent_of_study(gauge.grr) or 0)


def _figures(gauge: Gauge) -> dict[str, Any]:
    return {
        "name": gauge.study.name,
        "var_repeatability": gauge.repeatability,
        "var_operator": gauge.operator,
        "var_interaction": gauge.interaction,
        "var_part": gauge.part,
        "pct_grr": gauge.percent_of_study(gauge.grr),
        "pct_tolerance": gauge.percent_of_tolerance(gauge.grr),
        "ndc": gauge.ndc,
    }


def as_text(gauges: Sequence[Gauge]) -> str:
    sections = list(_in_full(_worst(gauges)))
    if len(gauges) > 1:
        header = "Measurement", "Gauge is", "% study variation", "% tolerance", "ndc"
        overview = table([header, *map(_in_brief, gauges)], left=2)
        sections[:0] = overview, "The worst follows in full. --measurement NAME picks another."
    return "\n\n".join(sections)


def _in_brief(gauge: Gauge) -> tuple[str, ...]:
    shares = gauge.percent_of_study(gauge.grr), gauge.percent_of_tolerance(gauge.grr)
    return gauge.study.name, _rating(gauge), *map(fixed, shares), _shown(gauge.ndc, "d")


def _in_full(gauge: Gauge) -> Iterator[str]:
    study = gauge.study
    yield (
        f"Gauge R&R of {visible(study.name)}: {len(study.parts)} parts, "
        f"{len(study.operators)} operators, {study.repeats()} trials"
    )
    yield table(_anova(gauge))
    yield (
        f"The interaction is not significant at {SIGNIFICANT}, so it is pooled with repeatability."
        if gauge.pooled
        else f"The interaction is significant at {SIGNIFICANT}: operators differ part by part."
    )
    yield table(_components(gauge))
    categories = _shown(gauge.ndc, "d")
    yield f"Distinct categories (ndc): {categories}\nThe gauge is {_rating(gauge)}.\n{_SCALE}"


def _anova(gauge: Gauge) -> Iterator[tuple[str, ...]]:
    yield "Source", "DF", "SS", "MS", "F", "p"
    for name, source in gauge.sources.items():
        squares = f"{float(source.ss):.6g}", f"{float(source.ms):.6g}"
        yield name, str(source.df), *squares, _shown(source.f, ".3f"), _shown(source.p, ".3f")


def _components(gauge: Gauge) -> Iterator[tuple[str, ...]]:
    yield "Component", "Variance", "σ", "% variance", "% study variation", "% tolerance"
    variances = {
        "Gauge R&R": gauge.grr,
        "  Repeatability": gauge.repeatability,
        "  Reproducibility": gauge.operator + gauge.interaction,
        "    Operator": gauge.operator,
        "    Part × operator": gauge.interaction,
        "Part": gauge.part,
        "Total": gauge.total,
    }
    shares = gauge.percent_of_variance, gauge.percent_of_study, gauge.percent_of_tolerance
    for name, variance in variances.items():
        sigma = quantity(math.sqrt(variance), gauge.study.unit or "", 4)
        yield name, f"{variance:.6g}", sigma, *(fixed(share(variance)) for share in shares)


def _rating(gauge: Gauge) -> str:
    share = gauge.percent_of_study(gauge.grr)
    if share is None or gauge.ndc is None:
        return "too coarse to judge"
    if share > _TOLERABLE or gauge.ndc < _FEWEST_CATEGORIES:
        return "not acceptable"
    return "acceptable" if share < _GOOD else "marginal"


def _shown(number: float | None, form: str) -> str:
    return UNDEFINED if number is None else format(number, form)
