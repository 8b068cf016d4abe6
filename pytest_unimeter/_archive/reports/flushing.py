"""Force older reports onto the disk in the background.

A station waits for its record's fsync only, so a power cut can lose the latest reports. The
database says up to which record they are safe, and a start checks just the ones after that.
"""

import sqlite3
import threading
from contextlib import suppress
from pathlib import Path

from pytest_unimeter._archive.reports.files import flush_reports

BATCH = 32


class Flusher:
    """Owns the thread that flushes reports, a batch at a time."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._thread: threading.Thread | None = None
        self.flushed = 0
        """The sequence number up to which this process has seen the reports onto the disk."""

    def keep_up(self, connection: sqlite3.Connection, flushed: int, newest: int) -> None:
        """Start on the next batch, if one is due. The newest reports may still be drafts."""
        first, last = max(flushed, self.flushed) + 1, newest - BATCH
        if last - first + 1 < BATCH or (self._thread and self._thread.is_alive()):
            return
        batch = connection.execute(
            "SELECT report, report_hash FROM records WHERE sequence BETWEEN ? AND ?", (first, last)
        ).fetchall()
        self._thread = threading.Thread(
            target=self._flush, args=(batch, last), name="unimeter-reports", daemon=True
        )
        self._thread.start()

    def _flush(self, batch: list[tuple[str, str]], last: int) -> None:
        with suppress(OSError):  # The batch is tried again, and the next start checks it.
            flush_reports({self._folder / name: stored_hash for name, stored_hash in batch})
            self.flushed = last

    def wait(self) -> None:
        if self._thread:
            self._thread.join()
