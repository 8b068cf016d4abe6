"""One scan of a UT3515, over each protocol. Sections are those of the programming manual, V1.1."""

import re
from decimal import Decimal
from functools import partial

from pytest_unimeter._families import ohmmeter
from pytest_unimeter._families.two_protocols import COMPARATOR_HINT
from pytest_unimeter._families.ut3515_timing import ScanTiming
from pytest_unimeter._instruments.kinds import words_to_integer
from pytest_unimeter._model.errors import WireError
from pytest_unimeter._wire.floats import words_to_decimals
from pytest_unimeter._wire.modbus import ModbusLink
from pytest_unimeter._wire.scpi import ScpiLink
from pytest_unimeter._wire.scpi_text import NUMBER

# These registers and verdict codes are from section 4.1.
_VALUES, _SCAN, _VERDICTS = 0x0250, 0x028C, 0x0290
_OFF, _PASS = 0, 1

_MOST_COPIES = 4 * 30
_CHANNEL_LINE = rf"(?ai)CH *(\d\d?) *, *({NUMBER}) *(?:,[ \w.+-]*){{0,2}},?"
_ANY_RECORD = rf"(?ai)CH *(\d\d?) *, *({NUMBER})"


class ModbusScans:
    """Triggers scans over Modbus, and reads their values and verdicts."""

    def __init__(self, bus: ModbusLink, channel_count: int) -> None:
        self._bus, self._channel_count, self._timing = bus, channel_count, ScanTiming(bus)

    def scan(
        self, channels: tuple[int, ...], scan_time: float, trigger_delay: float
    ) -> dict[int, Decimal]:
        """No value is read before `scan_time` has passed since the trigger."""
        bus, clock, first = self._bus, self._bus.port.clock, channels[0]
        read = partial(bus.read_values, _VALUES + 2 * (first - 1), 2 * (channels[-1] - first + 1))

        def trigger_and_read() -> list[int]:
            started = clock.now()
            seconds = len(channels) * (ohmmeter.READING_SECONDS + trigger_delay)
            # Section 4.2 prints this reply with a byte count of 2, and a CRC that fits.
            if bus.read(_SCAN, 2, seconds, miscounted=True) != [0, 1]:
                raise WireError("it did not confirm the scan", "Set the scan mode in its menu")
            if (remaining := started + scan_time - clock.now()) > 0:
                clock.sleep(remaining)
            return read()

        words = self._timing.watch(trigger_and_read, read, channels, scan_time, trigger_delay)
        values = words_to_decimals(words)
        return {n: values[n - first] for n in channels}

    def verdicts(self) -> dict[int, bool]:
        """Whether each channel that has a verdict has passed."""
        bits, count = words_to_integer(self._bus.read(_VERDICTS, 4)), self._channel_count
        if bits >> 2 * count:
            raise WireError(
                f"its verdicts are for more than {count} channels",
                f"Check the model in the station file. {COMPARATOR_HINT}",
            )
        # Each channel has two bits, and the last channel has the lowest.
        codes = {n: bits >> 2 * (count - n) & 3 for n in range(1, count + 1)}
        return {n: code == _PASS for n, code in codes.items() if code != _OFF}


def parse_channel_line(line: str) -> tuple[int, Decimal] | None:
    """The channel and value of "CH1, +4.5680e-03, PASS"; None for a result without a channel."""
    if record := re.fullmatch(_CHANNEL_LINE, line):
        return int(record[1]), Decimal(record[2])
    ohmmeter.parse_result(line)
    return None


def scan_over_scpi(link: ScpiLink, channels: tuple[int, ...], seconds: float) -> dict[int, Decimal]:
    # Records are sent unasked, so only a fence tells this scan's from those before it.
    link.distrust()
    link.send("TRG")
    values: dict[int, Decimal] = {}
    for _ in range(len(channels) + 1):  # TRG may add one reply of its own.
        if record := link.reply("TRG", parse_channel_line, seconds, result=True):
            if record[0] in values or record[0] not in channels:
                raise WireError(f"the scan holds CH{record[0]} twice or unasked")
            values[record[0]] = record[1]
        if len(values) == len(channels):
            _confirm_scan(link, values)
            return values
    raise WireError("its results have no channel numbers", "Use the protocol modbus")


def _confirm_scan(link: ScpiLink, values: dict[int, Decimal]) -> None:
    """Every further record must say the same: the first may have been old, or corrupt.

    The manual does not show what FETC? gives after a scan, so any reply or none will do.
    """
    link.send_blind("FETC?")  # A fence would throw away the very records that are wanted.
    link.send_blind("TRIG:SOUR?")
    for _ in range(_MOST_COPIES):
        line = link.reply("TRIG:SOUR?", str.upper, result=True)
        for channel, text in re.findall(_ANY_RECORD, line):
            if (first := values.get(int(channel))) is not None:
                ohmmeter.require_confirmed(ohmmeter.is_same_value(first, Decimal(text)))
                # The line is likelier to drop a digit than to make one up.
                values[int(channel)] = max(first, Decimal(text), key=ohmmeter.digit_count)
        if line.endswith("EXT"):
            return
        if line.endswith("INT"):
            break
    raise WireError("it scans without being triggered", "Leave its front keys alone during a test")
