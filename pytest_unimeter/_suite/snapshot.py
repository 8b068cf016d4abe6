"""All that can change a suite's verdicts, in a form that is the same on every checkout."""

import codecs
import hashlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pytest_unimeter._config.station import Station
from pytest_unimeter._config.yaml_nodes import Node, parse_yaml
from pytest_unimeter._measuring.limits_in_words import terms_of
from pytest_unimeter._suite.collected import CollectedSuite
from pytest_unimeter._suite.written_limits import limits_in

# These differ from one copy of a station to the next, and with each calibration.
_OUTSIDE_THE_APPROVAL = re.compile(r"approval|instruments\.\w+\.(port|asset|calibration_due)")


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """Each part maps a name to a text, so that any two can be told apart line by line."""

    limits: dict[str, str] = field(default_factory=dict)
    """Those of the markers, by the measurement's name."""
    station: dict[str, str] = field(default_factory=dict)
    """The station file's values, by a path such as "instruments.meter.baud"."""
    files: dict[str, str] = field(default_factory=dict)
    """The hash of each file that collecting the suite has read."""
    files_if_read: dict[str, str] = field(default_factory=dict)
    """The hashes of the other files, which count only once a test reads them."""
    limits_in_files: dict[str, dict[str, str]] = field(default_factory=dict)
    """The limits that calls and tables hold, by file. They only explain why a hash has changed."""


def take_snapshot(station: Station, suite: CollectedSuite) -> Snapshot:
    own = station.path.resolve()
    files = {name_of(path, station): data for path, data in suite.files.items() if path != own}
    written = {name: limits_in(name, files[name], suite.units) for name in sorted(files)}
    return Snapshot(
        limits={
            f"{check.name}, variant {variant}" if variant else check.name: terms_of(check)
            for variant, checks in suite.checks.items()
            for check in checks
        },
        station=_station_values(station),
        files={name: content_hash(files[name]) for name in sorted(files)},
        limits_in_files={name: limits for name, limits in written.items() if limits},
    )


def name_of(path: Path, station: Station) -> str:
    """Relative to the station file. A file on a share or another drive keeps its whole path."""
    folder = station.path.resolve().parent
    is_near = path.parts[:2] == folder.parts[:2]
    return Path(os.path.relpath(path, folder) if is_near else path).as_posix()


def content_hash(content: bytes) -> str:
    """The same for a text whichever line ends it was checked out with."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "backslashreplace").encode()
    if b"\0" not in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return hashlib.sha256(content).hexdigest()


def _station_values(station: Station) -> dict[str, str]:
    root = parse_yaml(station.path.name, station.source, expand=False)
    values = {"nests, in order": ", ".join(station.nests)} if station.nests else {}
    for key, node in root.keys().items():
        values.update(_flattened(key, node))
    return {key: text for key, text in values.items() if not _OUTSIDE_THE_APPROVAL.fullmatch(key)}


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
