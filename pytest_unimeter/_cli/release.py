"""The commands for a shipment and for a recall: certify and where-used."""

import hashlib
import json
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import click

from pytest_unimeter._analysis.text_tables import table
from pytest_unimeter._archive.reading import Filter
from pytest_unimeter._archive.units import Archives, open_archives
from pytest_unimeter._cli.discreet import DiscreetCommand
from pytest_unimeter._cli.options import archives_option, json_option, route_option, serial_of
from pytest_unimeter._cli.output import give_up, save, writing
from pytest_unimeter._model.errors import ArchiveError, ConfigError, needs_extra, quoted
from pytest_unimeter._model.records import Mode
from pytest_unimeter._model.text import visible
from pytest_unimeter._units.ledger import Ledger
from pytest_unimeter._units.release import Release, releases
from pytest_unimeter._units.usage import Use, uses, uses_of_lot

_BATCH = 200
"""How many units are judged at a time, so that a lot of any size fits into memory."""
_PLAIN_NAME = re.compile(r"(?!(CON|PRN|AUX|NUL|COM\d|LPT\d)(\.|$))\w[\w.-]{0,99}", re.I | re.A)


@click.command(cls=DiscreetCommand)
@click.argument("given", metavar="[SERIAL]...", nargs=-1)
@click.option("--serials", "listed", type=Path, metavar="FILE", help="A list or table of serials.")
@click.option("--lot", help="Every unit that was tested in this lot.")
@route_option
@click.option("-o", "--output", type=Path, metavar="DIR", help="Write the certificates here.")
@json_option
@archives_option
def certify(
    given: Sequence[str],
    listed: Path | None,
    lot: str | None,
    route: Sequence[str],
    output: Path | None,
    as_json: bool,
    locations: Sequence[str],
) -> None:
    """Certify each unit that has earned it, and name the others with their reasons."""
    if not (given or listed) and lot is None:
        raise ConfigError("there is no unit to certify. Give serials, --serials FILE or --lot LOT.")
    serials = [*map(serial_of, given), *(_listed_serials(listed) if listed else ())]
    reasons: dict[str, Sequence[str]] = {}
    with open_archives(locations) as archives:
        of_lot = [] if lot is None else _units_of_lot(archives, lot, output)
        serials = [*dict.fromkeys([*serials, *of_lot])]
        names = _file_names(serials)
        for batch in _batches(serials):
            for unit in releases(archives, batch, route):
                reasons[unit.serial] = unit.reasons
                if output:
                    _write_or_withdraw(unit, archives, output / names[unit.serial])
    if as_json:
        listing = [{"serial": s, "certified": not r, "reasons": r} for s, r in reasons.items()]
        click.echo(json.dumps(listing, indent=2))
    elif reasons:
        click.echo("\n".join(_summary(reasons, output)))
    if lot is not None and not of_lot:
        give_up(f"No unit was tested in lot {quoted(lot)}. Check its name.")
    sys.exit(1 if any(reasons.values()) else 0)


def _listed_serials(path: Path) -> list[str]:
    from pytest_unimeter._config.serial_lists import read_serials
    from pytest_unimeter._config.station import Station

    # A shipment may hold several products, so no station's serial_pattern applies.
    anywhere = Station(path=path, source=b"", name="", instruments={}, archive=path)
    return read_serials(path, anywhere)


def _batches(serials: Sequence[str]) -> Iterator[Sequence[str]]:
    return (serials[start : start + _BATCH] for start in range(0, len(serials), _BATCH))


def _units_of_lot(archives: Archives, lot: str, output: Path | None) -> list[str]:
    """A refused or voided attempt puts no unit into a lot. Simulated ones do if no other does.

    A unit that was certified before the void stays in, so that its certificate is withdrawn.
    """

    def has_file(serial: str) -> bool:
        return bool(output and (output / _file_names([serial])[serial]).is_file())

    for simulated in (False, True):
        named = archives.serials(Filter(lot=lot, mode=Mode.PRODUCTION, simulated=simulated))
        found = []
        for batch in _batches(sorted(named)):
            ledger = Ledger(archives, simulated=simulated)
            ledger.read(batch)
            found += [s for s in batch if ledger.life(s).is_of_lot(lot) or has_file(s)]
        if found:
            return found
    return []


def _file_names(serials: Sequence[str]) -> dict[str, str]:
    """The serial itself, or with a hash where some system would refuse or confuse the name."""
    spellings = Counter(serial.lower() for serial in serials)
    names = {}
    for serial in serials:
        names[serial] = f"{serial}.html"
        if not _PLAIN_NAME.fullmatch(serial) or spellings[serial.lower()] > 1:
            readable = re.sub(r"[^\w-]", "_", serial)[:50]
            names[serial] = f"{readable}_{hashlib.sha256(serial.encode()).hexdigest()[:10]}.html"
    return names


def _write_or_withdraw(unit: Release, archives: Archives, path: Path) -> None:
    """Write the unit's certificate, or see that an earlier one is not shipped with the others."""
    with needs_extra("analysis"):
        from pytest_unimeter._analysis.certificate import certificate

    with writing(path):
        if not unit.reasons:
            save(certificate(unit, archives.attachment).encode(), path)
        elif path.is_file():
            withdrawn = path.replace(path.with_name(f"{path.name}.withdrawn"))
            click.echo(f"{path} no longer holds, and is now {withdrawn.name}.", err=True)


def _summary(reasons: dict[str, Sequence[str]], output: Path | None) -> Iterator[str]:
    withheld = {serial: own for serial, own in reasons.items() if own}
    for serial, own in withheld.items():
        yield f"{click.style('WITHHELD', fg='red', bold=True)}  {visible(serial)}"
        yield from (f"  {visible(reason)}" for reason in own)
    certified = len(reasons) - len(withheld)
    where = f" The certificates are in {output}." if output else " Add -o DIR for the certificates."
    yield f"{certified:,} certified, {len(withheld):,} withheld.{where if certified else ''}"


@click.command("where-used", cls=DiscreetCommand)
@click.argument("serial", required=False)
@click.option("--lot", help="Any component of this lot.")
@json_option
@archives_option
def where_used(
    serial: str | None, lot: str | None, as_json: bool, locations: Sequence[str]
) -> None:
    """List the units, at every level, that hold or held a component."""
    if bool(serial) == bool(lot):  # An empty one, as from an unset variable, would find no unit.
        raise ConfigError("give either a component's serial or --lot LOT.")
    with open_archives(locations) as archives:
        name = serial_of(serial) if serial else lot or ""
        for simulated in (False, True):
            ledger = Ledger(archives, simulated=simulated)
            if found := _uses_of(ledger, name, is_lot=not serial):
                break
        meant = None if found else _likely_meant(Ledger(archives), name)
        damage = ledger.damage
    if found and simulated:
        click.echo("SIMULATED: no real unit holds it.", err=True)
    if as_json:
        click.echo(json.dumps([each._asdict() for each in found], indent=2))
    elif found:
        click.echo(table([("Unit", "Part", "Component", "Holds it"), *map(_row, found)], left=4))
    else:
        subject = quoted(serial) if serial else f"a component of lot {quoted(lot or '')}"
        click.echo(f"No unit holds or held {subject}.")
    if damage:
        raise ArchiveError(
            f"this list may lack units: {damage[0].what}. Restore that archive from a backup."
        )
    if meant:
        give_up(f"Did you mean {meant}? Some units hold that.")


def _uses_of(ledger: Ledger, name: str, *, is_lot: bool) -> list[Use]:
    return uses_of_lot(ledger, name) if is_lot else uses(ledger, [name])


def _likely_meant(ledger: Ledger, name: str) -> str | None:
    """A slip in letter case, or a reel's label given as a lot, must not end a recall."""
    twins = ledger.archives.component_spellings(name) | ledger.archives.lot_spellings(name)
    for spelling, is_lot in product([name, *sorted(twins)], (False, True)):
        if _uses_of(ledger, spelling, is_lot=is_lot):
            return f"{'--lot' if is_lot else 'the serial'} {quoted(spelling)}"
    return None


def _row(use: Use) -> tuple[str, ...]:
    return use.serial, use.part or "-", use.component, "now" if use.current else "not now"
