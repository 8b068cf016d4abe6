"""One pass over an archive's production attempts, as a whole and in groups.

Filters and groups share one rule. An attempt and its readings count where they happened. A unit
counts, with all its retests, where it was first judged.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from pytest_unimeter._analysis.figures import Contribution, Figures
from pytest_unimeter._analysis.first_readings import FirstReadings
from pytest_unimeter._analysis.periods import Zone
from pytest_unimeter._analysis.wording import natural_order
from pytest_unimeter._analysis.yields import Routes
from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._archive.reading import Filter, Reader
from pytest_unimeter._archive.units import Archives
from pytest_unimeter._model.errors import unknown
from pytest_unimeter._model.records import Mode, judges

_PERIODS = {"hour": "%Y-%m-%d %H:00", "day": "%Y-%m-%d", "week": "%G-W%V", "month": "%Y-%m"}
_FACTS: dict[str, Callable[[Outline], str | None]] = {
    "part": lambda outline: outline.part,
    "revision": lambda outline: outline.record.revision,
    "variant": lambda outline: outline.variant,
    "lot": lambda outline: outline.lot,
    "station": lambda outline: outline.station,
    "operator": lambda outline: outline.record.dut.operator,
    "operation": lambda outline: outline.operation,
    "nest": lambda outline: outline.nest,
    "digest": lambda outline: outline.record.digest,
}
GROUPINGS = (*_PERIODS, *_FACTS)
Progress = Callable[[Iterable[Outline], int], Iterable[Outline]]


@dataclass(frozen=True)
class Survey:
    """The figures of the selected attempts, and those of each group of them."""

    selection: Filter
    whole: Figures
    by: Sequence[str]
    groups: dict[tuple[str | None, ...], Figures]
    note: str | None
    """Why there is nothing to show, if that is so."""
    zone: Zone
    """The time zone in which its hours and days are counted, and its times are shown."""


def parse_groupings(text: str) -> list[str]:
    names = list(dict.fromkeys(text.lower().replace(",", " ").split()))
    for name in names:
        if name not in GROUPINGS:
            raise unknown("grouping", name, GROUPINGS)
    return names


def take_survey(
    reader: Reader, selection: Filter, by: Sequence[str], progress: Progress, zone: Zone = UTC
) -> Survey:
    selection = replace(selection, mode=Mode.PRODUCTION)
    outlines = progress(reader.outlines(selection), reader.count(selection))
    routes = Routes()
    facts = [_fact(name, zone) for name in by]
    whole = Figures()
    groups: dict[tuple[str | None, ...], Figures] = defaultdict(Figures)
    for attempt in selected_attempts(outlines, selection, routes):
        whole.add(attempt)
        if by:
            groups[tuple([fact(attempt.outline) for fact in facts])].add(attempt)
    routes.settle(Archives([reader]))
    in_order = sorted(groups, key=lambda key: list(map(natural_order, key)))
    note = None if whole.operations else why_empty(reader, selection)
    return Survey(selection, whole, by, {key: groups[key] for key in in_order}, note, zone)


def _fact(grouping: str, zone: Zone) -> Callable[[Outline], str | None]:
    if form := _PERIODS.get(grouping):
        return lambda outline: format(datetime.fromtimestamp(outline.time, zone), form)
    return _FACTS[grouping]


def selected_attempts(
    outlines: Iterable[Outline], selection: Filter, routes: Routes
) -> Iterator[Contribution]:
    """Takes all attempts of the selected serials, since the others tell which are retests."""
    # A retest under another lot, or on another station, still decides the unit's final yield.
    period = replace(selection, variant=None, lot=None, station=None, nest=None)
    is_everything = selection == Filter(mode=selection.mode, simulated=selection.simulated)
    first_readings = FirstReadings()
    for outline in outlines:
        is_selected = is_everything or selection.matches(outline.record)
        readings, visit = first_readings.take(outline), None
        if is_judging := outline.passed or judges(outline.record):
            visit = routes.judge(outline, is_selected or period.matches(outline.record))
        if is_selected:
            yield Contribution(outline, readings, visit, is_judging)


def why_empty(reader: Reader, selection: Filter) -> str:
    """Say what the archive holds in place of the records that were asked for."""
    kind = f"{'simulated' if selection.simulated else 'real'} {selection.mode}"
    if others := reader.count(replace(selection, simulated=not selection.simulated)):
        if selection.simulated:
            return f"No {kind} records, but {others:,} real. Leave out --simulated to see them."
        return f"No {kind} records, but {others:,} simulated. Add --simulated to see them."
    if reader.count(Filter(mode=selection.mode)):
        return f"No {kind} records match. Widen the filters."
    if selection.mode is Mode.BENCH:
        return (
            "No bench records. Have each operator test each part twice or more, with "
            "--unimeter-bench, --unimeter-dut SERIAL and --unimeter-operator NAME."
        )
    return "No production records. Bench runs and reference parts do not count."
