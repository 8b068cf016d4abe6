"""An AT670x's live voltage and current, and the alarm that can judge the current."""

import re
from decimal import Decimal
from statistics import median
from typing import NamedTuple

from pytest_unimeter._families.at670x_settings import ALARM_LIMIT, Span, SupplySettings
from pytest_unimeter._instruments.setup import Setup
from pytest_unimeter._model.errors import WireError
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._wire.floats import words_to_decimals
from pytest_unimeter._wire.modbus import ModbusLink
from pytest_unimeter._wire.modbus_frames import RefusalError
from pytest_unimeter._wire.scpi import ScpiLink
from pytest_unimeter._wire.scpi_text import NUMBER

# Other Applent instruments end their results with a comma.
RESULT_LINE = re.compile(rf"({NUMBER}) *V? *, *({NUMBER}) *A? *, *(OFF|OK|LO|HI) *,?", re.I | re.A)

_VALUES, _VERDICT = 0x1000, 0x1004
_PASSED = {"OFF": None, "OK": True, "LO": False, "HI": False}  # In the order of their codes.
_SMALLEST, _MOST_VOLTS, _MOST_AMPERES = Decimal("1e-12"), 100, 20


class Sample(NamedTuple):
    """One reading of the output, with the alarm's verdict on its current."""

    volts: Decimal
    amperes: Decimal
    passed: bool | None = None


def parse_sample(line: str) -> Sample:
    """A line such as "11.95V,0.016A,OFF"."""
    if not (result := RESULT_LINE.fullmatch(line)):
        raise ValueError(line)
    return Sample(Decimal(result[1]), Decimal(result[2]), _PASSED[result[3].upper()])


def sample_over_scpi(link: ScpiLink) -> Sample:
    """Two lines that agree, or else the median of three, which one flipped bit cannot move far."""
    samples = [link.query_sole_result("FETCH?", parse_sample, "FUNC:TRIG?")]
    samples.append(link.query("FETCH?", parse_sample, result=True))
    if samples[0] == samples[1]:
        return _checked(samples[0])
    samples.append(link.query("FETCH?", parse_sample, result=True))
    middle = sorted(samples, key=lambda each: each.amperes)[1]
    return _checked(middle._replace(volts=median(each.volts for each in samples)))


def sample_over_modbus(bus: ModbusLink, limits: Span | None) -> Sample:
    """`limits` are those of the alarm, if its verdict is wanted."""
    bus.distrust()  # A second copy of the last reading would look like this one.
    sample = _values(bus)
    if limits is None:
        return sample
    passed = _verdict(bus)
    # The verdict is of a later moment, so it counts only if the current has stayed on its side.
    sides = {limits[0] <= float(each.amperes) <= limits[1] for each in (sample, _values(bus))}
    return sample._replace(passed=passed if len(sides) == 1 else None)


def _values(bus: ModbusLink) -> Sample:
    volts, amperes = words_to_decimals(bus.read_values(_VALUES, 4))
    return _checked(Sample(volts, amperes))


def _verdict(bus: ModbusLink) -> bool | None:
    try:  # Section 11.1 gives the verdict two registers, yet only two bytes.
        words = bus.read(_VERDICT, 2)
    except RefusalError:
        words = bus.read(_VERDICT, 1)
    if max(words) >= len(_PASSED) or len(set(words) - {0}) > 1:
        raise WireError(f"its verdict is {words}, which the manual does not list")
    return list(_PASSED.values())[max(words)]


def _checked(sample: Sample) -> Sample:
    volts, amperes, _ = sample
    for value, most, unit in ((volts, _MOST_VOLTS, "V"), (amperes, _MOST_AMPERES, "A")):
        if not value.is_finite() or (value and not _SMALLEST <= abs(value) <= most):
            raise WireError(
                f"it sent {value:.6g} {unit}, which it cannot have measured",
                "Check the motor's wiring, and that no gateway swaps the words of a float",
            )
    return sample


def alarm_span(limits: Limits) -> Span | None:
    """These limits as the alarm holds them; None unless it can do so exactly."""
    low, high = limits.outer.low or Decimal(0), limits.outer.high
    if len(limits.bands) > 1 or high is None or not 0 <= low <= high <= ALARM_LIMIT.high:
        return None
    # The alarm holds whole milliamperes.
    return None if low * 1000 % 1 or high * 1000 % 1 else (float(low), float(high))


class AlarmLoan:
    """Borrows the alarm for a test's limits, if the user has no use for it, and gives it back."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self.span: Span | None = None
        """The test's limits that the alarm holds just now."""
        self._found: Span | None = None
        """The limits that the alarm had before the loan; None while there is no loan."""

    def load(self, span: Span) -> None:
        setup, alarm, limits = self._setup, SupplySettings.alarm, SupplySettings.current_limits
        if self._found is None:
            if alarm in setup.wanted or limits in setup.wanted:
                return
            setup.link.distrust()  # What is read here is written back later.
            if alarm.read(setup):
                return
            found = limits.read(setup)
            if not (limits.same(found, limits.read(setup)) and found[0] <= found[1]):
                return  # Limits that are unsure or crossed could not be put back.
            self._found = found
        self.span = None
        setup.write(limits, span)
        setup.write(alarm, True)
        self.span = span

    def give_back(self) -> None:
        self.span = None
        if self._found is not None:
            self._setup.write(SupplySettings.alarm, False)
            self._setup.write(SupplySettings.current_limits, self._found)
            self._found = None
