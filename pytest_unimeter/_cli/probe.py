"""`unimeter probe`."""

import json
from contextlib import closing
from functools import partial

import click

from pytest_unimeter._bench import probing
from pytest_unimeter._bench.probing import BAUD_RATES, Found, Prober
from pytest_unimeter._config.instrument_keys import check_port
from pytest_unimeter._model.errors import InstrumentError, WireError
from pytest_unimeter._model.text import visible
from pytest_unimeter._wire.lines import SerialSettings
from pytest_unimeter._wire.port import real_port
from pytest_unimeter._wire.port_names import is_modbus_tcp

_JSON_KEYS = ("protocol", "baud", "address", "models")
_NAMES = {"UT3515": "scanner", "AT670": "supply", "METRAHit": "dmm"}
_NOTHING_ANSWERED = """\
Nothing answered on {port}. The likely causes are:
- the instrument is off, or on another port (see `unimeter ports`);
- its menu has another interface selected, or the address 0;
- the cable is crossed where it should be straight, or RS-485's A and B are swapped;
- it speaks neither SCPI nor Modbus, or it has odd parity, or even parity at an unusual baud rate;
- on a network, it needs modbus-tcp:// in place of socket://, or the reverse."""


@click.command()
@click.argument("port")
@click.option("--json", "as_json", is_flag=True, help="Print what was found as JSON.")
@click.pass_context
def probe(context: click.Context, port: str, as_json: bool) -> None:
    """Find what is on a port, and print the station file's lines for it. It changes nothing."""
    check_port(port)
    try:
        found = _search(port)
    except WireError as error:
        raise InstrumentError("probe", port, error.cause, error.remedy) from None
    if as_json:
        click.echo(json.dumps(list(map(_as_json, found))))
    elif found:
        click.echo("instruments:")
        for each in found:
            click.echo("\n".join(map(visible, _lines(each, port, is_alone=len(found) == 1))))
    if not found:
        click.echo(_NOTHING_ANSWERED.format(port=visible(port)), err=True)
        context.exit(3)


def _as_json(found: Found) -> dict[str, object]:
    keys = _JSON_KEYS if found.parity == "none" else (*_JSON_KEYS, "parity")
    return {key: getattr(found, key) for key in keys}


def _search(name: str) -> list[Found]:
    open_port = partial(real_port, name)
    if name.startswith("visa://") or is_modbus_tcp(name):  # Each of these carries one protocol.
        with closing(open_port(SerialSettings(BAUD_RATES[0]))) as port:
            return Prober(port).ask_modbus() if is_modbus_tcp(name) else Prober(port).ask_scpi()
    bauds = BAUD_RATES if _has_baud_rate(name) else BAUD_RATES[:1]
    return probing.probe(open_port, bauds, lambda what: click.echo(f"{what} ...", err=True))


def _has_baud_rate(port: str) -> bool:
    return not port.startswith(("socket://", "visa://", "modbus-tcp://"))


def _lines(found: Found, port: str, is_alone: bool) -> list[str]:
    if found.models:
        model, *others = found.models
        name = next((each for start, each in _NAMES.items() if model.startswith(start)), "meter")
        hint = f"  # or {' or '.join(others)}: see its label" if others else ""
        keys = [f"model: {model}{hint}", f"protocol: {found.protocol}"]
    else:
        name, base = "instrument", "ScpiDriver" if found.protocol == "scpi" else "ModbusDriver"
        keys = [f'driver: "drivers:MyDriver"  # It is not one of ours, so write a {base}.']
    keys.append(f"port: {port}")
    if _has_baud_rate(port):
        keys.append(f"baud: {found.baud}")
    if found.parity != "none":
        keys.append(f"parity: {found.parity}")
    if found.address is not None:
        keys.append(f"address: {found.address}")
    if found.echo:
        keys.append("echo: true")
    heading = f"  {name}:" if is_alone else f"  {name}_{found.address}:"
    identity = f"  # {found.identity}" if found.identity else ""
    return [heading + identity, *(f"    {key}" for key in keys)]
