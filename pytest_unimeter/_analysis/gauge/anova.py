"""A crossed Gauge R&R by two-way analysis of variance with random effects, as AIAG does it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from statistics import mean
from typing import NamedTuple

from scipy.special import fdtrc

from pytest_unimeter._analysis.gauge.study import Study

SIGNIFICANT = 0.05
_STUDY_SIGMAS = 6


class Source(NamedTuple):
    """A row of the ANOVA table."""

    df: int
    ss: Fraction
    tested_against: "Source | None" = None

    @property
    def ms(self) -> Fraction:
        return self.ss / self.df

    @property
    def f(self) -> float | None:
        if not self.tested_against or not (self.ms or self.tested_against.ms):
            return None
        return float(self.ms / self.tested_against.ms) if self.tested_against.ms else math.inf

    @property
    def p(self) -> float | None:
        if not self.tested_against or self.f is None:
            return None
        return float(fdtrc(self.df, self.tested_against.df, self.f))


@dataclass(frozen=True)
class Gauge:
    """The result of a study: its ANOVA table, and the components of its variance."""

    study: Study
    sources: dict[str, Source]
    """The rows of the ANOVA table, before the interaction is pooled with repeatability."""
    pooled: bool
    repeatability: float
    operator: float
    interaction: float
    part: float
    """This and the three fields above are variances, in the base unit squared."""

    @property
    def grr(self) -> float:
        return self.repeatability + self.operator + self.interaction

    @property
    def total(self) -> float:
        return self.grr + self.part

    @property
    def ndc(self) -> int | None:
        """How many distinct categories of parts the gauge can tell apart."""
        return math.floor(1.41 * math.sqrt(self.part / self.grr)) if self.grr else None

    def percent_of_variance(self, variance: float) -> float | None:
        return 100 * variance / self.total if self.total else None

    def percent_of_study(self, variance: float) -> float | None:
        return 100 * math.sqrt(variance / self.total) if self.total else None

    def percent_of_tolerance(self, variance: float) -> float | None:
        width = self.study.tolerance
        return 100 * _STUDY_SIGMAS * math.sqrt(variance) / float(width) if width else None


def analyse(study: Study) -> Gauge:
    repeats, parts, operators = study.repeats(), len(study.parts), len(study.operators)
    sources = _sources(study, repeats)
    error, interaction = sources["Repeatability"], sources["Part × operator"]
    pooled = interaction.p is None or interaction.p > SIGNIFICANT
    if pooled:
        error = interaction = Source(error.df + interaction.df, error.ss + interaction.ss)
    estimates = (
        error.ms,
        (sources["Operator"].ms - interaction.ms) / (parts * repeats),
        (interaction.ms - error.ms) / repeats,
        (sources["Part"].ms - interaction.ms) / (operators * repeats),
    )
    return Gauge(study, sources, pooled, *(max(float(each), 0.0) for each in estimates))


def _sources(study: Study, repeats: int) -> dict[str, Source]:
    """The ANOVA table. Exact fractions keep a large offset from costing digits."""
    parts, operators = study.parts, study.operators
    trials = {key: list(map(Fraction, values)) for key, values in study.trials.items()}
    means = {key: mean(values) for key, values in trials.items()}
    of_parts = [mean(means[part, operator] for operator in operators) for part in parts]
    of_operators = [mean(means[part, operator] for part in parts) for operator in operators]
    ss_part = len(operators) * repeats * _squares(of_parts)
    ss_operator = len(parts) * repeats * _squares(of_operators)
    ss_interaction = repeats * _squares(means.values()) - ss_part - ss_operator
    error = Source(len(trials) * (repeats - 1), sum(map(_squares, trials.values()), Fraction()))
    interaction = Source((len(parts) - 1) * (len(operators) - 1), ss_interaction, error)
    return {
        "Part": Source(len(parts) - 1, ss_part, interaction),
        "Operator": Source(len(operators) - 1, ss_operator, interaction),
        "Part × operator": interaction,
        "Repeatability": error,
    }


def _squares(values: Iterable[Fraction]) -> Fraction:
    """The sum of squared deviations from the mean."""
    centre = mean(values := list(values))
    return sum(((value - centre) ** 2 for value in values), Fraction())
