"""How a suite differs from what was approved, in lines for a person."""

from collections.abc import Iterator, Mapping
from itertools import groupby

from pytest_unimeter._model.secrets import starred
from pytest_unimeter._model.text import visible
from pytest_unimeter._suite.snapshot import Snapshot

_NONE = "(none)"


def changes(old: Snapshot, new: Snapshot) -> list[str]:
    """Empty if there are none."""
    values = (
        line.replace(": new", ": not yet approved")
        for line in _changed_hashes(old.hidden, new.hidden)
    )
    lines = [
        *_changed_values(old.limits, new.limits),
        *(f"station file: {line}" for line in _changed_values(old.station, new.station)),
        *(f"station file: the value of {line}" for line in values),
        *_changed_hashes(old.files, new.files),
    ]
    return [visible(starred(line)) for line in lines]


def contents(snapshot: Snapshot) -> list[str]:
    """What a first approval covers."""
    values = (f"the value of {name}" for name in snapshot.hidden)
    return list(map(visible, (*_grouped(snapshot.limits), *values, *snapshot.files)))


def _changed_hashes(old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[str]:
    for name in sorted({*old, *new}):
        if old.get(name) != new.get(name):
            yield f"{name}: {'missing' if name not in new else 'changed' if name in old else 'new'}"


def _changed_values(old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[str]:
    pairs = {name: (old.get(name, _NONE), new.get(name, _NONE)) for name in {**new, **old}}
    return _grouped({name: f"{a} → {b}" if a != b else "" for name, (a, b) in pairs.items()})


def _grouped(texts: Mapping[str, str]) -> Iterator[str]:
    """A test's measurements share a line where they have one text, as its channels often do."""
    for (_, text), alike in groupby(texts, lambda name: (name.partition(":")[0], texts[name])):
        if text:
            names = list(alike)
            many = f"{names[0]} … {names[-1]} ({len(names)})"
            yield f"{', '.join(names) if len(names) < 4 else many}: {text}"
