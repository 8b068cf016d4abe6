"""A DUT's measurements, steps, logs and attachments, as the page shows them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import isfinite

from pytest_unimeter._archive.fields import shown_limits, shown_notes, shown_value
from pytest_unimeter._model.quantities import OHM, format_quantity
from pytest_unimeter._model.records import Measurement, Record, Result, Step, Verdict
from pytest_unimeter._model.text import visible
from pytest_unimeter._production.attempt import STATION, Case

MOST_TILES = 200
_MOST_ROWS = 1000
_MOST_HIGHLIGHTS = 3
_MOST_PROBLEMS = 5
_LONGEST_TEXT = 400


def shown_cases(cases: Sequence[Case], record: Record | None = None) -> dict[str, object]:
    """The tiles of a DUT, which has no `record` while it is under test."""
    measurements = [case for case in cases if isinstance(case, Measurement)]
    logs, attachments = (record.logs, record.attachments) if record else ((), ())
    plotted = {each.curve.samples for each in measurements if each.curve}
    components = record.components if record else ()
    return {
        "tiles": _tiles(measurements, record.tries if record else (), MOST_TILES),
        "more": len(measurements[MOST_TILES:]),
        "logs": [
            {"name": visible(log.name), "value": _text(shown_value(log))}
            for log in logs[:MOST_TILES]
        ],
        "components": [
            {"name": visible(each.name), "value": visible(each.serial)}
            for each in components[:MOST_TILES]
        ],
        "attachments": [
            visible(each.name) for each in attachments[:MOST_TILES] if each.sha256 not in plotted
        ],
    }


def plot_key(measurement: Measurement) -> str | None:
    """The same for a curve while its DUT is under test and afterwards, so that it is drawn once."""
    curve = measurement.curve
    return f"{curve.samples}{hash((curve, measurement.result)):x}" if curve else None


def highlights(record: Record) -> dict[str, object]:
    """What a nest has room for: its only reading, or else the first few that did not pass."""
    measurements = record.measurements
    is_one = len(measurements) == 1
    most = 1 if is_one else sum(each.verdict is not Verdict.PASS for each in measurements)
    tiles = _tiles(measurements, (), min(most, _MOST_HIGHLIGHTS))
    return {"highlights": tiles, "isOneReading": is_one}


def problems(cases: Sequence[Case]) -> list[dict[str, object]]:
    """Failed steps and faults. One fault spoils many values, so each message comes once."""
    by_text = {
        _text(case.message or case.name): case
        for case in reversed(cases)
        if case.verdict not in (None, Verdict.PASS)
        and (isinstance(case, Step) or case.verdict is Verdict.ERROR)
    }
    # The station's faults come first, and the latest of them: an output may not have stopped.
    ranked = sorted(by_text.items(), key=lambda each: each[1].verdict is not Verdict.ERROR)
    return [
        {"text": text, "verdict": case.verdict, "isWorded": _is_worded(case)}
        for text, case in ranked[:_MOST_PROBLEMS]
    ]


def details(record: Record) -> dict[str, object]:
    """A row for everything in the record, with what did not pass first."""
    cases = [case for case in record.cases if not _is_worded(case)]
    rows: list[Mapping[str, str | None]] = [
        *map(_row, sorted(cases, key=lambda case: case.verdict in (None, Verdict.PASS))),
        *({**_row(each), "kind": "try", "verdict": None} for each in record.tries),
        *({"kind": "log", "name": log.name, "value": shown_value(log)} for log in record.logs),
        *({"kind": "attachment", "name": each.name} for each in record.attachments),
    ]
    shown = [{key: text and _text(text) for key, text in row.items()} for row in rows[:_MOST_ROWS]]
    curves = [each for each in record.measurements if each.curve]
    return {"rows": shown, "more": len(rows[_MOST_ROWS:]), "curves": _tiles(curves, (), MOST_TILES)}


def _is_worded(case: Case) -> bool:
    """Whether the page says this in the operator's language, as it does a refusal or an abort."""
    return case.module == STATION and case.name.partition("#")[0] in ("refused", "aborted")


def _text(text: str) -> str:
    return visible(text.partition("\n")[0][:_LONGEST_TEXT])


def _row(case: Case) -> dict[str, str | None]:
    row: dict[str, str | None] = {"name": case.name, "verdict": case.verdict}
    if isinstance(case, Step):
        return row | {"kind": None if case.verdict else "skipped", "notes": case.message}
    fault = [case.message] if case.verdict is Verdict.ERROR else []
    return row | {
        "result": _result(case),
        "value": shown_value(case),
        "limits": shown_limits(case),
        "notes": ", ".join([*fault, *shown_notes(case)]),
    }


def _tiles(
    measurements: Sequence[Measurement], tries: Sequence[Measurement], most: int
) -> list[dict[str, object]]:
    uses, earlier = Counter(map(_short_name, measurements)), Counter(each.name for each in tries)
    ranked = sorted(
        measurements,
        key=lambda each: (each.verdict is Verdict.PASS, not each.curve, not each.marginal),
    )
    return [
        _tile(each, _short_name(each) if uses[_short_name(each)] == 1 else each.name)
        | {"tries": earlier[each.name] + 1}
        for each in ranked[:most]
    ]


def _short_name(measurement: Measurement) -> str:
    channel = measurement.channel and f"CH{measurement.channel}"
    return " ".join(part for part in (measurement.label, channel) if part) or measurement.name


def _tile(measurement: Measurement, name: str) -> dict[str, object]:
    def shown(number: float | None) -> str | None:
        return None if number is None else visible(format_quantity(number, measurement.unit))

    text, position = measurement.text, _position(measurement)
    return {
        "name": visible(name),
        "verdict": measurement.verdict,
        "result": _result(measurement),
        "value": shown(measurement.value) if text is None else visible(text[:_LONGEST_TEXT]),
        "low": shown(measurement.low),
        "high": shown(measurement.high),
        "exclusive": measurement.exclusive,
        "position": position if position is not None and isfinite(position) else None,
        "expected": None if text is None else _text(shown_limits(measurement)),
        "marginal": measurement.marginal,
        "plot": plot_key(measurement),
    }


def _result(measurement: Measurement) -> str:
    is_open = measurement.unit == OHM and measurement.result in (Result.OVERLOAD, Result.PASS)
    return "OPEN" if is_open and measurement.value is None else measurement.result


def _position(measurement: Measurement) -> float | None:
    """The value's place, from 0 at the low limit to 1 at the high. Zero is any missing limit."""
    low, high, value = measurement.low, measurement.high, measurement.value
    if value is None:
        return None
    if low is not None and high is not None:
        return (value - low) / (high - low) if high > low else None
    if high is not None and high > 0:
        return max(value, 0) / high
    if low is not None and low < 0:
        return 1 - min(value, 0) / low
    return None
