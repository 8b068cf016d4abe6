"""One DUT's share of a scan: its readings settled, corrected, judged, cross-checked and retried."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from pytest_unimeter._measuring.judging import Check
from pytest_unimeter._measuring.plan import Trigger
from pytest_unimeter._model.errors import InstrumentError
from pytest_unimeter._model.frozen import amended
from pytest_unimeter._model.quantities import format_quantity, why_impossible
from pytest_unimeter._model.readings import Point, Reading
from pytest_unimeter._model.records import Measurement, Result

_SETTLING_SECONDS = 10
# SCPI shows limits and readings to five digits, so this near a limit the two may differ.
_NEAR = Decimal("1e-4")

Readings = Mapping[Point, Reading]


class Taken(NamedTuple):
    """What one DUT got from a trigger, or from a plan."""

    measurements: list[Measurement]
    tries: list[Measurement]
    """What `retries` replaced, oldest first, under the names of the measurements."""


class Share:
    """Owns one DUT's measurements of one trigger, and which of them still need a reading.

    Once a measurement is final, no later scan changes it, whoever asked for that scan.
    """

    def __init__(self, trigger: Trigger, nest: str | None, *, together: bool) -> None:
        """In a scan of several nests `together`, the instrument counts in wired channels."""
        self.trigger = trigger
        self._wired = trigger.wiring[nest] if nest is not None and trigger.wiring else ()
        self._together = together
        self.points = trigger.points
        """What the instrument is to read for this DUT."""
        if together:
            self.points = {self._on_the_wire(own): each for own, each in trigger.points.items()}
        self.needs_temperature = any(check.coefficient is not None for check in trigger.checks)
        self.celsius: Decimal | None = None
        self._open = dict(enumerate(trigger.checks))
        """The checks that have no final measurement yet, by their places in the trigger."""
        self._judged: dict[int, Measurement] = {}
        self._tries: list[Measurement] = []
        self._retried = 0
        self._before: Readings | None = None
        self._deadline = 0.0

    @property
    def is_done(self) -> bool:
        return not self._open

    def taken(self) -> Taken:
        final = [self._judged[at] for at in range(len(self.trigger.checks))]
        return Taken(self._with_wired_channels(final), self._with_wired_channels(self._tries))

    def judge(self, readings: Readings, **fields: Any) -> None:
        """Judge a scan, while the comparator's verdicts are still to come. `accept` follows."""
        readings = self._own(readings)
        for at, check in self._open.items():
            if len(check.points) > 1:
                self._judged[at] = _spread(check, [readings[p] for p in check.points], fields)
            else:
                self._judged[at] = self._single(check, readings[check.points[0]], fields)

    def accept(self, readings: Readings) -> None:
        """Make the judged scan final, but for what has not settled or is to be tried again."""
        readings = self._own(readings)
        if not self._has_settled(readings):
            return
        for at, check in self._open.items():
            if len(check.points) == 1:
                self._judged[at] = self._trusted(self._judged[at], check, readings[check.points[0]])
        missed = self._groups_to_retry()
        self._open = {at: check for at, check in self._open.items() if check.group in missed}
        if self._open:
            self._tries += (self._judged[at] for at in self._open)
            self._retried += 1
            self._before = None

    def fail(self, error: InstrumentError, seconds: float = 0) -> None:
        """Make an ERROR of each measurement that is not final. The first one gets the trace."""
        first: dict[str, Any] = {"detail": error.trace, "seconds": seconds}
        for at, check in self._open.items():
            self._judged[at] = check.error(str(error), **first)
            first = {}
        self._open = {}

    def _groups_to_retry(self) -> set[int]:
        """The groups that missed and have a try left. After a fault, nothing is tried again."""
        missed = {
            check.group
            for at, check in self._open.items()
            if check.retries > self._retried and self._judged[at].result is not Result.PASS
        }
        has_fault = missed and any(self._judged[at].result is Result.ERROR for at in self._open)
        return set() if has_fault else missed

    def _on_the_wire(self, own: Point) -> Point:
        return own._replace(channel=self._wired[(own.channel or 1) - 1])

    def _own(self, readings: Readings) -> Readings:
        """This DUT's readings, with their channels counted within its nest."""
        if not self._together:
            return readings
        return {
            own: amended(readings[self._on_the_wire(own)], channel=own.channel)
            for own in self.trigger.points
        }

    def _with_wired_channels(self, measurements: list[Measurement]) -> list[Measurement]:
        if not self._wired:
            return measurements
        return [
            amended(each, wired_channel=each.channel and self._wired[each.channel - 1])
            for each in measurements
        ]

    def _has_settled(self, now: Readings) -> bool:
        before, self._before = self._before, now
        moving = [
            point
            for check in self._open.values()
            if check.settle is not None
            for point in check.points
            if not before or _moved(before[point], now[point], check.settle)
        ]
        instrument = self.trigger.instrument
        if moving and not before:
            self._deadline = instrument.now() + _SETTLING_SECONDS
        elif moving and before and instrument.now() > self._deadline:
            cause = (
                f"the reading did not settle within {_SETTLING_SECONDS} s: "
                f"{before[moving[0]]}, then {now[moving[0]]}"
            )
            remedy = "Check the contacts, or allow more in settle="
            self.fail(instrument.fault(cause, remedy), _SETTLING_SECONDS)
        return not moving

    def _single(self, check: Check, reading: Reading, fields: dict[str, Any]) -> Measurement:
        value = reading.exact
        if check.coefficient is not None and self.celsius is not None:
            fields = {**fields, "raw": reading.value, "temperature": float(self.celsius)}
            fields["coefficient"] = float(check.coefficient)
            value = value and check.at_20_celsius(value, self.celsius)
        return check.judge(value, **fields)

    def _trusted(self, judged: Measurement, check: Check, reading: Reading) -> Measurement:
        """The measurement as it was judged, or as an ERROR if there is reason to doubt it."""
        doubt = check.why_unproven(judged.result, reading.exact, reading.full_scale)
        if not (doubt := doubt or _contradiction(check, reading, judged)):
            return judged
        error = self.trigger.instrument.fault(check.about(doubt[0]), doubt[1])
        unjudged: dict[str, Any] = {"bin": 0, "bin_name": None, "marginal": False, "fail_bin": None}
        return replace(
            judged, result=Result.ERROR, message=str(error), detail=error.trace, **unjudged
        )


def _moved(before: Reading, now: Reading, fraction: Decimal) -> bool:
    if before.exact is None or now.exact is None:
        return before.exact != now.exact
    return abs(now.exact - before.exact) > fraction * abs(now.exact)


def _contradiction(check: Check, reading: Reading, judged: Measurement) -> tuple[str, str] | None:
    """The cause and remedy, if the instrument's comparator judged otherwise than the host."""
    value, passed = reading.exact, judged.result is Result.PASS
    if value is None or (reading.passed in (None, passed) and reading.bin in (None, judged.bin)):
        return None
    ends = (end for band in check.limits.bands for end in band[:2] if end is not None)
    if any(abs(value - end) <= _NEAR * abs(end) for end in ends):
        return None
    return (
        f"reads {format_quantity(value, check.unit)}, and its comparator disagrees with the host",
        "Check that nobody changed its limits, or set `comparator: off`",
    )


def _spread(check: Check, taken: list[Reading], fields: dict[str, Any]) -> Measurement:
    values = [each.exact for each in taken if each.exact is not None]
    detail = ", ".join(map(str, taken))
    if len(values) < len(taken):
        return check.judge(None, detail=detail, **fields)
    if cause := next(filter(None, (why_impossible(each, taken[0].unit) for each in values)), None):
        return check.error(check.about(f"has a channel that {cause}. Check the instrument."))
    if (mean := sum(values) / Decimal(len(values))) <= 0:
        return check.error(check.about(f"has no meaning, as the mean is not positive: {detail}"))
    return check.judge((max(values) - min(values)) / mean, detail=detail, **fields)
