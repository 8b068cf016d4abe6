"""The file of `--junitxml`: a run's reports under one root, and never an older run's PASS."""

import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import Element

from pytest_unimeter._archive.reports.files import replacing
from pytest_unimeter._archive.reports.junit import CLOSING, error_suite, opening, serialised, suite
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Record

_TOTALS = ("tests", "failures", "errors")


class RunReport:
    """Owns the file, and a spool that gathers the reports until the run ends."""

    def __init__(self, path: Path | str) -> None:
        self._path = Path(path).absolute()
        self._totals: Counter[str] = Counter()
        self._is_whole = True
        unfinished = serialised(error_suite("the run did not finish"))
        with self._writing():
            self._path.parent.mkdir(parents=True, exist_ok=True)
            # This overwrites in place, so that an older file is gone even if the disk is full.
            self._path.write_bytes(opening(tests=1, failures=0, errors=1) + unfinished + CLOSING)
            # The system's temporary folder may be held in memory, which a long run would fill.
            beside = (
                self._path.parent if self._path.is_file() and not self._path.is_symlink() else None
            )
            self._spool = tempfile.TemporaryFile(dir=beside)  # noqa: SIM115

    def add(self, record: Record) -> None:
        self._add(suite(record))

    def add_error(self, message: str) -> None:
        self._add(error_suite(message))

    def close(self) -> None:
        """Write the final file. If a report could not be added, the file stays an error."""
        if self._spool.closed:
            return
        with self._writing(), self._spool:
            if not self._totals:
                self.add_error("no DUT was tested")
            if self._is_whole:
                self._replace_file()

    def _add(self, element: Element) -> None:
        with self._writing():
            self._spool.write(serialised(element))
            self._spool.flush()
        self._totals.update({name: int(element.attrib[name]) for name in _TOTALS})

    def _replace_file(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(self._path) as file:
            file.write(opening(**self._totals))
            self._spool.seek(0)
            shutil.copyfileobj(self._spool, file)
            file.write(CLOSING)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._is_whole = False
            raise ArchiveError(
                f"cannot write {self._path}: {error.strerror or error}. "
                "Give --junitxml a file that this user may write, on a disk with room."
            ) from error
