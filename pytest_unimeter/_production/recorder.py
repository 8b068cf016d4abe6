"""From a load's serials to its records in the archive."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._config.serials import generated_ids
from pytest_unimeter._config.station import Station
from pytest_unimeter._model.frozen import amended
from pytest_unimeter._model.records import Dut, Mode, Record
from pytest_unimeter._model.version import __version__
from pytest_unimeter._production.intake import Job
from pytest_unimeter._production.options import Options
from pytest_unimeter._production.seats import Seat
from pytest_unimeter._suite.suite_files import SuiteFiles


class Recorder:
    """Owns what all records of a run share."""

    def __init__(
        self,
        station: Station,
        options: Options,
        bench: Bench,
        archive: Archive,
        suite_files: SuiteFiles,
        properties: Mapping[str, str],
    ) -> None:
        self.archive, self.suite_files = archive, suite_files
        self._station, self._options, self._bench = station, options, bench
        self.properties = properties
        """What the suite has so far recorded for the whole run."""
        self._kept: set[str] | None = None
        self._digest = ""
        self._run_id = next(generated_ids()).rpartition("-")[0]
        self._load_ids = (f"{self._run_id}-L{number}" for number in itertools.count(1))

    def openings(self, seats: Sequence[Seat], job: Job) -> list[Record]:
        """Each DUT's record as it is before the first test."""
        station, options = self._station, self._options
        shared = Record(
            dut=Dut("", lot=job.lot, operator=job.operator, simulated=self._bench.is_simulated),
            mode=Mode.PRODUCTION if options.production else Mode.BENCH,
            started=datetime.now(UTC),
            station=station.name,
            version=__version__,
            operation=station.operation,
            route=station.route,
            after=station.after,
            run_id=self._run_id,
            load_id=next(self._load_ids) if station.nests else None,
            properties=dict(self.properties),
        )
        return [self._opening(shared, seat, job) for seat in seats]

    def begin(self, records: Sequence[Record]) -> list[Record]:
        """Commit that the attempts have started, so that no crash hides them, and number them."""
        return self.archive.begin_load(self._up_to_date(records))

    def complete(self, records: Sequence[Record]) -> list[Record]:
        return self.archive.complete_load(self._up_to_date(records))

    def _opening(self, shared: Record, seat: Seat, job: Job) -> Record:
        station = self._station
        own_variant = station.variant_of(seat.serial)
        variant = own_variant or job.variant
        is_reference = self._options.production and seat.serial in station.references
        # The gate looks a reference part up under its own part number, whatever the job is.
        part, revision = station.product_of(own_variant if is_reference else variant)
        dut = amended(shared.dut, serial=seat.serial, variant=variant, nest=seat.nest)
        opening = amended(shared, dut=dut, part=part, revision=revision)
        return self._as_check(opening) if is_reference else opening

    def _as_check(self, opening: Record) -> Record:
        station = self._station
        reference = station.references[opening.dut.serial]
        variants: Iterable[str | None] = reference.only_for or [None, *station.variants]
        parts = {station.product_of(each).part for each in variants}
        return replace(
            opening,
            mode=Mode.REFERENCE,
            must_fail=tuple(sorted(reference.fails)),
            vouches_for=tuple(sorted(parts - {opening.part}, key=str)),
        )

    def _up_to_date(self, records: Sequence[Record]) -> list[Record]:
        sources = self.suite_files.sources
        if (in_use := sources.in_use) != self._kept:
            self._digest = self.archive.keep_sources(sources.hashes, sources.contents)
            self._kept = in_use
        is_simulated = self._bench.is_simulated
        instruments, approved_by = self._bench.describe(), self.suite_files.approved_by
        return [
            amended(
                record,
                dut=amended(record.dut, simulated=is_simulated),
                digest=self._digest,
                approved_by=approved_by,
                instruments=instruments,
            )
            for record in records
        ]
