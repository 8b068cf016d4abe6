"""What must be in order before a DUT is measured in production."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from pytest_unimeter._archive.store import Archive
from pytest_unimeter._model.records import Mode, Record, Verdict
from pytest_unimeter._station.config.station import Reference, Station

_CALIBRATION_WARNING = timedelta(days=30)


def behaved(reference: Reference, record: Record) -> bool:
    """Whether a golden part passed, or a known-bad one failed exactly as it should."""
    failed = {case.name for case in record.cases if case.verdict is Verdict.FAIL}
    return record.verdict in (Verdict.PASS, Verdict.FAIL) and failed == reference.fails


class Gates:
    """Owns the rules by which a station refuses DUTs. What they rest on is in the archive."""

    def __init__(
        self,
        station: Station,
        archive: Archive,
        simulated: bool,
        now: Callable[[], datetime] = lambda: datetime.now(UTC),
    ) -> None:
        self._station = station
        self._archive = archive
        self._simulated = simulated
        self._now = now

    def refusals(self, opening: Record) -> list[str]:
        """Why this DUT may not be tested, each with what to do next."""
        if opening.mode is not Mode.PRODUCTION:
            return []
        refusals, serial = self.closed(), opening.dut.serial
        most = self._station.max_attempts
        if most and self._archive.failures(serial, simulated=self._simulated) >= most:
            refusals.append(
                f"this serial has used up its {most} attempts. Set the part aside for review."
            )
        return refusals

    def closed(self) -> list[str]:
        """Why no DUT may be tested just now."""
        overdue = [
            f"the calibration of {name} ran out after {due}. "
            "Have it calibrated, then update calibration_due in the station file."
            for name, due, left in self._calibrations()
            if left < timedelta(0)
        ]
        references = (self._problem(*each) for each in self._station.references.items())
        return [*overdue, *filter(None, references)]

    def warnings(self) -> list[str]:
        return [
            f"the calibration of {name} is due on {due}. Production stops after that day."
            for name, due, left in self._calibrations()
            if timedelta(0) <= left <= _CALIBRATION_WARNING
        ]

    def _calibrations(self) -> list[tuple[str, str, timedelta]]:
        return [
            (name, due.isoformat(), due - self._now().astimezone().date())
            for name, instrument in self._station.instruments.items()
            if (due := instrument.calibration_due)
        ]

    def _problem(self, serial: str, reference: Reference) -> str | None:
        station = self._station
        last = self._archive.latest_reference(
            serial, station=station.name, part=station.part, simulated=self._simulated
        )
        if last and not behaved(reference, last):
            wanted = (
                f"fail just {', '.join(sorted(reference.fails))}" if reference.fails else "pass"
            )
            return (
                f"the reference part {serial} did not {wanted}. "
                f"Have the station checked, then test {serial} again."
            )
        # A record from the future is as stale as an old one, or a wrong clock would open the gate.
        if not last or abs((self._now() - last.started).total_seconds()) > reference.every:
            return f"the reference part {serial} is due. Test {serial} first."
        return None
