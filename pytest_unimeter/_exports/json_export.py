"""Records as JSON."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from pytest_unimeter._archive.facts import facts, feature_facts, features_in_use
from pytest_unimeter._archive.formats import stored_fields, timestamp
from pytest_unimeter._archive.reading import Filter, Reader
from pytest_unimeter._model.records import Record, Repair


def as_json(reader: Reader, selection: Filter) -> Iterator[bytes]:
    """A list, with an attempt on each line."""
    yield b"["
    for index, (record, repairs) in enumerate(reader.with_repairs(selection)):
        line = json.dumps(_as_object(record, repairs), default=_as_plain)
        yield (b",\n" if index else b"\n") + line.encode()
    yield b"\n]\n"


def _as_object(record: Record, repairs: Sequence[Repair]) -> dict[str, object]:
    lists = {
        "logs": record.logs,
        "tries": record.tries,
        "attachments": record.attachments,
        "repairs": repairs,
    }
    in_use = [*features_in_use(record), *(name for name in lists if lists[name])]
    found: dict[str, object] = {
        **facts(record, taken=in_use),
        "seconds": record.seconds,
        "report": str(record.report),
        "measurements": record.measurements,
        "steps": record.steps,
    }
    # Where a feature is not in use, a test's own property of that name keeps its key.
    for name, value in (feature_facts(record) | {"run_id": record.run_id} | lists).items():
        found.setdefault(name, value)
    return found


def _as_plain(entry: Any) -> object:
    if isinstance(entry, datetime):
        return timestamp(entry)
    return {name: getattr(entry, name) for name in stored_fields(entry.__class__)}
