"""The findings of `unimeter prove`, as JSON, as a table and as a JUnit suite."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element, SubElement

from pytest_unimeter._analysis.text_tables import table
from pytest_unimeter._model.channels import format_channels
from pytest_unimeter._model.text import visible
from pytest_unimeter._replay.findings import Finding

_OUTCOMES = ("caught", "missed", "errors")
_IN_JSON = ("test", "instrument", "call", "channel", *_OUTCOMES)
_LONGEST_ERROR = 100


def as_json(findings: Sequence[Finding]) -> str:
    has_variants = any(each.variant for each in findings)
    keys = ("variant", *_IN_JSON) if has_variants else _IN_JSON
    return json.dumps([{key: getattr(each, key) for key in keys} for each in findings], indent=2)


def as_text(findings: Sequence[Finding]) -> str:
    if not findings:
        return "No test gets a result from an instrument or an operator, so nothing can be spoilt."
    alike: dict[str, list[Finding]] = {}
    for each in findings:
        key = replace(each, channel=each.channel and 1, first_error=None)
        alike.setdefault(repr(key), []).append(each)
    rows = [
        (_test_of(first), _result_of([first, *rest]), _count_of(first), _advice(first))
        for first, *rest in alike.values()
    ]
    unproven = sum(each.is_unproven for each in findings)
    total = f"{len(findings)} result{'s' * (len(findings) != 1)}"
    if unproven:
        summary = f"{unproven} of {total} cannot fail a part."
    elif in_part := sum(bool(each.unchecked_parts) for each in findings):
        summary = f"{total}: all are checked, but {in_part} only in part."
    else:
        summary = f"{total}: none is left unchecked."
    return f"{table([('Test', 'Result', 'Caught', ''), *rows], left=4)}\n{summary}"


def _test_of(finding: Finding) -> str:
    return f"{finding.test}, variant {finding.variant}" if finding.variant else finding.test


def _result_of(findings: Sequence[Finding]) -> str:
    channels = format_channels({each.channel for each in findings if each.channel})
    return f"{findings[0].instrument} {findings[0].call}{f' CH{channels}' * bool(channels)}"


def _count_of(finding: Finding) -> str:
    return f"{len(finding.caught)} of {len([*finding.caught, *finding.missed, *finding.errors])}"


def _advice(finding: Finding) -> str:
    missed = finding.missed
    if finding.is_unproven and missed:
        return "NOT CHECKED: judge it with limits, record or assert, or else log it"
    if finding.is_unproven:
        return (
            f"NOT PROVEN: every spoil is an ERROR: {(finding.first_error or '')[:_LONGEST_ERROR]}"
        )
    if not finding.is_judged:
        return f"not judged, but {finding.excuse}"
    if finding.unchecked_parts:
        return visible(f"ONLY IN PART: nothing checks {', '.join(finding.unchecked_parts)}")
    if "zero" in missed and "larger" in finding.caught:
        return "one side only: zero passes, as a short or a dead part would"
    if "larger" in missed and {"zero", "smaller", "negative"} & {*finding.caught}:
        return "one side only: a million times as much passes"
    return f"still passes: {', '.join(missed)}" if missed else ""


def as_junit_suite(findings: Iterable[Finding]) -> Element:
    suite = Element("testsuite", name="unimeter prove", errors="0", skipped="0")
    for each in findings:
        names = {"classname": visible(_test_of(each)), "name": visible(_result_of([each]))}
        case = SubElement(suite, "testcase", names)
        if each.is_unproven:
            advice = visible(_advice(each))
            SubElement(case, "failure", message=advice).text = advice
        outcomes = (f"{key}={','.join(getattr(each, key))}" for key in _OUTCOMES)
        SubElement(case, "system-out").text = " ".join(outcomes)
    suite.attrib |= {"tests": str(len(suite)), "failures": str(len(suite.findall("*/failure")))}
    return suite
