"""Syncing again and again, through outages, and saying each thing once."""

from collections.abc import Callable

from pytest_unimeter._archive.events import RESTORE
from pytest_unimeter._archive.syncing import Outcome, Sync
from pytest_unimeter._model.errors import ArchiveError


def warnings_of(outcome: Outcome) -> dict[str, str]:
    """The warnings for people, each under a key that stays the same while its cause lasts."""
    warnings = {finding: f"Damaged: {finding}. {RESTORE}" for finding in outcome.findings}
    if error := outcome.clock_error:
        seconds = error.total_seconds()
        warnings["clock"] = (
            f"Warning: this machine's clock is {abs(seconds):,.0f} s "
            f"{'ahead of' if seconds > 0 else 'behind'} the server's. Set both from a time server, "
            "or a retest at another station may not count as later."
        )
    return warnings


class Watch:
    """Runs a sync again and again, and owns the warnings that have been given already."""

    def __init__(
        self, job: Sync, on_failure: Callable[[str], None], on_warning: Callable[[str], None]
    ) -> None:
        self._job, self._on_failure, self._on_warning = job, on_failure, on_warning
        self._warned: set[str] = set()
        self.trouble: str | None = None
        """Why the last run failed, if it did."""

    def run(self) -> Outcome | None:
        """Sync once. The result is None if the destination or the folder failed."""
        try:
            outcome = self._job.run()
        except ArchiveError as error:
            if str(error) != self.trouble:
                self._on_failure(f"{error} The records wait here, and are sent once it works.")
            self.trouble = str(error)
            return None
        warnings = warnings_of(outcome)
        for key in warnings:
            if key not in self._warned:
                self._on_warning(warnings[key])
        self.trouble, self._warned = None, set(warnings)
        return outcome
