"""`unimeter stats`, `report` and `grr`."""

import gc
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import click

from pytest_unimeter._analysis import stats_json, stats_text
from pytest_unimeter._analysis.grouping import GROUPINGS, parse_groupings, take_survey
from pytest_unimeter._analysis.periods import Zone
from pytest_unimeter._analysis.what_if import WhatIf
from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._archive.reading import Filter, Reader, open_reader
from pytest_unimeter._cli.discreet import DiscreetCommand
from pytest_unimeter._cli.filters import filter_and_zone_options, filter_options
from pytest_unimeter._cli.options import archive_option, json_option
from pytest_unimeter._cli.output import save
from pytest_unimeter._model.errors import ConfigError, located, needs_extra

_MANY_ATTEMPTS = 2000
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000


@click.command(cls=DiscreetCommand)
@archive_option
@filter_and_zone_options
@click.option("--by", default="", metavar="WHAT,…", help=f"Group by {', '.join(GROUPINGS)}.")
@click.option(
    "--limits-from",
    metavar="SUITE",
    type=click.Path(path_type=Path),
    help="Also judge the stored readings by the limits of the tests in this folder or file.",
)
@json_option
def stats(
    archive: str, selection: Filter, zone: Zone, by: str, limits_from: Path | None, as_json: bool
) -> None:
    """Print yield, bins, failures and capability."""
    with located("--by"):
        groupings = parse_groupings(by)
    with open_reader(archive) as reader:
        what_if = _what_if(reader, selection, zone, groupings, limits_from) if limits_from else None
        survey = take_survey(reader, selection, groupings, _progress, zone)
    if as_json:
        if survey.note:
            click.echo(survey.note, err=True)
        figures = stats_json.as_json(survey)
        click.echo(json.dumps(what_if.added_to(figures) if what_if else figures, indent=2))
        return
    click.echo(stats_text.as_text(survey))
    if what_if and not survey.note:
        click.echo(f"\n{what_if.beside(survey)}")


@click.command(cls=DiscreetCommand)
@archive_option
@filter_and_zone_options
@click.option("-o", "--output", type=Path, metavar="FILE.html", required=True, help="Write here.")
def report(archive: str, selection: Filter, zone: Zone, output: Path) -> None:
    """Write the quality page: yield, capability and control charts."""
    if output.suffix.lower() not in (".html", ".htm"):
        raise ConfigError(f"{output}: the quality page is HTML. End its name in .html.")
    with needs_extra("analysis"):
        from pytest_unimeter._analysis.report import render_report

    with open_reader(archive) as reader:
        survey = take_survey(reader, selection, (), _progress, zone)
        page = render_report(survey, reader.attachment)
    save(page.encode(), output)
    if survey.note:
        click.echo(survey.note, err=True)
    click.echo(f"Wrote {output}")


@click.command(cls=DiscreetCommand)
@click.argument("file", metavar="[FILE]", required=False, type=click.Path(path_type=Path))
@archive_option
@filter_options
@click.option("--measurement", metavar="NAME", help="Only this one of the archive's measurements.")
@click.option(
    "--tolerance",
    metavar="WIDTH",
    help="The high limit less the low limit. By default that of the archive's limits.",
)
@json_option
def grr(
    file: Path | None,
    archive: str,
    selection: Filter,
    measurement: str | None,
    tolerance: str | None,
    as_json: bool,
) -> None:
    """Work out a crossed Gauge R&R by ANOVA.

    From a file with the columns part, operator and value, or else from the archive's bench runs.
    """
    with needs_extra("analysis"):
        from pytest_unimeter._analysis.gauge import anova, views
    from pytest_unimeter._analysis.gauge.study import from_archive
    from pytest_unimeter._analysis.gauge.study_file import from_file

    if file is None:
        with open_reader(archive) as reader:
            studies = from_archive(reader, selection, measurement)
    elif measurement or selection != Filter(simulated=False):
        raise ConfigError("filters choose among an archive's runs. Leave them out, or the file.")
    else:
        studies = [from_file(file)]
    if tolerance is not None:
        for study in studies:
            study.set_tolerance(tolerance)
    gauges = [anova.analyse(study) for study in studies]
    if selection.simulated:
        click.echo(stats_text.SIMULATED, err=as_json)
    click.echo(json.dumps(views.as_json(gauges), indent=2) if as_json else views.as_text(gauges))


def _what_if(
    reader: Reader, selection: Filter, zone: Zone, by: Sequence[str], suite: Path
) -> WhatIf:
    from pytest_unimeter._analysis.rejudging import Rejudge
    from pytest_unimeter._cli.collecting import collect_suite

    if selection.verdict:
        raise ConfigError("--verdict would select other attempts under other limits. Remove it.")
    with located("--limits-from"):
        rejudge = Rejudge(*collect_suite(suite), selection, reader.attachment)

    def judged_again(stored: Iterable[Outline], count: int) -> Iterator[Outline]:
        return rejudge.outlines(_progress(stored, count, "attempts to judge again"))

    survey = take_survey(reader, selection, by, judged_again, zone)
    return WhatIf(str(suite), survey, rejudge.unjudged)


def _progress(attempts: Iterable[Outline], count: int, noun: str = "attempts") -> Iterator[Outline]:
    """Show progress: a bar on a terminal, one line in a log, and nothing for a short job."""
    # By default, Python would search what is kept of each unit for cycles, again and again.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    with click.progressbar(
        attempts,
        length=count,
        label=f"Working through {count:,} {noun}",
        hidden=count < _MANY_ATTEMPTS,
        file=sys.stderr,
        update_min_steps=max(1, count // 200),
    ) as bar:
        yield from bar
