"""The options that select some of an archive's records."""

import functools
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import click

from pytest_unimeter._analysis.periods import Zone, parse_moment, parse_zone
from pytest_unimeter._archive.reading import Filter
from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.records import Verdict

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


def filter_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Passes `selection`, a `Filter`."""

    @functools.wraps(command)
    def without_zone(zone: Zone, **options: Any) -> Any:
        return command(**options)

    return filter_and_zone_options(without_zone)


def filter_and_zone_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Passes `selection`, and the `zone` in which its days were meant."""

    @functools.wraps(command)
    def with_selection(**options: Any) -> Any:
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
        return command(selection=selection, zone=zone, **options)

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
