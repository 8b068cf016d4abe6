"""`unimeter prove`: show that each check of a suite can fail."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree.ElementTree import Element

import click

from pytest_unimeter._archive.reports.junit import CLOSING, error_suite, opening, serialised
from pytest_unimeter._cli import proof_views
from pytest_unimeter._cli.collecting import pytest_command, station_and_tests
from pytest_unimeter._cli.options import FILE, json_option
from pytest_unimeter._cli.output import write
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._replay.findings import Finding
from pytest_unimeter._suite.collected import PROOF_VARIABLE

_INTERRUPTED, _USAGE_ERROR = 2, 4


@click.command()
@click.argument("suite", type=click.Path(path_type=Path))
@click.option("--recording", type=FILE, help="Start from this DUT, and not the simulator's.")
@click.option("--variant", metavar="NAME", help="Prove only this variant.")
@json_option
@click.option("--junitxml", type=FILE, help="Also write a JUnit report.")
def prove(
    suite: Path, recording: Path | None, variant: str | None, as_json: bool, junitxml: Path | None
) -> None:
    """Show that each check can fail, by spoiling one result at a time."""
    if junitxml:  # An older run's success must not outlast this run's failure.
        _write_junit(error_suite("the proof did not finish"), junitxml)
    findings = _experiment(suite, recording, variant)
    if junitxml:
        _write_junit(proof_views.as_junit_suite(findings), junitxml)
    click.echo(proof_views.as_json(findings) if as_json else proof_views.as_text(findings))
    sys.exit(int(any(each.is_unproven for each in findings)))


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
        options = ["--tb=short", "--maxfail=0", f"--unimeter-archive={scratch}/archive"]
        done = subprocess.run(
            [*pytest_command(station), *options, tests or station.path.parent],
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
    sys.exit(done.returncode)


def _write_junit(suite: Element, path: Path) -> None:
    totals = {name: int(suite.attrib[name]) for name in ("tests", "failures", "errors")}
    write([opening(**totals), serialised(suite), CLOSING], path)
