"""What must be in order before a DUT is measured in production."""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._config.station import Reference, Station
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Mode, Record, Verdict, failed_names
from pytest_unimeter._production.intake import nests_of
from pytest_unimeter._production.messages import Message

_CALIBRATION_WARNING = timedelta(days=30)
_CLOCK_SLACK = timedelta(days=1)


class Due(NamedTuple):
    """The gates that stop production, and those that soon will."""

    closed: Sequence[Message] = ()
    warnings: Sequence[Message] = ()


def behaved(reference: Reference, record: Record) -> bool:
    """Whether a golden part passed, or a known-bad one failed exactly as it should."""
    is_judged = record.verdict in (Verdict.PASS, Verdict.FAIL)
    return is_judged and failed_names(record) == reference.fails


class Gates:
    """Owns the rules by which a station refuses DUTs, and what it last read for them."""

    def __init__(
        self,
        station: Station,
        archive: Archive,
        simulated: bool,
        now: Callable[[], datetime] = lambda: datetime.now(UTC),
    ) -> None:
        self._station, self._archive, self._simulated, self._now = station, archive, simulated, now
        self._route_gate = None
        if station.after or station.max_attempts:
            from pytest_unimeter._production.route_gate import RouteGate

            self._route_gate = RouteGate(station, archive, simulated)
        elif station.route_archive:  # Only components ask it, but a wrong URL must show now.
            from pytest_unimeter._archive.units import StationArchives

            StationArchives(archive.folder, station.route_archive)
        self._calibrations = {
            name: each.calibration_due
            for name, each in station.instruments.items()
            if each.calibration_due
        }
        self._references: dict[tuple[str, str | None], Record | None] = {}
        self._future_record: datetime | None = None

    def refresh(self) -> None:
        """Read from the archive what `due` rests on."""
        station, archive, simulated = self._station, self._archive, self._simulated
        self._references = {
            (serial, nest): archive.latest_reference(
                serial,
                station=station.name,
                part=station.product_of(station.variant_of(serial)).part,
                simulated=simulated,
                nest=nest,
            )
            for serial in station.references
            for nest in nests_of(station)
        }
        if self._calibrations:
            self._future_record = archive.latest_start(simulated, self._now() + _CLOCK_SLACK)

    def due(self, variant: str | None = None, nest: str | None = None) -> Due:
        """What stands in the way of this variant in this nest. None stands for any."""
        today = self._now().astimezone().date()
        soon = [
            Message("calibration_soon", instrument=name, due=due)
            for name, due in self._calibrations.items()
            if today <= due <= today + _CALIBRATION_WARNING
        ]
        return Due([*self._uncalibrated(today), *self._unproven(variant, nest)], soon)

    def refusals(self, openings: Sequence[Record]) -> list[list[Message]]:
        """For each DUT of a load, why it may not be tested."""
        gated = [each for each in openings if each.mode is Mode.PRODUCTION]
        if not gated:
            return [[] for _ in openings]
        self.refresh()
        of_units = iter(self._against_units(gated))
        return [
            [*self.due(each.dut.variant, each.dut.nest).closed, *next(of_units)]
            if each.mode is Mode.PRODUCTION
            else []
            for each in openings
        ]

    def _against_units(self, openings: Sequence[Record]) -> list[list[Message]]:
        serials = [each.dut.serial for each in openings]
        spelt = [] if self._station.serial_pattern else serials
        found: list[list[Message]] = [[] for _ in openings]
        try:
            if self._route_gate:
                twins, found = self._route_gate.look_up(openings, spelt)
            else:
                twins = self._archive.other_spellings(spelt, simulated=self._simulated)
        except ArchiveError as error:
            return [[Message("route_unreachable", detail=error)] for _ in openings]
        for serial, reasons in zip(serials, found, strict=True):
            if serial in twins:
                reasons.insert(0, Message("serial_case", serial=serial, stored=twins[serial]))
        return found

    def _uncalibrated(self, today: date) -> Iterator[Message]:
        latest = self._future_record
        if latest and latest > self._now() + _CLOCK_SLACK:
            yield Message("clock_wrong", now=today, latest=latest.astimezone().date())
        for name, due in self._calibrations.items():
            if due < today:
                yield Message("calibration_overdue", instrument=name, due=due)

    def _unproven(self, variant: str | None, nest: str | None) -> Iterator[Message]:
        for serial, reference in self._station.references.items():
            if not reference.is_required_for(variant):
                continue
            nests_by_code: dict[str | None, list[str]] = {}
            for each in [nest] if nest else nests_of(self._station):
                code = self._state_of(reference, self._references.get((serial, each)))
                nests_by_code.setdefault(code, []).append(each or "")
            fails = ", ".join(sorted(reference.fails))
            for code in filter(None, nests_by_code):
                yield Message(
                    code,
                    serial=serial,
                    nest=", ".join(nests_by_code[code]) or None,
                    only_for=", ".join(sorted(reference.only_for)) or None,
                    detail=f"fail just {fails}" if fails else "pass",
                )

    def _state_of(self, reference: Reference, last: Record | None) -> str | None:
        """The code of the message that this reference part calls for, if any."""
        if last and not behaved(reference, last):
            return "reference_misbehaved"
        # A record from the future is as stale as an old one, or a wrong clock would open the gate.
        if not last or abs((self._now() - last.started).total_seconds()) > reference.every:
            return "reference_due"
        return None
