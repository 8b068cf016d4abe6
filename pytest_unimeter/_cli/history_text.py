"""An attempt or a repair, as `unimeter history` prints it for people."""

from collections.abc import Iterator, Mapping
from datetime import datetime

import click

from pytest_unimeter._archive.facts import as_text, features_in_use, own_facts
from pytest_unimeter._archive.fields import shown_limits, shown_notes, shown_value
from pytest_unimeter._model.records import Measurement, Mode, Record, Repair, Step, Verdict
from pytest_unimeter._model.text import visible

_COLOURS = {Verdict.PASS: "green", Verdict.FAIL: "red"}
_CONTEXT = ("station", "part", "revision", "variant", "lot", "operator")
_FEATURES = ("operation", "after", "route", "nest", "approved_by")
_STANDS = "this failure stands: no repair, and no PASS of the same tests, is known to be later"


def lines_of(event: Record | Repair, every_case: bool, stands: bool) -> Iterator[str]:
    """`every_case` also shows what passed. `stands` marks a failure that still counts."""
    if isinstance(event, Repair):
        word = click.style("REPAIR", fg="cyan", bold=True)
        heading = [event.serial, f"by {event.by}", _time(event.at)]
        lines = event.note.splitlines()
    else:
        word = click.style(event.verdict, fg=_COLOURS.get(event.verdict, "yellow"), bold=True)
        heading, lines = _heading(event), [*_context(event), *_results(event, every_case)]
        if void := event.void:
            word = f"{click.style('VOID', fg='magenta', bold=True)} {event.verdict}"
            lines.insert(0, f"voided by {void.by}, {_time(void.at)}: {void.note}")
        if stands:
            lines.insert(0, _STANDS)
    yield "  ".join([word, *map(visible, heading)])
    yield from (f"  {visible(line)}" for line in lines)


def _time(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S} UTC"


def _heading(record: Record) -> list[str]:
    words = (
        record.dut.serial,
        f"attempt {record.dut.attempt}",
        record.bin and f"bin {record.bin_name or record.bin}",
        record.fail_bin is not None and f"fail bin {record.fail_bin}",
        record.marginal and "marginal",
        record.refused and f"refused: {record.refused}",
        _time(record.started),
        record.mode is not Mode.PRODUCTION and record.mode,
        record.dut.simulated and "SIMULATED",
    )
    return [word for word in words if word]


def _context(record: Record) -> Iterator[str]:
    own, features = own_facts(record), features_in_use(record)
    yield _listed({name: own[name] for name in _CONTEXT})
    shown = {n.replace("_", " "): as_text(features[n]) for n in _FEATURES if n in features}
    yield from (_listed(facts) for facts in (shown, record.properties) if facts)
    for each in record.instruments:
        due = each.calibration_due
        yield _listed({each.name: each.model, "asset": each.asset, "calibration due": due})


def _listed(facts: Mapping[str, object]) -> str:
    return ", ".join(f"{name} {value}" for name, value in facts.items() if value)


def _results(record: Record, every_case: bool) -> Iterator[str]:
    shown = [case for case in record.cases if every_case or _stands_out(case)]
    yield from map(_case_line, shown)
    if len(shown) < len(record.cases):
        passed = sum(case.verdict is Verdict.PASS for case in record.cases)
        yield f"{passed} of {len(record.cases)} passed"
    for each in record.tries:
        if every_case or each.verdict is not Verdict.PASS:
            yield "  ".join(filter(None, (f"retried  {each.name}", shown_value(each), each.result)))
    for one in record.components:
        facts = _listed({"part": one.part, "lot": one.lot, "bin": one.bin_name or one.bin})
        yield f"built in {one.name}  {one.serial}  {facts}".rstrip()
    yield from (f"logged   {each.name}  {shown_value(each)}" for each in record.logs)
    yield from (f"attached {each.name}  {each.size:,} bytes" for each in record.attachments)
    yield f"report {record.report}"


def _stands_out(case: Measurement | Step) -> bool:
    return case.verdict is not Verdict.PASS or (isinstance(case, Measurement) and case.marginal)


def _case_line(case: Measurement | Step) -> str:
    reason = case.message.partition("\n")[0]
    if isinstance(case, Step):
        return f"{case.verdict or 'skipped':8} {case.name}  {reason}".rstrip()
    limits = shown_limits(case)
    words = (
        f"{case.result:8} {case.name}",
        shown_value(case),
        limits and f"({limits})",
        ", ".join(shown_notes(case)),
        reason if case.verdict is Verdict.ERROR else "",
    )
    return "  ".join(filter(None, words))
