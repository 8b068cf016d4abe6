"""The writer and the reader of format 2.

A body's keys are the field names of the model, so renaming a field changes the stored format.
Adding one with a default does not: a field at its default is left out, and a reader passes over
the keys that it does not know.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from datetime import UTC, datetime
from functools import cache, lru_cache
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar

from pytest_unimeter._model.records import (
    Attachment,
    Dut,
    InstrumentInfo,
    Log,
    Measurement,
    Mode,
    Record,
    Refusal,
    Result,
    Step,
    Verdict,
)

FORMAT = 2

Body = dict[str, Any]
Model = TypeVar("Model")

_NOT_STORED = ("report", "content")


@lru_cache(maxsize=1)  # Storing one record asks several times.
def timestamp(moment: datetime) -> str:
    """Of fixed width, so that text sorts as time does."""
    return moment.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def encode(record: Record) -> str:
    return json.dumps(body_of(record), separators=(",", ":"), default=_as_json)


def body_of(record: Record) -> Body:
    body = {"format": FORMAT, **_stated(record), "verdict": record.verdict}
    body.pop("cases", None)
    if record.tries:
        body["tries"] = _by_column(record.tries)
    return body | {
        "properties": dict(record.properties),
        "bin": record.bin,
        "marginal": record.marginal,
        "fail_bin": record.fail_bin,
        "measurements": _by_column(record.measurements),
        "steps": [
            {"position": position, **_stated(case)}
            for position, case in enumerate(record.cases)
            if isinstance(case, Step)
        ],
    }


def _as_json(value: object) -> object:
    return timestamp(value) if isinstance(value, datetime) else _stated(value)


def _stated(entry: Any) -> Body:
    """The fields of a dataclass that are not at their default."""
    return {
        name: value
        for name, default in _defaults(entry.__class__).items()
        if (value := getattr(entry, name)) != default
    }


@cache
def _defaults(model: Any) -> dict[str, object]:
    return {field.name: field.default for field in fields(model) if field.name not in _NOT_STORED}


_measurement_values = attrgetter(*_defaults(Measurement))


def _by_column(measurements: Sequence[Measurement]) -> Body:
    """The channels of a scan differ in little but name and value, so the rest is stored once."""
    same, each = {}, {}
    table = zip(*map(_measurement_values, measurements), strict=True)
    for (name, default), column in zip(_defaults(Measurement).items(), table, strict=False):
        if column.count(column[0]) < len(column):
            each[name] = column
        elif column[0] != default:
            same[name] = column[0]
    return {"count": len(measurements), "same": same, "each": each}


def record(body: Body, report: Path | None) -> Record:
    cases: list[Measurement | Step] = [*_measurements(body["measurements"])]
    for step in body["steps"]:
        cases.insert(step["position"], Step(**_restored(Step, step)))
    return Record(**_restored(Record, body), cases=tuple(cases), report=report)


def _measurements(table: Body) -> tuple[Measurement, ...]:
    same = _restored(Measurement, table["same"])
    each = {
        name: map(_RESTORERS[name], column) if name in _RESTORERS else column
        for name, column in table["each"].items()
        if name in _defaults(Measurement)
    }
    rows = zip(*each.values(), strict=True) if each else [()] * table["count"]
    return tuple(Measurement(**same, **dict(zip(each, row, strict=True))) for row in rows)


def _restored(model: type, stored: Body) -> Body:
    """The arguments with which to build a dataclass from what `_stated` gave."""
    known = _defaults(model)
    return {
        name: _RESTORERS[name](value) if name in _RESTORERS and value is not None else value
        for name, value in stored.items()
        if name in known
    }


def _list_of(model: type[Model]) -> Callable[[Iterable[Body]], tuple[Model, ...]]:
    return lambda entries: tuple(model(**_restored(model, entry)) for entry in entries)


_RESTORERS: dict[str, Callable[[Any], object]] = {
    "dut": lambda dut: Dut(**_restored(Dut, dut)),
    "started": datetime.fromisoformat,
    "mode": Mode,
    "verdict": Verdict,
    "refused": Refusal,
    "result": Result,
    "after": tuple,
    "bins": lambda bins: tuple(map(tuple, bins)),
    "instruments": _list_of(InstrumentInfo),
    "logs": _list_of(Log),
    "attachments": _list_of(Attachment),
    "tries": _measurements,
}
"""By field name, how to restore the types that JSON lacks."""
