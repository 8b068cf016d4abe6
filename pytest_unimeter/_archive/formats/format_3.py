"""The writer and the reader of format 3.

A body's keys are the field names of the model, so renaming a field changes the stored format.
Adding one with a default does not: a field at its default is left out, and a reader passes over
the keys that it does not know.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import MISSING, fields
from datetime import UTC, datetime
from enum import StrEnum
from functools import cache, lru_cache, partial
from itertools import compress
from operator import attrgetter
from pathlib import Path
from typing import Any, assert_never, cast

from pytest_unimeter._model.frozen import Frozen, Model, holding
from pytest_unimeter._model.records import (
    Attachment,
    Component,
    Curve,
    Dut,
    InstrumentInfo,
    Log,
    Measurement,
    Mode,
    Record,
    Refusal,
    Repair,
    Result,
    Step,
    Verdict,
    Void,
)

FORMAT = 3

Body = dict[str, Any]
Restorer = Callable[[Any], object]

_NOT_STORED = ("report", "content", "void")
_LISTS: dict[str, type[Frozen]] = {
    "instruments": InstrumentInfo,
    "logs": Log,
    "attachments": Attachment,
    "components": Component,
}


@lru_cache(maxsize=1)  # Storing one record asks several times.
def timestamp(moment: datetime) -> str:
    """Of fixed width, so that text sorts as time does."""
    return moment.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def body_of(record: Record) -> Body:
    """Verdict and bins are spelled out, so that no later rule can change what a record said."""
    body = {"format": FORMAT, **_stated(record)}
    body.pop("cases", None)
    for name in _LISTS.keys() & body.keys():
        body[name] = list(map(_stated, body[name]))
    if record.tries:
        body["tries"] = _by_column(record.tries)
    if record.bin_name:
        body["bin_name"] = record.bin_name
    if record.misbehaved:
        body["misbehaved"] = True
    return body | {
        "dut": _stated(record.dut),
        "started": timestamp(record.started),
        "properties": dict(record.properties),
        "verdict": record.verdict,
        "bin": record.bin,
        "marginal": record.marginal,
        "fail_bin": record.fail_bin,
        "measurements": _by_column(record.measurements),
        "steps": _steps(record.cases),
    }


def _steps(cases: Iterable[Measurement | Step]) -> list[Body]:
    steps = []
    for position, case in enumerate(cases):
        if isinstance(case, Step):
            steps.append({"position": position, **_stated(case)})
        elif not isinstance(case, Measurement):
            assert_never(case)
    return steps


def entry_body(entry: Repair | Void) -> Body:
    stated = _stated(entry)
    times = {name: timestamp(each) for name, each in stated.items() if isinstance(each, datetime)}
    return {"format": FORMAT, **stated, **times}


@cache
def stored_fields(model: Any) -> dict[str, object]:
    """The fields of a dataclass that a body holds, with their defaults."""
    return {field.name: field.default for field in fields(model) if field.name not in _NOT_STORED}


def _stated(entry: Any) -> Body:
    """The fields of a dataclass that are not at their default."""
    given = vars(entry)
    return {
        name: given[name]
        for name, default in stored_fields(entry.__class__).items()
        if name in given and given[name] != default
    }


_MEASUREMENT = stored_fields(Measurement)
_measurement_values = attrgetter(*_MEASUREMENT)


def _by_column(measurements: Sequence[Measurement]) -> Body:
    """The channels of a scan differ in little but name and value, so the rest is stored once."""
    same, each = {}, {}
    table = zip(*map(_measurement_values, measurements), strict=True)
    for (name, default), values in zip(_MEASUREMENT.items(), table, strict=False):
        if values.count(values[0]) < len(values):
            each[name] = values
        elif values[0] != default:
            same[name] = values[0]
    if "curve" in same:
        same["curve"] = _stated(same["curve"])
    if "curve" in each:
        each["curve"] = tuple(curve and _stated(curve) for curve in each["curve"])
    return {"count": len(measurements), "same": same, "each": each}


def column(table: Body, field: str) -> list[Any]:
    """A field of each measurement in what `_by_column` gave."""
    values: list[Any] | None = table["each"].get(field)
    return values or [table["same"].get(field, _MEASUREMENT[field])] * table["count"]


def record(body: Body, report: Path | None, misses_only: bool) -> Record:
    cases: list[Measurement | Step] = [*_measurements(body["measurements"], misses_only)]
    for step in body["steps"]:
        cases.insert(step["position"], restored(Step, step))
    found = restored(Record, body)
    state = found.__dict__
    state["cases"], state["report"] = tuple(cases), report
    state["grade"] = body["bin"], body.get("bin_name")  # As it was, whatever today's rule.
    return found


def _measurements(table: Body, misses_only: bool = False) -> tuple[Measurement, ...]:
    same, each, count = table["same"], table["each"], table["count"]
    if misses_only and same.get("result") == "PASS":
        return ()
    if any(len(values) != count for values in each.values()):
        raise ValueError("a column is too long or too short")
    rows: Iterable[int] = range(count)
    if misses_only:
        rows = compress(rows, map("PASS".__ne__, column(table, "result")))
    owns = ({name: values[row] for name, values in each.items()} for row in rows)
    return tuple([restored(Measurement, same | own) for own in owns])


def restored(model: type[Model], stored: Body) -> Model:
    """A dataclass from what `_stated` gave."""
    unknown, restorers = _how_to_restore(cast(type, model), *stored)
    state = stored.copy()
    for name in unknown:
        del state[name]
    for name, restore in restorers:
        if (value := state[name]) is not None:
            state[name] = restore(value)
    return holding(model, state)


@lru_cache(maxsize=256)  # Body after body has the same keys.
def _how_to_restore(model: type, *keys: str) -> tuple[list[str], list[tuple[str, Restorer]]]:
    known = stored_fields(model)
    if missing := [name for name in known.keys() - keys if known[name] is MISSING]:
        raise KeyError(missing)
    restorers = [(key, _RESTORERS[key]) for key in keys if key in known and key in _RESTORERS]
    return [key for key in keys if key not in known], restorers


def _list_of(model: type[Frozen]) -> Restorer:
    restore = partial(restored, model)
    return lambda entries: tuple(map(restore, entries))


def _members(kind: type[StrEnum]) -> Callable[[str], object]:
    """Several times as fast as calling the enum."""
    return {member.value: member for member in kind}.__getitem__


def _rows(rows: Iterable[list[Any]]) -> tuple[tuple[Any, ...], ...]:
    return tuple(map(tuple, rows))


_RESTORERS: dict[str, Restorer] = {
    "dut": partial(restored, Dut),
    "started": datetime.fromisoformat,
    "at": datetime.fromisoformat,
    "mode": _members(Mode),
    "verdict": _members(Verdict),
    "refused": _members(Refusal),
    "result": _members(Result),
    "after": tuple,
    "route": tuple,
    "must_fail": tuple,
    "vouches_for": tuple,
    "curve": partial(restored, Curve),
    "mask": _rows,
    "worst": tuple,
    "bins": _rows,
    "stated_bins": _rows,
    **{name: _list_of(model) for name, model in _LISTS.items()},
    "tries": _measurements,
}
"""By field name, how to restore the types that JSON lacks."""
