"""Records in other programs' formats, a piece at a time, so that any number fit in memory."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from pytest_unimeter._archive.reading import Filter, Reader
from pytest_unimeter._archive.reports.junit import as_junit
from pytest_unimeter._exports.csv_export import as_csv
from pytest_unimeter._exports.json_export import as_json
from pytest_unimeter._model.errors import needs_extra


class Export(NamedTuple):
    """A format of `unimeter export`."""

    suffix: str
    """An output whose name ends in this has this format by default."""
    write: Callable[[Reader, Filter], Iterator[bytes]]
    is_text: bool = True
    """Only text may go to the terminal."""


def _as_stdf(reader: Reader, selection: Filter) -> Iterator[bytes]:
    from pytest_unimeter._exports.stdf_export import as_stdf

    return as_stdf(reader, selection)


def _as_parquet(reader: Reader, selection: Filter) -> Iterator[bytes]:
    with needs_extra("parquet"):
        from pytest_unimeter._exports.parquet_export import as_parquet
    return as_parquet(reader, selection)


EXPORTS = {
    "csv": Export(".csv", as_csv),
    "json": Export(".json", as_json),
    "junit": Export(".xml", lambda reader, selection: as_junit(reader.records(selection))),
    "stdf": Export(".stdf", _as_stdf, is_text=False),
    "parquet": Export(".parquet", _as_parquet, is_text=False),
}
