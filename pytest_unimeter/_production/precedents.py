"""What the suite did for earlier DUTs. Under `strict`, it must do as much for every later one."""

from collections.abc import Set

from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._model.records import Mode, Record


class Precedents:
    """Owns the work of each test so far in this run, and that of the runs before, by variant."""

    def __init__(self) -> None:
        self._work: dict[tuple[str | None, str], set[str]] = {}
        self._stored: dict[str | None, frozenset[str]] = {}

    def omitted(self, variant: str | None, test: str, work: Set[str]) -> set[str]:
        """What `work` lacks of the test's earlier work, to which it is added."""
        earlier = self._work.setdefault((variant, test), set())
        earlier.update(work)
        return earlier - work

    def stored(self, opening: Record, archive: Archive) -> frozenset[str]:
        """The measurements of the last such DUT to pass before this run. A CI job has no other."""
        if opening.mode is not Mode.PRODUCTION or opening.dut.simulated:
            return frozenset()
        if (variant := opening.dut.variant) not in self._stored:
            last = archive.latest_pass_like(opening)
            self._stored[variant] = frozenset(m.name for m in (last.measurements if last else ()))
        return self._stored[variant]
