"""Reading the station file."""

import math
import os
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from pytest_unimeter._config.instrument_config import InstrumentConfig
from pytest_unimeter._config.instrument_keys import read_instruments
from pytest_unimeter._config.nearest_station import STATION_FILE, nearest_station
from pytest_unimeter._config.nest_keys import read_nests
from pytest_unimeter._config.station import Product, Reference, Station
from pytest_unimeter._config.yaml_nodes import Node, on_or_off, parse_yaml
from pytest_unimeter._instruments.kinds import Whole, parse_switch
from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.pictures import checked_picture
from pytest_unimeter._model.quantities import CELSIUS, parse_in, parse_seconds
from pytest_unimeter._model.secrets import keep_secret
from pytest_unimeter._model.text import alike, decode_text
from pytest_unimeter._sheets.user_files import read_file

DEFAULT_ARCHIVE = "unimeter-results"
PLAUSIBLE_CELSIUS = (-40, 100)

_LARGEST = 1_000_000
_READ_TOGETHER = ("product", "temperature", "nests", "tray")
"""The keys that depend on others, or fill several fields."""
_FIELDS = {"station": "name", "approval": "approval_required"}
"""The fields of a `Station` that are not named as their keys."""


def default_archive() -> Path:
    """The nearest station file's archive."""
    path, given = _of_nearest_station("archive")
    return path.parent / (given.read(archive_folder) if given else DEFAULT_ARCHIVE)


def default_route_archive() -> str | None:
    """The nearest station file's `route_archive`."""
    path, given = _of_nearest_station("route_archive")
    return given.read(lambda text: _route_archive(text, path.parent)) if given else None


def _of_nearest_station(key: str) -> tuple[Path, Node | None]:
    """The file, and this one key of it. Variables that only its other keys use may be unset."""
    if (path := nearest_station(Path.cwd())) is None:
        return Path(STATION_FILE), None
    keys = parse_yaml(str(path), read_file(path, "station file", _LARGEST), expand=False).keys()
    return path, keys[key].expanded() if key in keys else None


def find_station(path: Path | None) -> Station:
    """The station of this file, of this folder or, given None, of the nearest station file."""
    if path is None and (path := nearest_station(Path.cwd())) is None:
        raise ConfigError(
            f"there is no {STATION_FILE} here or above. Give --station FILE, or use `init`."
        )
    return load_station(path / STATION_FILE if path.is_dir() else path)


def load_station(path: Path) -> Station:
    source = read_file(path, "station file", _LARGEST)
    folder = path.absolute().parent
    readers = _readers(folder)
    keys = parse_yaml(str(path), source).keys((*_READ_TOGETHER, *readers))
    fields: dict[str, Any] = {"name": folder.resolve().name, "archive": folder / DEFAULT_ARCHIVE}
    fields |= {_FIELDS.get(key, key): readers[key](keys[key]) for key in keys if key in readers}
    instruments = fields.setdefault("instruments", {})
    if "temperature" in keys:
        fields["temperature"] = keys["temperature"].read(lambda t: _temperature(t, instruments))
    if "product" in keys:
        fields |= _product(keys["product"])._asdict()
    if "route" in keys:
        fields.setdefault("after", _before(fields.get("operation"), keys["route"]))
    station = Station(
        path=path.absolute(), source=source, nests=read_nests(keys, instruments), **fields
    )
    for instrument in station.instruments.values():
        for name, value in instrument.options.items():
            keep_secret(name, value)
    for text in (decode_text(source), *station.sync):
        keep_secret("", text)
    _check_agreement(station, keys)
    return station


def _readers(folder: Path) -> dict[str, Callable[[Node], object]]:
    """How to read each key that stands by itself. Paths count from `folder`."""

    def one(parse: Callable[[str], object]) -> Callable[[Node], object]:
        return lambda node: node.read(parse)

    def several(parse: Callable[[str], object]) -> Callable[[Node], object]:
        return lambda node: tuple(each.read(parse) for each in node.items())

    def by_name(read: Callable[[Node], object], *valid: str) -> Callable[[Node], object]:
        return lambda node: {name: read(each) for name, each in node.keys(valid or None).items()}

    return {
        "station": Node.text,
        "instruments": lambda node: read_instruments(node.keys(), folder),
        "serial_pattern": one(_pattern),
        "serial_example": Node.text,
        "variants": by_name(_product),
        "labels": by_name(one(_label_pattern), "lot", "operator", "variant"),
        "image": one(lambda text: checked_picture(_existing(text, folder))),
        "strict": one(parse_switch),
        "approval": one(on_or_off("required")),
        "include": several(lambda text: _existing(text, folder)),
        "ignore": several(lambda text: text.replace("\\", "/").removeprefix("**/").rstrip("/")),
        "dut_timeout": one(lambda text: math.inf if alike(text, "off") else parse_seconds(text)),
        "references": by_name(_reference),
        "max_attempts": one(Whole(1, 1000).parse),
        "operation": Node.text,
        "route": Node.names,
        "after": Node.names,
        "archive": one(lambda text: folder / archive_folder(text)),
        "route_archive": one(lambda text: _route_archive(text, folder)),
        "sync": several(_destination),
        "keep_reports": one(_interval),
    }


def _before(operation: str | None, route: Node) -> tuple[str, ...]:
    if operation not in (names := route.names()):
        raise route.error(
            f"say which of these this station does, as in `operation: {names[0]}`."
            if names
            else "route is empty. Name its operations, or remove it."
        )
    return names[: names.index(operation)]


def _check_agreement(station: Station, keys: Mapping[str, Node]) -> None:
    """Refuse keys that are each right, but contradict one another."""
    own = station.operation or ""
    later = station.route[station.route.index(own) + 1 :] if station.route else ()
    for name in (own, *later):
        if any(alike(each, name) for each in station.after):
            what = "this station's own operation" if name == own else "later in the route"
            raise keys["after"].error(
                f"{name} is {what}, so no unit could start. List only earlier operations."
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


def archive_folder(text: str) -> Path:
    if re.search(r"://|:[^\\/]+@", text):
        # The message does not quote it, as it may hold a password.
        raise ConfigError("a station stores to a local folder. Copy it on with `unimeter sync`.")
    if re.search(r"^$|(^|[\\/])(\$[\w{]|%\w+%)", text):
        raise ConfigError(
            f"{quoted(text)} names no folder. Set its variable, which a station file writes as "
            "${NAME}."
        )
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path raises for an unknown user)


def _route_archive(text: str, folder: Path) -> str:
    if text.startswith(("postgresql://", "postgres://")):
        return text
    # The message does not quote the text, as that may be a mistyped address with a password.
    if re.search(r"://|:.+@|password\s*=|^postgres(ql)?:", text, re.IGNORECASE):
        raise ConfigError("give a folder, or a server as postgresql://USER@HOST/DATABASE.")
    return str(folder / archive_folder(text))


def _destination(text: str) -> str:
    if not text.startswith(("postgresql://", "postgres://", "https://", "http://")):
        raise ConfigError("give postgresql://USER@HOST/DATABASE, or https://HOST/PATH.")
    return text


def _existing(text: str, folder: Path) -> Path:
    if not os.path.exists(path := folder / text.replace("\\", "/")):  # noqa: PTH110 (it never raises)
        raise ConfigError(f"there is no {path}. Give a path that counts from the station file.")
    return path


def _interval(text: str) -> float:
    if text[-1].isdigit():
        raise ConfigError("the interval has no unit. Write it as 8 h, 30 min or 1 d.")
    return parse_seconds(text)


def _product(node: Node) -> Product:
    return Product(**{key: each.text() for key, each in node.keys(("part", "revision")).items()})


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
    fails = frozenset(each.text() for each in keys["fails"].items()) if "fails" in keys else None
    if fails is not None and not fails:
        raise node.error("`fails` is empty. Name what must fail, or remove it for a golden part.")
    variant = keys["variant"].text() if "variant" in keys else None
    only_for = frozenset(keys["only_for"].names() if "only_for" in keys else ())
    if "only_for" in keys and not only_for:
        raise node.error("`only_for` is empty. Name the variants, or remove it to mean all.")
    return Reference(keys["every"].read(_interval), fails or frozenset(), variant, only_for)
