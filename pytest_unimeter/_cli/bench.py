"""Bench work on a station's instruments: `ports`, `check`, `read`, `zero` and `dump`."""

import itertools
import platform
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from pytest_unimeter._bench.baud_advice import baud_advice
from pytest_unimeter._bench.bench import Bench, trace_file
from pytest_unimeter._cli.collecting import NO_TESTS, complaint_of, run_collection
from pytest_unimeter._cli.options import FILE, station_option
from pytest_unimeter._config.station import Station
from pytest_unimeter._config.station_file import find_station
from pytest_unimeter._instruments.driver import OWN_PROTOCOL
from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._measuring.instrument_fit import check_channel
from pytest_unimeter._measuring.judging import REVIEW_HEADING
from pytest_unimeter._model.channels import format_channels, parse_channels
from pytest_unimeter._model.errors import ConfigError, InstrumentError, located, unknown
from pytest_unimeter._model.secrets import starred
from pytest_unimeter._model.text import visible
from pytest_unimeter._model.version import __version__
from pytest_unimeter._wire.lines import adapters
from pytest_unimeter._wire.port_names import sets_baud_rate

_LIKELY_CAUSES = """\
  If it is silent, the likely causes are:
  - it is off or asleep, or on another port (see `unimeter ports`);
  - its menu has another interface, protocol, baud rate or address than the station file;
  - the cable is crossed where it should be straight, or RS-485's A and B are swapped."""

_simulate_option = click.option("--simulate", is_flag=True, help="Use the simulators.")
_trace_option = click.option("--trace", type=FILE, help="Append every byte to this file.")
_channels_option = click.option("--channels", metavar="LIST", help='Of a scanner, as "1-10,15".')


@click.command()
def ports() -> None:
    """List the serial ports."""
    for device, description, serial_number in (found := adapters()):
        lasting_name = f"  usb://{serial_number}" if serial_number else ""
        click.echo(visible(f"{device}  {description}{lasting_name}"))
    if not found:
        click.echo("There are no serial ports. Plug in the adapter, and check its driver.")


@click.command()
@station_option
@_simulate_option
@click.option("--transcript", type=FILE, help="Also write this to a file, with every byte.")
def check(path: Path | None, simulate: bool, transcript: Path | None) -> None:
    """Check the station file, the suite's limits and each instrument."""
    station = find_station(path)
    bench = Bench(station.instruments.values(), simulated=simulate, nests=station.nests)
    with ExitStack() as stack:
        note = stack.enter_context(trace_file(transcript)) if transcript else lambda entry: None
        note(f"pytest-unimeter {__version__}, Python {platform.python_version()}, {sys.platform}")
        bench.trace(note)

        def say(text: str) -> None:
            click.echo(starred(text))
            note(text)

        say(f"Station {visible(station.name)}: {station.path.name} is valid.")
        limits_are_right = _review_limits(station, say)
        stack.enter_context(_closing(bench))
        answered = [_check_instrument(bench, name, say) for name in bench.instruments]
    sys.exit(4 if not limits_are_right else 0 if all(answered) else 3)


def _review_limits(station: Station, say: Callable[[str], None]) -> bool:
    done, _ = run_collection(station, [station.path.parent])
    if is_right := done.returncode in (0, NO_TESTS):
        limits = done.stdout.partition(REVIEW_HEADING)[2].strip("\n").partition("\n\n")[0]
        say(f"{REVIEW_HEADING}\n{limits}" if limits else "No test beside it has limits.")
    else:
        say(complaint_of(done))
    return is_right


def _check_instrument(bench: Bench, name: str, say: Callable[[str], None]) -> bool:
    config, instrument = bench.configs[name], bench.instruments[name]
    simulated = " (SIMULATED)" if instrument.is_simulated else ""
    parity = "" if config.parity == "none" else f" with {config.parity} parity"
    port = config.port or ""
    speed = f" at {config.baud} baud{parity}" if sets_baud_rate(port) else ""
    how = "by its own driver" if config.protocol == OWN_PROTOCOL else config.protocol + speed
    say(visible(f"{name}: {config.model} on {port or 'no port'}, {how}{simulated}"))
    try:
        instrument.open()
        say(f"  identity: {visible(instrument.identity) or 'this protocol tells none'}")
        for what, found in instrument.notes().items():
            say(f"  {what}: {found}")
        if instrument.units:
            say(f"  reading: {', '.join(map(str, instrument.read_all()))}")
    except InstrumentError as error:
        say(f"  ERROR: {error}")
        if error.cause.startswith("no ") and config.protocol != OWN_PROTOCOL:
            say(_LIKELY_CAUSES)
        return False
    if advice := baud_advice(config):
        say(f"  speed: {advice}")
    return True


@click.command()
@click.argument("name")
@station_option
@_simulate_option
@_channels_option
@click.option("--count", type=click.IntRange(1), default=1, metavar="N", help="Take so many.")
@click.option("--watch", is_flag=True, help="Go on until Ctrl-C.")
@_trace_option
def read(name: str, channels: str | None, count: int, watch: bool, **options: Any) -> None:
    """Take readings from one instrument, without judging them."""
    with _instrument(name, **options) as (_bench, instrument), suppress(KeyboardInterrupt):
        if not instrument.units:
            raise ConfigError(f"{name} measures nothing, as its driver has no units.")
        wanted = _channels(instrument, channels)
        instrument.open()
        for _ in itertools.count() if watch else range(count):
            click.echo(", ".join(map(str, instrument.read_all(wanted))))


@click.command()
@click.argument("name")
@station_option
@_simulate_option
@_channels_option
@click.option("--each", is_flag=True, help="Go through a scanner's channels one at a time.")
@click.option("--yes", is_flag=True, help="The leads are shorted already: do not ask.")
@_trace_option
def zero(name: str, channels: str | None, each: bool, yes: bool, **options: Any) -> None:
    """Zero an ohmmeter on shorted leads."""
    with _instrument(name, **options) as (bench, instrument):
        if not instrument.has_verb("zero"):
            raise ConfigError(f"the {instrument.model} has no zeroing command. Use its menu.")
        wanted = _channels(instrument, channels) or range(1, instrument.channel_count + 1)
        instrument.open()
        for group in [[n] for n in wanted] if each and wanted else [wanted]:
            leads = f"the leads of CH{format_channels(group)}" if group else "the leads"
            if not yes and not click.confirm(f"Remove the part, and short {leads}. Zero now?"):
                click.echo("Left as it was.")
                continue
            bench.short_simulated(name)
            instrument.driver.zero(*([list(group)] if group else []))
            click.echo(f"Zeroed {leads}: {', '.join(map(str, instrument.read_all(group)))}")


@click.command()
@click.argument("name")
@station_option
@_simulate_option
@_trace_option
def dump(name: str, **options: Any) -> None:
    """Print all of an instrument's settings. It changes none."""
    with _instrument(name, **options) as (_bench, instrument):
        if not (settings := instrument.dump()):
            raise ConfigError(f"{name} has no settings. Give its driver properties with setters.")
        for setting, value in settings.items():
            shown = ("off", "on")[value] if isinstance(value, bool) else value
            click.echo(visible(starred(f"{setting}: {shown}")))


@contextmanager
def _instrument(
    name: str, path: Path | None, simulate: bool, trace: Path | None
) -> Iterator[tuple[Bench, Instrument]]:
    instruments = find_station(path).instruments
    if name not in instruments:
        raise unknown("instrument", name, instruments)
    bench = Bench([instruments[name]], simulated=simulate)
    with ExitStack() as stack:
        if trace:
            bench.trace(stack.enter_context(trace_file(trace)))
        stack.enter_context(_closing(bench))
        yield bench, bench.instruments[name]


@contextmanager
def _closing(bench: Bench) -> Iterator[None]:
    bench.require_ports()
    try:
        yield
    finally:
        errors = bench.close()
    for error in errors:
        raise error


def _channels(instrument: Instrument, given: str | None) -> Sequence[int]:
    with located("--channels"):
        channels = () if given is None else parse_channels(given)
        if channels:
            check_channel(instrument, channels[-1])
    return channels
