"""`unimeter approve`."""

from datetime import UTC, datetime
from pathlib import Path

import click

from pytest_unimeter._cli.collecting import collect
from pytest_unimeter._config.nearest_station import STATION_FILE
from pytest_unimeter._config.station import Station
from pytest_unimeter._config.station_file import find_station
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._suite.approved_file import Approved, read_approved, write_approved
from pytest_unimeter._suite.blind_spots import blind_spots
from pytest_unimeter._suite.changes import changes, contents
from pytest_unimeter._suite.late_files import with_late_files
from pytest_unimeter._suite.snapshot import Snapshot, take_snapshot


@click.command()
@click.option("--by", required=True, metavar="NAME", help="Who approves. Each record keeps this.")
@click.option("--note", required=True, metavar="TEXT", help="Why, such as a change's number.")
@click.option(
    "--station",
    "path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help=f"By default, the nearest {STATION_FILE}.",
)
def approve(by: str, note: str, path: Path | None) -> None:
    """Show how the limits have changed, and approve them."""
    if not by.strip() or not note.strip():
        raise ConfigError("--by or --note is empty. Say who approves, and why.")
    station = find_station(path)
    suite = collect(station)
    now = with_late_files(take_snapshot(station, suite), station, suite)
    click.echo("\n  ".join(_comparison(station, now)))
    if lines := blind_spots(now, station, suite):
        click.echo("\n  ".join(["Not covered, so keep limits out of these:", *lines]))
    at = datetime.now(UTC).isoformat(timespec="seconds")
    written = write_approved(station, Approved(by.strip(), note.strip(), at, now))
    click.echo(f"Wrote {written}. Commit it with the suite.")
    if not station.approval_required:
        click.echo(f"To hold production to it, add `approval: required` to {station.path.name}.")


def _comparison(station: Station, now: Snapshot) -> list[str]:
    """A heading, and the lines under it."""
    try:
        last, heading = read_approved(station), "This is the first approval. It covers:"
    except ConfigError:
        last, heading = None, "The last approval cannot be read. This one covers:"
    if not last:
        return [heading, *contents(now)]
    lines = changes(last.snapshot, now)
    return [f"Changes since {last}:" if lines else f"Nothing has changed since {last}.", *lines]
