"""Reading the station file's `instruments`."""

import keyword
import re
from collections.abc import Callable, Mapping
from typing import Any

from pytest_unimeter._instruments import registry
from pytest_unimeter._instruments.kinds import Whole, parse_switch
from pytest_unimeter._model.errors import ConfigError, quoted, unknown
from pytest_unimeter._model.quantities import parse_seconds
from pytest_unimeter._station.config.days import parse_day
from pytest_unimeter._station.config.station import GivenSetting, InstrumentConfig
from pytest_unimeter._station.config.yaml_nodes import Node, read_keys

BAUD = Whole(50, 4_000_000)

_SCHEMES = ("usb", "socket", "rfc2217", "visa")


def read_instruments(listed: Mapping[str, Node]) -> dict[str, InstrumentConfig]:
    instruments = {name: _instrument(name, node) for name, node in listed.items()}
    _check_shared_ports(instruments)
    return instruments


def _instrument(name: str, node: Node) -> InstrumentConfig:
    if not name.isidentifier() or keyword.iskeyword(name):
        raise node.error(f"{quoted(name)} cannot name a fixture. Use letters, digits and _.")
    parsers: dict[str, Callable[[str], Any]] = {
        "port": check_port,
        "baud": BAUD.parse,
        "address": lambda text: registry.check_address(model, Whole(0, 255).parse(text)),
        "timeout": parse_seconds,
        "echo": parse_switch,
        "comparator": _comparator,
        "asset": str,
        "calibration_due": parse_day,
    }
    keys = node.keys(("model", "protocol", *parsers, "settings", "simulate"))
    if "model" not in keys:
        raise node.error(f"{name} has no model. Add one, such as `model: UT3516+`.")
    model = keys["model"].read(registry.find_model)
    protocol = read_keys(keys, {"protocol": lambda text: registry.find_protocol(model, text)})
    settings = keys["settings"].keys() if "settings" in keys else {}
    return InstrumentConfig(
        name=name,
        where=node.where,
        model=model,
        protocol=protocol.get("protocol") or registry.find_protocol(model, None),
        settings={key: GivenSetting(each.text(), each.where) for key, each in settings.items()},
        simulate=keys.get("simulate"),
        **read_keys(keys, parsers),
    )


def check_port(text: str) -> str:
    scheme, is_url, rest = text.partition("://")
    if is_url and scheme not in _SCHEMES:
        raise unknown("kind of port", f"{scheme}://", (f"{each}://" for each in _SCHEMES))
    form = {"usb": "SERIAL", "visa": "RESOURCE"}.get(scheme, "HOST:PORT")
    if is_url and not re.fullmatch(r".+:\d{1,5}/?(\?.*)?" if form == "HOST:PORT" else ".+", rest):
        raise ConfigError(f"{quoted(text)} is incomplete. Write it as {scheme}://{form}.")
    return text


def _check_shared_ports(instruments: Mapping[str, InstrumentConfig]) -> None:
    seen: list[InstrumentConfig] = []
    for this in instruments.values():
        for other in seen:
            if this.port and this.port == other.port and (remedy := _clash(this, other)):
                raise ConfigError(
                    f"{this.where}: {this.name} shares {this.port} with {other.name}. {remedy}."
                )
        seen.append(this)


def _clash(this: InstrumentConfig, other: InstrumentConfig) -> str | None:
    for each in (this, other):
        if not registry.is_addressed(each.model, each.protocol):
            return f"Over {each.protocol} the {each.model} has no address, so give it its own port"
    if (this.protocol, this.baud, this.echo) != (other.protocol, other.baud, other.echo):
        return "Give both the same protocol, baud and echo"
    addresses = {this.address, other.address}
    if this.protocol == "modbus":  # The only protocol with an address that goes without saying.
        addresses = {address or 1 for address in addresses}
    return None if len(addresses) == 2 and all(addresses) else "Give each its own address"


def _comparator(text: str) -> bool:
    if text.casefold() not in ("auto", "off"):
        raise unknown("value", text, ("auto", "off"))
    return text.casefold() == "auto"
