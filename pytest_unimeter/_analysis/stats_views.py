"""What `unimeter stats` prints, as JSON and as text."""

from collections.abc import Iterator
from typing import Any

from pytest_unimeter._analysis import wording
from pytest_unimeter._analysis.capability import Series
from pytest_unimeter._analysis.grouping import Survey
from pytest_unimeter._analysis.tally import Tally
from pytest_unimeter._analysis.text_tables import table
from pytest_unimeter._analysis.wording import counted, fixed, percent
from pytest_unimeter._model.records import Verdict

SIMULATED = "SIMULATED: no real part was measured."
_MOST_CAUSES = 15
_CAPABILITY_HEADER = (
    *("Measurement", "Limits", "n", "Failed", "Mean"),
    *("σ within", "Cp", "Cpk", "σ overall", "Pp", "Ppk"),
)
_SIGMAS = (
    "Cp and Cpk use σ within (mean moving range / 1.128); Pp and Ppk use σ overall (the standard\n"
    "deviation). All are of each serial's first reading. An overload is not a number, so not in n."
)


def as_json(survey: Survey) -> dict[str, Any]:
    figures = {"simulated": bool(survey.selection.simulated), **_figures(survey.whole)}
    if survey.by:
        figures["groups"] = [
            {**dict(zip(survey.by, key, strict=True)), **_figures(tally)}
            for key, tally in survey.groups.items()
        ]
    return figures


def _figures(tally: Tally) -> dict[str, Any]:
    return {
        "units": len(tally.units),
        "first_pass_yield": tally.first_pass_yield,
        "final_yield": tally.final_yield,
        "attempts": {verdict.value: tally.verdicts[verdict] for verdict in Verdict},
        "bins": tally.bins,
        "pareto": [{"name": cause.name, "units": cause.units} for cause in tally.pareto],
        "test_seconds": tally.test_seconds,
        "cycle_seconds": tally.cycle_seconds,
        "measurements": [
            {
                **{key: getattr(series.example, key) for key in ("name", "unit", "low", "high")},
                **series.capability._asdict(),
                "failures": series.failures,
                "overloads": series.overloads,
            }
            for series in tally.series
        ],
    }


def as_text(survey: Survey) -> str:
    return survey.note or "\n\n".join(_sections(survey))


def _sections(survey: Survey) -> Iterator[str]:
    tally = survey.whole
    if survey.selection.simulated:
        yield SIMULATED
    yield table(_headlines(survey), left=2)
    if survey.by:
        yield table(_groups(survey), left=len(survey.by))
    if tally.pareto:
        yield table(_pareto(tally))
    if tally.station_errors:
        errors = tally.station_errors.most_common(_MOST_CAUSES)
        yield table([("Station error in", "Attempts"), *((name, f"{n:,}") for name, n in errors)])
    if tally.series:
        yield table([_CAPABILITY_HEADER, *map(_capability, tally.series)], left=2)
        if changed := [each for each in tally.measurements.values() if len(each) > 1]:
            rows = (_period(series) for periods in changed for series in periods)
            yield table([("Limits changed", "Limits", "Period"), *rows], left=3)
        yield _SIGMAS


def _headlines(survey: Survey) -> Iterator[tuple[str, str]]:
    tally = survey.whole
    if filters := wording.filters(survey.selection):
        yield "Only", filters
    if tally.period:
        yield "Period", wording.period(*tally.period)
    yield "Units", f"{len(tally.units):,} in {counted(tally.verdicts.total(), 'attempt')}"
    yield "First-pass yield", percent(tally.first_pass_yield)
    yield "Final yield", percent(tally.final_yield)
    yield "Station errors", f"{tally.verdicts[Verdict.ERROR]:,}"
    yield "Aborted", f"{tally.verdicts[Verdict.ABORTED]:,}"
    if tally.unjudged:
        yield "Never judged", f"{counted(tally.unjudged, 'serial')}, left out of the yield"
    for position, count in tally.bins.items():
        yield f"Bin {wording.bin_label(position, tally.bin_names)}", f"{count:,}"
    yield "Test time", f"{wording.duration(tally.test_seconds)} (median)"
    yield "Cycle time", f"{wording.duration(tally.cycle_seconds)} (median, start to start)"


def _groups(survey: Survey) -> Iterator[tuple[str, ...]]:
    figures = "Units", "First-pass", "Final", "Station errors", "Lowest Cpk", "of"
    yield *map(str.capitalize, survey.by), *figures
    for key, tally in survey.groups.items():
        indices = [(each.capability.cpk, each.example.name) for each in tally.series]
        cpk, name = min((each for each in indices if each[0] is not None), default=(None, ""))
        yield (
            *(each or wording.UNDEFINED for each in key),
            f"{len(tally.units):,}",
            percent(tally.first_pass_yield),
            percent(tally.final_yield),
            f"{tally.verdicts[Verdict.ERROR]:,}",
            fixed(cpk),
            name,
        )


def _pareto(tally: Tally) -> Iterator[tuple[str, ...]]:
    causes = tally.pareto
    yield "Failed in", "Units", "Share", "Cumulative"
    for name, units, share, cumulative in causes[:_MOST_CAUSES]:
        yield name, f"{units:,}", percent(share), percent(cumulative)
    if rest := causes[_MOST_CAUSES:]:
        units, share = sum(each.units for each in rest), sum(each.share for each in rest)
        yield counted(len(rest), "other"), f"{units:,}", percent(share), percent(1)


def _capability(series: Series) -> tuple[str, ...]:
    figures, unit = series.capability, series.example.unit
    return (
        *(series.example.name, wording.limits(series.example)),
        *(f"{figures.n:,}", f"{series.failures:,}", wording.level(figures.mean, series)),
        *(wording.quantity(figures.sigma_within, unit), fixed(figures.cp), fixed(figures.cpk)),
        *(wording.quantity(figures.stdev, unit), fixed(figures.pp), fixed(figures.ppk)),
    )


def _period(series: Series) -> tuple[str, ...]:
    example = series.example
    return example.name, wording.limits(example), wording.period(series.first, series.last)
