"""What each test did for earlier DUTs. Under `strict`, it must do as much for every later one."""

from collections.abc import Set


class Precedents:
    """Owns the work of each test so far in this run, by variant."""

    def __init__(self) -> None:
        self._work: dict[tuple[str | None, str], set[str]] = {}

    def omitted(self, variant: str | None, test: str, work: Set[str]) -> set[str]:
        """What `work` lacks of the test's earlier work, to which it is added."""
        earlier = self._work.setdefault((variant, test), set())
        earlier.update(work)
        return earlier - work
