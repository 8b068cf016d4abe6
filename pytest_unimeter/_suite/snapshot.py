"""All that can change a suite's verdicts, in a form that is the same on every checkout."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass

from pytest_unimeter._config.station import Station
from pytest_unimeter._config.yaml_nodes import Node, parse_yaml
from pytest_unimeter._measuring.limits_in_words import terms_of
from pytest_unimeter._model.secrets import VARIABLE, is_secret, starred
from pytest_unimeter._suite.collected import CollectedSuite
from pytest_unimeter._suite.station_copy import station_copy

# These differ from one copy of a station to the next, or have no say in a real verdict.
NOT_APPROVED = re.compile(r"approval|instruments\.\w+\.(port|asset|calibration_due|simulate\b.*)")
_MAY_VARY = ("station", "archive", "route_archive", "sync")
"""The keys whose variables may have other values on each copy of a station."""


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """Each part maps a name to a text, so that any two can be told apart line by line."""

    limits: dict[str, str]
    """The limits of the markers in words, by the measurement's name."""
    station: dict[str, str]
    """The station file's values as written, by a path such as "instruments.meter.baud"."""
    hidden: dict[str, str]
    """A hash of each value that `station` shows only as a variable or as stars."""
    files: dict[str, str]
    """The hash of each source."""


def take_snapshot(station: Station, suite: CollectedSuite) -> Snapshot:
    shown, written = _values(station, station_copy(station)), _values(station, station.source)
    return Snapshot(
        limits={
            starred(f"{check.name}, variant {variant}" if variant else check.name): terms_of(check)
            for variant, checks in suite.checks.items()
            for check in checks
        },
        station=shown,
        hidden={
            name: hashlib.sha256(value.encode(errors="replace")).hexdigest()
            for key, text in written.items()
            if key not in _MAY_VARY
            for name, value in _hidden_values(key, text, is_starred=shown.get(key) != text)
        },
        files=dict(suite.files),
    )


def secret_variables(station: Station) -> list[str]:
    """The variables that no approval holds, since their names suggest secrets, as KEYSIGHT does."""
    written = _values(station, station.source).items()
    return [
        f"${{{name}}} in {key}"
        for key, text in written
        if key not in _MAY_VARY
        for name, _ in VARIABLE.findall(text)
        if _is_secret(key, name)
    ]


def _hidden_values(key: str, text: str, *, is_starred: bool) -> Iterator[tuple[str, str]]:
    if is_starred:  # An option such as highpass is starred too, and an edit must not go unseen.
        yield key, text
    for variable in VARIABLE.finditer(f"{key} {text}"):
        if not _is_secret(key, variable[1]):
            yield f"${{{variable[1]}}} in {key}", Node("", key, variable[0]).expanded().text()


def _is_secret(key: str, variable: str) -> bool:
    return is_secret(variable) or is_secret(key.partition(".options.")[2])


def _values(station: Station, source: bytes) -> dict[str, str]:
    values = {"nests, in order": ", ".join(station.nests)} if station.nests else {}
    for key, node in parse_yaml(station.path.name, source, expand=False).keys().items():
        values.update(_flattened(key, node))
    return {key: text for key, text in values.items() if not NOT_APPROVED.fullmatch(key)}


def _flattened(path: str, node: Node) -> Iterator[tuple[str, str]]:
    if isinstance(node.content, dict) and node.content:
        for key, inner in node.content.items():
            yield from _flattened(f"{path}.{key}", inner)
    else:
        yield path, _as_text(node)


def _as_text(node: Node) -> str:
    if isinstance(node.content, dict):
        return f"{{{', '.join(f'{key}: {_as_text(each)}' for key, each in node.content.items())}}}"
    if isinstance(node.content, list):
        return f"[{', '.join(map(_as_text, node.content))}]"
    return node.content
