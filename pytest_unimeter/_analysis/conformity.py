"""The rules of the certificate of conformity."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pytest_unimeter._analysis.wording import some
from pytest_unimeter._model.records import Mode, Record, Repair, Verdict, judges, of_part
from pytest_unimeter._model.stages import Stage, failure_of


class Conformity(NamedTuple):
    """What a serial's history says of one unit: by default, the part of its last attempt."""

    route: list[Record]
    """The attempt that decides at each operation, oldest first. The last attempt ends the list."""
    objections: list[str]
    """Why there is no certificate. Empty if there is one."""


def assess(history: Sequence[Record | Repair], part: str | None = None) -> Conformity:
    """Judge a serial by all its attempts and repairs, oldest first.

    `part` picks the unit, which must have an attempt. Failures as other parts count all the same.
    """
    last = [each for each in of_part(history, part) if isinstance(each, Record)][-1]
    attempts = _since_the_last_repair(history)
    if not any(each is last for each in attempts):
        return Conformity([last], ["It was repaired, and has not been tested since."])
    # A simulated unit gets no certificate, but its test record shows how the rules would work.
    kind = Mode.PRODUCTION, last.dut.simulated
    production = [each for each in attempts if (each.mode, each.dut.simulated) == kind]
    of_unit = [each for each in production if each.part == last.part]
    standing = [each for each in _never_made_good(production) if judges(each)]
    objections = [
        *_faults_of_the_last_attempt(last),
        *(_failure_stands(each, last) for each in standing if each is not last),
        *(
            f"This archive has no PASS of {_named(operation)}."
            for operation in _not_passed(of_unit)
            if all(each.operation != operation for each in standing)
            and (_is_valid_pass(last) or operation != last.operation)
        ),
    ]
    return Conformity(_route(of_unit, last, standing), objections)


def not_repeated(history: Sequence[Record | Repair], route: Sequence[Record]) -> list[str]:
    """The operations that a certified unit went through before a repair, but not since.

    The rules let a repaired unit start again, so these do not withhold its certificate.
    """
    last, passed = route[-1], {each.operation for each in route}
    earlier = dict.fromkeys(
        each.operation
        for each in history
        if isinstance(each, Record)
        and (each.part, each.mode, each.dut.simulated) == (last.part, Mode.PRODUCTION, False)
    )
    return [operation for operation in earlier if operation and operation not in passed]


def simulators(record: Record) -> list[str]:
    """The instruments that `unimeter simulate` played in a real attempt, as their identity says."""
    if record.dut.simulated:
        return []
    return [each.name for each in record.instruments if "SIMULATED" in each.identity]


def _is_valid_pass(record: Record) -> bool:
    is_pass = record.verdict is Verdict.PASS and record.mode is Mode.PRODUCTION
    return is_pass and not simulators(record)


def _since_the_last_repair(history: Sequence[Record | Repair]) -> list[Record]:
    attempts: list[Record] = []
    for each in history:
        attempts = [*attempts, each] if isinstance(each, Record) else []
    return attempts


def _faults_of_the_last_attempt(record: Record) -> Iterator[str]:
    if record.dut.simulated:
        yield "Its last attempt was simulated: no real part was measured."
    if names := simulators(record):
        yield f"A simulator stood in for {some(names)}: its identity says SIMULATED."
    if record.mode is not Mode.PRODUCTION:
        yield f"Its last attempt was a {record.mode} run, not production."
    if record.verdict is not Verdict.PASS:
        yield f"The verdict of its last attempt is {record.verdict}."


def _never_made_good(attempts: Sequence[Record]) -> list[Record]:
    """The attempts that did not pass, and that no later PASS has repeated."""
    waiting: list[Record] = []
    for record in attempts:
        if _is_valid_pass(record):
            passed = Stage.of(record)
            waiting = [each for each in waiting if not passed.repeats(failure_of(each))]
        elif record.verdict is not Verdict.PASS:
            waiting.append(record)
    return waiting


def _not_passed(attempts: Sequence[Record]) -> list[str | None]:
    """The operations that were attempted, or named by an `after`, and that have no PASS."""
    # Once a station is given an operation, its PASS also answers for its older, unnamed attempts.
    attempted = [*_never_made_good(attempts), *filter(simulators, attempts)]
    needed = [name for each in attempts for name in each.after]
    passed = {each.operation for each in attempts if _is_valid_pass(each)}
    operations = dict.fromkeys([*needed, *(each.operation for each in attempted)])
    return [operation for operation in operations if operation not in passed]


def _route(attempts: Sequence[Record], last: Record, standing: Sequence[Record]) -> list[Record]:
    """A failure that was made good is left out, even if only its failed tests were run again."""
    deciding = [each for each in attempts if _is_valid_pass(each) or each in standing]
    route: list[Record] = []
    for record in [*deciding, last]:
        stage = Stage.of(record)
        route = [each for each in route if not stage.repeats(Stage.of(each))]
        route.append(record)
    return route


def _failure_stands(record: Record, last: Record) -> str:
    failed = some(case.name for case in record.cases if case.verdict is Verdict.FAIL)
    place = _named(record.operation) if record.operation else f"station {record.station}"
    part = "" if record.part == last.part else f", as part {record.part or 'without a number'}"
    return (
        f"Its failure at {place}{part} stands (attempt {record.dut.attempt}"
        f"{failed and ': '}{failed})."
    )


def _named(operation: str | None) -> str:
    return f"operation {operation}" if operation else "the tests that it began without an operation"
