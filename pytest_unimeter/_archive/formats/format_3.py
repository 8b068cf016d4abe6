"""The writer and the reader of format 3.

A body's keys are the field names of the model, so renaming a field changes the stored format.
Adding one with a default does not: a field at its default is left out, and a reader passes over
the keys that it does not know.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import MISSING, fields
from datetime import UTC, datetime
from enum import StrEnum
from functools import cache, lru_cache
from itertools import compress
from operator import attrgetter
from pathlib import Path
from typing import Any, assert_never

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
    amended,
)

FORMAT = 3

Body = dict[str, Any]

_NOT_STORED = ("report", "content", "void")
_LISTS = {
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
    return {
        name: value
        for name, default in stored_fields(entry.__class__).items()
        if (value := getattr(entry, name)) != default
    }


_MEASUREMENT = stored_fields(Measurement)
_ALWAYS_STATED = {name for name, default in stored_fields(Record).items() if default is MISSING}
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
    """It is built without `__init__`, which would take a tenth of the time of `stats`."""
    cases: list[Measurement | Step] = [*_measurements(body["measurements"], misses_only)]
    for step in body["steps"]:
        cases.insert(step["position"], Step(**restored(Step, step)))
    if not body.keys() >= _ALWAYS_STATED:
        raise KeyError(_ALWAYS_STATED - body.keys())
    state = restored(Record, body)
    state["cases"], state["report"] = tuple(cases), report
    state["grade"] = body["bin"], body.get("bin_name")  # As it was, whatever today's rule.
    found = object.__new__(Record)
    object.__setattr__(found, "__dict__", state)
    return found


def _measurements(table: Body, misses_only: bool = False) -> tuple[Measurement, ...]:
    if misses_only and table["same"].get("result") == "PASS":
        return ()
    same = restored(Measurement, table["same"])
    each = {
        name: map(_RESTORERS[name], values) if name in _RESTORERS else values
        for name, values in table["each"].items()
        if name in _MEASUREMENT
    }
    rows: Iterable[tuple[Any, ...]]
    rows = zip(*each.values(), strict=True) if each else [()] * table["count"]
    if misses_only:
        rows = compress(rows, [result != "PASS" for result in column(table, "result")])
    owns = [dict(zip(each, row, strict=True)) for row in rows]
    if not owns:
        return ()
    first = Measurement(**same, **owns[0])
    return tuple([amended(first, **own) for own in owns])


def restored(model: type, stored: Body) -> Body:
    """The arguments with which to build a dataclass from what `_stated` gave."""
    known = stored_fields(model)
    return {
        name: _RESTORERS[name](value) if name in _RESTORERS and value is not None else value
        for name, value in stored.items()
        if name in known
    }


def _list_of(model: type) -> Callable[[Iterable[Body]], tuple[object, ...]]:
    return lambda entries: tuple([model(**restored(model, entry)) for entry in entries])


def _instruments(entries: Iterable[Body]) -> tuple[InstrumentInfo, ...]:
    return tuple([_instrument(*entry.items()) for entry in entries])


@lru_cache(maxsize=256)  # A station's instruments are the same for DUT after DUT.
def _instrument(*stated: tuple[str, Any]) -> InstrumentInfo:
    return InstrumentInfo(**restored(InstrumentInfo, dict(stated)))


def _members(kind: type[StrEnum]) -> Callable[[str], object]:
    """Several times as fast as calling the enum."""
    return {member.value: member for member in kind}.__getitem__


def _rows(rows: Iterable[list[Any]]) -> tuple[tuple[Any, ...], ...]:
    return tuple(map(tuple, rows))


_RESTORERS: dict[str, Callable[[Any], object]] = {
    "dut": lambda dut: Dut(**restored(Dut, dut)),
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
    "curve": lambda curve: curve and Curve(**restored(Curve, curve)),
    "mask": _rows,
    "worst": tuple,
    "bins": _rows,
    "stated_bins": _rows,
    **{name: _list_of(model) for name, model in _LISTS.items() if name != "instruments"},
    "instruments": _instruments,
    "tries": _measurements,
}
"""By field name, how to restore the types that JSON lacks."""
