"""What the command line asks of a run."""

from functools import cached_property
from pathlib import Path

from pytest_unimeter._model.frozen import Frozen
from pytest_unimeter._production.intake import Job


class Options(Frozen, kw_only=True):
    """The options of one run, checked against each other and against the station."""

    has_source: bool
    """Whether DUTs come from anywhere. Without a source, the suite runs once on the bench."""
    production: bool
    serials: list[str | None]
    """The serials of a list. None leaves a nest empty."""
    handler: bool
    count: int | None
    panel: str | None
    simulated: bool
    fail_fast: bool
    archive: Path
    job: Job
    """The lot, operator and variant at the start of the run."""
    trace: Path | None

    @property
    def waits_for_duts(self) -> bool:
        return self.has_source and not self.serials

    @cached_property
    def total(self) -> int | None:
        return self.count or sum(map(bool, self.serials)) or None
