"""`unimeter history`: all that happened to one serial."""

import re
from collections.abc import Sequence
from pathlib import Path

import click

from pytest_unimeter._archive.events import RESTORE
from pytest_unimeter._archive.units import Archives, open_archives
from pytest_unimeter._cli.discreet import DiscreetCommand
from pytest_unimeter._cli.history_text import lines_of
from pytest_unimeter._cli.options import archives_option, route_option, serial_of
from pytest_unimeter._cli.output import give_up, save, write
from pytest_unimeter._exports.json_export import life_as_json
from pytest_unimeter._model.errors import ArchiveError, ConfigError, needs_extra, quoted
from pytest_unimeter._model.records import Record
from pytest_unimeter._model.text import visible
from pytest_unimeter._units.life import Life, history_of
from pytest_unimeter._units.release import Release, releases

_LONGEST_NAME_IN_FILE = 50


@click.command(cls=DiscreetCommand)
@click.argument("serial")
@archives_option
@click.option("--part", help="Only its attempts as this part number.")
@click.option("--all", "every_case", is_flag=True, help="Also show what passed.")
@click.option("--json", "as_json", is_flag=True, help="Print a list of attempts as JSON.")
@click.option("-o", "--output", type=Path, metavar="FILE.html", help="Write a certificate.")
@route_option
@click.option(
    "--sources",
    type=Path,
    metavar="DIR",
    help="Write out the station file, tests and limit tables that each attempt ran with.",
)
@click.option("--attachments", type=Path, metavar="DIR", help="Write out the attached files.")
def history(
    serial: str,
    locations: Sequence[str],
    part: str | None,
    every_case: bool,
    as_json: bool,
    output: Path | None,
    route: Sequence[str],
    sources: Path | None,
    attachments: Path | None,
) -> None:
    """Show every attempt and repair of a serial, oldest first."""
    serial = serial_of(serial)
    if output and output.suffix.lower() not in (".html", ".htm"):
        raise ConfigError(
            f"{output}: the certificate is a web page. End its name in .html, "
            "and print it from a browser for a PDF."
        )
    with open_archives(locations) as archives:
        events = archives.events([serial])[serial]
        shown = history_of(events, part)
        records = [each for each in shown if isinstance(each, Record)]
        if sources:
            _write_sources(archives, records, sources)
        if attachments:
            _write_attachments(archives, records, attachments)
        if output and records:
            _write_certificate(releases(archives, [serial], route, part)[0], archives, output)
    if as_json:
        write(life_as_json(shown), None)
        return
    if not records:
        as_part = "" if part is None else f" as part {quoted(part)}"
        give_up(f"The archive has no attempt of {quoted(serial)}{as_part}.")
    if not output:
        lives = (Life(events, simulated=simulated) for simulated in (False, True))
        standing = [each.whole for life in lives for each in life.standing_failures]
        blocks = ("\n".join(lines_of(each, every_case, each in standing)) for each in shown)
        click.echo("\n\n".join(blocks))


def _write_certificate(unit: Release, archives: Archives, output: Path) -> None:
    with needs_extra("analysis"):
        from pytest_unimeter._analysis.certificate import certificate

    write([certificate(unit, archives.attachment).encode()], output)
    if unit.reasons:
        click.echo(f"{output} is no certificate, only a test record:", err=True)
        click.echo("\n".join(f"  {visible(each)}" for each in unit.reasons), err=True)
    else:
        click.echo(f"Wrote {output}, a certificate of conformity.", err=True)


def _write_sources(archives: Archives, records: Sequence[Record], folder: Path) -> None:
    for record in records:
        place = folder / _inside(record.digest[:12])
        files = archives.sources(record.digest)
        for name, content in files.items():
            save(content, place / _inside(name))
        where = f"ran with the files in {place}" if files else "has no stored files"
        click.echo(f"Attempt {record.dut.attempt} {where}", err=True)


def _inside(name: str) -> Path:
    """A stored name, such as ../limits.csv, as a path that cannot leave its folder."""
    parts = re.split(r"[/\\]", name.replace(":", "_"))
    return Path(*(part if part.strip(". ") else "_" * len(part) for part in parts))


def _write_attachments(archives: Archives, records: Sequence[Record], folder: Path) -> None:
    attached = [(record, each) for record in records for each in record.attachments]
    for record, attachment in attached:
        subject = f"{quoted(attachment.name)} of attempt {record.dut.attempt}"
        content = archives.attachment(attachment.sha256)
        if content is None:
            raise ArchiveError(f"the attachment {subject} was edited or is missing. {RESTORE}")
        # The hash in front keeps files apart, and keeps a name such as CON from naming a device.
        readable = re.sub(r"[^\w.-]|\.(?=\.|$)", "_", attachment.name)[-_LONGEST_NAME_IN_FILE:]
        target = folder / f"{attachment.sha256[:12]}_{readable}"
        save(content, target)
        click.echo(f"Wrote {subject} to {target}", err=True)
    if records and not attached:
        click.echo("No attempt has an attachment.", err=True)
