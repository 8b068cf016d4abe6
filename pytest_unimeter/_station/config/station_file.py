"""Reading the station file."""

import keyword
import os
import re
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from pytest_unimeter._instruments import registry
from pytest_unimeter._instruments.kinds import Whole, parse_switch
from pytest_unimeter._model.errors import ConfigError, quoted, unknown
from pytest_unimeter._model.quantities import CELSIUS, parse_in, parse_seconds
from pytest_unimeter._station.config.nearest_station import nearest_station
from pytest_unimeter._station.config.station import (
    GivenSetting,
    InstrumentConfig,
    Reference,
    Station,
)
from pytest_unimeter._station.config.yaml_nodes import Node, parse_yaml
from pytest_unimeter._station.user_files import read_file

DEFAULT_ARCHIVE = "unimeter-results"
BAUD = Whole(50, 4_000_000)
PLAUSIBLE_CELSIUS = (-40, 100)

_LARGEST = 1_000_000
_SCHEMES = ("usb", "socket", "rfc2217")
_STATION_KEYS = (
    *("station", "product", "serial_pattern", "archive", "instruments"),
    *("temperature", "references", "max_attempts", "strict", "dut_timeout"),
)


def default_archive() -> Path:
    """That of the nearest station file, which is read no further than it must be."""
    if (path := nearest_station(Path.cwd())) is None:
        return Path(DEFAULT_ARCHIVE)
    return _archive(path, parse_yaml(str(path), read_file(path, "station file", _LARGEST)).keys())


def load_station(path: Path) -> Station:
    source = read_file(path, "station file", _LARGEST)
    root = parse_yaml(str(path), source)
    keys = root.keys(_STATION_KEYS)
    if not (listed := keys["instruments"].keys() if "instruments" in keys else {}):
        raise root.error("there are no instruments. Add `instruments:` with at least one.")
    instruments = {name: _instrument(name, node) for name, node in listed.items()}
    _check_shared_ports(instruments)
    product = keys["product"].keys(("part", "revision")) if "product" in keys else {}
    references = keys["references"].keys() if "references" in keys else {}
    optional = {
        "serial_pattern": _pattern,
        "temperature": lambda text: _temperature(text, instruments),
        "max_attempts": Whole(1, 1000).parse,
        "strict": parse_switch,
        "dut_timeout": parse_seconds,
    }
    return Station(
        path=path.absolute(),
        source=source,
        name=keys["station"].text() if "station" in keys else path.resolve().parent.name,
        instruments=instruments,
        archive=_archive(path, keys),
        references={serial: _reference(node) for serial, node in references.items()},
        **_read(product, {"part": str, "revision": str}),
        **_read(keys, optional),
    )


def _read(keys: Mapping[str, Node], parsers: Mapping[str, Callable[[str], Any]]) -> dict[str, Any]:
    return {key: keys[key].read(parse) for key, parse in parsers.items() if key in keys}


def _archive(path: Path, keys: Mapping[str, Node]) -> Path:
    given = keys["archive"].read(archive_folder) if "archive" in keys else DEFAULT_ARCHIVE
    return path.absolute().parent / given


def archive_folder(text: str) -> Path:
    if "://" in text:  # Not quoted back, as it may hold a password.
        raise ConfigError("a station stores to a local folder. Copy it on with `unimeter sync`.")
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path raises for an unknown user)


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
        "calibration_due": _day,
    }
    keys = node.keys(("model", "protocol", *parsers, "settings", "simulate"))
    if "model" not in keys:
        raise node.error(f"{name} has no model. Add one, such as `model: UT3516+`.")
    model = keys["model"].read(registry.find_model)
    protocol = _read(keys, {"protocol": lambda text: registry.find_protocol(model, text)})
    settings = keys["settings"].keys() if "settings" in keys else {}
    return InstrumentConfig(
        name=name,
        where=node.where,
        model=model,
        protocol=protocol.get("protocol") or registry.find_protocol(model, None),
        settings={key: GivenSetting(each.text(), each.where) for key, each in settings.items()},
        simulate=keys.get("simulate"),
        **_read(keys, parsers),
    )


def check_port(text: str) -> str:
    scheme, is_url, rest = text.partition("://")
    if is_url and scheme not in _SCHEMES:
        raise unknown("kind of port", f"{scheme}://", (f"{each}://" for each in _SCHEMES))
    if is_url and not re.fullmatch(r".+" if scheme == "usb" else r".+:\d{1,5}/?(\?.*)?", rest):
        form = "SERIAL" if scheme == "usb" else "HOST:PORT"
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


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ConfigError(f"{quoted(text)} is not a day. Write it as 2027-03-01.") from None


def _pattern(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text, re.ASCII)  # Else \d would admit full-width digits.
    except (re.error, OverflowError, RecursionError, ValueError) as error:
        raise ConfigError(f"this is not a regular expression ({error}). Correct it.") from None


def _temperature(text: str, instruments: Mapping[str, InstrumentConfig]) -> str | Decimal:
    if text in instruments:
        return text
    if text.isidentifier():
        raise unknown("instrument", text, instruments)
    low, high = PLAUSIBLE_CELSIUS
    if not low <= (celsius := parse_in(text, CELSIUS)) <= high:
        raise ConfigError(f"{quoted(text)} is not plausible. Give {low} °C to {high} °C.")
    return celsius


def _reference(node: Node) -> Reference:
    keys = node.keys(("every", "fails", "variant"))
    if "every" not in keys:
        raise node.error(f"{node.key} needs an interval. Add one, such as `every: 8 h`.")
    if keys["every"].text()[-1].isdigit():
        raise keys["every"].error("the interval has no unit. Write it as 8 h, 30 min or 1 d.")
    fails = frozenset(each.text() for each in keys["fails"].items()) if "fails" in keys else None
    if fails is not None and not fails:
        raise node.error("`fails` is empty. Name what must fail, or remove it for a golden part.")
    variant = keys["variant"].text() if "variant" in keys else None
    return Reference(keys["every"].read(parse_seconds), fails or frozenset(), variant)
