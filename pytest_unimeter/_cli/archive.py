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
from pytest_unimeter._cli.filters import DiscreetCommand, archive_option, filter_options
from pytest_unimeter._cli.output import write
from pytest_unimeter._exports import EXPORTS
from pytest_unimeter._model.errors import ArchiveError, ConfigError, needs_extra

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
    form = form or _FORMAT_OF_SUFFIX.get(output.suffix.lower() if output else "", "csv")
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
        alterations += finding.kind is verifying.Kind.ALTERED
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
@click.option("--all", "from_start", is_flag=True, help="Also fill gaps among older records.")
def sync(url: str, archive: str, watch: bool, from_start: bool) -> None:
    """Copy new records to a PostgreSQL server.

    URL is postgresql://USER@HOST/DATABASE. Give the password in PGPASSWORD or a .pgpass file.
    """
    if not is_server(url) or is_server(archive):
        raise ConfigError(
            "sync copies from a folder to a server. "
            "Run: unimeter sync postgresql://USER@HOST/DATABASE --archive DIR"
        )
    from pytest_unimeter._archive.syncing import Sync

    with needs_extra("postgres"):
        from pytest_unimeter._archive.postgres.destination import ServerDestination
    with closing(ServerDestination(url)) as destination:
        job = Sync(Path(archive), destination, from_start=from_start)
        if watch:
            with suppress(KeyboardInterrupt):
                _watch(job)
        else:
            outcome = job.run()
            _show(outcome, job)
            _warn_of_clock(outcome)
            sys.exit(1 if outcome.damage else 0)


def _watch(job: "Sync") -> None:
    trouble: str | None = ""  # Starting as if after trouble shows the first success.
    was_clock_wrong = False
    findings: list[str] = []
    while True:
        try:
            outcome = job.run()
        except ArchiveError as error:
            if str(error) != trouble:
                click.echo(f"unimeter: {error} Trying again until it works.", err=True)
            trouble = str(error)
        else:
            if outcome.copied or outcome.findings != findings or trouble is not None:
                _show(outcome, job)
                if not was_clock_wrong:
                    _warn_of_clock(outcome)
                was_clock_wrong = bool(outcome.clock_error)
            trouble, findings = None, outcome.findings
        sleep(_WATCH_SECONDS)


def _show(outcome: "Outcome", job: "Sync") -> None:
    for finding in outcome.findings:
        click.echo(f"Damaged: {finding}. {RESTORE}", err=True)
    others = (kind for kind in (Kind.REPAIR, Kind.VOID) if outcome.copied[kind])
    records = _counted(outcome.copied[Kind.ATTEMPT], "new record")
    copied = " and ".join([records, *(_counted(outcome.copied[kind], kind) for kind in others)])
    click.echo(f"Copied {copied} to {job.destination.name}.")


def _warn_of_clock(outcome: "Outcome") -> None:
    if error := outcome.clock_error:
        seconds = error.total_seconds()
        click.echo(
            f"Warning: this machine's clock is {abs(seconds):,.0f} s "
            f"{'ahead of' if seconds > 0 else 'behind'} the server's. Set both from a time server: "
            "between stations, the clock decides which attempt was the last.",
            err=True,
        )
