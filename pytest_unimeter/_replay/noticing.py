"""Whether a suite has noticed a spoilt result: it failed the DUT, or it logged the change."""

from pytest_unimeter._model.records import Measurement, Record, Result, Verdict
from pytest_unimeter._replay.findings import Finding

Logs = dict[object, object]
"""What a record keeps without judging it, by its kind, place and name."""


def steady_logs(first: Record, second: Record) -> Logs:
    """What two replays of one good DUT log alike. A time stamp, say, is not among it."""
    again = _logs_of(second)
    return {key: each for key, each in _logs_of(first).items() if again.get(key) == each}


def note_outcome(finding: Finding, how: str, record: Record, steady: Logs) -> None:
    if _is_caught(record):
        finding.caught.append(how)
        finding.is_judged |= _shows_a_limit(how, record)
    elif record.verdict is Verdict.PASS:
        finding.missed.append(how)
    else:
        finding.errors.append(how)
        errors = (case.message for case in record.cases if case.verdict is Verdict.ERROR)
        finding.first_error = finding.first_error or next(errors, None)
    if _is_logged(record, steady):
        finding.excuse = finding.excuse or "logged"


def is_noticed(how: str, record: Record, steady: Logs) -> bool:
    return (_is_caught(record) and _shows_a_limit(how, record)) or _is_logged(record, steady)


def _shows_a_limit(how: str, record: Record) -> bool:
    """`assert value is not None` catches an overload, and yet lets every number pass."""
    return how != "overload" or any(each.result is not Result.MISMATCH for each in _misses(record))


def _is_caught(record: Record) -> bool:
    return record.verdict is Verdict.FAIL or any(each.blame for each in _misses(record))


def _misses(record: Record) -> list[Measurement]:
    return [each for each in record.measurements if each.result not in (Result.PASS, Result.ERROR)]


def _is_logged(record: Record, steady: Logs) -> bool:
    logged = _logs_of(record)
    return any(logged.get(key, each) != each for key, each in steady.items())


def _logs_of(record: Record) -> Logs:
    """Attachments and properties count as logs too."""
    return {
        **{("log", at, each.name): each for at, each in enumerate(record.logs)},
        **{("attachment", at, each.name): each for at, each in enumerate(record.attachments)},
        **{("property", name): text for name, text in record.properties.items()},
    }
