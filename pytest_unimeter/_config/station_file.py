"""Reading the station file."""

import os
import re
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from pathlib import Path

from pytest_unimeter._config.instrument_keys import read_instruments
from pytest_unimeter._config.nearest_station import STATION_FILE, nearest_station
from pytest_unimeter._config.nest_keys import read_nests
from pytest_unimeter._config.passwords import file_without_passwords, without_passwords
from pytest_unimeter._config.station import (
    InstrumentConfig,
    Product,
    Reference,
    Station,
)
from pytest_unimeter._config.yaml_nodes import Node, parse_yaml, read_keys
from pytest_unimeter._instruments.kinds import Whole, parse_switch
from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.quantities import CELSIUS, parse_in, parse_seconds
from pytest_unimeter._model.text import alike
from pytest_unimeter._sheets.user_files import read_file

DEFAULT_ARCHIVE = "unimeter-results"
PLAUSIBLE_CELSIUS = (-40, 100)

_LARGEST = 1_000_000
_STATION_KEYS = (
    *("station", "product", "serial_pattern", "archive", "instruments"),
    *("temperature", "references", "max_attempts", "strict", "dut_timeout"),
    *("operation", "after", "route_archive", "nests", "tray"),
    *("variants", "labels", "serial_example", "approval"),
)


def default_archive() -> Path:
    """The nearest station file's archive. Variables that only its other keys use may be unset."""
    if (path := nearest_station(Path.cwd())) is None:
        return Path(DEFAULT_ARCHIVE)
    keys = parse_yaml(str(path), read_file(path, "station file", _LARGEST), expand=False).keys()
    return _archive(path, {"archive": keys["archive"].expanded()} if "archive" in keys else {})


def find_station(path: Path | None) -> Station:
    """The station of this file, of this folder or, given None, of the nearest station file."""
    if path is None and (path := nearest_station(Path.cwd())) is None:
        raise ConfigError(
            f"there is no {STATION_FILE} here or above. Give --station FILE, or use `init`."
        )
    return load_station(path / STATION_FILE if path.is_dir() else path)


def load_station(path: Path) -> Station:
    source = read_file(path, "station file", _LARGEST)
    try:
        keys = parse_yaml(str(path), source).keys(_STATION_KEYS)
        station = _station(path, file_without_passwords(source), keys)
        _check_agreement(station, keys)
    except ConfigError as error:
        raise ConfigError(without_passwords(str(error))) from None
    return station


def _station(path: Path, source: bytes, keys: Mapping[str, Node]) -> Station:
    def each_of(key: str, valid: Collection[str] | None = None) -> dict[str, Node]:
        return keys[key].keys(valid) if key in keys else {}

    instruments = read_instruments(each_of("instruments"), path.absolute().parent)
    product = _product(keys["product"]) if "product" in keys else Product()
    labels = each_of("labels", ("lot", "operator", "variant"))
    plain: dict[str, Callable[[str], object]] = {
        "serial_pattern": _pattern,
        "serial_example": str,
        "temperature": lambda text: _temperature(text, instruments),
        "max_attempts": Whole(1, 1000).parse,
        "strict": parse_switch,
        "dut_timeout": parse_seconds,
        "operation": str,
        "route_archive": lambda text: _route_archive(text, path),
    }
    return Station(
        path=path.absolute(),
        source=source,
        name=keys["station"].text() if "station" in keys else path.resolve().parent.name,
        instruments=instruments,
        archive=_archive(path, keys),
        part=product.part,
        revision=product.revision,
        variants={name: _product(node) for name, node in each_of("variants").items()},
        references={serial: _reference(node) for serial, node in each_of("references").items()},
        labels={kind: node.read(_label_pattern) for kind, node in labels.items()},
        after=keys["after"].names() if "after" in keys else (),
        nests=read_nests(keys, instruments),
        approval_required="approval" in keys and keys["approval"].read(_is_required),
        **read_keys(keys, plain),
    )


def _check_agreement(station: Station, keys: Mapping[str, Node]) -> None:
    """Refuse keys that are each right, but contradict one another."""
    if any(alike(name, station.operation or "") for name in station.after):
        raise keys["after"].error(
            f"{station.operation} is this station's own operation, so no unit could start. "
            "List only earlier ones."
        )
    if "operation" in keys:
        keys["operation"].names()  # A name that `after` could not list is refused here too.
    if "serial_example" in keys:
        keys["serial_example"].read(lambda text: _check_example(text, station))
    for name in station.variants:
        with located(keys["variants"].keys()[name].where):
            station.check_variant(name)
    for serial, reference in station.references.items():
        with located(keys["references"].keys()[serial].where):
            station.label_in(serial)
            for name in sorted(reference.only_for):
                station.check_variant(name)


def _check_example(text: str, station: Station) -> None:
    if station.serial_pattern and not station.serial_pattern.fullmatch(text):
        raise ConfigError(f"{quoted(text)} does not match serial_pattern. Correct one of them.")
    station.check_serial(text)


def _archive(path: Path, keys: Mapping[str, Node]) -> Path:
    given = keys["archive"].read(archive_folder) if "archive" in keys else DEFAULT_ARCHIVE
    return path.absolute().parent / given


def archive_folder(text: str) -> Path:
    if "://" in text:  # The message does not quote it, as it may hold a password.
        raise ConfigError("a station stores to a local folder. Copy it on with `unimeter sync`.")
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path raises for an unknown user)


def _route_archive(text: str, station_file: Path) -> str:
    if text.startswith(("postgresql://", "postgres://")):
        return text
    # The message does not quote the text, as that may be a mistyped address with a password.
    if re.search(r"://|:.+@|password\s*=|^postgres(ql)?:", text, re.IGNORECASE):
        raise ConfigError("give a folder, or a server as postgresql://USER@HOST/DATABASE.")
    return str(station_file.absolute().parent / archive_folder(text))


def _product(node: Node) -> Product:
    return Product(**{key: each.text() for key, each in node.keys(("part", "revision")).items()})


def _is_required(text: str) -> bool:
    if text.casefold() not in ("required", "off"):
        raise unknown("value", text, ("required", "off"))
    return text.casefold() == "required"


def _label_pattern(text: str) -> re.Pattern[str]:
    if not (pattern := _pattern(text)).groups:
        raise ConfigError(r"the pattern has no group. Put the value in brackets: 'LOT-(\w+)'.")
    return pattern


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
    keys = node.keys(("every", "fails", "variant", "only_for"))
    if "every" not in keys:
        raise node.error(f"{node.key} needs an interval. Add one, such as `every: 8 h`.")
    if keys["every"].text()[-1].isdigit():
        raise keys["every"].error("the interval has no unit. Write it as 8 h, 30 min or 1 d.")
    fails = frozenset(each.text() for each in keys["fails"].items()) if "fails" in keys else None
    if fails is not None and not fails:
        raise node.error("`fails` is empty. Name what must fail, or remove it for a golden part.")
    variant = keys["variant"].text() if "variant" in keys else None
    only_for = frozenset(keys["only_for"].names() if "only_for" in keys else ())
    if "only_for" in keys and not only_for:
        raise node.error("`only_for` is empty. Name the variants, or remove it to mean all.")
    return Reference(keys["every"].read(parse_seconds), fails or frozenset(), variant, only_for)
