"""Copy what is new in a folder's chain to a destination.

A link's hash is its key there, and links arrive in the order of their chain, so the destination
itself tells what it lacks. No bookmark is kept that a crash, a restored backup or a cloned
station could make wrong.
"""

import time
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import islice, takewhile
from pathlib import Path
from typing import Protocol

from pytest_unimeter._archive import chain as chains
from pytest_unimeter._archive.chain import Chain, Gap, Link
from pytest_unimeter._archive.opening import open_folder_tables
from pytest_unimeter._archive.rows import Kind
from pytest_unimeter._archive.signs import SignOfLife

_AFTER_EVERY_SEQUENCE = 2**62
_LARGEST_CLOCK_ERROR = timedelta(minutes=1)
_FIRST_BATCH = 4
QUICK_SECONDS = 3.0
"""Batches grow only while one takes less. A slow server would never finish a large one in time."""


@dataclass
class Outcome:
    """What one run of a `Sync` did."""

    copied: Counter[Kind] = field(default_factory=Counter)
    damage: dict[str, list[str]] = field(default_factory=dict)
    """What is wrong in the folder, by the hash of the link or file."""
    clock_error: timedelta | None = None
    """How far this machine's clock is ahead of the server's, if over a minute either way."""

    @property
    def findings(self) -> list[str]:
        return [finding for findings in self.damage.values() for finding in findings]


class Destination(Protocol):
    """Where links are copied to. Its failures are `ArchiveError`s."""

    name: str
    """The address, without any secret."""

    def session(self, chain: Chain) -> AbstractContextManager[None]:
        """The other methods are called only within this."""

    def has(self, hashes: Collection[str]) -> set[str]:
        """Which of these hashes belong to links that it has accepted."""

    def awaits(self) -> list[tuple[int, str]]:
        """The `sequence` and `hash` of each gap that it knows of, in any chain."""

    def accept(self, batch: Sequence[Link | Gap], after: str, outcome: Outcome) -> None:
        """Take what follows the link with the hash `after`, and note it in the outcome."""

    def hear(self, signs: Iterable[SignOfLife]) -> timedelta:
        """Take the stations' signs of life. Returns how far our clock is ahead of its own."""

    def close(self) -> None:
        """Let go of any connection. A later session makes a new one."""


class Sync:
    """Copies from one folder to one destination."""

    def __init__(self, folder: Path, destination: Destination, *, from_start: bool = False) -> None:
        self.destination = destination
        self._folder = folder
        self._from_start = from_start

    def run(self) -> Outcome:
        """Asks the destination each time, since a restore may have taken links from it."""
        outcome, destination = Outcome(), self.destination
        with (
            open_folder_tables(self._folder) as tables,
            destination.session(chain := Chain(tables)),
        ):
            for sequence, link in [] if self._from_start else destination.awaits():
                if chain.holds(sequence, link):
                    self._copy(chain, self._newest_had(chain, sequence), sequence, outcome)
            position = 0 if self._from_start else self._newest_had(chain, _AFTER_EVERY_SEQUENCE)
            self._copy(chain, position, _AFTER_EVERY_SEQUENCE, outcome)
            # Signs of life come last, so that a station whose records are refused looks silent.
            error = destination.hear(chain.reader.signs_of_life())
            for link, what in chain.known_damage().items():
                outcome.damage.setdefault(link, [what])
        outcome.clock_error = error if abs(error) > _LARGEST_CLOCK_ERROR else None
        self._from_start = False
        return outcome

    def _copy(self, chain: Chain, position: int, last: int, outcome: Outcome) -> None:
        after = chain.hash_at(position)
        pending = takewhile(lambda each: each.sequence <= last, chain.after(position))
        size = min(_FIRST_BATCH, chains.BATCH)
        while batch := list(islice(pending, size)):
            outcome.damage |= {gap.hash: gap.findings for gap in batch if isinstance(gap, Gap)}
            start = time.monotonic()
            self.destination.accept(batch, after, outcome)
            after = batch[-1].hash
            if len(batch) == size:  # A long backlog must not make its station look silent.
                self.destination.hear(chain.reader.signs_of_life())
            if time.monotonic() - start < QUICK_SECONDS:
                size = min(2 * size, chains.BATCH)

    def _newest_had(self, chain: Chain, before: int) -> int:
        """The `sequence` of the newest link before that one which the destination has, or 0."""
        most = 10  # Nearly always, it is among the last few.
        while sequence_of := chain.hashes_before(before, most):
            if had := self.destination.has(sequence_of):
                return max(sequence_of[link] for link in had)
            before, most = min(sequence_of.values()), chains.BATCH
        return 0
