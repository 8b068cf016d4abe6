"""Reading the station file."""

import os
import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path

from pytest_unimeter._instruments.kinds import Whole, parse_switch
from pytest_unimeter._model.errors import ConfigError, quoted, unknown
from pytest_unimeter._model.quantities import CELSIUS, parse_in, parse_seconds
from pytest_unimeter._station.config.instrument_keys import read_instruments
from pytest_unimeter._station.config.nearest_station import nearest_station
from pytest_unimeter._station.config.station import (
    InstrumentConfig,
    Reference,
    Station,
)
from pytest_unimeter._station.config.yaml_nodes import Node, parse_yaml, read_keys
from pytest_unimeter._station.user_files import read_file

DEFAULT_ARCHIVE = "unimeter-results"
PLAUSIBLE_CELSIUS = (-40, 100)

_LARGEST = 1_000_000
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
    instruments = read_instruments(listed)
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
        **read_keys(product, {"part": str, "revision": str}),
        **read_keys(keys, optional),
    )


def _archive(path: Path, keys: Mapping[str, Node]) -> Path:
    given = keys["archive"].read(archive_folder) if "archive" in keys else DEFAULT_ARCHIVE
    return path.absolute().parent / given


def archive_folder(text: str) -> Path:
    if "://" in text:  # Not quoted back, as it may hold a password.
        raise ConfigError("a station stores to a local folder. Copy it on with `unimeter sync`.")
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path raises for an unknown user)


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
