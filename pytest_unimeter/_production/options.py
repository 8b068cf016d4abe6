"""What the command line asks of a run."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Options:
    has_source: bool
    """Whether DUTs come from anywhere. Without a source, the suite runs once on the bench."""
    production: bool
    serials: list[str]
    scanner: bool
    count: int | None
    panel: str | None
    simulated: bool
    fail_fast: bool
    archive: Path
    operator: str | None
    lot: str | None
    trace: Path | None

    @property
    def waits_for_duts(self) -> bool:
        return self.has_source and not self.serials

    @property
    def total(self) -> int | None:
        return self.count or len(self.serials) or None
