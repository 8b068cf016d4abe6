"""The commands that read and copy a whole archive: export, verify and sync."""

import sys
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from time import sleep
from typing import TYPE_CHECKING

import click

from pytest_unimeter._archive.events import RESTORE
from pytest_unimeter._archive.reading import Filter, is_server, open_reader
from pytest_unimeter._archive.rows import Kind
from pytest_unimeter._cli.discreet import DiscreetCommand
from pytest_unimeter._cli.filters import filter_options
from pytest_unimeter._cli.options import archive_option
from pytest_unimeter._cli.output import write
from pytest_unimeter._exports import EXPORTS
from pytest_unimeter._model.errors import ArchiveError, ConfigError

if TYPE_CHECKING:
    from pytest_unimeter._archive.syncing import Outcome, Sync

_WATCH_SECONDS = 2
_FORMAT_OF_SUFFIX = {export.suffix: name for name, export in EXPORTS.items()}


@click.command(cls=DiscreetCommand)
@archive_option
@click.option(
    "--format",
    "form",
    type=click.Choice(list(EXPORTS), case_sensitive=False),
    help="By default csv, unless the output's name ends in .json, .xml, .stdf or .parquet.",
)
@click.option("-o", "--output", type=Path, metavar="FILE", help="Write here, not to the terminal.")
@filter_options
def export(archive: str, form: str | None, output: Path | None, selection: Filter) -> None:
    """Write records as CSV, JSON, JUnit, STDF or Parquet, oldest first."""
    suffix = output.suffix.lower() if output else ""
    if suffix == ".xlsx":
        raise ConfigError(f"{output}: export writes no workbooks. Name a .csv file for Excel.")
    form = form or _FORMAT_OF_SUFFIX.get(suffix, "csv")
    if not output and not EXPORTS[form].is_text:
        raise ConfigError(f"{form} is not text, so it cannot be printed. Name a file with -o.")
    left_out: list[str] = []
    with open_reader(archive, on_damage=left_out.append) as reader:
        write(EXPORTS[form].write(reader, selection), output)
        if not reader.count(selection):
            simulated = reader.count(replace(selection, simulated=True))
            hint = " Only simulated ones do: add --simulated." if simulated else ""
            click.echo(f"No record matches.{hint}", err=True)
        # What a damaged record said is unknown, so only its time can rule it out.
        since = selection.since
        damage = [what for what, place in reader.damage() if not since or place.moment >= since]
    if faults := left_out or damage:
        raise ArchiveError(
            f"the export has only the intact records, and is not whole: {faults[0]}. {RESTORE}"
        )


@click.command(cls=DiscreetCommand)
@archive_option
def verify(archive: str) -> None:
    """Name each edited or missing record or report.

    Also closes the attempts of dead stations and rebuilds lost reports.
    Exits 1 if anything was altered.
    """
    from pytest_unimeter._archive import verifying

    alterations = 0
    for finding in verifying.findings(archive):
        click.echo(f"{finding.kind}: {finding.text}.")
        alterations += finding.kind is verifying.FindingKind.ALTERED
    with open_reader(archive) as reader:
        checked = _counted(reader.count(), "record")
    if alterations:
        click.echo(f"Checked {checked}, and found {_counted(alterations, 'fault')}.")
        sys.exit(1)
    click.echo(f"Checked {checked}: all intact.")


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


@click.command(cls=DiscreetCommand)
@click.argument("url")
@archive_option
@click.option("--watch", is_flag=True, help="Keep copying, through outages, until Ctrl-C.")
@click.option("--all", "from_start", is_flag=True, help="Offer every record again.")
def sync(url: str, archive: str, watch: bool, from_start: bool) -> None:
    """Copy new records to a PostgreSQL server or an HTTP address.

    URL is postgresql://USER@HOST/DATABASE, with the password in PGPASSWORD or a .pgpass file.
    Or it is https://HOST/PATH, with any token in UNIMETER_SYNC_TOKEN.
    """
    from pytest_unimeter._archive.syncing import Sync
    from pytest_unimeter._sending.addresses import destination_for
    from pytest_unimeter._sending.watching import warnings_of

    if is_server(archive):
        raise ConfigError("sync copies from a folder to a server. Give --archive a folder.")
    with closing(destination_for(url)) as destination:
        job = Sync(Path(archive), destination, from_start=from_start)
        if watch:
            with suppress(KeyboardInterrupt):
                _watch(job)
            return
        outcome = job.run()
    for warning in warnings_of(outcome).values():
        _warn(warning)
    _show(outcome, job)
    sys.exit(1 if outcome.damage else 0)


def _watch(job: "Sync") -> None:
    from pytest_unimeter._sending.watching import Watch

    watch, has_worked = Watch(job, _warn, _warn), False
    while True:
        outcome = watch.run()
        if outcome and (outcome.copied or not has_worked):
            _show(outcome, job)
        has_worked = bool(outcome)
        sleep(_WATCH_SECONDS)


def _warn(warning: str) -> None:
    click.echo(f"unimeter: {warning}", err=True)


def _show(outcome: "Outcome", job: "Sync") -> None:
    others = (kind for kind in (Kind.REPAIR, Kind.VOID) if outcome.copied[kind])
    records = _counted(outcome.copied[Kind.ATTEMPT], "new record")
    copied = " and ".join([records, *(_counted(outcome.copied[kind], kind) for kind in others)])
    click.echo(f"Copied {copied} to {job.destination.name}.")
