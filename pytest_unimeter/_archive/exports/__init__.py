"""Records in other programs' formats, a piece at a time, so that any number fit in memory."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from pytest_unimeter._archive.exports.csv_export import as_csv
from pytest_unimeter._archive.exports.json_export import as_json
from pytest_unimeter._archive.junit import as_junit
from pytest_unimeter._model.records import Record


class Export(NamedTuple):
    """A format of `unimeter export`."""

    suffix: str
    """An output whose name ends in this has this format by default."""
    write: Callable[[Iterable[Record]], Iterator[bytes]]


EXPORTS = {
    "csv": Export(".csv", as_csv),
    "json": Export(".json", as_json),
    "junit": Export(".xml", as_junit),
}
