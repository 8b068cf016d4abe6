"""The options and arguments that several commands share."""

import re
from pathlib import Path

import click

from pytest_unimeter._archive.opening import SERVER_SCHEMES
from pytest_unimeter._archive.sqlite.database import DATABASE
from pytest_unimeter._config.nearest_station import STATION_FILE
from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._model.text import clean_serial

FILE = click.Path(dir_okay=False, path_type=Path)


def serial_of(given: str) -> str:
    """A serial may be a web address, as in a QR code. A server's is refused and not repeated."""
    if given.startswith(SERVER_SCHEMES) or re.search("://.*:.*@", given):
        raise ConfigError("a server's address is no serial. Name an archive with --archive.")
    return clean_serial(given)


def _default_archive() -> str:
    from pytest_unimeter._config.station_file import default_archive

    return str(default_archive())


def _station_archives() -> list[str]:
    from pytest_unimeter._config.station_file import default_route_archive

    own, route = _default_archive(), default_route_archive()
    if route is None or Path(route).resolve() == Path(own).resolve():
        return [own]
    # A repair desk tests nothing, and so may have no archive of its own.
    return [own, route] if Path(own, DATABASE).exists() else [route]


def _operations(given: str) -> list[str]:
    names = [name.strip() for name in given.split(",")]
    if not all(names):
        raise ConfigError(f"--route: cannot read {quoted(given)}. Write it as hipot,final.")
    return names


json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
station_option = click.option(
    "--station", "path", type=Path, metavar="FILE", help=f"By default, the nearest {STATION_FILE}."
)
archive_option = click.option(
    "--archive",
    metavar="DIR|URL",
    default=_default_archive,
    help="An archive folder, or postgresql://USER@HOST/DATABASE. "
    "By default that of the nearest unimeter.yaml, else ./unimeter-results.",
)
archives_option = click.option(
    "--archive",
    "locations",
    metavar="DIR|URL",
    callback=lambda _, __, given: _station_archives() if given is None else [given],
    help="An archive folder, or postgresql://USER@HOST/DATABASE. By default the archive "
    "and the route_archive of the nearest unimeter.yaml, else ./unimeter-results.",
)
route_option = click.option(
    "--route",
    metavar="A,B,…",
    multiple=True,
    callback=lambda _, __, given: [name for each in given for name in _operations(each)],
    help="Operations that a unit must have passed, besides the route in its records.",
)
