"""From a test's declarations to its plan: one trigger of each instrument, and what to judge."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

from pytest_unimeter._instruments.driver import Point, Values
from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._model.channels import format_channels
from pytest_unimeter._model.errors import ConfigError, located, unknown
from pytest_unimeter._model.limits import Band, Limits
from pytest_unimeter._model.quantities import OHM, RATIO, format_quantity, symbol
from pytest_unimeter._station.bench import Bench
from pytest_unimeter._station.config.station import Station
from pytest_unimeter._station.judging import Check
from pytest_unimeter._station.limits.declarations import Declaration, Tables


class Trigger(NamedTuple):
    instrument: Instrument
    checks: tuple[Check, ...]
    points: Mapping[Point, Limits]
    compare: bool
    """Whether the instrument's comparator would judge just as the host does."""


Plan = tuple[Trigger, ...]


@dataclass(frozen=True, kw_only=True)
class Context:
    """What a test's other markers and its fixtures say."""

    test: str
    module: str
    instruments: Sequence[str] = ()
    channels: tuple[int, ...] | None = None
    settings: Mapping[str, Values] = field(default_factory=dict)

    def for_call(self, declaration: Declaration, bench: Bench) -> "Context":
        """For `unimeter.measure(…)`, where the channels marker is only a scanner's default."""
        named = [declaration.instrument] if declaration.instrument else self.instruments
        scans = any(
            bench.instruments[name].channel_count for name in named if name in bench.instruments
        )
        return self if scans and not declaration.channels else replace(self, channels=None)


@dataclass
class _Draft:
    declaration: Declaration
    instrument: Instrument
    points: tuple[Point, ...]
    """One, or those of a spread."""
    limits: Limits
    label: str | None
    coverage: frozenset[int | None]
    """Every channel that its declaration covers."""
    is_spread: bool = False

    @property
    def channel(self) -> int | None:
        return None if self.is_spread else self.points[0].channel

    @property
    def channels(self) -> list[int]:
        return [point.channel for point in self.points if point.channel]


# What is added to a name, in turn, while it is not unique.
_QUALIFIERS: tuple[Callable[[_Draft], object], ...] = (
    lambda draft: draft.points[0].channel and f"CH{format_channels(draft.channels)}",
    lambda draft: draft.points[0].unit,
    lambda draft: draft.instrument.name,
)


class Planner:
    def __init__(self, station: Station, bench: Bench, doubt: Callable[[str], None]) -> None:
        """`doubt` is told of each form that is legal but probably wrong, and may raise."""
        self.doubt = doubt
        self.tables = Tables()
        self._station = station
        self._bench = bench

    def plan(
        self, declarations: Sequence[Declaration], context: Context, variant: str | None
    ) -> Plan:
        drafts: dict[object, _Draft] = {}
        for declaration in declarations:
            with located(declaration.where):
                for draft in self._drafts(declaration, context, variant):
                    key = (draft.instrument.name, draft.points, draft.label)
                    drafts[key] = _closer(drafts[key], draft) if key in drafts else draft
        with located(declarations[0].where):
            _require_limits(list(drafts.values()), context.channels)
        ordered = sorted(drafts.values(), key=lambda draft: (draft.is_spread, draft.channel or 0))
        checks: dict[Instrument, list[Check]] = {}
        for draft, name in zip(ordered, _names(ordered, context.test), strict=True):
            checks.setdefault(draft.instrument, []).append(_check(draft, name, context.module))
        return tuple(self._trigger(instrument, each) for instrument, each in checks.items())

    def instrument(self, name: str | None, candidates: Sequence[str]) -> Instrument:
        if name is None and len(candidates) != 1:
            raise ConfigError(
                f"the test uses {' and '.join(candidates)}. Say which with instrument=."
                if candidates
                else "the test has no instrument. Give it one as an argument: "
                f"{', '.join(self._bench.instruments)}."
            )
        if (name := name or candidates[0]) not in self._bench.instruments:
            raise unknown("instrument", name, self._bench.instruments)
        return self._bench.instruments[name]

    def _drafts(
        self, declaration: Declaration, context: Context, variant: str | None
    ) -> list[_Draft]:
        instrument = self.instrument(declaration.instrument, context.instruments)
        settings = context.settings.get(instrument.name, {})
        scanned = context.channels if instrument.channel_count else None
        covered = declaration.by_channel(scanned, variant, self.tables)
        coverage, drafts, points = frozenset(covered), [], []
        for channel, (limits, label) in covered.items():
            check_channel(instrument, channel)
            points.append(Point(channel, _unit(instrument, limits, settings)))
            self._check_correction(declaration, instrument, points[-1].unit, settings)
            if limits:
                _check_reach(instrument, limits, points[-1].unit, settings)
                drafts.append(
                    _Draft(declaration, instrument, (points[-1],), limits, label, coverage)
                )
        if declaration.spread is not None:
            if len(points) < 2:
                raise ConfigError("spread= compares channels. Give it at least two.")
            bands = (Band(None, declaration.spread),)
            label = f"{declaration.label}:spread" if declaration.label else "spread"
            spread = Limits(bands, bands, RATIO)
            drafts.append(
                _Draft(
                    declaration, instrument, tuple(sorted(points)), spread, label, coverage, True
                )
            )
        return drafts

    def _check_correction(
        self, declaration: Declaration, instrument: Instrument, unit: str, settings: Values
    ) -> None:
        if declaration.coefficient is None:
            return
        if unit != OHM:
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

    def _trigger(self, instrument: Instrument, checks: Sequence[Check]) -> Trigger:
        # Backwards, so that a channel's own limits replace those of a spread.
        points = {point: check.limits for check in reversed(checks) for point in check.points}
        is_plain = len(points) == len(checks) and not any(
            len(check.points) > 1 or check.coefficient is not None or check.limits.overload_passes
            for check in checks
        )
        compare = is_plain and self._bench.configs[instrument.name].comparator
        return Trigger(
            instrument, tuple(checks), dict(sorted(points.items(), key=_by_channel)), compare
        )


def _by_channel(item: tuple[Point, Limits]) -> int:
    return item[0].channel or 0


def _closer(one: _Draft, other: _Draft) -> _Draft:
    if one.declaration.distance != other.declaration.distance:
        return min(one, other, key=lambda draft: draft.declaration.distance)
    if one.coverage < other.coverage or other.coverage < one.coverage:
        return min(one, other, key=lambda draft: len(draft.coverage))
    what = f"channel {one.channel}" if one.channel else "the same value"
    raise ConfigError(
        f"two limits side by side cover {what}, so one would be ignored. "
        "Merge them, or give each a name=."
    )


def check_channel(instrument: Instrument, channel: int | None) -> None:
    count, model = instrument.channel_count, instrument.driver.model
    if channel is None and count:
        raise ConfigError(
            f'{instrument.name} is a scanner. Add @pytest.mark.channels("1-{count}").'
        )
    if channel is not None and channel > count:
        remedy = f"Use 1 to {count}" if count else "Remove the channels"
        raise ConfigError(f"the {model} has no channel {channel}. {remedy}.")


def _unit(instrument: Instrument, limits: Limits | None, settings: Values) -> str:
    unit, possible = limits and limits.unit, instrument.units_under(settings)
    if not unit and len(possible) == 1:
        return possible[0]
    if unit not in instrument.units:
        units = ", ".join(map(symbol, instrument.units))
        problem = f"cannot measure {symbol(unit)}" if unit else "measures several quantities"
        raise ConfigError(f"{instrument.name} {problem}. Give the limits in one of: {units}.")
    return unit


def _check_reach(instrument: Instrument, limits: Limits, unit: str, settings: Values) -> None:
    low = limits.outer.low
    if limits.overload_passes and unit != OHM:
        raise ConfigError('overload="pass" is for an open circuit. Give the limit in Ω.')
    if limits.overload_passes and (reach := instrument.reach(settings)) < (low or Decimal(0)):
        known = f"ends at {format_quantity(reach, OHM)}" if reach else "has no known end"
        raise ConfigError(
            f"an overload does not prove {format_quantity(low or 0, OHM)}, as the range of "
            f"{instrument.name} {known}. Choose a higher range, or a lower limit."
        )


def _require_limits(drafts: Sequence[_Draft], scanned: tuple[int, ...] | None) -> None:
    covered = {point.channel for draft in drafts for point in draft.points}
    if bare := set(scanned or ()) - covered:
        for draft in drafts:
            check_channel(draft.instrument, max(bare))
        raise ConfigError(f"channel {format_channels(bare)} has no limits. Add them, or drop it.")


def _names(drafts: Sequence[_Draft], test: str) -> list[str]:
    own = (draft.label or (draft.channel and f"CH{draft.channel}") for draft in drafts)
    names = [f"{test}:{each}" if each else test for each in own]
    for qualifier in _QUALIFIERS:
        extras = list(map(qualifier, drafts))
        kinds = Counter(name for name, _ in set(zip(names, extras, strict=True)))
        names = [
            f"{name}:{extra}" if extra and kinds[name] > 1 else name
            for name, extra in zip(names, extras, strict=True)
        ]
    return names


def _check(draft: _Draft, name: str, module: str) -> Check:
    declaration = draft.declaration
    return Check(
        name=name,
        module=module,
        limits=draft.limits,
        unit=RATIO if draft.is_spread else draft.points[0].unit,
        label=draft.label,
        blame=declaration.blame,
        instrument=draft.instrument.name,
        channel=draft.channel,
        points=draft.points,
        coefficient=None if draft.is_spread else declaration.coefficient,
        settle=declaration.settle,
    )
