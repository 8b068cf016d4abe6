"""A DUT's measurements and steps, as the page shows them."""

from collections import Counter
from collections.abc import Sequence

from pytest_unimeter._model.quantities import OHM, format_quantity
from pytest_unimeter._model.records import Measurement, Result, Step, Verdict
from pytest_unimeter._model.text import visible

MOST_TILES = 200
_MOST_PROBLEMS = 5
_LONGEST_PROBLEM = 400


def shown_cases(cases: Sequence[Measurement | Step]) -> dict[str, object]:
    measurements = [case for case in cases if isinstance(case, Measurement)]
    uses = Counter(map(_short_name, measurements))
    measurements.sort(key=lambda each: each.verdict is Verdict.PASS)
    return {
        "tiles": [
            _tile(each, _short_name(each) if uses[_short_name(each)] == 1 else each.name)
            for each in measurements[:MOST_TILES]
        ],
        "more": len(measurements[MOST_TILES:]),
        "problems": _problems(cases),
    }


def _short_name(measurement: Measurement) -> str:
    channel = measurement.channel and f"CH{measurement.channel}"
    return " ".join(part for part in (measurement.label, channel) if part) or measurement.name


def _tile(measurement: Measurement, name: str) -> dict[str, object]:
    def shown(number: float | None) -> str | None:
        return None if number is None else visible(format_quantity(number, measurement.unit))

    is_open = measurement.unit == OHM and measurement.result in (Result.OVERLOAD, Result.PASS)
    return {
        "name": visible(name),
        "verdict": measurement.verdict,
        "result": "OPEN" if is_open and measurement.value is None else measurement.result,
        "value": shown(measurement.value),
        "low": shown(measurement.low),
        "high": shown(measurement.high),
        "position": _position(measurement),
    }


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


def _problems(cases: Sequence[Measurement | Step]) -> list[dict[str, str]]:
    """Failed steps and faults. One fault spoils many values, so each message comes once."""
    verdicts = {
        visible(case.message.partition("\n")[0][:_LONGEST_PROBLEM] or case.name): case.verdict
        for case in reversed(cases)
        if case.verdict is not None
        and case.verdict is not Verdict.PASS
        and (isinstance(case, Step) or case.verdict is Verdict.ERROR)
    }
    # The station's faults come first, and the latest of them: an output may not have stopped.
    ranked = sorted(verdicts, key=lambda text: verdicts[text] is not Verdict.ERROR)
    return [{"text": text, "verdict": verdicts[text]} for text in ranked[:_MOST_PROBLEMS]]
