"""The settings that a UT3515 has for each channel: its switch, and its comparator's limits."""

import re
from collections.abc import Iterable, Iterator, Mapping

from pytest_unimeter._families import ohmmeter_settings
from pytest_unimeter._families.ohmmeter_settings import Span, parse_span, same_span
from pytest_unimeter._instruments.kinds import Described
from pytest_unimeter._instruments.settings import Lifetime, Setting, Target, Way
from pytest_unimeter._model.channels import parse_channels, spans
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._wire.modbus import ModbusLink
from pytest_unimeter._wire.scpi import ScpiLink

# The registers are from section 4.1 of the programming manual, V1.1.
_FIRST_LIMIT = 0x02A0
# The manual's example writes the switch to 02A0, which is CH1's low limit: shorts would pass.
_SWITCHES = 0x0320
_LIMITS_IN_A_FRAME = 15
_SWITCH_LINE = r"(?ai)(?:CH)? *(\d\d?) *, *(OPEN|CLOSE)D?"


def all_channels(target: Target) -> range:
    return range(1, int(target.model[-2:]) + 1)


def checked_channels(target: Target, given: object) -> tuple[int, ...]:
    channels, count = parse_channels(given), len(all_channels(target))
    if channels[-1] > count:
        raise ConfigError(f"the {target.model} has no channel {channels[-1]}. Use 1 to {count}.")
    return channels


def _read_switches(target: Target) -> tuple[int, ...]:
    count = len(all_channels(target))
    switches = target.speaking(ModbusLink).read_values(_SWITCHES, count, width=1)
    return tuple(channel for channel, is_on in enumerate(switches, 1) if is_on)


def _write_switches(target: Target, enabled: tuple[int, ...]) -> None:
    switches = [int(channel in enabled) for channel in all_channels(target)]
    target.speaking(ModbusLink).write(_SWITCHES, switches)


def query_switch(link: ScpiLink, channel: int) -> bool:
    def parse(line: str) -> bool:
        if not (switch := re.fullmatch(_SWITCH_LINE, line)) or int(switch[1]) != channel:
            raise ValueError(line)
        return switch[2].upper() == "OPEN"  # This is the manual's word for enabled.

    return link.query(f"FUNC:CH? {channel}", parse)


def _query_switches(target: Target) -> tuple[int, ...]:
    return tuple(n for n in all_channels(target) if query_switch(target.speaking(ScpiLink), n))


def _send_switches(target: Target, enabled: tuple[int, ...]) -> None:
    link, channels = target.speaking(ScpiLink), all_channels(target)
    words = {channel: "OPEN" if channel in enabled else "CLOSE" for channel in channels}
    for first, last in (*spans(enabled), *spans(set(channels) - set(enabled))):
        link.send(f"FUNC:CH:MULTI {first},{last},{words[first]}")
    # Section 2.2 spells the command three ways. Try the others if this one was not taken.
    for spelling in ("FUNC:CH{} {}", "FUNC:CH{},{}"):
        if all(query_switch(link, channel) == (channel in enabled) for channel in channels):
            return
        for channel in channels:
            link.send(spelling.format(channel, words[channel]))


def _parse_limits(given: object) -> Mapping[int, Span]:
    if not isinstance(given, Mapping):
        raise ValueError(given)
    return {n: parse_span(span) for key, span in given.items() for n in parse_channels(key)}


def _admit_limits(target: Target, limits: Mapping[int, Span]) -> Mapping[int, Span]:
    checked_channels(target, max(limits, default=1))
    return limits


def _same_limits(wanted: Mapping[int, Span], found: Mapping[int, Span]) -> bool:
    return all(same_span(span, found[channel]) for channel, span in wanted.items())


def _read_limits(target: Target) -> Mapping[int, Span]:
    found: dict[int, Span] = {}
    for register, block in _limit_blocks(all_channels(target)):
        words = target.speaking(ModbusLink).read_values(register, 4 * len(block))
        found.update(zip(block, ohmmeter_settings.words_to_spans(words), strict=True))
    return found


def _write_limits(target: Target, limits: Mapping[int, Span]) -> None:
    held = target.held.get(LIMITS, {})
    for register, block in _limit_blocks(n for n, span in limits.items() if held.get(n) != span):
        words = ohmmeter_settings.spans_to_words(limits[channel] for channel in block)
        target.speaking(ModbusLink).write(register, words)


def _limit_blocks(channels: Iterable[int]) -> Iterator[tuple[int, range]]:
    """Each run of adjacent channels whose limits fit into one frame, after its first register."""
    for first, last in spans(channels):
        for start in range(first, last + 1, _LIMITS_IN_A_FRAME):
            end = min(start + _LIMITS_IN_A_FRAME, last + 1)
            yield _FIRST_LIMIT + 4 * (start - 1), range(start, end)


ENABLED = Setting(
    Described('a channel list, such as "1-10,15"', parse_channels),
    "The channels that a scan measures",
    {
        "scpi": Way(_query_switches, _send_switches),
        "modbus": Way(_read_switches, _write_switches),
    },
    Lifetime.MEASURING,
    admit=checked_channels,
)
LIMITS: Setting[Mapping[int, Span]] = Setting(
    Described("a (low, high) pair for each channel number", _parse_limits, _same_limits),
    "The comparator's limits for each channel",
    {"modbus": Way(_read_limits, _write_limits)},
    Lifetime.MEASURING,
    admit=_admit_limits,
)
