"""From a test's declarations to its plan: one trigger of each instrument, and what to judge."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._config.station import Station
from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._instruments.settings import Values
from pytest_unimeter._limits.coverage import Coverage, InstrumentLookup, Target, cover
from pytest_unimeter._limits.declarations import Declaration
from pytest_unimeter._limits.judged_rows import TableUse
from pytest_unimeter._limits.slips import refuse_slips
from pytest_unimeter._limits.table_cache import TableCache
from pytest_unimeter._measuring.drafts import Draft, closer, unique_names
from pytest_unimeter._measuring.instrument_fit import (
    check_channel,
    check_open_circuit,
    check_output,
    unit_for,
)
from pytest_unimeter._measuring.judging import Check
from pytest_unimeter._model.channels import format_channels
from pytest_unimeter._model.errors import ConfigError, located
from pytest_unimeter._model.limits import Band, Limits
from pytest_unimeter._model.quantities import OHM, RATIO, split_unit, symbol
from pytest_unimeter._model.readings import Point


class Trigger(NamedTuple):
    """What one instrument reads at once, and the checks that judge it."""

    instrument: Instrument
    checks: tuple[Check, ...]
    points: Mapping[Point, Limits]
    compare: bool
    """Whether the instrument's comparator would judge just as the host does."""
    wiring: Mapping[str, tuple[int, ...]]
    """For each nest, the wired channels that serve its own; empty unless nests divide a scanner."""
    notes: tuple[str, ...]
    """For whoever checks the limits, such as the columns of a table that were ignored."""
    uses: tuple[TableUse, ...]
    """The rows of tables that the whole plan judges."""


Plan = tuple[Trigger, ...]


def table_uses(plan: Plan) -> tuple[TableUse, ...]:
    return plan[0].uses if plan else ()


class PlanContext(NamedTuple):
    """What a test's other markers and its fixtures say."""

    test: str
    module: str
    instruments: Sequence[str] = ()
    channels: tuple[int, ...] | None = None
    settings: Mapping[str, Values] = MappingProxyType({})
    is_call: bool = False

    def for_call(self, declaration: Declaration, bench: Bench) -> "PlanContext":
        """For `unimeter.measure(…)`, where the channels marker is only a scanner's default."""
        named = [declaration.instrument] if declaration.instrument else self.instruments
        scans = any(
            bench.instruments[name].channel_count for name in named if name in bench.instruments
        )
        channels = self.channels if scans and not declaration.channels else None
        return self._replace(channels=channels, is_call=True)


class Planner:
    """Makes each test's plan. Owns the limit tables that plans and recorded values have read."""

    def __init__(self, station: Station, bench: Bench) -> None:
        self.tables = TableCache({name: each.units for name, each in bench.instruments.items()})
        self._station = station
        self._bench = bench
        self._wiring = {name: _wiring(station, name) for name in bench.instruments}
        self._one_channel = [
            name for name, nests in self._wiring.items() if set(map(len, nests.values())) == {1}
        ]
        """The scanners of which each nest has one channel."""

    def plan(
        self, declarations: Sequence[Declaration], context: PlanContext, variant: str | None
    ) -> Plan:
        drafts: dict[object, Draft] = {}
        coverages = []
        for declaration in declarations:
            with located(declaration.where):
                coverages.append(cover(declaration, self._lookup(context), self.tables, variant))
                for draft in self._drafts(declaration, coverages[-1], context):
                    key = (draft.instrument.name, draft.points, draft.label)
                    drafts[key] = closer(drafts[key], draft) if key in drafts else draft
        with located(declarations[0].where):
            _require_limits(list(drafts.values()), context.channels)
        ordered = sorted(drafts.values(), key=lambda draft: (draft.is_spread, draft.channel or 0))
        groups = {id(declaration): group for group, declaration in enumerate(declarations)}
        checks: dict[Instrument, list[Check]] = {}
        for draft, name in zip(ordered, unique_names(ordered, context.test), strict=True):
            if draft.instrument.has_output and not draft.is_spread:
                with located(draft.declaration.where):
                    check_output(draft, is_call=context.is_call)
            check = draft.as_check(name, context.module, groups[id(draft.declaration)])
            checks.setdefault(draft.instrument, []).append(check)
        return tuple(self._trigger(*each, coverages) for each in checks.items())

    def instrument(self, name: str | None, candidates: Sequence[str]) -> Instrument:
        """The one of this name, or else the only candidate."""
        return InstrumentLookup(self._bench.instruments, candidates, None).instrument(name)

    def name_in_suite(self, path: Path) -> str:
        """The path as the record keeps it: from the station file's folder, with slashes."""
        try:
            return Path(os.path.relpath(path, self._station.path.parent)).as_posix()
        except ValueError:  # It is on another drive of Windows.
            return path.as_posix()

    def _lookup(self, context: PlanContext) -> InstrumentLookup:
        instruments, used = self._bench.instruments, context.instruments
        # A relay board that the test also uses cannot be the one that the limits are for.
        candidates = [name for name in used if instruments[name].units] or used
        return InstrumentLookup(instruments, candidates, context.channels, self._one_channel)

    def _drafts(
        self, declaration: Declaration, found: Coverage, context: PlanContext
    ) -> list[Draft]:
        targets = found.targets
        covered: dict[Instrument, set[int | None]] = {}
        for target in targets:
            covered.setdefault(target.instrument, set()).add(target.channel)
        coverage = {instrument: frozenset(channels) for instrument, channels in covered.items()}
        points = [self._point(declaration, target, context) for target in targets]
        drafts = [
            Draft(declaration, instrument, (point,), limits, label, coverage[instrument])
            for (instrument, _, limits, label), point in zip(targets, points, strict=True)
            if limits
        ]
        if declaration.spread is not None:
            if len(points) < 2 or len(coverage) > 1 or None in covered[targets[0].instrument]:
                raise ConfigError("spread= compares channels. Give it at least two of one scanner.")
            ((instrument, channels),) = coverage.items()
            bands = (Band(None, declaration.spread),)
            label = f"{declaration.label}:spread" if declaration.label else "spread"
            spread, ordered = Limits(bands, bands, RATIO), tuple(sorted(points))
            drafts.append(Draft(declaration, instrument, ordered, spread, label, channels, True))
        return drafts

    def _point(self, declaration: Declaration, target: Target, context: PlanContext) -> Point:
        """What is read for a target, once it is clear that the instrument can prove its limits."""
        instrument, channel, limits, _ = target
        settings = context.settings.get(instrument.name, {})
        for nest, wired in self._wiring[instrument.name].items():
            if (channel or 1) > len(wired):
                raise ConfigError(
                    f"nest {nest} has no channel {channel or 1} of {instrument.name}. "
                    "Count channels within the nest, from 1; or give the nest more of them."
                )
        check_channel(instrument, channel)
        unit = unit_for(instrument, limits, settings)
        self._check_correction(declaration, instrument, unit, settings)
        if limits:
            refuse_slips(limits, unit)
        if limits and limits.overload_passes:
            check_open_circuit(declaration, instrument, limits, unit, settings)
        return Point(channel, unit)

    def _check_correction(
        self, declaration: Declaration, instrument: Instrument, unit: str, settings: Values
    ) -> None:
        if declaration.coefficient is None:
            return
        if split_unit(unit)[1] != OHM:
            raise ConfigError(f"material= corrects resistance, not {symbol(unit)}. Remove it.")
        if self._station.temperature is None:
            raise ConfigError(
                "material= needs a temperature. In the station file, add `temperature: 23 °C` "
                "or the name of an instrument that measures it."
            )
        if instrument.compensates(settings):
            raise ConfigError(
                f"{instrument.name} already compensates for temperature, so material= would "
                "correct twice. Switch one of them off."
            )

    def _trigger(
        self, instrument: Instrument, checks: Sequence[Check], coverages: Sequence[Coverage]
    ) -> Trigger:
        # Spreads come last among the checks. Going backwards, a channel's own limits win.
        points = {point: check.limits for check in reversed(checks) for point in check.points}
        is_plain = len(points) == len(checks) and all(map(_suits_a_comparator, checks))
        compare = is_plain and self._bench.configs[instrument.name].comparator
        by_channel = dict(sorted(points.items(), key=lambda item: item[0].channel or 0))
        notes = tuple(dict.fromkeys(each.note for each in coverages if each.note))
        uses = tuple(each.use for each in coverages if each.use)
        wiring = self._wiring[instrument.name]
        return Trigger(instrument, tuple(checks), by_channel, compare, wiring, notes, uses)


def _wiring(station: Station, instrument: str) -> dict[str, tuple[int, ...]]:
    wiring = {nest: shares.get(instrument, ()) for nest, shares in station.nests.items()}
    return wiring if any(wiring.values()) else {}


def _suits_a_comparator(check: Check) -> bool:
    """A comparator holds inclusive limits against one raw reading, and fails every overload."""
    limits = check.limits
    is_raw = len(check.points) == 1 and check.coefficient is None
    return is_raw and not (limits.overload_passes or limits.exclusive or check.retries)


def _require_limits(drafts: Sequence[Draft], scanned: tuple[int, ...] | None) -> None:
    covered = {point.channel for draft in drafts for point in draft.points}
    if bare := set(scanned or ()) - covered:
        for draft in drafts:
            check_channel(draft.instrument, max(bare))
        raise ConfigError(f"channel {format_channels(bare)} has no limits. Add them, or drop it.")
