"""The commands that read and copy an archive: history, export, verify and sync."""

import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from time import sleep
from typing import TYPE_CHECKING

import click

from pytest_unimeter._archive.database import DATABASE
from pytest_unimeter._archive.exports import EXPORTS
from pytest_unimeter._archive.facts import own_facts
from pytest_unimeter._archive.reading import Filter, Reader, is_server, open_reader
from pytest_unimeter._cli.filters import DiscreetCommand, archive_option, filter_options
from pytest_unimeter._model.errors import ArchiveError, ConfigError, needs_extra, quoted
from pytest_unimeter._model.limits import describe_span
from pytest_unimeter._model.quantities import format_quantity
from pytest_unimeter._model.records import Measurement, Mode, Record, Step, Verdict
from pytest_unimeter._model.text import clean_serial, visible

if TYPE_CHECKING:
    from pytest_unimeter._archive.syncing import Outcome, Sync

_WATCH_SECONDS = 2
_COLOURS = {Verdict.PASS: "green", Verdict.FAIL: "red"}
_CONTEXT = ("station", "part", "revision", "variant", "lot", "operator")
_FORMAT_OF_SUFFIX = {export.suffix: name for name, export in EXPORTS.items()}


@click.command(cls=DiscreetCommand)
@click.argument("serial")
@archive_option
@click.option("--all", "every_case", is_flag=True, help="Also show what passed.")
@click.option("--json", "in_json", is_flag=True, help="Print a list of attempts as JSON.")
@click.option("-o", "--output", type=Path, metavar="FILE.html", help="Write a certificate.")
@click.option(
    "--sources",
    type=Path,
    metavar="DIR",
    help="Write out the station file, tests and limit tables that each attempt ran with.",
)
def history(
    serial: str,
    archive: str,
    every_case: bool,
    in_json: bool,
    output: Path | None,
    sources: Path | None,
) -> None:
    """Show every attempt of a serial, oldest first."""
    serial = clean_serial(serial)
    with open_reader(archive) as reader:
        if edited := reader.edited(serial):
            raise ArchiveError(
                f"{edited[0]} was edited, so this history cannot be trusted. "
                "Run `unimeter verify`, and restore the archive from a backup."
            )
        records = reader.history(serial)
        if sources:
            _write_sources(reader, records, sources)
    if output and records:
        with needs_extra("analysis"):
            from pytest_unimeter._analysis.certificate import certificate
        _write([certificate(records).encode()], output)
        click.echo(f"Wrote {output}", err=True)
    if in_json:
        _write(EXPORTS["json"].write(records), None)
    elif not records:
        click.echo(f"The archive has no attempt of {quoted(serial)}.", err=True)
        sys.exit(1)
    else:
        click.echo("\n\n".join("\n".join(_attempt_lines(each, every_case)) for each in records))


def _attempt_lines(record: Record, every_case: bool) -> Iterator[str]:
    dut = record.dut
    verdict = click.style(record.verdict, fg=_COLOURS.get(record.verdict, "yellow"), bold=True)
    heading = (
        dut.serial,
        f"attempt {dut.attempt}",
        record.bin and f"bin {record.bin_name or record.bin}",
        f"{record.started:%Y-%m-%d %H:%M:%S} UTC",
        record.mode is not Mode.PRODUCTION and record.mode,
        dut.simulated and "SIMULATED",
    )
    yield "  ".join([verdict, *(visible(word) for word in heading if word)])
    own = own_facts(record)
    context = {name: own[name] for name in _CONTEXT}
    lines = [_listed(facts) for facts in (context, record.properties) if facts]
    for each in record.instruments:
        due = each.calibration_due
        lines.append(_listed({each.name: each.model, "asset": each.asset, "calibration due": due}))
    shown = [case for case in record.cases if every_case or case.verdict is not Verdict.PASS]
    lines += map(_case_line, shown)
    if passed := len(record.cases) - len(shown):
        lines.append(f"{passed} of {len(record.cases)} passed")
    yield from (f"  {visible(line)}" for line in (*lines, f"report {record.report}"))


def _listed(facts: Mapping[str, object]) -> str:
    return ", ".join(f"{name} {value}" for name, value in facts.items() if value)


def _case_line(case: Measurement | Step) -> str:
    reason = case.message.partition("\n")[0]
    if isinstance(case, Step):
        return f"{case.verdict or 'skipped':8} {case.name}  {reason}".rstrip()
    words = [f"{case.result:8} {case.name}"]
    if case.value is not None:
        words.append(format_quantity(case.value, case.unit, 7))
    if (case.low, case.high) != (None, None):
        words.append(f"({describe_span(case.low, case.high, case.unit)})")
    if case.verdict is Verdict.ERROR:
        words.append(reason)
    return "  ".join(words)


def _write_sources(reader: Reader, records: list[Record], folder: Path) -> None:
    for record in records:
        place = folder / _inside(record.digest[:12])
        files = reader.sources(record.digest)
        for name, content in files.items():
            target = place / _inside(name)
            with _writing(target):
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(content)
        where = f"ran with the files in {place}" if files else "has no stored files"
        click.echo(f"Attempt {record.dut.attempt} {where}", err=True)


def _inside(name: str) -> Path:
    """A stored name, such as ../limits.csv, as a path that cannot leave its folder."""
    parts = re.split(r"[/\\]", name.replace(":", "_"))
    return Path(*(part if part.strip(". ") else "_" * len(part) for part in parts))


@contextmanager
def _writing(target: object) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # click ends quietly when a reader such as `head` has had enough.
        raise
    except OSError as error:
        raise ConfigError(
            f"cannot write {target}: {error.strerror or error}. "
            "Choose a folder that exists and has room, and close the file in other programs."
        ) from None


def _write(pieces: Iterable[bytes], output: Path | None) -> None:
    if output and output.name.lower().startswith(DATABASE):
        raise ConfigError(f"{output} is the name of an archive's database. Choose another.")
    with (
        _writing(output or "the output"),
        output.open("wb") if output else nullcontext(sys.stdout.buffer) as file,
    ):
        file.writelines(pieces)
        file.flush()


@click.command(cls=DiscreetCommand)
@archive_option
@click.option(
    "--format",
    "form",
    type=click.Choice(list(EXPORTS), case_sensitive=False),
    help="By default csv, unless the output's name ends in .json or .xml.",
)
@click.option("-o", "--output", type=Path, metavar="FILE", help="Write here, not to the terminal.")
@filter_options
def export(archive: str, form: str | None, output: Path | None, selection: Filter) -> None:
    """Print records as CSV, JSON or JUnit, oldest first."""
    form = form or _FORMAT_OF_SUFFIX.get(output.suffix.lower() if output else "", "csv")
    with open_reader(archive) as reader:
        _write(EXPORTS[form].write(reader.records(selection)), output)
        if not reader.count(selection):
            simulated = reader.count(replace(selection, simulated=True))
            hint = " Only simulated ones do: add --simulated." if simulated else ""
            click.echo(f"No record matches.{hint}", err=True)


@click.command(cls=DiscreetCommand)
@archive_option
def verify(archive: str) -> None:
    """Name each edited or missing record or report.

    Also closes the attempts of dead stations and rebuilds lost reports.
    Exits 1 if anything was altered.
    """
    from pytest_unimeter._archive.verifying import findings

    alterations = 0
    with open_reader(archive) as reader:
        for finding in findings(reader):
            click.echo(f"{'ALTERED' if finding.is_alteration else 'Repaired'}: {finding.text}.")
            alterations += finding.is_alteration
        checked = _counted(reader.count(), "record")
    if alterations:
        click.echo(f"Checked {checked}, and found {_counted(alterations, 'fault')}.")
        sys.exit(1)
    click.echo(f"Checked {checked}: all intact.")


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


@click.command(cls=DiscreetCommand)
@click.argument("url")
@archive_option
@click.option("--watch", is_flag=True, help="Keep copying, through outages, until Ctrl-C.")
@click.option("--all", "from_start", is_flag=True, help="Also fill gaps among older records.")
def sync(url: str, archive: str, watch: bool, from_start: bool) -> None:
    """Copy new records to a PostgreSQL server.

    URL is postgresql://USER@HOST/DATABASE. Give the password in PGPASSWORD or a .pgpass file.
    """
    if not is_server(url) or is_server(archive):
        raise ConfigError(
            "sync copies from a folder to a server. "
            "Run: unimeter sync postgresql://USER@HOST/DATABASE --archive DIR"
        )
    with needs_extra("postgres"):
        from pytest_unimeter._archive.syncing import Sync
    job = Sync(Path(archive), url, from_start=from_start)
    if watch:
        with suppress(KeyboardInterrupt):
            _watch(job)
    else:
        outcome = job.run()
        _show(outcome, job)
        sys.exit(1 if outcome.edited else 0)


def _watch(job: "Sync") -> None:
    trouble: str | None = ""  # Starting as if after trouble shows the first success.
    while True:
        try:
            outcome = job.run()
        except ArchiveError as error:
            if str(error) != trouble:
                click.echo(f"unimeter: {error} Trying again until it works.", err=True)
            trouble = str(error)
        else:
            if outcome.copied or outcome.edited or trouble is not None:
                _show(outcome, job)
            trouble = None
        sleep(_WATCH_SECONDS)


def _show(outcome: "Outcome", job: "Sync") -> None:
    for record in outcome.edited:
        click.echo(f"Not copied: {record} was edited. Run `unimeter verify`.", err=True)
    click.echo(f"Copied {_counted(outcome.copied, 'new record')} to {job.server.name}.")
