"""The lot, operator and variant of a station's last run, which a restart must not undo unseen."""

import hashlib
import json
from contextlib import suppress

from pytest_unimeter._archive.reports.files import flush_file, rename
from pytest_unimeter._config.station import Station
from pytest_unimeter._production.intake import Job
from pytest_unimeter._production.options import Options


class LastJob:
    """Owns a file beside the archive's database, with the job as given and as it last stood."""

    def __init__(self, station: Station, options: Options) -> None:
        owner = ascii((station.name, str(station.path.resolve()), options.simulated))
        name = f"last-job-{hashlib.sha256(owner.encode()).hexdigest()[:12]}.json"
        self._path, self._given = options.archive / name, options.job
        self.was_variant_changed = False

    def recall(self) -> Job:
        """The job to start with. Other options than last time mean a new one."""
        with suppress(OSError, ValueError, TypeError):
            given, last = (Job(*each) for each in json.loads(self._path.read_bytes()))
            if given == self._given:
                self.was_variant_changed = last.variant != given.variant
                return last._replace(variant=None) if self.was_variant_changed else last
        return self._given

    def keep(self, job: Job) -> None:
        draft = self._path.with_suffix(".part")
        with suppress(OSError):  # If the folder cannot be written, the next record says so.
            draft.write_text(json.dumps([self._given, job]), encoding="ascii")
            flush_file(draft)
            rename(draft, self._path)
