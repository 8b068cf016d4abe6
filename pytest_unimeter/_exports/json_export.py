"""Records as JSON."""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

from pytest_unimeter._archive.events import with_their_repairs
from pytest_unimeter._archive.facts import facts, feature_facts, features_in_use
from pytest_unimeter._archive.formats import stored_fields, timestamp
from pytest_unimeter._archive.reading import Filter, Reader
from pytest_unimeter._model.records import Record, Repair, Void


def as_json(reader: Reader, selection: Filter) -> Iterator[bytes]:
    """A list, with an attempt on each line."""
    return _as_list(reader.with_repairs(selection))


def life_as_json(life: Iterable[Record | Repair]) -> Iterator[bytes]:
    """As `as_json`, for what one or more archives have of one serial."""
    return _as_list(with_their_repairs(life))


def attempt_as_json(record: Record, repairs: Sequence[Repair]) -> bytes:
    """`repairs` are the unit's repairs between its previous attempt and this one."""
    return json.dumps(_as_object(record, repairs), default=_as_plain).encode()


def entry_as_json(entry: Repair | Void) -> bytes:
    return json.dumps(entry, default=_as_plain).encode()


def _as_list(attempts: Iterable[tuple[Record, Sequence[Repair]]]) -> Iterator[bytes]:
    yield b"["
    for index, attempt in enumerate(attempts):
        yield (b",\n" if index else b"\n") + attempt_as_json(*attempt)
    yield b"\n]\n"


def _as_object(record: Record, repairs: Sequence[Repair]) -> dict[str, object]:
    nested = {
        "logs": record.logs,
        "tries": record.tries,
        "attachments": record.attachments,
        "components": record.components,
        "repairs": repairs,
        "void": record.void,
    }
    in_use = [*features_in_use(record), *(name for name in nested if nested[name])]
    found: dict[str, object] = {
        **facts(record, taken=in_use),
        "seconds": record.seconds,
        "report": str(record.report),
        "measurements": record.measurements,
        "steps": record.steps,
    }
    # Where a feature is not in use, a test's own property of that name keeps its key.
    for name, value in (feature_facts(record) | {"run_id": record.run_id} | nested).items():
        found.setdefault(name, value)
    return found


def _as_plain(entry: Any) -> object:
    if isinstance(entry, datetime):
        return timestamp(entry)
    return {name: getattr(entry, name) for name in stored_fields(entry.__class__)}
