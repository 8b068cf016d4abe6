"""`unimeter serve`: an archive's pages and alerts, for the whole plant."""

import locale
import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING

import click

from pytest_unimeter._analysis.periods import Zone, parse_zone
from pytest_unimeter._archive.reading import Filter
from pytest_unimeter._cli.discreet import DiscreetCommand
from pytest_unimeter._cli.filters import filter_and_zone_options
from pytest_unimeter._cli.options import archive_option
from pytest_unimeter._model.errors import located, needs_extra, unknown
from pytest_unimeter._plant.alerts.board import Alert
from pytest_unimeter._plant.alerts.wording import message_of
from pytest_unimeter._plant.follower import Follower
from pytest_unimeter._plant.words import WORDS
from pytest_unimeter._web.address import parse_address

if TYPE_CHECKING:
    from pytest_unimeter._plant.notifying import Recipient

_SECONDS_BETWEEN_LOOKS = 0.5
_LONG_WAIT_SECONDS = 3
_THREADS_TURN_SECONDS = 0.0005
"""With Python's 5 ms, a large quality page would delay each query of the others by as much."""


@click.command(cls=DiscreetCommand)
@click.argument("where", metavar="[HOST:]PORT")
@archive_option
@click.option(
    "--tz",
    default="local",
    metavar="ZONE",
    help="The zone of days and times: Asia/Shanghai, +08:00 or UTC. By default this computer's.",
)
@click.option("--simulated", is_flag=True, help="Simulated records, in place of real ones.")
@click.option(
    "--notify",
    multiple=True,
    metavar="URL",
    help="Tell this Apprise URL when an alert or an outage starts or ends. May be repeated.",
)
def serve(where: str, archive: str, tz: str, simulated: bool, notify: Sequence[str]) -> None:
    """Show stations, units and quality in a browser, and raise alerts.

    Other computers need a HOST, such as 0.0.0.0, and the token in the address that is printed.
    UNIMETER_TOKEN gives a token that outlasts a restart.
    """
    with needs_extra("analysis,panel"):
        from pytest_unimeter._plant.pages import Site
        from pytest_unimeter._plant.routes import application
        from pytest_unimeter._web.server import serving
    parse_address(where)  # A slip should not wait until the archive has been read.
    with located("--tz"):
        zone = parse_zone(tz)
    with located("--notify"):
        recipients = list(map(_recipient, notify))
    site = Site(archive, zone, simulated, partial(_read_filters, tz, simulated))
    # Windows names a locale in words, such as "Chinese (Simplified)_China".
    words = WORDS["zh" if locale.setlocale(locale.LC_CTYPE).startswith(("zh", "Chinese")) else "en"]

    def tell(title: str, body: str, is_bad_news: bool) -> None:
        title = f"{words['simulated']} {title}" if simulated else title
        _say(f"{title}. {body}")
        for recipient in recipients:
            recipient.tell(title, body, is_bad_news)

    with suppress(KeyboardInterrupt):
        news: list[tuple[Alert, bool]] = []
        with _explaining_a_long_wait():
            follower = Follower(archive, zone, simulated, lambda *change: news.append(change))
        token = os.environ.get("UNIMETER_TOKEN") or None
        with serving(where, partial(application, site, follower), token) as address:
            sys.setswitchinterval(_THREADS_TURN_SECONDS)
            click.echo(f"The plant is at {address.url}")
            while True:
                for alert, is_start in news:
                    tell(*message_of(alert, is_start, words), is_start)
                news.clear()
                time.sleep(_SECONDS_BETWEEN_LOOKS)
                was_lost = follower.overview.problem
                follower.refresh()
                if (problem := follower.overview.problem) and not was_lost:
                    tell(words["archive_lost"], words["no_alerts"].format(problem=problem), True)
                elif was_lost and not problem:
                    tell(words["archive_back"], words["alerts_again"], False)


@contextmanager
def _explaining_a_long_wait() -> Iterator[None]:
    explain = partial(_say, "Reading today's records...", err=True)
    (timer := threading.Timer(_LONG_WAIT_SECONDS, explain)).start()
    try:
        yield
    finally:
        timer.cancel()


def _recipient(url: str) -> "Recipient":
    with needs_extra("notify"):
        from pytest_unimeter._plant.notifying import Recipient
    return Recipient(url, lambda complaint: _say(f"unimeter: {complaint}", err=True))


def _say(line: str, *, err: bool = False) -> None:
    with suppress(OSError):  # A log that is closed or full must not stop the alerts.
        click.echo(line, err=err)


@click.command(add_help_option=False)
@filter_and_zone_options
def _filters(selection: Filter, zone: Zone) -> tuple[Filter, Zone]:
    return selection, zone


def _read_filters(
    tz: str, simulated: bool, given: Sequence[tuple[str, str]]
) -> tuple[Filter, Zone]:
    """A page's parameters are read as the options of `stats`, and so mean the same."""
    names = [
        each.opts[0].removeprefix("--") for each in _filters.params if each.name != "simulated"
    ]
    for name, _ in given:
        if name not in names:
            raise unknown("filter", name, names)
    options = [f"--{name}={value}" for name, value in [("tz", tz), *given]]
    with _filters.make_context("stats", options + ["--simulated"] * simulated) as context:
        found: tuple[Filter, Zone] = _filters.invoke(context)
    return found
