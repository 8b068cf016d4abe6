"""The limit tables of a run, each read from its file only once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pytest_unimeter._sheets.user_files import read_file

if TYPE_CHECKING:
    from pytest_unimeter._limits.tables.table import LimitTable

_LARGEST_TABLE = 2_000_000


class Tables:
    """Owns the bytes of every table that was read, so that all DUTs meet the same limits."""

    def __init__(
        self, instruments: Mapping[str, Sequence[str]], doubt: Callable[[str], None]
    ) -> None:
        """`instruments` gives the units of each of the station's instruments."""
        self.sources: dict[Path, bytes] = {}
        self._instruments, self._doubt = instruments, doubt
        self._opened: dict[object, LimitTable] = {}

    def open(
        self, path: Path, sheet: str | None, *, by_name: bool, units: tuple[str, ...] = ()
    ) -> LimitTable:
        """`by_name` says that a row will be looked up by its name, so it needs no channel."""
        from pytest_unimeter._limits.tables.table import LimitTable

        if path not in self.sources:
            self.sources[path] = read_file(path, "limit table", _LARGEST_TABLE)
        if (key := (path, sheet, by_name, units)) not in self._opened:
            self._opened[key] = LimitTable(
                path.name,
                self.sources[path],
                sheet=sheet,
                instruments=self._instruments,
                units=units,
                by_name=by_name,
            )
        for message in self._opened[key].doubts:
            self._doubt(message)
        return self._opened[key]
