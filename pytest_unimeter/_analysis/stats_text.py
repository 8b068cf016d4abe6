"""What `unimeter stats` prints for people."""

from collections import Counter
from collections.abc import Iterable, Iterator

from pytest_unimeter._analysis import wording
from pytest_unimeter._analysis.attempt_counts import AttemptCounts
from pytest_unimeter._analysis.capability import Series, weakest
from pytest_unimeter._analysis.figures import Figures, Operation
from pytest_unimeter._analysis.grouping import Survey
from pytest_unimeter._analysis.nests import Nest, compare_nests
from pytest_unimeter._analysis.periods import Zone
from pytest_unimeter._analysis.text_tables import table
from pytest_unimeter._analysis.wording import UNDEFINED, counted, fixed, percent
from pytest_unimeter._analysis.yields import Yields
from pytest_unimeter._model.records import Verdict
from pytest_unimeter._model.text import visible

Rows = Iterator[tuple[str, ...]]

SIMULATED = "SIMULATED: no real part was measured."
_MOST_CAUSES = 15
_DIGEST_LETTERS = 12
_YIELD_HEADER = "Units", "First-pass", "Final"
_CAPABILITY_HEADER = (
    *("Measurement", "Limits", "n", "Failed", "Mean"),
    *("σ within", "Cp", "Cpk", "σ overall", "Pp", "Ppk", ""),
)
_SIGMAS = (
    "Cp and Cpk use σ within (mean moving range / 1.128); Pp and Ppk use σ overall (the standard\n"
    "deviation). All are of each unit's first reading. An overload is not a number, so not in n."
)


def as_text(survey: Survey) -> str:
    return survey.note or "\n\n".join(_sections(survey))


def _sections(survey: Survey) -> Iterator[str]:
    group = survey.whole
    is_one = len(group.operations) == 1
    if survey.selection.simulated:
        yield SIMULATED
    headlines = [*_selection_and_period(survey), *_headlines(group.yields, group.attempts)]
    headlines += _details(group.operations[0]) if is_one else _rolled(group)
    yield table(headlines, left=2)
    if not is_one:
        yield table(_operations(group), left=2, is_last_left=True)
    if survey.by:
        yield table(_groups(survey), left=len(survey.by), is_last_left=True)
    for operation in group.operations:
        if not is_one:
            yield f"== {visible(wording.title(operation))} =="
            rows = [*_headlines(operation.yields, operation.attempts), *_details(operation)]
            yield table(rows, left=2)
        yield from _tables(operation, survey.zone)
    if group.series:
        yield _SIGMAS


def _selection_and_period(survey: Survey) -> Rows:
    if filters := wording.filters(survey.selection, survey.zone):
        yield "Only", filters
    if period := survey.whole.attempts.period:
        yield "Period", wording.period(*period, survey.zone)


def _headlines(yields: Yields, attempts: AttemptCounts) -> Rows:
    yield "Units", f"{len(yields.units):,} in {counted(attempts.verdicts.total(), 'attempt')}"
    yield "First-pass yield", percent(yields.first_pass)
    yield "Final yield", percent(yields.final)
    yield "Station errors", f"{attempts.station_errors.total():,}"
    if attempts.refusals:
        yield "Refused", f"{attempts.refusals.total():,}"
    yield "Aborted", f"{attempts.verdicts[Verdict.ABORTED]:,}"


def _details(operation: Operation) -> Rows:
    """The headlines that mean nothing once parts or operations are added up."""
    attempts = operation.attempts
    if operation.unjudged:
        yield "Never judged", f"{counted(operation.unjudged, 'serial')}, left out of the yield"
    for bin_, count in operation.yields.bins.items():
        yield f"Bin {wording.bin_label(bin_)}", f"{count:,}"
    if operation.yields.marginal:
        yield "Marginal", counted(operation.yields.marginal, "good unit")
    yield "Test time", f"{wording.duration(attempts.test_seconds)} (median)"
    yield "Cycle time", f"{wording.duration(attempts.cycle_seconds)} (median, start to start)"
    if unstable := {series.name for series in operation.series if series.is_unstable}:
        yield "Unstable", f"{wording.some(unstable)} (go by Ppk, not Cpk)"


def _rolled(group: Figures) -> Rows:
    for part, rolled in group.rolled_yields.items():
        if sum(each.part == part for each in group.operations) > 1:
            yield "Rolled yield", percent(rolled) + (f" for {part}" if part else "")


def _yields(yields: Yields) -> tuple[str, ...]:
    return f"{len(yields.units):,}", percent(yields.first_pass), percent(yields.final)


def _summary(group: Figures | Operation) -> tuple[str, ...]:
    attempts, series = group.attempts, weakest(group.series)
    counts = attempts.verdicts.total(), attempts.station_errors.total(), attempts.refusals.total()
    lowest = (fixed(series.graded_cpk), wording.name(series.name)) if series else (UNDEFINED, "")
    return *_yields(group.yields), *(f"{count:,}" for count in counts), *lowest


_SUMMARY_HEADER = *_YIELD_HEADER, "Attempts", "Station errors", "Refused", "Lowest Cpk", "of"


def _operations(group: Figures) -> Rows:
    yield "Part", "Operation", *_SUMMARY_HEADER
    for each in group.operations:
        yield each.part or UNDEFINED, each.name or UNDEFINED, *_summary(each)


def _groups(survey: Survey) -> Rows:
    yield *map(str.capitalize, survey.by), *_SUMMARY_HEADER
    lengths = [_DIGEST_LETTERS if name == "digest" else None for name in survey.by]
    for key, group in survey.groups.items():
        names = ((each or UNDEFINED)[:length] for each, length in zip(key, lengths, strict=True))
        yield *names, *_summary(group)


def _tables(operation: Operation, zone: Zone) -> Iterator[str]:
    if operation.yields.pareto:
        yield table(_pareto(operation.yields))
    if errors := operation.attempts.station_errors:
        yield table(_counts("Station error in", errors))
    if refusals := operation.attempts.refusals:
        yield table(_counts("Refused for", refusals))
    if nests := compare_nests(operation):
        yield table(_nests(nests), is_last_left=True)
    for variant, measurements in operation.variants.items():
        rows = (_capability(series) for sets in measurements.values() for series in sets)
        heading = f"Variant {visible(variant)}\n" if variant else ""
        yield heading + table([_CAPABILITY_HEADER, *rows], left=2, is_last_left=True)
        if changed := [each for sets in measurements.values() if len(sets) > 1 for each in sets]:
            periods = (_period(series, zone) for series in changed)
            yield table([("Limits changed", "Limits", "Period"), *periods], left=3)


def _pareto(yields: Yields) -> Rows:
    causes = yields.pareto
    yield "Failed in", "Units", "Share", "Cumulative"
    for name, units, share, cumulative in causes[:_MOST_CAUSES]:
        yield wording.name(name), f"{units:,}", percent(share), percent(cumulative)
    if rest := causes[_MOST_CAUSES:]:
        units, share = sum(each.units for each in rest), sum(each.share for each in rest)
        yield counted(len(rest), "other"), f"{units:,}", percent(share), percent(1)


def _counts(title: str, counts: Counter[str]) -> Rows:
    yield title, "Attempts"
    for name, count in counts.most_common(_MOST_CAUSES):
        yield wording.name(name), f"{count:,}"


def _nests(nests: Iterable[Nest]) -> Rows:
    yield "Nest", *_YIELD_HEADER, "Station errors", "Stands out"
    for nest in nests:
        yield nest.name, *_yields(nest.yields), f"{nest.station_errors:,}", "; ".join(nest.findings)


def _capability(series: Series) -> tuple[str, ...]:
    figures, unit = series.capability, series.unit
    return (
        *(wording.name(series.name), wording.limits(series.example)),
        *(f"{figures.n:,}", f"{series.failures:,}", wording.level(figures.mean, series)),
        *(wording.quantity(figures.sigma_within, unit), fixed(figures.cp), fixed(figures.cpk)),
        *(wording.quantity(figures.stdev, unit), fixed(figures.pp), fixed(figures.ppk)),
        "; ".join(wording.remarks(series)),
    )


def _period(series: Series, zone: Zone) -> tuple[str, ...]:
    period = wording.period(series.first, series.last, zone)
    return wording.name(series.name), wording.limits(series.example), period
