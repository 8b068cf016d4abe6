"""`unimeter init`: a suite that runs at once."""

from pathlib import Path

import click

from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._config.instrument_config import InstrumentConfig
from pytest_unimeter._config.nearest_station import STATION_FILE
from pytest_unimeter._instruments import registry
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.quantities import OHM

_STATION = """\
station: EOL-1
product: {{part: MY-PART, revision: A}}
instruments:
  {name}:  # This name is the fixture that tests ask for.
    model: {model}
    protocol: {protocol}  # As set on the instrument.
    port: COM3  # Or /dev/ttyUSB0. `unimeter ports` lists them.
    baud: 9600
{settings}\
    simulate:  # What it measures under --unimeter-simulate.
      value: {value}
      noise: 1%
      duts: {{SN0002: {bad}}}
"""
_TEST = '''\
import pytest


{channels}@pytest.mark.limits(nominal="{value}", tolerance="10%")
def test_{quantity}({name}):
    """The body sets up the condition. The measurement is taken after it."""
{body}'''
_FOR_A_METER = {"name": "meter", "channels": "", "settings": "", "body": ""}
_FOR_RESISTANCE = {"quantity": "resistance", "value": "100 mΩ", "bad": "132 mΩ"}
_FOR_VOLTAGE = {
    "settings": "    settings: {function: V DC}  # Any other position of its switch is an ERROR.\n",
    "quantity": "voltage",
    "value": "5 V",
    "bad": "4.2 V",
}
_FOR_A_SUPPLY = {
    "name": "supply",
    "settings": "    settings: {voltage: 12 V, current: 0.5 A}\n",
    "body": "    supply.start()\n",
    "quantity": "current",
    "value": "350 mA",
    "bad": "480 mA",
}


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--model", default="UT3516+", show_default=True, metavar="M")
def init(folder: Path, model: str) -> None:
    """Write a suite that runs at once on the simulator."""
    words = _words(registry.find_model(model))
    files = {
        folder / STATION_FILE: _STATION.format(**words),
        folder / f"test_{words['quantity']}.py": _TEST.format(**words),
    }
    try:
        for path in filter(Path.exists, files):
            raise ConfigError(f"{path} already exists, and is left as it is. Choose a new folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_text(text, encoding="utf-8")
            click.echo(f"Wrote {path}")
    except OSError as error:
        raise ConfigError(f"cannot write to {folder}: {error.strerror}. Choose another.") from None
    shown = f'"{folder}"' if " " in str(folder) else folder
    click.echo(
        "Test a good and a bad part on the simulator:\n"
        f"  pytest {shown} --unimeter-simulate --unimeter-dut SN0001 --unimeter-dut SN0002\n"
        "Show that each of its checks can fail:\n"
        f"  unimeter prove {shown}"
    )


def _words(model: str) -> dict[str, str]:
    protocol, driver = registry.find_protocol(model, None), registry.driver_class(model)
    config = InstrumentConfig(name="meter", where="", model=model, driver=driver, protocol=protocol)
    instrument = Bench([config]).instruments["meter"]
    words = {"model": model, "protocol": protocol, **_FOR_A_METER}
    if instrument.has_output:
        return words | _FOR_A_SUPPLY
    words |= _FOR_RESISTANCE if instrument.units_under({}) == (OHM,) else _FOR_VOLTAGE
    if count := instrument.channel_count:
        channels = f'@pytest.mark.channels("1-{count}")\n'
        words |= {"name": "scanner", "channels": channels, "bad": f"{{7: {words['bad']}}}"}
    return words
