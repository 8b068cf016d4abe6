"""Holding a run to the sources that it started with, and to their approval."""

from dataclasses import replace
from pathlib import Path

from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._suite.collected import CollectedSuite
from pytest_unimeter._suite.folder import APPROVED_FILE
from pytest_unimeter._suite.sources import Sources

_REMEDY = "have it approved with `unimeter approve --by NAME --note TEXT`"


class SuiteFiles:
    """Owns whether the suite is as it was approved, and refuses production where it must be."""

    def __init__(
        self,
        station: Station,
        sources: Sources,
        suite: CollectedSuite,
        ini_file: Path | None,
        production: bool,
    ) -> None:
        self.sources = sources
        self.approved_by: str | None = None
        """None if the suite has no approval, or differs from it."""
        is_approved = station.path.with_name(APPROVED_FILE).exists()
        asked_for = station.approval_required
        self._is_required = production and (is_approved if asked_for is None else asked_for)
        self._approved_files: set[str] = set()
        try:
            if is_approved:
                self._compare(station, suite, ini_file)
            elif self._is_required:
                raise ConfigError(
                    f"{station.path.name} requires an approval, but there is no {APPROVED_FILE} "
                    f"beside it. Review the suite, and {_REMEDY}."
                )
        except ConfigError:
            if self._is_required:
                raise

    def changed(self) -> str | None:
        """The name of a file whose change since the start must end the run."""
        changed = self.sources.changed(any_file=self._is_required or bool(self.approved_by))
        if changed and self.approved_by and not self._is_required:
            self.approved_by = None
            return self.sources.changed(any_file=False)
        return changed

    def read_table(self, path: Path) -> bytes:
        """A limit table that a test names. It must be a source, and approved if need be."""
        content = self.sources.read_table(path)
        if (name := self.sources.name_of(path)) not in self._approved_files:
            self.approved_by = None
            if self._is_required:
                raise ConfigError(f"the table {name} is newer than the approval. First {_REMEDY}.")
        return content

    def _compare(self, station: Station, suite: CollectedSuite, ini_file: Path | None) -> None:
        from pytest_unimeter._suite.approved_file import read_approved
        from pytest_unimeter._suite.changes import changes
        from pytest_unimeter._suite.snapshot import take_snapshot

        sources, approved = self.sources, read_approved(station)
        then = {n: each for n, each in approved.snapshot.files.items() if not sources.is_output(n)}
        # A new file that is no code, table or ini file, such as a log, leaves the approval good.
        counted = {*then, *sources.in_use, ini_file and sources.name_of(ini_file)}
        now = {name: each for name, each in suite.files.items() if name in counted}
        snapshot = take_snapshot(station, suite._replace(files=now))
        if lines := changes(replace(approved.snapshot, files=then), snapshot):
            listed = "".join(f"\n  {line}" for line in lines)
            raise ConfigError(
                f"the suite differs from {approved}:{listed}\nUndo that, or {_REMEDY}.\n"
                "A file that changes by itself, such as a log, belongs in the station key `ignore`."
            )
        self.approved_by, self._approved_files = approved.by, set(then)
