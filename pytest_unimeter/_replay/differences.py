"""How a replay differs from its recording, in words."""

from collections.abc import Iterator, Mapping

from pytest_unimeter._model.limits import describe_span
from pytest_unimeter._model.quantities import format_quantity
from pytest_unimeter._model.records import Measurement, Record, Step
from pytest_unimeter._model.text import visible
from pytest_unimeter._replay.recording import Recording
from pytest_unimeter._replay.tape import summary_of
from pytest_unimeter._replay.values import Data

_MOST_LINES = 20


def comparison(recording: Recording, record: Record, *, is_whole: bool) -> list[str]:
    """A heading, and a line for each case that differs. Only some tests ran, unless `is_whole`."""
    before = {each["name"]: each for each in recording.cases}
    lines = [
        f"{case.name}: {', '.join(changes)}"
        for case in record.cases
        if before and (changes := [*_changes(before.get(case.name), case)])
    ]
    if is_whole:
        now = {case.name for case in record.cases}
        lines += (
            f"{name}: was {each.get('result')}, and is gone"
            for name, each in before.items()
            if name not in now
        )
    serial, was = record.dut.serial, recording.verdict
    has_other_verdict = is_whole and was not in ("", record.verdict)
    if not lines and not has_other_verdict:
        same = "verdict and values" if is_whole else "values"
        return [visible(f"Replay of {serial}: the same {same} as recorded.")] if before else []
    verdicts = f": was {was}, is {record.verdict}" if has_other_verdict else ""
    heading = f"Replay of {serial} differs from its recording{verdicts}."
    more = [f"and {len(lines) - _MOST_LINES} more"] * (len(lines) > _MOST_LINES)
    return [*map(visible, [heading, *(f"  {line}" for line in lines[:_MOST_LINES] + more)])]


def _changes(before: Mapping[str, Data] | None, case: Measurement | Step) -> Iterator[str]:
    now = summary_of(case)
    if before is None:
        yield f"is new, and {now['result']}"
        return
    if before.get("result") != now["result"]:
        yield f"was {before.get('result')}, is {now['result']}"
    if isinstance(case, Step):
        return
    value, low, high = (_number(before.get(key)) for key in ("value", "low", "high"))
    if value != case.value:
        yield f"read {_shown(value, case.unit)}, reads {_shown(case.value, case.unit)}"
    if before.get("text") != case.text:
        yield f"read {before.get('text')!r}, reads {case.text!r}"
    if (low, high) != (case.low, case.high):
        spans = (
            describe_span(*each, case.unit) or "none"
            for each in ((low, high), (case.low, case.high))
        )
        yield "limits were {}, are {}".format(*spans)
    if before.get("bin") and case.bin and before["bin"] != case.bin:
        yield f"bin was {before['bin']}, is {case.bin}"


def _number(data: Data) -> float | None:
    return data if isinstance(data, int | float) else None


def _shown(value: float | None, unit: str) -> str:
    return "no value" if value is None else format_quantity(value, unit, 9)
