"""Records as JSON."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from pytest_unimeter._archive.facts import facts
from pytest_unimeter._model.records import Record


def as_json(records: Iterable[Record]) -> Iterator[bytes]:
    """A list, with an attempt on each line."""
    yield b"["
    for index, record in enumerate(records):
        line = json.dumps(_as_object(record), default=_fields_of)
        yield (b",\n" if index else b"\n") + line.encode()
    yield b"\n]\n"


def _as_object(record: Record) -> dict[str, object]:
    return {
        **facts(record),
        "seconds": record.seconds,
        "report": str(record.report),
        "measurements": record.measurements,
        "steps": record.steps,
    }


def _fields_of(entry: Any) -> dict[str, object]:
    return {name: getattr(entry, name) for name in entry.__dataclass_fields__}
