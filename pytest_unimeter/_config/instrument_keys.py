"""Reading the station file's `instruments`."""

import keyword
from collections.abc import Callable, Mapping
from itertools import combinations
from pathlib import Path
from typing import Any

from pytest_unimeter._config.days import parse_day
from pytest_unimeter._config.instrument_config import GivenSetting, InstrumentConfig
from pytest_unimeter._config.yaml_nodes import Node, on_or_off
from pytest_unimeter._instruments import registry
from pytest_unimeter._instruments.driver import OWN_PROTOCOL, Driver, interface_of
from pytest_unimeter._instruments.kinds import Whole, parse_switch
from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.quantities import parse_seconds
from pytest_unimeter._wire.lines import PARITIES
from pytest_unimeter._wire.port_names import is_modbus_tcp, names_host_and_port

BAUD = Whole(50, 4_000_000)
STOP_BITS = Whole(1, 2)

_SCHEMES = ("usb", "socket", "rfc2217", "modbus-tcp", "visa")
_OF_A_LINE = ("protocol", "baud", "parity", "stop_bits", "echo")
"""The keys on which the instruments of one port must agree."""
_OF_OUR_WIRE = (*_OF_A_LINE, "address", "timeout")


def read_instruments(listed: Mapping[str, Node], folder: Path) -> dict[str, InstrumentConfig]:
    """`folder` is the station file's, where the modules of users' drivers may be."""
    instruments = {name: _instrument(name, node, folder) for name, node in listed.items()}
    for other, this in combinations(instruments.values(), 2):
        if this.port and this.port == other.port and (remedy := _clash(this, other)):
            raise ConfigError(
                f"{this.where}: {this.name} shares {this.port} with {other.name}. {remedy}."
            )
    return instruments


def _instrument(name: str, node: Node, folder: Path) -> InstrumentConfig:
    if not name.isidentifier() or keyword.iskeyword(name):
        raise node.error(f"{quoted(name)} cannot name a fixture. Use letters, digits and _.")
    parsers: dict[str, Callable[[str], Any]] = {
        "protocol": lambda text: protocol_on(port, model, text, driver),
        "port": lambda text: text if usual == OWN_PROTOCOL else check_port(text),
        "baud": BAUD.parse,
        "parity": parse_parity,
        "stop_bits": STOP_BITS.parse,
        "address": lambda text: registry.check_address(model, Whole(0, 255).parse(text), driver),
        "timeout": parse_seconds,
        "echo": parse_switch,
        "comparator": on_or_off("auto"),
        "asset": str,
        "calibration_due": parse_day,
    }
    keys = node.keys(("model", "driver", *parsers, "settings", "options", "simulate"))
    if "driver" in keys:
        driver = keys["driver"].read(lambda text: registry.load_driver(text, folder))
        model = keys["model"].text() if "model" in keys else driver.__name__
    elif "model" in keys:
        model, driver = keys["model"].read(registry.find_driver)
    else:
        raise node.error(f"{name} has no model. Add one, such as `model: UT3516+`, or a `driver`.")
    port = keys["port"].text() if "port" in keys else None
    with located(keys.get("port", node).where):
        usual = protocol_on(port, model, None, driver)
    for key in keys:
        with located(keys[key].where):
            check_key(key, driver)
    given = {key: keys[key].read(parse) for key, parse in parsers.items() if key in keys}
    settings, options = (keys[key].keys() if key in keys else {} for key in ("settings", "options"))
    if misplaced := options.get("calibration_due"):  # As an option, it would close no gate.
        raise misplaced.error("calibration_due is no option. Indent it as far as `options`.")
    return InstrumentConfig(
        name=name,
        where=node.where,
        model=model,
        driver=driver,
        settings={key: GivenSetting(each.text(), each.where) for key, each in settings.items()},
        options={key: each.text() for key, each in options.items()},
        simulate=keys.get("simulate"),
        **{"protocol": usual, **given},
    )


def protocol_on(port: str | None, model: str, given: str | None, driver: type[Driver]) -> str:
    """The protocol that is given, or else the driver's usual one on this port."""
    protocol = registry.find_protocol(model, given, driver)
    if not is_modbus_tcp(port or "") or protocol in ("modbus", OWN_PROTOCOL):
        return protocol
    if given is None and "modbus" in interface_of(driver).links:
        return "modbus"
    raise ConfigError(f"a modbus-tcp:// port cannot carry {protocol}. Use socket://HOST:PORT.")


def parse_parity(text: str) -> str:
    if (parity := str(text).casefold()) not in PARITIES:
        raise unknown("parity", text, PARITIES)
    return parity


def check_key(key: str, driver: type[Driver]) -> None:
    """Refuse a key that this kind of driver would ignore."""
    registry.check_key(key, driver)
    if key in _OF_OUR_WIRE and OWN_PROTOCOL in interface_of(driver).links:
        raise ConfigError(
            f"{driver.__name__} makes its own connection, so `{key}` would be ignored. "
            "Put it under `options`, and have the driver read it."
        )


def check_port(text: str) -> str:
    scheme, is_url, rest = text.partition("://")
    if is_url and scheme not in _SCHEMES:
        raise unknown("kind of port", f"{scheme}://", (f"{each}://" for each in _SCHEMES))
    form = {"usb": "SERIAL", "visa": "RESOURCE"}.get(scheme)
    if is_url and not (rest if form else names_host_and_port(text)):
        form = form or "HOST:PORT, with a port up to 65535"
        raise ConfigError(f"{quoted(text)} names no port. Write it as {scheme}://{form}.")
    return text


def _clash(this: InstrumentConfig, other: InstrumentConfig) -> str | None:
    """The remedy, if two instruments cannot share their port."""
    if this.protocol == other.protocol == OWN_PROTOCOL:
        return None  # Whether that works is up to their drivers.
    for each in (this, other):
        if each.protocol == OWN_PROTOCOL:
            return f"{each.name} makes its own connection, so give it its own port"
        if each.protocol not in interface_of(each.driver).addressed:
            return f"Over {each.protocol} the {each.model} has no address, so give it its own port"
    if differing := [key for key in _OF_A_LINE if getattr(this, key) != getattr(other, key)]:
        return f"Give both the same {' and '.join(differing)}"
    addresses = {this.address, other.address}
    if this.protocol == "modbus":  # Only Modbus has a default address.
        addresses = {address or 1 for address in addresses}
    return None if len(addresses) == 2 and all(addresses) else "Give each its own address"
