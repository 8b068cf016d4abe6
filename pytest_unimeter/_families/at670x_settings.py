"""The settings of an AT670x. Sections are those of its Chinese user manual."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Literal, TypeVar

from pytest_unimeter._families.applent import Applent
from pytest_unimeter._families.two_protocols import language_row, page_row, upload_row
from pytest_unimeter._instruments.kinds import Choice, Described, Real, Switch, Whole
from pytest_unimeter._instruments.settings import (
    HostSetting,
    Lifetime,
    Row,
    Setting,
    Target,
    Way,
    command,
    registers,
)
from pytest_unimeter._model.errors import ConfigError, WireError, quoted
from pytest_unimeter._wire.floats import floats_to_words, words_to_decimals
from pytest_unimeter._wire.modbus import ModbusLink

T = TypeVar("T")

Mode = Literal["single", "continuous", "preset", "count", "back_and_forth"]
Page = Literal["test", "setup", "system", "info", "file", "lan"]
Upload = Literal["fetch", "auto"]
Span = tuple[float, float]
Beat = int | str | None

ALARM_LIMIT = Real(0, 3, "A", step=0.001)
_SWITCH = Switch()
_COUNT = Whole(1, 49999)
_PERIOD = Whole(1, 49999, width=2, unit="s")
_LOWER, _UPPER = Row(ALARM_LIMIT, scpi="FUNC:LOWER"), Row(ALARM_LIMIT, scpi="FUNC:UPPER")
_LIMITS = 0x2013
_LIMITS_ARE = f'a pair or "LOW to HIGH", within {ALARM_LIMIT.description}'
_MODE_AND_BEAT = (0x2005, 0x2006)
_FLOAT_ONE = 0x3F80
"""The high word of 1.0 as a float. No period that is held as an integer comes near it."""
_CLOCK_SLACK = timedelta(seconds=5)


def _is_float(words: Sequence[int]) -> bool:
    return words[0] >= _FLOAT_ONE


def _decode_period(words: Sequence[int]) -> int:
    value = float(words_to_decimals(words)[0]) if _is_float(words) else _PERIOD.from_words(words)
    if not _PERIOD.low <= value <= _PERIOD.high:
        raise ValueError(words)
    return round(value)


def _period_row(meaning: str, scpi: str, address: int) -> Row[int]:
    """The manual does not say if a period is an integer or a float, so it is written as found."""
    as_integer = registers(address, 2, _PERIOD.to_words, _decode_period)

    def write(target: Target, seconds: int) -> None:
        as_integer.read(target)  # This refuses what is neither an integer nor a float.
        bus = target.speaking(ModbusLink)
        encode = floats_to_words if _is_float(bus.read(address, 2)) else _PERIOD.to_words
        bus.write(address, encode(seconds))

    return Row(_PERIOD, meaning, scpi=scpi, register=as_integer._replace(write=write))


def _picked_by(pick: Callable[[Target], Way[T]]) -> Way[T]:
    """A way that depends on the supply at hand, and so is picked at each read and write."""
    return Way(lambda at: pick(at).read(at), lambda at, value: pick(at).write(at, value))


def _mode_or_beat(kind: Choice[T | None], *, is_mode: bool) -> Way[T | None]:
    """The manual does not say which of the registers 2005 and 2006 is the mode and which the beat.

    A swap could start an endless move, so neither is touched until the user has said.
    """

    def placed(target: Target) -> Way[T | None]:
        if (stated := SupplySettings.mode_register.read(target)) is None:
            return Way(lambda target: None, lambda target, value: None)
        address = int(stated, 16) if is_mode else sum(_MODE_AND_BEAT) - int(stated, 16)
        return registers(address, 1, kind.to_words, kind.from_words)

    return _picked_by(placed)


class _Beats(Choice[Beat]):
    """SCPI takes a digit and answers with a name. Section 9.5.5 gives only the name of 0."""

    def from_text(self, text: str) -> Beat:
        with suppress(ValueError):
            return super().from_text(text)
        if not re.fullmatch(r"B\w+(-\w+)*", text, re.I | re.A):
            raise ValueError(text)
        return text

    def same(self, wanted: Beat, found: Beat) -> bool:
        return wanted == found or (wanted in (1, 2) and isinstance(found, str))


_BEATS = _Beats({0: "0|B1-1", 1: "1", 2: "2"})
_BEAT = command("FUNC:BEAT", _BEATS.to_text, _BEATS.from_text)
_MODES = Choice[Mode | None](
    {
        "single": "SING",
        "continuous": "CONT",
        "preset": "SETVAL",
        "count": "COUNT",
        "back_and_forth": "CWCCW",
    }
)


def _send_beat(target: Target, beat: Beat) -> None:
    if not isinstance(beat, str):
        _BEAT.write(target, beat)
        return
    # The supply reports a beat by name but takes only digits, so each is tried until it shows.
    for digit in (1, 2):
        if _BEAT.read(target) != beat:
            _BEAT.write(target, digit)


def _parse_limits(given: object) -> Span:
    ends = given.split(" to ") if isinstance(given, str) else given
    if isinstance(ends, list | tuple) and len(ends) == 2:
        low, high = map(ALARM_LIMIT.parse, ends)
        if low <= high:
            return low, high
    raise ConfigError(f"{quoted(given)} is not allowed. Give {_LIMITS_ARE}, low first.")


def _send_limits(target: Target, span: Span) -> None:
    # In this order the two limits never cross on their way to the new values.
    for row, amperes in ((_LOWER, 0.0), (_UPPER, span[1]), (_LOWER, span[0])):
        row.write(target, amperes)


def _read_limits(target: Target) -> Span:
    low, high = words_to_decimals(target.speaking(ModbusLink).read_values(_LIMITS, 4))
    return float(low), float(high)


def _write_limits(target: Target, span: Span) -> None:
    low, high = _read_limits(target)
    if low > high:
        raise WireError(
            "register 2013 is above 2015, so it may not be the lower current limit",
            "Correct the limits in its menu, or use the protocol scpi",
        )
    target.speaking(ModbusLink).write(_LIMITS, floats_to_words(*span))


def _key_beep(target: Target) -> Way[bool]:
    """Section 9.6.3 spells the command in two ways, so each unit is asked which it knows."""
    if "key beep" not in target.notes:
        try:
            (way := command("SYST:BEEP", _SWITCH.to_text, _SWITCH.from_text)).read(target)
        except WireError:
            (way := command("SYST:KEYBEEP", _SWITCH.to_text, _SWITCH.from_text)).read(target)
        target.notes["key beep"] = way
    known: Way[bool] = target.notes["key beep"]
    return known


def _parse_time(given: object) -> datetime:
    try:
        return datetime.fromisoformat(str(given)).replace(microsecond=0, tzinfo=None)
    except ValueError:
        raise ConfigError(f"{quoted(given)} is not a time. Give a datetime, or ISO text.") from None


class SupplySettings(Applent):
    """The supply's settings, from sections 9.5, 9.6 and 11.1. None can start the motor."""

    max_voltage = HostSetting(
        Real(0, 60, "V"),
        48.0,
        "No higher voltage is set or started; default 48 V",
        "scpi",
        "modbus",
    )
    settling_time = HostSetting(
        Real(0, 5, "s"),
        0.5,
        "The least time from a start or change to a reading; default 500 ms",
        "scpi",
        "modbus",
    )
    reports_state = HostSetting(
        _SWITCH, True, "Whether register 3000 shows that the motor runs; default on", "modbus"
    )
    mode_register = HostSetting(
        Choice[str | None]({f"{each:X}": "" for each in _MODE_AND_BEAT}),
        None,
        "The register that holds `mode`; the other holds `beat`",
        "modbus",
    )
    voltage = Row(
        Real(0, 60, "V", step=0.1), "The output voltage", scpi="FUNC:VOLT", register=0x2000
    )
    current = Row(
        Real(0, 5, "A", step=0.01), "The output current", scpi="FUNC:CURR", register=0x2002
    )
    frequency = Row(Whole(1, 9999, unit="Hz"), "The pulse rate", scpi="FUNC:FREQ", register=0x2004)
    mode = Row(
        _MODES,
        "How the motor moves; Modbus needs `mode_register`",
        scpi="FUNC:MODE",
        register=_mode_or_beat(_MODES, is_mode=True),
    )
    beat = Row(
        _BEATS,
        "The phase pattern; Modbus needs `mode_register`",
        scpi=_BEAT._replace(write=_send_beat),
        register=_mode_or_beat(_BEATS, is_mode=False),
    )
    pulse_count = Row(_COUNT, "The pulses of a counted move", scpi="FUNC:PULSECNT", register=0x2007)
    direction = Row[Literal["cw", "ccw"]](
        Choice({"cw": "CW", "ccw": "CCW"}), "Clockwise or not", scpi="FUNC:DIR", register=0x2008
    )
    cw_steps = Row(_COUNT, "Steps forward", scpi="FUNC:CWSTEPS", register=0x2009)
    cw_rest_steps = Row(
        _COUNT, "The rest after the steps forward", scpi="FUNC:CWSTOPSTEPS", register=0x200A
    )
    ccw_steps = Row(_COUNT, "Steps back", scpi="FUNC:CCWSTEPS", register=0x200B)
    ccw_rest_steps = Row(
        _COUNT, "The rest after the steps back", scpi="FUNC:CCWSTOPSTEPS", register=0x200C
    )
    intermittent = Row(
        _SWITCH,
        "Whether a started motor works and idles in turn",
        scpi="FUNC:WORKSTATE",
        register=0x200D,
    )
    work_time = _period_row("How long it works", "FUNC:WORKTIME", 0x200E)
    idle_time = _period_row("How long it idles", "FUNC:IDLETIME", 0x2010)
    current_limits = Setting(
        Described(_LIMITS_ARE, _parse_limits, lambda a, b: all(map(ALARM_LIMIT.same, a, b))),
        "The limits of the alarm",
        {
            "scpi": Way(lambda target: (_LOWER.read(target), _UPPER.read(target)), _send_limits),
            "modbus": Way(_read_limits, _write_limits),
        },
    )
    alarm = Row(
        _SWITCH, "Whether the supply judges the current", scpi="FUNC:ALARM", register=0x2012
    )
    volume = Row[Literal["off", "low", "high"]](
        Choice({"off": "OFF", "low": "LOW", "high": "HIGH"}),
        "The beeper's volume",
        scpi="FUNC:VOLUME",
        register=0x2017,
    )
    key_beep = Row(_SWITCH, "Whether keys beep", scpi=_picked_by(_key_beep))
    language = language_row()
    clock = Setting(
        Described("a datetime, or ISO text", _parse_time, lambda a, b: abs(a - b) <= _CLOCK_SLACK),
        "The supply's date and time",
        {
            "scpi": command(
                "SYST:TIME",
                lambda time: ",".join(map(str, time.timetuple()[:6])),
                lambda reply: datetime.strptime(reply, "%Y-%m-%d %H:%M:%S"),
            )
        },
        Lifetime.PASSING,
    )
    page: Row[Page] = page_row(
        {
            "test": "MEAS",
            "setup": "MSET|SETUP",
            "system": "SYSTem",
            "info": "SINF|SYSTEMINFO",
            "file": "FILE",
            "lan": "LAN",
        }
    )
    trigger = Row[Literal["manual", "bus"]](
        Choice({"manual": "MAN", "bus": "BUS"}),
        "Who may start and stop the motor",
        scpi="FUNC:TRIG",
        register=0x2018,
        lifetime=Lifetime.MEASURING,
    )
    # The header is spelt in full, as SYST:RE? is the factory reset.
    upload: Row[Upload] = upload_row("SYST:RESULT", {"fetch": "FETCH", "auto": "AUTO"})
    handshake = Row(
        _SWITCH, "Whether commands are echoed", scpi="SYST:SHAK", lifetime=Lifetime.MEASURING
    )
