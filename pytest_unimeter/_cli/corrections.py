"""The commands that add to a unit's history: repair and void."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import click

from pytest_unimeter._archive.reading import Event, Kind, is_server, life_of
from pytest_unimeter._archive.units import open_archives
from pytest_unimeter._archive.writing import add_entry, sync_once
from pytest_unimeter._cli.discreet import DiscreetCommand
from pytest_unimeter._cli.options import archives_option, serial_of
from pytest_unimeter._cli.output import give_up
from pytest_unimeter._model.errors import ArchiveError, ConfigError, quoted
from pytest_unimeter._model.records import Record, Repair, Void
from pytest_unimeter._model.text import visible


@click.command(cls=DiscreetCommand)
@click.argument("serial")
@click.option("--by", required=True, metavar="NAME", help="Who repaired it.")
@click.option("--note", required=True, metavar="TEXT", help="What was done.")
@archives_option
def repair(serial: str, by: str, note: str, locations: Sequence[str]) -> None:
    """Record a repair, after which the unit starts its route again."""
    serial, by, note = serial_of(serial), by.strip(), note.strip()
    if not by or not note:
        raise ConfigError("--by and --note must not be empty. Say who repaired it, and how.")
    with open_archives(locations) as archives:
        is_known = bool(archives.events([serial])[serial])
    if not is_known:
        give_up(
            f"The archive has no attempt of {quoted(serial)}, so no repair was recorded. "
            "Check the serial, and give the archive that has its failure with --archive."
        )
    _add(Repair(serial=serial, at=datetime.now(UTC), by=by, note=note), locations)
    click.echo(f"Recorded the repair of {visible(serial)}. Test it again from its first operation.")


@click.command(cls=DiscreetCommand)
@click.argument("serial")
@click.option("--attempt", required=True, type=int, metavar="N", help="As `history` numbers it.")
@click.option("--station", metavar="NAME", help="Needed where two stations have that number.")
@click.option("--by", required=True, metavar="NAME", help="Who found the mistake.")
@click.option("--note", required=True, metavar="TEXT", help="What went wrong.")
@archives_option
def void(
    serial: str, attempt: int, station: str | None, by: str, note: str, locations: Sequence[str]
) -> None:
    """Record that an attempt was a mistake, such as a wrong scan, and counts for nothing."""
    serial, by, note = serial_of(serial), by.strip(), note.strip()
    if not by or not note:
        raise ConfigError("--by and --note must not be empty. Say who voids it, and why.")
    with open_archives(locations) as archives:
        life = life_of(archives.events([serial])[serial])
        voids = [_voids_in(reader.events([serial])) for reader in archives.readers]
    named = {
        (each.station, each.started): each
        for each in life
        if isinstance(each, Record) and each.dut.attempt == attempt
        if station in (None, each.station)
    }
    subject = f"attempt {attempt} of {visible(serial)}"
    if not named:
        where = f" on station {quoted(station)}" if station else ""
        give_up(f"The archive has no {subject}{where}, so nothing was voided. See its history.")
    record = _the_one([*named.values()], subject)
    if record.void:
        lacking = [at for at, own in zip(locations, voids, strict=True) if record.void not in own]
        if locations[0] not in lacking:  # An earlier try may not have reached the others.
            _share(record.void, locations[0], lacking)
        click.echo(f"{visible(record.void.by)} has already voided {subject}.")
        return
    _add(Void.of(record, at=datetime.now(UTC), by=by, note=note), locations)
    place = visible(
        f"{record.operation} on {record.station}" if record.operation else record.station
    )
    click.echo(f"Voided {subject} ({record.verdict} at {place}).")


def _voids_in(events: Sequence[Event]) -> list[object]:
    return [each.decoded() for each in events if each.kind is Kind.VOID and not each.damage]


def _the_one(records: Sequence[Record], subject: str) -> Record:
    """Each archive numbers a serial's attempts by itself."""
    stations = sorted({visible(each.station) for each in records})
    if len(stations) > 1:
        raise ConfigError(f"{' and '.join(stations)} each have an {subject}. Add --station NAME.")
    if len(records) > 1:
        raise ConfigError(
            f"several archives of {stations[0]} have an {subject}. "
            "Give the folder of the right one with --archive, and then sync it."
        )
    return records[0]


def _add(entry: Repair | Void, locations: Sequence[str]) -> None:
    own, *others = locations
    add_entry(own, entry)
    _share(entry, own, others)


def _share(entry: Repair | Void, own: str, others: Sequence[str]) -> None:
    """A server gets it by a sync, so that it arrives after all that the station stored before."""
    for other in others:
        try:
            if is_server(other):
                sync_once(Path(own), other)
            else:
                add_entry(other, entry)
        except ArchiveError as error:
            raise ArchiveError(
                f"it is recorded in {own}, but other stations cannot see it yet: {error}"
            ) from None
