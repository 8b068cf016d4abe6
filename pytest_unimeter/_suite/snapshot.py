"""All that can change a suite's verdicts, in a form that is the same on every checkout."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass

from pytest_unimeter._config.station import Station
from pytest_unimeter._config.yaml_nodes import Node, parse_yaml
from pytest_unimeter._measuring.limits_in_words import terms_of
from pytest_unimeter._model.secrets import VARIABLE, is_secret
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
    """Those of the markers, by the measurement's name."""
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
            f"{check.name}, variant {variant}" if variant else check.name: terms_of(check)
            for variant, checks in suite.checks.items()
            for check in checks
        },
        station=shown,
        hidden={
            name: hashlib.sha256(value.encode(errors="replace")).hexdigest()
            for key, text in written.items()
            if key not in _MAY_VARY
            for name, value in _hidden_values(key, text)
        },
        files=dict(suite.files),
    )


def _hidden_values(key: str, text: str) -> Iterator[tuple[str, str]]:
    variables = [*VARIABLE.finditer(f"{key} {text}")]
    if ".options." in key and is_secret(key.rpartition(".")[2]):
        # An option such as highpass is starred too, and a change to it must not go unseen.
        yield from [] if variables else [(key, text)]
        return
    for variable in variables:
        if not is_secret(variable[1]):
            yield f"${{{variable[1]}}} in {key}", Node("", key, variable[0]).expanded().text()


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
