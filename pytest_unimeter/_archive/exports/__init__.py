"""Records in other programs' formats, a piece at a time, so that any number fit in memory."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from pytest_unimeter._archive.exports.csv_export import as_csv
from pytest_unimeter._archive.exports.json_export import as_json
from pytest_unimeter._archive.junit import as_junit
from pytest_unimeter._archive.reading import Filter, Reader


class Export(NamedTuple):
    """A format of `unimeter export`."""

    suffix: str
    """An output whose name ends in this has this format by default."""
    write: Callable[[Reader, Filter], Iterator[bytes]]


EXPORTS = {
    "csv": Export(".csv", as_csv),
    "json": Export(".json", as_json),
    "junit": Export(".xml", lambda reader, selection: as_junit(reader.records(selection))),
}
