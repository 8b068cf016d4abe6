"""`unimeter approve`."""

from datetime import UTC, datetime
from pathlib import Path

import click

from pytest_unimeter._cli.collecting import collect
from pytest_unimeter._cli.options import station_option
from pytest_unimeter._config.station import Station
from pytest_unimeter._config.station_file import find_station
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._suite.approved_file import (
    Approved,
    approved_path,
    read_approved,
    write_approved,
)
from pytest_unimeter._suite.changes import changes, contents
from pytest_unimeter._suite.snapshot import Snapshot, secret_variables, take_snapshot


@click.command()
@click.option("--by", required=True, metavar="NAME", help="Who approves. Each record keeps this.")
@click.option("--note", required=True, metavar="TEXT", help="Why, such as a change's number.")
@station_option
def approve(by: str, note: str, path: Path | None) -> None:
    """Show how the limits have changed, and approve them."""
    if not by.strip() or not note.strip():
        raise ConfigError("--by or --note is empty. Say who approves, and why.")
    station = find_station(path)
    now = take_snapshot(station, collect(station))
    click.echo("\n  ".join(_comparison(station, now)))
    if names := secret_variables(station):
        click.echo("\n  ".join(["Not covered, as their names make them secrets:", *names]))
    at = datetime.now(UTC).isoformat(timespec="seconds")
    written = write_approved(station, Approved(by.strip(), note.strip(), at, now))
    click.echo(f"Wrote {written}. Commit it with the suite.")
    if station.approval_required is False:
        click.echo(f"To hold production to it, remove `approval: off` from {station.path.name}.")


def _comparison(station: Station, now: Snapshot) -> list[str]:
    """A heading, and the lines under it."""
    if not approved_path(station).exists():
        return ["This is the first approval. It covers:", *contents(now)]
    try:
        last = read_approved(station)
    except ConfigError:
        return ["The last approval cannot be read. This one covers:", *contents(now)]
    lines = changes(last.snapshot, now)
    return [f"Changes since {last}:" if lines else f"Nothing has changed since {last}.", *lines]
