"""From a serial to a record in the archive."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from pytest_unimeter import __version__
from pytest_unimeter._archive.store import Archive
from pytest_unimeter._model.records import Dut, Mode, Record
from pytest_unimeter._production.options import Options
from pytest_unimeter._station.bench import Bench
from pytest_unimeter._station.config.station import Station


@dataclass
class Recorder:
    """Owns what all records of a run share."""

    station: Station
    options: Options
    bench: Bench
    archive: Archive
    source_files: Callable[[], Mapping[str, bytes]]
    """Returns the same object until a test names one more file, such as a limit table."""
    properties: Mapping[str, str]
    _kept: tuple[object, str] = field(default=(None, ""), init=False)

    def opening(self, serial: str) -> Record:
        station, options = self.station, self.options
        mode = Mode.REFERENCE if serial in station.references else Mode.PRODUCTION
        variant = station.variant_of(serial)
        return Record(
            dut=Dut(serial, 0, variant, options.lot, options.operator, options.simulated),
            mode=mode if options.production else Mode.BENCH,
            started=datetime.now(UTC),
            station=station.name,
            version=__version__,
            part=station.part,
            revision=station.revision,
        )

    def begin(self, record: Record) -> Record:
        """Commit that an attempt has started, so that a crash cannot hide it, and number it."""
        return self.archive.begin(self._up_to_date(record))

    def complete(self, record: Record) -> Record:
        return self.archive.complete(self._up_to_date(record))

    def _up_to_date(self, record: Record) -> Record:
        if (files := self.source_files()) is not self._kept[0]:
            self._kept = files, self.archive.keep_sources(files)
        properties = {**self.properties, **record.properties}
        instruments = self.bench.describe()
        return replace(record, digest=self._kept[1], instruments=instruments, properties=properties)
