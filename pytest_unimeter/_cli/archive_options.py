"""The options that say which archives a command reads, and by which route it judges a unit."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from pytest_unimeter._archive.sqlite.database import DATABASE
from pytest_unimeter._model.errors import ConfigError, quoted

Command = TypeVar("Command", bound=Callable[..., Any])


def archive_option(command: Command) -> Command:
    """Passes `archive`, a folder or a URL."""
    return click.option(
        "--archive",
        metavar="DIR|URL",
        default=_default_archive,
        help="An archive folder, or postgresql://USER@HOST/DATABASE. "
        "By default that of the nearest unimeter.yaml, else ./unimeter-results.",
    )(command)


def _default_archive() -> str:
    from pytest_unimeter._config.station_file import default_archive

    return str(default_archive())


def archives_option(command: Command) -> Command:
    """Passes `locations`: the archive that was given, or else the station's and its route's."""
    return click.option(
        "--archive",
        "locations",
        metavar="DIR|URL",
        callback=lambda _, __, given: _station_archives() if given is None else [given],
        help="An archive folder, or postgresql://USER@HOST/DATABASE. By default the archive "
        "and the route_archive of the nearest unimeter.yaml, else ./unimeter-results.",
    )(command)


def _station_archives() -> list[str]:
    from pytest_unimeter._config.station_file import default_route_archive

    own, route = _default_archive(), default_route_archive()
    if route is None or Path(route).resolve() == Path(own).resolve():
        return [own]
    # A repair desk tests nothing, and so may have no archive of its own.
    return [own, route] if Path(own, DATABASE).exists() else [route]


def route_option(command: Command) -> Command:
    """Passes `route`, a list of operations."""
    return click.option(
        "--route",
        metavar="A,B,…",
        multiple=True,
        callback=lambda _, __, given: [name for each in given for name in _operations(each)],
        help="Operations that a unit must have passed, besides the route in its records.",
    )(command)


def _operations(given: str) -> list[str]:
    names = [name.strip() for name in given.split(",")]
    if not all(names):
        raise ConfigError(f"--route: cannot read {quoted(given)}. Write it as hipot,final.")
    return names
