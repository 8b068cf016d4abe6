"""UNI-T UT3515-S10, -S20 and -S30: a UT3510+ behind a scanner."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal

from pytest_unimeter._families import ohmmeter, ut3515_channels
from pytest_unimeter._families.ohmmeter_settings import bin_in, span_of
from pytest_unimeter._families.two_protocols import COMPARATOR_HINT
from pytest_unimeter._families.ut3510 import LINKS, UT3510
from pytest_unimeter._families.ut3515_channels import all_channels, checked_channels
from pytest_unimeter._families.ut3515_scans import ModbusScans, scan_over_scpi
from pytest_unimeter._instruments.driver import Interface
from pytest_unimeter._instruments.kinds import Choice, Real
from pytest_unimeter._instruments.roles import Roles, Scanning
from pytest_unimeter._instruments.settings import HostSetting, Lifetime, Row, Setting, Values
from pytest_unimeter._instruments.setup import Setup
from pytest_unimeter._model.channels import format_channels, spans
from pytest_unimeter._model.errors import ConfigError, WireError, quoted
from pytest_unimeter._model.frozen import amended
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.readings import Point, Reading
from pytest_unimeter._wire.modbus import ModbusLink
from pytest_unimeter._wire.scpi import ScpiLink

Channels = int | str | Iterable[int]

_PROMPT = re.compile(r"now it.s ch *(\d\d?)", re.I | re.A)


class UT3515(UT3510, interface=Interface({"modbus": LINKS["modbus"], "scpi": LINKS["scpi"]})):
    """A UT3515 scanning micro-ohm meter. Its default protocol is Modbus."""

    scan_mode = Row(
        # It is set by words, since 0 means "scan" to FUNC:SCAN and "single" to this command.
        Choice[Literal["scan", "single"]]({"scan": "SCAN", "single": "SINGLE"}),
        "Whether a trigger measures every enabled channel or one",
        scpi="SYST:MODE",
        lifetime=Lifetime.MEASURING,
    )
    enabled_channels = ut3515_channels.ENABLED
    channel_limits = ut3515_channels.LIMITS
    scan_time = HostSetting(
        Real(0, 60, "s"),
        0.0,
        "The least time from a trigger to its values; default 0",
        "modbus",
    )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.channel_count = len(all_channels(setup))
        self._verdicts_show_switches: bool | None = None
        """Whether a channel that is switched off loses its verdict; None until that is known."""
        self._has_scanned = False
        if isinstance(setup.link, ModbusLink):
            self._modbus_scans = ModbusScans(setup.link, self.channel_count)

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
        commands = {"begin": "", "zero": ":START", "skip": ":SKIP", "cancel": ":CLOSE"}
        with self._setup.ready_over(ScpiLink, "the zeroing dialogue") as link:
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
        scanning = Scanning(("enabled_channels", "channel_limits"), ("zero_step",))
        return super()._roles()._replace(scanning=scanning)

    def _channels(self, given: Channels | None) -> tuple[int, ...]:
        return checked_channels(self._setup, all_channels(self._setup) if given is None else given)

    def _trigger(self, points: Collection[Point]) -> Sequence[Reading]:
        return self._scan(tuple(sorted({point.channel or 1 for point in points})))

    def _comparator_for(self, limits: Mapping[Point, Limits]) -> Values:
        if self.protocol == "scpi" or any(len(each.bands) > 1 for each in limits.values()):
            return {}  # SCPI has no channel limits, and a channel has one bin.
        wanted = {at.channel: span_of(each.outer, self._open_end) for at, each in limits.items()}
        kept = self._setup.held.get(UT3515.channel_limits, {})
        return {UT3515.channel_limits: {**kept, **wanted}, UT3510.bin_count: 1}

    def _zero_spans(self, channels: tuple[int, ...]) -> None:
        self._allow_zeroing()
        for first, last in spans(channels):
            command = f"CORR:SHOR:SELECT {first},{last}"
            try:
                self._zeroing_dialogue(command, "clear ok", last - first + 1)
            except BaseException:
                # The meter may still be zeroing, and would not answer a fence.
                self._link.port.send(b"CORR:SHOR:CLOSE\n")
                raise

    def _enable(self, channels: tuple[int, ...]) -> None:
        if self.protocol == "scpi":
            self._setup.hold({UT3515.scan_mode: "scan", UT3510.upload: "auto_channel"})
        self._setup.hold({UT3515.enabled_channels: channels})

    def _may_be_called(self, name: str) -> bool:
        """A scanner may call itself a UT3516+, as in the manual. Only its channels then tell."""
        if name == "UT3516+":
            with suppress(WireError):
                ut3515_channels.query_switch(self._scpi(), self.channel_count)
                return True
        return super()._may_be_called(name)

    def _can_wait(self) -> list[Setting[Any]]:
        if self.protocol == "scpi":
            return super()._can_wait()
        # Over Modbus, `_scan` has the channels' switches read back before it trusts a value.
        return [*super()._can_wait(), UT3515.enabled_channels]

    def _scan(self, channels: tuple[int, ...]) -> list[Reading]:
        seconds = self._arm()
        self._enable(channels)
        unit = self._unit()
        if isinstance(self._link, ScpiLink):
            values = scan_over_scpi(self._link, channels, seconds)
        else:
            # A channel that was switched off keeps the last part's value.
            if not (self._verdicts_show_switches and self._setup.held.get(UT3510.bin_count)):
                self._setup.catch_up([UT3515.enabled_channels])
            scan_time = UT3515.scan_time.read(self._setup)
            delay = self._setup.held[UT3510.trigger_delay]
            values = self._modbus_scans.scan(channels, scan_time, delay)
        return [Reading(self._checked(values[n]), unit, n) for n in channels]

    def _gives_verdicts(self) -> bool:
        return self.protocol != "scpi" and bool(self._setup.held.get(UT3510.bin_count))

    def _with_verdicts(self, readings: Sequence[Reading]) -> Sequence[Reading]:
        if not self._gives_verdicts():
            return readings
        # Work that is done before the request costs no time, since Modbus demands a silence there.
        channels = [each.channel or 0 for each in readings]
        passing = [amended(each, passed=True) for each in readings]
        passed = self._modbus_scans.verdicts()
        if unjudged := set(channels) - set(passed):
            self._setup.require_unchanged()
            raise WireError(
                f"it gives no verdict for channel {format_channels(sorted(unjudged))}",
                f"Check the model in the station file, and the scan mode. {COMPARATOR_HINT}",
            )
        pairs = zip(passing, channels, strict=True)
        return [each if passed[n] else amended(each, passed=False) for each, n in pairs]

    def _with_checked_verdicts(self, readings: Sequence[Reading]) -> Sequence[Reading]:
        if not self._gives_verdicts():
            return readings
        limits = self._setup.held[UT3515.channel_limits]
        due = [bin_in([limits[each.channel]], each) > 0 for each in readings]
        judged = self._with_verdicts(readings)
        if [each.passed for each in judged] != due:
            self._setup.require_unchanged()
        # The trial only speeds up later scans, so a run of one scan is spared it.
        if self._verdicts_show_switches is None and len(judged) > 1 and self._has_scanned:
            self._try_a_switch()
        self._has_scanned = True
        return judged

    def _try_a_switch(self) -> None:
        """Find out, once, whether a channel loses its verdict when it is switched off.

        If so, the verdicts of each scan prove its switches, which then need no reading back.
        """
        switches = UT3515.enabled_channels
        *others, last = self._setup.held[switches]
        self._setup.write(switches, tuple(others))
        is_shown = last not in self._modbus_scans.verdicts()
        self._setup.write(switches, (*others, last))
        self._verdicts_show_switches = is_shown
