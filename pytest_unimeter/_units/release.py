"""Whether a unit has earned a certificate and, if not, why and what to do."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, Self

from pytest_unimeter._archive.events import RESTORE
from pytest_unimeter._archive.units import Archives
from pytest_unimeter._model.records import Mode, Record, Verdict, judges
from pytest_unimeter._units.ledger import Ledger
from pytest_unimeter._units.life import Life, StoredAttempt
from pytest_unimeter._units.order import is_before_any, is_later

_SIMULATED = "It was only simulated: no real part was measured."
_NO_ROUTE = "Its records name operations but no route, so one may be missing."
_GIVE_A_ROUTE = "Give --route, and add `route` to the station files."
_RECORD_A_ROUTE = "Add `route` to its stations' files, and test one unit of that part there."
_MOST_NAMES = 4


ReasonKind = Literal[
    "simulated",
    "edited",
    "untested",
    "failure",
    "no_route",
    "unpassed",
    "later_attempt",
    "reference",
    "damage",
    "component",
]
_LACKS_OF_PROOF: tuple[ReasonKind, ...] = ("untested", "no_route", "unpassed", "damage")
"""The reasons that do not speak against a unit, as all others do."""


class Reason(str):
    """Why a unit gets no certificate, and the way back. Other languages word it by its `kind`."""

    kind: ReasonKind

    @classmethod
    def all(cls, kind: ReasonKind, texts: Iterable[str]) -> list[Self]:
        reasons = [cls(text) for text in dict.fromkeys(texts)]
        for reason in reasons:
            reason.kind = kind
        return reasons


class Release(NamedTuple):
    """What the archives say of one unit: a serial as one part."""

    serial: str
    life: Life
    part: str | None
    passes: Sequence[StoredAttempt]
    """The latest of each operation, oldest first. A certificate rests on these."""
    reasons: Sequence[Reason]
    """Empty if it gets a certificate."""


def releases(
    archives: Archives, serials: Sequence[str], route: Sequence[str] = (), part: str | None = None
) -> list[Release]:
    """A unit that was only simulated gets no certificate, but is told what else is lacking."""
    real, simulated = Ledger(archives), Ledger(archives, simulated=True)
    real.read_with_components(serials)
    found = []
    for serial in serials:
        if _as_part(real.life(serial).tested, part) or not simulated.life(serial).tested:
            found.append(release(real, serial, route, part))
        else:
            rehearsed = release(simulated, serial, route, part)
            reasons = [*Reason.all("simulated", [_SIMULATED]), *rehearsed.reasons]
            found.append(rehearsed._replace(reasons=reasons))
    return found


def release(
    ledger: Ledger,
    serial: str,
    route: Sequence[str] = (),
    part: str | None = None,
    within: tuple[str, ...] = (),
) -> Release:
    """`route` adds operations. `part` picks the unit, by default that of the last attempt.

    `within` lists the units that hold this one, when it is judged as their component.
    """
    life = ledger.life(serial)
    edited = Reason.all("edited", (f"In the archive, {each}. {RESTORE}" for each in life.edited))
    if not (production := _as_part(life.production, part)):
        untested = Reason.all("untested", [_why_untested(life, part)])
        doubts = Reason.all("later_attempt", _later_attempt(life, (), part) if within else ())
        return Release(serial, life, part, (), [*(edited or untested), *doubts])
    last = production[-1].record
    records = [each.record for each in life.production if each.record.part == last.part]
    variant = next((each.dut.variant for each in reversed(records) if each.dut.variant), None)
    passes = life.latest(life.passes_as(last.part, variant))
    recorded = _recorded_route(life, records)
    route = [*recorded, *route]
    needs_route = any(each.operation for each in records)
    if within and needs_route and not route:  # No option can give a component its route.
        route = ledger.route_of_part(last.part)
    no_route = f"{_NO_ROUTE} {_RECORD_A_ROUTE if within else _GIVE_A_ROUTE}"
    hint = _mix_up_hint(life)
    failures = (_failure_stands(each.record, last) + hint for each in life.standing_failures)
    unpassed = [*_unpassed(life, route, last.part, variant)]
    # A station of another product, which names no route, must not release a unit halfway.
    if not recorded and (routed := [each.record for each in production if each.record.route]):
        unpassed += _unpassed(life, routed[-1].route, routed[-1].part, None)
    reasons = [
        *edited,
        *Reason.all("failure", failures),
        *Reason.all("no_route", [no_route] if needs_route and not route else []),
        *Reason.all("unpassed", (each + hint for each in unpassed)),
    ]
    # A doubt is told only where nothing else is, and a holder may not be told of a lack of proof.
    if not reasons or (within and not life.standing_failures):
        reasons += Reason.all("later_attempt", _later_attempt(life, passes, part))
    reasons += [
        *Reason.all("reference", _reference_reasons(ledger, passes)),
        *Reason.all("damage", _damage_reasons(ledger, passes)),
        *Reason.all("component", _component_reasons(ledger, passes, (*within, serial))),
    ]
    return Release(serial, life, last.part, passes, reasons)


def _as_part(attempts: Sequence[StoredAttempt], part: str | None) -> list[StoredAttempt]:
    return [each for each in attempts if part in (None, each.record.part)]


def _why_untested(life: Life, part: str | None) -> str:
    as_part = f" as part {part}" if part else ""
    if not _as_part(life.attempts, part):
        return f"The archive has no attempt of it{as_part}. Check the serial, and the sync."
    return (
        f"It was not tested in production{as_part}. Bench runs, reference checks, refusals and "
        "voided attempts do not count."
    )


def _failure_stands(failure: Record, last: Record) -> str:
    names = [case.name for case in failure.cases if case.verdict is Verdict.FAIL]
    more = f" and {len(names) - _MOST_NAMES:,} more" if names[_MOST_NAMES:] else ""
    failed = f": {', '.join(names[:_MOST_NAMES])}{more}" if names else ""
    kinds = (
        f"part {failure.part or 'without a number'}" if failure.part != last.part else "",
        failure.dut.variant and f"variant {failure.dut.variant}",
    )
    as_kind = f" as {', '.join(filter(None, kinds))}" if any(kinds) else ""
    at = f" at {failure.operation}" if failure.operation else ""
    return (
        f"Its failure{at}{as_kind} stands ({_named(failure)}{failed}). "
        "Pass the same tests again, or record a repair."
    )


def _mix_up_hint(life: Life) -> str:
    """A further sentence, for a serial that was tested as several variants or parts."""
    records = [each.record for each in life.production]
    for noun, names in (
        ("variant", [each.dut.variant for each in records]),
        ("part", [each.part for each in records]),
    ):
        if len(distinct := [*dict.fromkeys(filter(None, names))]) > 1:
            listed = " and ".join(distinct)
            return f" It was tested as {listed}: void any attempt under the wrong {noun}."
    return ""


def _recorded_route(life: Life, records: Sequence[Record]) -> Sequence[str]:
    """A refusal can tell the route where nothing else does, but never changes it."""
    refusals = (each.record for each in life.refusals if each.record.part == records[-1].part)
    return next((each.route for each in reversed([*refusals, *records]) if each.route), ())


def _unpassed(
    life: Life, route: Sequence[str], part: str | None, variant: str | None
) -> Iterator[str]:
    """An operation with a standing failure is left out, as that has a reason of its own."""
    passes = life.passes_as(part, variant)
    since = " since its repair" if life.repairs else ""
    outdated = [e.record for e in life.passes if e in life.outdated and e.record.part == part]
    if outdated:
        since = " with its present components"
    as_variant = f" as variant {variant}" if variant else ""
    needed = [*route, *(name for each in passes for name in each.record.after)]
    needed += filter(None, (each.operation for each in outdated))
    for operation, has_failed in life.unpassed(needed, part, variant):
        if not has_failed:
            yield f"It has not passed {operation}{as_variant}{since}. Test it there."
    if not (passes or needed or life.standing_failures):
        yield f"It has no PASS{as_variant}{since}. Test it again."


def _later_attempt(life: Life, passes: Sequence[StoredAttempt], part: str | None) -> Iterator[str]:
    """An error, an abort or a failure on the bench leaves a doubt."""
    for attempt in reversed(_as_part(life.tested, part)):
        record = attempt.record
        if record.verdict is not Verdict.PASS and not _is_lifted(attempt, passes, life):
            mode = "" if record.mode is Mode.PRODUCTION else f"{record.mode} "
            is_on_route = any(each.record.operation == record.operation for each in passes)
            at = f" at {record.operation}" if record.operation else ""
            yield (
                f"A later {mode}attempt ended in {record.verdict} ({_named(record)}). "
                f"Test it again{at if is_on_route else ' at each operation'}, or void that attempt."
            )
            return


def _is_lifted(doubt: StoredAttempt, passes: Sequence[StoredAttempt], life: Life) -> bool:
    """Any later PASS or repair lifts the doubt that an error or an abort has left.

    A failure on the bench needs a later PASS of its own operation, or of every operation.
    """
    record, later = doubt.record, [each for each in passes if is_later(each.event, doubt.event)]
    if record.mode is not Mode.PRODUCTION and judges(record) and len(later) < len(passes):
        later = [
            each
            for each in later
            if each.record.operation == record.operation
            and (record.operation or doubt.judgement.names <= each.judgement.names)
        ]
    return bool(later) or is_before_any(doubt.event, life.repairs)


def _reference_reasons(ledger: Ledger, passes: Sequence[StoredAttempt]) -> Iterator[str]:
    for each in passes:
        for check in ledger.wrong_checks_after(each):
            serial, attempt = check.dut.serial, check.dut.attempt
            result = check.verdict if check.verdict in (Verdict.PASS, Verdict.FAIL) else "result"
            yield (
                f"After its {_named(each.record)}, the reference part {serial} gave a wrong "
                f"{result} there. Test the unit again or, if that check was a mistake, "
                f"void attempt {attempt} of {serial}."
            )


def _damage_reasons(ledger: Ledger, passes: Sequence[StoredAttempt]) -> Iterator[str]:
    """What is lost may be a failure of any unit, unless the unit has passed everything since."""
    for damage in ledger.damage:
        if not all(is_later(each.event, damage) for each in passes):
            yield (
                f"A later failure may be lost: {damage.what}. Restore that archive from a "
                "backup and sync it, or take the unit through its route again."
            )
            return


def _component_reasons(
    ledger: Ledger, passes: Sequence[StoredAttempt], within: tuple[str, ...]
) -> Iterator[str]:
    unit = within[-1]
    for record in (each.record for each in passes):
        for component in record.components:
            serial, subject = component.serial, f"Its {component.name} {component.serial}"
            if component.unique and (others := ledger.rivals(component, record.operation, unit)):
                yield (
                    f"{subject} is also in {', '.join(others)}. See which unit has it, and "
                    "void the other's attempt or test that one again."
                )
            if serial in within:
                yield f"{subject} in turn holds this unit. Void the attempt that is wrong."
                continue
            was_released = component.bin is not None
            held = release(ledger, serial, part=component.part, within=within)
            for reason in held.reasons:
                awaits_retest = reason.kind == "unpassed" and held.life.repairs
                if was_released or awaits_retest or reason.kind not in _LACKS_OF_PROOF:
                    yield (
                        f"{subject} is not released: {reason} "
                        f"To replace {serial}, record a repair of {unit}."
                    )


def _named(record: Record) -> str:
    return f"attempt {record.dut.attempt} on {record.station}"
