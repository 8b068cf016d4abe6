"""A record's body, as JSON. Each stored format has a reader, and only the newest is written."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pytest_unimeter._archive.formats import format_1, format_2
from pytest_unimeter._archive.formats.format_2 import FORMAT, Body, encode, timestamp
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Record

__all__ = ["FORMAT", "Body", "decode", "encode", "parse", "timestamp"]


def parse(text: str) -> Body:
    """A stored body of any format, with the keys of the newest."""
    body: Body = json.loads(text)
    return body if "format" in body else format_1.read(body)


def decode(text: str, report: Path | None = None) -> Record:
    with _understanding(report):
        return format_2.record(parse(text), report)


@contextmanager
def _understanding(report: Path | None) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise ArchiveError(
            f"the record of {report or 'an attempt'} is damaged. "
            "Run `unimeter verify`, and restore the archive from a backup."
        ) from error
