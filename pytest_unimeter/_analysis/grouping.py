"""One pass over an archive's production attempts, as a whole and in groups."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from pytest_unimeter._analysis.tally import Tally
from pytest_unimeter._archive.reading import Filter, Reader
from pytest_unimeter._model.errors import unknown
from pytest_unimeter._model.records import Mode, Record

GROUPINGS: dict[str, Callable[[Record], str | None]] = {
    "day": lambda record: f"{record.started:%Y-%m-%d}",
    "week": lambda record: f"{record.started:%G-W%V}",
    "month": lambda record: f"{record.started:%Y-%m}",
    "part": lambda record: record.part,
    "revision": lambda record: record.revision,
    "variant": lambda record: record.dut.variant,
    "lot": lambda record: record.dut.lot,
    "station": lambda record: record.station,
    "operator": lambda record: record.dut.operator,
}
Progress = Callable[[Iterable[Record], int], Iterable[Record]]


@dataclass(frozen=True)
class Survey:
    """The tally of the selected attempts, and that of each group of them."""

    selection: Filter
    whole: Tally
    by: Sequence[str]
    groups: dict[tuple[str | None, ...], Tally]
    note: str | None
    """Why there is nothing to show, if that is so."""


def parse_groupings(text: str) -> list[str]:
    names = list(dict.fromkeys(text.lower().replace(",", " ").split()))
    for name in names:
        if name not in GROUPINGS:
            raise unknown("grouping", name, GROUPINGS)
    return names


def take_survey(reader: Reader, selection: Filter, by: Sequence[str], progress: Progress) -> Survey:
    """A unit and all its retests belong to the group of its first selected attempt."""
    selection = replace(selection, mode=Mode.PRODUCTION)
    unfiltered = Filter(mode=Mode.PRODUCTION, simulated=selection.simulated, part=selection.part)
    retested = set() if selection == unfiltered else reader.retested()
    whole = Tally()
    groups: dict[tuple[str | None, ...], Tally] = defaultdict(Tally)
    group_of: dict[str, Tally] = {}
    for record in progress(reader.records(selection), reader.count(selection)):
        serial, tallies = record.dut.serial, [whole]
        if by:
            if serial not in group_of:
                group_of[serial] = groups[tuple(GROUPINGS[name](record) for name in by)]
            tallies.append(group_of[serial])
        is_cut_off = serial in retested and not whole.has_judged(serial)
        earlier = _before(record, reader, unfiltered) if is_cut_off else []
        for tally in tallies:
            for attempt in earlier:
                tally.remember(attempt)
            tally.add(record)
    in_order = sorted(groups.items(), key=lambda group: [each or "" for each in group[0]])
    note = None if whole.period else why_empty(reader, selection)
    return Survey(selection, whole, by, dict(in_order), note)


def _before(record: Record, reader: Reader, unfiltered: Filter) -> list[Record]:
    """A filter may hide a first attempt, but must not make a retest look like one."""
    attempts = reader.records(replace(unfiltered, serial=record.dut.serial))
    return list(takewhile(lambda attempt: attempt != record, attempts))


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
