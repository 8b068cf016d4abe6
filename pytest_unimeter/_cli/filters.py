"""What the reading commands share: which archive, and which of its records."""

import functools
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

import click

from pytest_unimeter._analysis.periods import Zone, parse_moment, parse_zone
from pytest_unimeter._archive.reading import Filter
from pytest_unimeter._archive.sqlite.database import DATABASE
from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.records import Verdict

Command = TypeVar("Command", bound=Callable[..., Any])

_TEXT_FILTERS = {
    "part": "Only this part number.",
    "operation": "Only this operation.",
    "variant": "Only this variant.",
    "lot": "Only this lot.",
    "station": "Only this station.",
    "nest": "Only this nest.",
    "asset": "Only DUTs tested with the instrument that has this asset number.",
}
_FILTER_OPTIONS = (
    click.option(
        "--since",
        metavar="WHEN",
        help="From this day or time: 2027-03-01, 2027-03-01T06:00, today, or 8h ago as 8h.",
    ),
    click.option("--until", metavar="WHEN", help="Up to and including this day or time."),
    click.option(
        "--tz",
        default="UTC",
        metavar="ZONE",
        help="The zone of days and times: Asia/Shanghai, +08:00 or local. By default UTC.",
    ),
    *(click.option(f"--{name}", help=text) for name, text in _TEXT_FILTERS.items()),
    click.option(
        "--property",
        multiple=True,
        metavar="KEY=VALUE",
        help="Only DUTs for which a test recorded this property. May be repeated.",
    ),
    click.option("--verdict", metavar="VERDICT", help="Only PASS, FAIL, ERROR or ABORTED."),
    click.option("--simulated", is_flag=True, help="Simulated records, in place of real ones."),
)


class DiscreetCommand(click.Command):
    """Points out a repeated option, and never echoes a stray argument: it may hold a password."""

    allow_extra_args = True

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(given).items():
            if count > 1 and isinstance(option, click.Option):
                _point_out_repeat(option)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        if ctx.args:
            ctx.fail("There is an argument too many. Name an archive with --archive.")
        return super().invoke(ctx)


def _point_out_repeat(option: click.Option) -> None:
    """The last of several values counts. Say so, since it is often a slip."""
    if option.is_flag or option.multiple:
        return
    several = " To read several archives as one, sync them to a server."
    click.echo(
        f"unimeter: {option.opts[-1]} is given more than once, and only the last counts."
        f"{several if '--archive' in option.opts else ''}",
        err=True,
    )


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


def filter_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Passes `selection`, a `Filter`."""

    @functools.wraps(command)
    def without_zone(*arguments: Any, **options: Any) -> Any:
        del options["zone"]
        return command(*arguments, **options)

    return filter_and_zone_options(without_zone)


def filter_and_zone_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Passes `selection`, and the `zone` in which its days were meant."""

    @functools.wraps(command)
    def with_selection(*arguments: Any, **options: Any) -> Any:
        with located("--tz"):
            zone = parse_zone(options.pop("tz"))
        selection = Filter(
            since=_moment("--since", options.pop("since"), zone),
            until=_moment("--until", options.pop("until"), zone),
            verdict=_verdict(options.pop("verdict")),
            simulated=options.pop("simulated"),
            properties=tuple(map(_property, options.pop("property"))),
            **{name: options.pop(name) for name in _TEXT_FILTERS},
        )
        if selection.since and selection.until and selection.since > selection.until:
            raise ConfigError("--since is later than --until. Swap or correct them.")
        return command(*arguments, selection=selection, zone=zone, **options)

    for option in reversed(_FILTER_OPTIONS):
        option(with_selection)
    return with_selection


def _moment(option: str, given: str | None, zone: Zone) -> datetime | None:
    if given is None:
        return None
    with located(option):
        return parse_moment(given, zone, datetime.now(UTC), is_end=option == "--until")


def _property(given: str) -> tuple[str, str]:
    name, equals, value = given.partition("=")
    if not (name and equals):
        raise ConfigError(f"--property: cannot read {quoted(given)}. Write it as firmware=1.2.3.")
    return name, value


def _verdict(given: str | None) -> Verdict | None:
    if given is None:
        return None
    if given.upper() not in Verdict.__members__:
        raise unknown("verdict", given, Verdict.__members__)
    return Verdict[given.upper()]
