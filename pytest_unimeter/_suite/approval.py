"""Holding a run to the limits that were approved."""

from collections.abc import Callable, Mapping
from pathlib import Path

from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._suite.approved_file import APPROVED_FILE, read_approved
from pytest_unimeter._suite.changes import changes
from pytest_unimeter._suite.collected import CollectedSuite
from pytest_unimeter._suite.snapshot import take_snapshot

_REMEDY = "have it approved with `unimeter approve --by NAME --note TEXT`"


class Approval:
    """Owns whether the suite, with all that its tests have read so far, is as it was approved."""

    def __init__(
        self,
        station: Station,
        suite: CollectedSuite,
        files: Callable[[], Mapping[Path, bytes]],
        production: bool,
    ) -> None:
        """Raises a `ConfigError` where an approval is required, and the suite has none.

        `files` gives the suite's sources, as the same object for as long as they are the same.
        """
        self._station, self._suite, self._files = station, suite, files
        self._is_required = production and station.approval_required
        self._compared: object = None
        self._changes: list[str] = []
        try:
            self._approved = read_approved(station)
        except ConfigError:
            if self._is_required:
                raise
            self._approved = None
        if self._is_required and not self._approved:
            raise ConfigError(
                f"{station.path.name} requires an approval, but there is no {APPROVED_FILE} "
                f"beside it. Review the suite, and {_REMEDY}."
            )
        if self._is_required and self._differences():
            raise ConfigError(
                f"the suite differs from {self._approved}:{self._listed()}\n"
                f"Undo that, or {_REMEDY}."
            )

    @property
    def approved_by(self) -> str | None:
        """None if the suite has no approval, or differs from it."""
        return self._approved.by if self._approved and not self._differences() else None

    def problem(self) -> str | None:
        """Why no DUT can be judged, now that the tests have read more files. It is cheap to ask."""
        if not self._is_required or not (lines := self._differences()):
            return None
        # A terminal shows only the first line, so that names the file and the remedy.
        return (
            f"a test has read a file that is not approved ({lines[0]}). "
            f"Undo that, or {_REMEDY}.\nChanges since {self._approved}:{self._listed()}"
        )

    def _listed(self) -> str:
        return "".join(f"\n  {line}" for line in self._differences())

    def _differences(self) -> list[str]:
        if self._approved and (files := self._files()) is not self._compared:
            now = take_snapshot(self._station, self._suite._replace(files=files))
            self._compared, self._changes = files, changes(self._approved.snapshot, now)
        return self._changes
