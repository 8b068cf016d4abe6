"""The limit tables of a run, each read from its file only once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pytest_unimeter._limits.declarations import Declaration
from pytest_unimeter._sheets.user_files import check_size, read_file

if TYPE_CHECKING:
    from pytest_unimeter._limits.tables.table import LimitTable

_WHAT, _LARGEST = "limit table", 2_000_000


class TableCache:
    """Owns the bytes of every table that was read, so that all DUTs meet the same limits."""

    def __init__(self, instruments: Mapping[str, Sequence[str]]) -> None:
        """`instruments` gives the units of each of the station's instruments."""
        self.sources: dict[Path, bytes] = {}
        self.read: Callable[[Path], bytes] = partial(read_file, what=_WHAT, largest=_LARGEST)
        """Once the suite is collected, this is replaced by a function that knows its sources."""
        self._instruments = instruments
        self._opened: dict[object, LimitTable] = {}

    def open(
        self,
        declared: Declaration,
        variant: str | None,
        *,
        key: str,
        units: Sequence[str] = (),
    ) -> LimitTable:
        """`key` is the column that tells the rows apart: "channel", "name" or a mask's "x"."""
        from pytest_unimeter._limits.tables.table import LimitTable

        path = declared.table_for(variant)
        if (how := (path, declared.sheet, declared.columns, key, *units)) not in self._opened:
            if path not in self.sources:
                self.sources[path] = check_size(self.read(path), path, _WHAT, _LARGEST)
            self._opened[how] = LimitTable(
                path,
                self.sources[path],
                sheet=declared.sheet,
                columns=dict(declared.columns),
                instruments=self._instruments,
                units=units,
                key=key,
            )
        return self._opened[how]
