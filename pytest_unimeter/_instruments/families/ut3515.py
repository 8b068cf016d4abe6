"""UNI-T UT3515-S10, -S20 and -S30: a UT3510+ behind a scanner."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Literal

from pytest_unimeter._instruments.driver import Interface
from pytest_unimeter._instruments.families import ohmmeter
from pytest_unimeter._instruments.families.ohmmeter import Span
from pytest_unimeter._instruments.families.two_protocols import scpi_or_modbus
from pytest_unimeter._instruments.families.ut3510 import DIALECT, UT3510
from pytest_unimeter._instruments.kinds import Choice, Described
from pytest_unimeter._instruments.roles import Comparing, Roles, Scanning
from pytest_unimeter._instruments.settings import Row, Scope, Setting, Target, Values, Way
from pytest_unimeter._instruments.setup import Setup
from pytest_unimeter._model.channels import format_channels, parse_channels, spans
from pytest_unimeter._model.errors import ConfigError, WireError, quoted
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.readings import Point, Reading
from pytest_unimeter._wire.floats import words_to_decimals
from pytest_unimeter._wire.modbus import ModbusLink
from pytest_unimeter._wire.scpi import NUMBER, ScpiLink

Channels = int | str | Iterable[int]

# Section 4.1.
_VALUES, _SCAN, _VERDICTS, _LIMITS = 0x0250, 0x028C, 0x0290, 0x02A0
# The manual's example writes the switch to 02A0, which is CH1's low limit: shorts would pass.
_SWITCHES = 0x0320
_LIMITS_IN_A_FRAME = 15
_OFF, _PASS = 0, 1
_MOST_COPIES = 4

_CHANNEL_LINE = re.compile(rf"CH *(\d\d?) *, *({NUMBER}) *(?:,[ A-Z-]*,?)?", re.I | re.A)
_ANY_RECORD = re.compile(rf"CH *(\d\d?) *, *({NUMBER})", re.I | re.A)
_SWITCH_LINE = re.compile(r"(?:CH)? *(\d\d?) *, *(OPEN|CLOSE)D?", re.I | re.A)
_PROMPT = re.compile(r"now it.s ch *(\d\d?)", re.I | re.A)


def _all_channels(target: Target) -> range:
    return range(1, int(target.model[-2:]) + 1)


def _checked_channels(target: Target, given: object) -> tuple[int, ...]:
    channels, count = parse_channels(given), len(_all_channels(target))
    if channels[-1] > count:
        raise ConfigError(f"the {target.model} has no channel {channels[-1]}. Use 1 to {count}.")
    return channels


def parse_channel_line(line: str) -> tuple[int, Decimal] | None:
    """The channel and value of "CH1, +4.5680e-03, PASS"; None for a result without a channel."""
    if record := _CHANNEL_LINE.fullmatch(line):
        return int(record[1]), Decimal(record[2])
    ohmmeter.parse_result(line)
    return None


def _read_switches(target: Target) -> tuple[int, ...]:
    switches = target.speaking(ModbusLink).read(_SWITCHES, len(_all_channels(target)))
    return tuple(channel for channel, is_on in enumerate(switches, 1) if is_on)


def _write_switches(target: Target, enabled: tuple[int, ...]) -> None:
    switches = [int(channel in enabled) for channel in _all_channels(target)]
    target.speaking(ModbusLink).write(_SWITCHES, switches)


def _query_switch(link: ScpiLink, channel: int) -> bool:
    def parse(line: str) -> bool:
        if not (switch := _SWITCH_LINE.fullmatch(line)) or int(switch[1]) != channel:
            raise ValueError(line)
        return switch[2].upper() == "OPEN"  # This is the manual's word for enabled.

    return link.query(f"FUNC:CH? {channel}", parse)


def _query_switches(target: Target) -> tuple[int, ...]:
    return tuple(n for n in _all_channels(target) if _query_switch(target.speaking(ScpiLink), n))


def _send_switches(target: Target, enabled: tuple[int, ...]) -> None:
    link, channels = target.speaking(ScpiLink), _all_channels(target)
    words = {channel: "OPEN" if channel in enabled else "CLOSE" for channel in channels}
    for first, last in (*spans(enabled), *spans(set(channels) - set(enabled))):
        link.send(f"FUNC:CH:MULTI {first},{last},{words[first]}")
    # Section 2.2 spells the command three ways. Try the others if this one was not taken.
    for spelling in ("FUNC:CH{} {}", "FUNC:CH{},{}"):
        if all(_query_switch(link, channel) == (channel in enabled) for channel in channels):
            return
        for channel in channels:
            link.send(spelling.format(channel, words[channel]))


def _parse_limits(given: object) -> Mapping[int, Span]:
    if not isinstance(given, Mapping):
        raise ValueError(given)
    return {
        n: ohmmeter.parse_span(span) for key, span in given.items() for n in parse_channels(key)
    }


def _admit_limits(target: Target, limits: Mapping[int, Span]) -> Mapping[int, Span]:
    _checked_channels(target, max(limits, default=1))
    return limits


def _same_limits(wanted: Mapping[int, Span], found: Mapping[int, Span]) -> bool:
    return all(ohmmeter.same_span(span, found[channel]) for channel, span in wanted.items())


def _read_limits(target: Target) -> Mapping[int, Span]:
    found: dict[int, Span] = {}
    for block in _limit_blocks(_all_channels(target)):
        words = target.speaking(ModbusLink).read(_LIMITS + 4 * (block[0] - 1), 4 * len(block))
        found.update(zip(block, ohmmeter.words_to_spans(words), strict=True))
    return found


def _write_limits(target: Target, limits: Mapping[int, Span]) -> None:
    held = target.held.get(UT3515.channel_limits, {})
    for block in _limit_blocks(n for n, span in limits.items() if held.get(n) != span):
        words = ohmmeter.spans_to_words(limits[channel] for channel in block)
        target.speaking(ModbusLink).write(_LIMITS + 4 * (block[0] - 1), words)


def _limit_blocks(channels: Iterable[int]) -> list[range]:
    """Runs of adjacent channels whose limits fit into one frame."""
    return [
        range(start, min(start + _LIMITS_IN_A_FRAME, last + 1))
        for first, last in spans(channels)
        for start in range(first, last + 1, _LIMITS_IN_A_FRAME)
    ]


class UT3515(UT3510, interface=Interface(dict(reversed(scpi_or_modbus(DIALECT).items())))):
    """A UT3515 scanning micro-ohm meter. Its default protocol is Modbus."""

    scan_mode = Row(
        # It is set by words, since 0 means "scan" to FUNC:SCAN and "single" to this command.
        Choice[Literal["scan", "single"]]({"scan": ("SCAN", None), "single": ("SINGLE", None)}),
        "Whether a trigger measures every enabled channel or one",
        scpi="SYST:MODE",
        scope=Scope.MEASURING,
    )
    enabled_channels = Setting(
        Described('a channel list, such as "1-10,15"', parse_channels),
        "The channels that a scan measures",
        {
            "scpi": Way(_query_switches, _send_switches),
            "modbus": Way(_read_switches, _write_switches),
        },
        Scope.MEASURING,
        admit=_checked_channels,
    )
    channel_limits = Setting(
        Described("a (low, high) pair for each channel number", _parse_limits, _same_limits),
        "The comparator's limits for each channel",
        {"modbus": Way(_read_limits, _write_limits)},
        Scope.MEASURING,
        admit=_admit_limits,
    )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.channel_count = len(_all_channels(setup))

    def scan(self, channels: Channels | None = None) -> dict[int, Reading]:
        """Measure these channels, or all, with one trigger."""
        wanted = self._channels(channels)
        with self._setup.ready():
            return {each.channel or 0: each for each in self._with_verdicts(self._scan(wanted))}

    def measure(self, channel: int = 1, *, swapped: bool = False) -> Reading:
        """Scan one channel."""
        if swapped:
            raise ConfigError("a scan has no registers with swapped words. Leave out swapped=.")
        return self.scan(channel)[channel]

    def select_channel(self, channel: int) -> None:
        """Stay on one channel, for `fetch` or the display, until the next scan. SCPI only."""
        link = self._scpi("single mode")
        (channel,) = self._channels(channel)
        with self._setup.ready():
            self.scan_mode = "single"
            link.send(f"FUNC:SCAN {channel}")
            if link.query("FUNC:SCAN?", str.upper) != "SINGLE":
                raise WireError("it did not leave the scan mode", "Check its display")

    def zero(self, channels: Channels | None = None) -> None:
        """Zero these channels, or all. Short them first. Modbus can only zero all at once."""
        wanted = self._channels(channels)
        if self.protocol == "modbus" and len(wanted) < self.channel_count:
            raise self._setup.unsupported("zeroing of single channels")
        with self._setup.ready():
            self._enable(wanted)
            if self.protocol == "modbus":
                self._zero_once()
            else:
                self._zero_spans(wanted)
            for reading in self._scan(wanted):
                ohmmeter.require_zeroed(reading.exact, f"CH{reading.channel}")

    def zero_step(self, action: Literal["begin", "zero", "skip", "cancel"]) -> int | None:
        """One move of the channel-by-channel dialogue: the channel up next, or None. SCPI only."""
        link = self._scpi("the zeroing dialogue")
        commands = {"begin": "", "zero": ":START", "skip": ":SKIP", "cancel": ":CLOSE"}
        with self._setup.ready():
            if action == "begin":
                self._allow_zeroing()
                self.scan_mode = "scan"
            command = f"CORR:SHOR{commands[action]}"
            line = link.query(command, str, ohmmeter.ZEROING_SECONDS, at_least=True)
            prompt = _PROMPT.search(line)
            # "Already Closed" ends success, failure and cancel alike.
            if "fail" in line.casefold() or not (prompt or "already closed" in line.casefold()):
                raise ohmmeter.zeroing_failed(f"the meter says {quoted(line)}")
            return int(prompt[1]) if prompt else None

    def _roles(self) -> Roles:
        comparing = Comparing(self._load_limits, self._with_verdicts)
        scanning = Scanning(("enabled_channels", "channel_limits"), ("zero_step",))
        return super()._roles()._replace(comparing=comparing, scanning=scanning)

    def _channels(self, given: Channels | None) -> tuple[int, ...]:
        return _checked_channels(
            self._setup, _all_channels(self._setup) if given is None else given
        )

    def _trigger(self, points: Collection[Point]) -> Sequence[Reading]:
        return self._scan(tuple(sorted({point.channel or 1 for point in points})))

    def _comparator_for(self, limits: Mapping[Point, Limits]) -> Values:
        if self.protocol == "scpi" or any(len(each.bands) > 1 for each in limits.values()):
            return {}  # SCPI has no channel limits, and a channel has one bin.
        wanted = {point.channel: ohmmeter.span_of(each.outer) for point, each in limits.items()}
        kept = self._setup.held.get(UT3515.channel_limits, {})
        return {UT3515.channel_limits: {**kept, **wanted}, UT3510.bin_count: 1}

    def _zero_spans(self, channels: tuple[int, ...]) -> None:
        self._allow_zeroing()
        for first, last in spans(channels):
            try:
                self._zeroing_dialogue(
                    f"CORR:SHOR:SELECT {first},{last}", "clear ok", last - first + 1
                )
            except BaseException:
                # The meter may still be zeroing, and would not answer a fence.
                self._link.port.send(b"CORR:SHOR:CLOSE\n")
                raise

    def _enable(self, channels: tuple[int, ...]) -> None:
        if self.protocol == "scpi":
            self._setup.hold({UT3515.scan_mode: "scan", UT3510.upload: "auto_channel"})
        self._setup.hold({UT3515.enabled_channels: channels})

    def _scan(self, channels: tuple[int, ...]) -> list[Reading]:
        seconds = self._arm()
        self._enable(channels)
        unit = self._unit()
        if isinstance(self._link, ScpiLink):
            values = self._scan_over_scpi(self._link, channels, seconds)
            return [Reading(self._checked(values[n]), unit, n) for n in channels]
        bus, first = self._modbus(), channels[0]
        # Section 4.2 prints this reply with a byte count of 2, and a CRC that fits.
        if bus.read(_SCAN, 2, seconds * len(channels), miscounted=True) != [0, 1]:
            raise WireError("it did not confirm the scan", "Set the scan mode on its panel")
        words = bus.read(_VALUES + 2 * (first - 1), 2 * (channels[-1] - first + 1))
        block = words_to_decimals(words)
        return [Reading(self._checked(block[n - first]), unit, n) for n in channels]

    def _with_verdicts(self, readings: Sequence[Reading]) -> Sequence[Reading]:
        if self.protocol == "scpi" or not self._setup.held.get(UT3510.bin_count):
            return readings
        channels = [each.channel or 0 for each in readings]
        passed = self._verdicts(tuple(sorted(channels)))
        return [
            Reading(each.exact, each.unit, n, passed[n], full_scale=each.full_scale)
            for each, n in zip(readings, channels, strict=True)
        ]

    def _verdicts(self, channels: tuple[int, ...]) -> dict[int, bool]:
        words, count = self._modbus().read(_VERDICTS, 4), self.channel_count
        bits = words[0] << 48 | words[1] << 32 | words[2] << 16 | words[3]
        codes = {n: bits >> 2 * (count - n) & 3 for n in _all_channels(self._setup)}
        judged = tuple(n for n, code in codes.items() if code != _OFF)
        if bits >> 2 * count or judged != channels:
            raise WireError(
                f"its verdicts are for channels {format_channels(judged) or 'none'} of {count}, "
                f"not {format_channels(channels)}",
                "Check the model in the station file, and the scan mode on the panel",
            )
        return {n: codes[n] == _PASS for n in channels}

    def _scan_over_scpi(
        self, link: ScpiLink, channels: tuple[int, ...], seconds: float
    ) -> dict[int, Decimal]:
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
                self._confirm_scan(link, values)
                return values
        raise WireError("its results have no channel numbers", "Use the protocol modbus")

    def _confirm_scan(self, link: ScpiLink, values: Mapping[int, Decimal]) -> None:
        """Every further record must say the same: the first may have been old, or corrupt.

        The manual does not show what FETC? gives after a scan, so any reply or none will do.
        """
        link.send_blind("FETC?")  # A fence would throw away the very records that are wanted.
        link.send_blind("TRIG:SOUR?")
        for _ in range(_MOST_COPIES * self.channel_count):
            line = link.reply("TRIG:SOUR?", str.upper, result=True)
            for channel, value in _ANY_RECORD.findall(line):
                ohmmeter.require_same(values.get(int(channel), Decimal(value)), Decimal(value))
            if line.endswith("EXT"):
                return
            if line.endswith("INT"):
                break
        raise WireError("it scans without being triggered", "Leave its panel alone during a test")
