"""The rule that each row of a limit table in use is judged by some test."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

_MOST_NAMED = 5


class TableUse(NamedTuple):
    """The rows that one marker or call takes from a table."""

    path: Path
    name: str
    """Such as "wires.xlsx, sheet Rev B"."""
    rows: Mapping[int, str]
    """What each row of the table is for, by its number."""
    taken: frozenset[int]
    is_partial: bool


class JudgedRows:
    """Owns which tables one DUT's tests have used, and which of their rows they have judged."""

    def __init__(self) -> None:
        self._in_use: dict[tuple[Path, str], Mapping[int, str]] = {}
        self._judged: dict[tuple[Path, str], set[int]] = {}

    def add(self, uses: Iterable[TableUse]) -> None:
        for use in uses:
            self._in_use[use.path, use.name] = use.rows
            self.excuse([use])

    def excuse(self, uses: Iterable[TableUse]) -> None:
        """Count the rows of a test that is left out, without putting its tables in use."""
        for use in uses:
            judged = self._judged.setdefault((use.path, use.name), set())
            judged.update(use.rows if use.is_partial else use.taken)

    def unjudged(self) -> Iterator[str]:
        """A message for each table in use that has a row which no test has judged."""
        for (path, name), rows in self._in_use.items():
            if left := sorted(rows.keys() - self._judged[path, name]):
                named = ", ".join(f"row {number} ({rows[number]})" for number in left[:_MOST_NAMED])
                more = f" and {len(left) - _MOST_NAMED} more" if left[_MOST_NAMED:] else ""
                yield (
                    f"{name}: no test has judged {named}{more}. Test each row or remove it; "
                    "or, if the table also serves other suites, add partial=True beside table=."
                )
