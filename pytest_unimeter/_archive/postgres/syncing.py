"""Earlier names of what `_archive.writing` does, until their callers have moved."""

from datetime import UTC, datetime
from pathlib import Path

from pytest_unimeter._archive.syncing import Outcome
from pytest_unimeter._archive.writing import add_entry, sync_once
from pytest_unimeter._model.records import Repair


class Sync:
    def __init__(self, folder: Path, url: str) -> None:
        self._folder, self._url = folder, url

    def run(self) -> Outcome:
        return sync_once(self._folder, self._url)


def add_repair_on_server(url: str, serial: str, by: str, note: str) -> None:
    add_entry(url, Repair(serial=serial, at=datetime.now(UTC), by=by, note=note))
