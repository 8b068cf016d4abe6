"""One pass over an archive's production attempts, as a whole and in groups.

Filters and groups share one rule. An attempt and its readings count where they happened. A unit
counts, with all its retests, where it was first judged.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from itertools import islice

from pytest_unimeter._analysis.figures import Contribution, Figures
from pytest_unimeter._analysis.first_readings import FirstReadings
from pytest_unimeter._analysis.periods import Zone
from pytest_unimeter._analysis.splitting import split
from pytest_unimeter._analysis.wording import natural_order
from pytest_unimeter._analysis.yields import Routes
from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._archive.reading import Filter, Reader
from pytest_unimeter._archive.units import Archives
from pytest_unimeter._model.errors import unknown
from pytest_unimeter._model.records import Mode, Record
from pytest_unimeter._model.stages import judges

_PERIODS = {"hour": "%Y-%m-%d %H:00", "day": "%Y-%m-%d", "week": "%G-W%V", "month": "%Y-%m"}
_FACTS: dict[str, Callable[[Record], str | None]] = {
    "part": lambda record: record.part,
    "revision": lambda record: record.revision,
    "variant": lambda record: record.dut.variant,
    "lot": lambda record: record.dut.lot,
    "station": lambda record: record.station,
    "operator": lambda record: record.dut.operator,
    "operation": lambda record: record.operation,
    "nest": lambda record: record.dut.nest,
    "digest": lambda record: record.digest,
}
GROUPINGS = (*_PERIODS, *_FACTS)
Progress = Callable[[Iterable[Outline], int], Iterable[Outline]]

_BATCH = 40
"""How many attempts the figures take at a time. Many more would outgrow the processor's cache."""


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
    attempts = selected_attempts(outlines, selection, routes)
    facts = [_fact(name, zone) for name in by]
    whole = Figures()
    groups: dict[tuple[str | None, ...], Figures] = defaultdict(Figures)
    while batch := list(islice(attempts, _BATCH)):
        whole.add(batch)
        if by:
            by_group = split(batch, lambda each: tuple([fact(each.record) for fact in facts]))
            for key, of_group in by_group.items():
                groups[key].add(of_group)
    routes.settle(Archives([reader]))
    in_order = sorted(groups, key=lambda key: list(map(natural_order, key)))
    note = None if whole.operations else why_empty(reader, selection)
    return Survey(selection, whole, by, {key: groups[key] for key in in_order}, note, zone)


def _fact(grouping: str, zone: Zone) -> Callable[[Record], str | None]:
    if form := _PERIODS.get(grouping):
        return lambda record: format(record.started.astimezone(zone), form)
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
        record = outline.record
        is_selected = is_everything or selection.matches(record)
        readings, is_judging = first_readings.take(outline), judges(record)
        visit = routes.judge(outline, is_selected or period.matches(record)) if is_judging else None
        if is_selected:
            yield Contribution(record, readings, visit, is_judging)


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
