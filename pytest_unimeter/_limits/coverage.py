"""What one declaration covers: the instrument, channel and limits of each value."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._limits.declarations import Declaration
from pytest_unimeter._limits.judged_rows import TableUse
from pytest_unimeter._limits.table_cache import TableCache
from pytest_unimeter._model.channels import format_channels
from pytest_unimeter._model.errors import ConfigError, unknown
from pytest_unimeter._model.limits import Limits, make_limits


class Target(NamedTuple):
    """One value that a declaration covers."""

    instrument: Instrument
    channel: int | None
    limits: Limits | None
    """None where the value is only part of a spread."""
    label: str | None


class Coverage(NamedTuple):
    """All the values that a declaration covers."""

    targets: list[Target]
    note: str = ""
    """Which columns of its table were ignored, for whoever checks the limits."""
    use: TableUse | None = None


class InstrumentLookup(NamedTuple):
    """The instruments and channels that a declaration can refer to."""

    instruments: Mapping[str, Instrument]
    """All of the station's instruments, by name."""
    candidates: Sequence[str]
    """The instruments that the test uses."""
    scanned: tuple[int, ...] | None
    """The test's `channels` marker."""
    one_channel_scanners: Collection[str] = ()
    """The scanners of which each nest has one channel, so that `channels` may be left out."""

    def instrument(self, name: str | None) -> Instrument:
        """The one of this name, or else the test's only one."""
        if name is None and len(self.candidates) != 1:
            raise ConfigError(
                f"the test uses {' and '.join(self.candidates)}. Say which with instrument=."
                if self.candidates
                else "the test has no instrument. Give it one as an argument: "
                f"{', '.join(self.instruments)}."
            )
        if (name := name or self.candidates[0]) not in self.instruments:
            raise unknown("instrument", name, self.instruments)
        return self.instruments[name]


def cover(
    declaration: Declaration, lookup: InstrumentLookup, tables: TableCache, variant: str | None
) -> Coverage:
    if declaration.table is not None:
        return _from_table(declaration, lookup, tables, variant)
    instrument = lookup.instrument(declaration.instrument)
    limits = None
    if declaration.values or declaration.spread is None:
        limits = make_limits(**declaration.values, own_units=instrument.units)
    scanned = lookup.scanned if instrument.channel_count else None
    _require_scanned(declaration, scanned)
    default = 1 if instrument.name in lookup.one_channel_scanners else None
    channels: Sequence[int | None] = declaration.channels or scanned or (default,)
    if scanned:
        channels = [each for each in channels if each in scanned]
    return Coverage([Target(instrument, each, limits, declaration.label) for each in channels])


def _from_table(
    declaration: Declaration, lookup: InstrumentLookup, tables: TableCache, variant: str | None
) -> Coverage:
    from pytest_unimeter._limits.tables.row_limits import RowOptions

    is_clear = declaration.instrument is not None or len(lookup.candidates) == 1
    own = lookup.instrument(declaration.instrument) if is_clear else None
    # A meter has no channel by which to choose a row, so `name=` chooses.
    name = declaration.label if own and not own.channel_count else None
    table = tables.open(declaration, variant, key="name" if name else "channel")
    units = () if table.names_instruments else lookup.instrument(declaration.instrument).units
    rows = table.rows(RowOptions(declaration.values, tuple(units)), name)
    if missing := set(declaration.channels or ()) - {row.channel or 0 for row in rows}:
        raise ConfigError(f"{table.name} has no channel {format_channels(missing)}. Add its row.")
    _require_scanned(declaration, lookup.scanned)
    targets, taken = [], []
    for row in rows:
        instrument = lookup.instrument(row.instrument or declaration.instrument)
        if instrument.channel_count and not row.channel:
            raise ConfigError(f"{row.place}: {instrument.name} is a scanner. Give the channel.")
        scanned = lookup.scanned if instrument.channel_count else None
        if all(not wanted or row.channel in wanted for wanted in (declaration.channels, scanned)):
            label = row.name or declaration.label
            targets.append(Target(instrument, row.channel, row.limits, label))
            taken.append(row.number)
    return Coverage(targets, table.note, table.use(taken, is_partial=declaration.is_partial))


def _require_scanned(declaration: Declaration, scanned: tuple[int, ...] | None) -> None:
    """Limits on a class or module may cover more channels than one of its tests scans."""
    outside = set(declaration.channels or ()) - set(scanned or declaration.channels or ())
    if outside and declaration.distance <= 1:
        raise ConfigError(
            f"channel {format_channels(outside)} has limits, but the channels marker leaves "
            "it out. Add it there."
        )
