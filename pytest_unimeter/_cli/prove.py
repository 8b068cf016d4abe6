"""`unimeter prove`: show that each check of a suite can fail."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import click

from pytest_unimeter._analysis.text_tables import table
from pytest_unimeter._archive.reports.junit import CLOSING, error_suite, opening, serialised
from pytest_unimeter._cli.collecting import station_and_tests
from pytest_unimeter._cli.output import write
from pytest_unimeter._model.channels import format_channels
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.text import visible
from pytest_unimeter._replay.findings import Finding
from pytest_unimeter._suite.collected import PROOF_VARIABLE

_FILE = click.Path(dir_okay=False, path_type=Path)
_IN_JSON = ("test", "instrument", "call", "channel", "caught", "missed", "errors")
_INTERRUPTED, _USAGE_ERROR = 2, 4
_LONGEST_ERROR = 100


@click.command()
@click.argument("suite", type=click.Path(path_type=Path))
@click.option("--recording", type=_FILE, help="Start from this DUT, and not the simulator's.")
@click.option("--variant", metavar="NAME", help="Prove only this variant.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--junitxml", type=_FILE, help="Also write a JUnit file.")
@click.pass_context
def prove(
    context: click.Context,
    suite: Path,
    recording: Path | None,
    variant: str | None,
    as_json: bool,
    junitxml: Path | None,
) -> None:
    """Show that each check can fail, by spoiling one result at a time."""
    if junitxml:  # An older run's success must not outlast this run's failure.
        _write_junit(error_suite("the proof did not finish"), junitxml)
    findings = _experiment(suite, recording, variant)
    if junitxml:
        _write_junit(_as_suite(findings), junitxml)
    if as_json:
        keys = (*["variant"] * any(each.variant for each in findings), *_IN_JSON)
        click.echo(json.dumps([{k: asdict(each)[k] for k in keys} for each in findings], indent=2))
    else:
        click.echo(_as_text(findings))
    context.exit(int(any(each.is_unproven for each in findings)))


def _experiment(suite: Path, recording: Path | None, variant: str | None) -> list[Finding]:
    """One pytest does all the replays. Its standard error shows the progress, and any refusal."""
    station, tests = station_and_tests(suite)
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "findings.json")
        request = {
            "recording": recording and str(recording),
            "variant": variant,
            "findings": str(file),
        }
        command = [sys.executable, "-m", "pytest", "-qq", "--tb=short", "--color=no", "--maxfail=0"]
        command += ["-p", "no:cacheprovider", "-p", "no:randomly"]
        command += [f"--unimeter-station={station.path}", f"--unimeter-archive={scratch}/archive"]
        done = subprocess.run(
            [*command, tests or station.path.parent],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            env={**os.environ, PROOF_VARIABLE: json.dumps(request)},
            check=False,
        )
        if file.exists():
            return [Finding(**each) for each in json.loads(file.read_bytes())]
    printed = done.stdout.decode(errors="replace").strip()
    if done.returncode not in (_INTERRUPTED, _USAGE_ERROR):
        raise ConfigError(f"pytest cannot run the suite.\n{printed}")
    if " ERRORS " in printed:  # A test file's own errors are on standard output.
        click.echo(printed, err=True)
    raise click.exceptions.Exit(done.returncode)


def _as_text(findings: Sequence[Finding]) -> str:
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
    if not finding.caught:
        return f"not judged, but {finding.excuse}"
    if finding.unchecked_parts:
        return visible(f"ONLY IN PART: nothing checks {', '.join(finding.unchecked_parts)}")
    if "zero" in missed and "larger" in finding.caught:
        return "one side only: zero passes, as a short or a dead part would"
    if "larger" in missed and {"zero", "smaller", "negative"} & {*finding.caught}:
        return "one side only: a million times as much passes"
    return f"still passes: {', '.join(missed)}" if missed else ""


def _as_suite(findings: Iterable[Finding]) -> Element:
    suite = Element("testsuite", name="unimeter prove", errors="0", skipped="0")
    for each in findings:
        names = {"classname": visible(_test_of(each)), "name": visible(_result_of([each]))}
        case = SubElement(suite, "testcase", names)
        if each.is_unproven:
            advice = visible(_advice(each))
            SubElement(case, "failure", message=advice).text = advice
        outcomes = (f"{key}={','.join(getattr(each, key))}" for key in _IN_JSON[-3:])
        SubElement(case, "system-out").text = " ".join(outcomes)
    suite.attrib |= {"tests": str(len(suite)), "failures": str(len(suite.findall("*/failure")))}
    return suite


def _write_junit(suite: Element, path: Path) -> None:
    totals = {name: int(suite.attrib[name]) for name in ("tests", "failures", "errors")}
    write([opening(**totals), serialised(suite), CLOSING], path)
