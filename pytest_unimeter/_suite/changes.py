"""How a suite differs from what was approved, in lines for a person."""

from collections.abc import Iterator, Mapping
from itertools import groupby

from pytest_unimeter._model.text import visible
from pytest_unimeter._suite.snapshot import Snapshot

_NONE = "(none)"


def changes(old: Snapshot, new: Snapshot) -> list[str]:
    """Empty if there are none. A file that `new` neither reads nor lists may have changed."""
    lines = [
        *_changed_values(old.limits, new.limits),
        *(f"station file: {line}" for line in _changed_values(old.station, new.station)),
    ]
    approved, present = old.files | old.files_if_read, new.files | new.files_if_read
    for name in sorted(old.files.keys() | present.keys()):
        if name not in present:
            lines.append(f"{name}: no longer used")
        elif present[name] != approved.get(name):
            lines.append(f"{name}: {'changed' if name in approved else 'new'}")
            written = (each.limits_in_files.get(name, {}) for each in (old, new))
            lines += (f"  {line}" for line in _changed_values(*written))
    return list(map(visible, lines))


def contents(snapshot: Snapshot) -> list[str]:
    """The limits and files of a suite that has no earlier approval."""
    lines = list(_grouped(snapshot.limits))
    for name in sorted(snapshot.files | snapshot.files_if_read):
        lines.append(name if name in snapshot.files else f"{name}, if a test reads it")
        if name.endswith(".py") or name not in snapshot.files:  # Else its limits are listed above.
            lines += (f"  {line}" for line in _grouped(snapshot.limits_in_files.get(name, {})))
    return list(map(visible, lines))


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
