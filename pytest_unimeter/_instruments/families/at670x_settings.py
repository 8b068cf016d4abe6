"""The settings of an AT670x. Sections are those of its Chinese user manual."""

import re
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from datetime import datetime
from typing import Literal, TypeVar
from weakref import WeakKeyDictionary

from pytest_unimeter._instruments.driver import Driver
from pytest_unimeter._instruments.families.applent import Applent, HostSetting, MaybeUnknown
from pytest_unimeter._instruments.families.two_protocols import language_row, page_row
from pytest_unimeter._instruments.kinds import Choice, Real, Switch, Whole
from pytest_unimeter._instruments.settings import Role, Row, Setting
from pytest_unimeter._model.errors import ConfigError, WireError, quoted
from pytest_unimeter._model.quantities import parse_in
from pytest_unimeter._wire.floats import floats_to_words, words_to_decimals
from pytest_unimeter._wire.modbus import ModbusLink
from pytest_unimeter._wire.scpi import ScpiLink

T = TypeVar("T")

Mode = Literal["single", "continuous", "preset", "count", "back_and_forth"]
Page = Literal["test", "setup", "system", "info", "file", "lan"]
Span = tuple[float, float]

ALARM_LIMIT = Real(0, 3, "A", step=0.001)
_COUNT = Whole(1, 49999)
_MODE_AND_BEAT = (0x2005, 0x2006)
_FLOAT_ONE = 0x3F80


def _words(*rows: tuple[T, str]) -> Choice[T]:
    """The Modbus codes follow the order of the SCPI words."""
    return Choice({value: (word, code) for code, (value, word) in enumerate(rows)})


class _WholeIn(Whole):
    def __init__(self, low: int, high: int, unit: str, width: int = 1) -> None:
        super().__init__(low, high, width)
        self._unit = unit

    def describe(self) -> str:
        return f"{super().describe()} {self._unit}"

    def parse(self, given: object) -> int:
        return super().parse(parse_in(given, self._unit))

    def from_text(self, text: str) -> int:
        return super().from_text(text.casefold().removesuffix(self._unit.casefold()))


class _Seconds(_WholeIn):
    def from_words(self, words: Sequence[int]) -> int:
        is_float = words[0] >= _FLOAT_ONE
        value = float(words_to_decimals(words)[0]) if is_float else super().from_words(words)
        if not self.low <= value <= self.high:
            raise ValueError(words)
        return round(value)


class _Period(Row[int]):
    """Four bytes of a type that the manual does not give, so it is written as it is found."""

    def __init__(self, meaning: str, scpi: str, register: int) -> None:
        super().__init__(_Seconds(1, 49999, "s", width=2), meaning, scpi=scpi, register=register)

    def write(self, driver: Driver, value: int) -> None:
        link = driver._link
        if isinstance(link, ModbusLink) and self.register:
            self.read(driver)  # Refuses what is neither type.
            if link.read(self.register, 2)[0] >= _FLOAT_ONE:
                link.write(self.register, floats_to_words(value))
                return
        super().write(driver, value)


class _ModeOrBeat(MaybeUnknown[T]):
    """The names of registers 2005 and 2006 are lost, and a swap could start an endless move."""

    def read(self, driver: Driver) -> T | None:
        placed = self._placed(driver)
        return MaybeUnknown.read(placed, driver) if placed else None

    def write(self, driver: Driver, value: T | None) -> None:
        if placed := self._placed(driver):
            MaybeUnknown.write(placed, driver, value)

    def _placed(self, driver: Driver) -> MaybeUnknown[T] | None:
        if driver.protocol == "scpi":
            return self
        if (stated := SupplySettings.mode_register.read(driver)) is None:
            return None
        placed, mode = copy(self), int(stated, 16)
        placed.register = mode if self is SupplySettings.mode else sum(_MODE_AND_BEAT) - mode
        return placed


class _Beats(Choice[int | str | None]):
    def from_text(self, text: str) -> int | str | None:
        with suppress(ValueError):
            return super().from_text(text)
        if not re.fullmatch(r"B\w+(-\w+)*", text, re.I | re.A):
            raise ValueError(text)
        return text


class _Beat(_ModeOrBeat[int | str]):
    """SCPI takes a digit and answers with a name. Section 9.5.5 gives only the name of 0."""

    def write(self, driver: Driver, value: int | str | None) -> None:
        if not isinstance(value, str):
            super().write(driver, value)
            return
        for digit in (1, 2):  # Putting back what was found.
            if self.read(driver) != value:
                super().write(driver, digit)

    def same(self, wanted: int | str | None, found: int | str | None) -> bool:
        return super().same(wanted, found) or (wanted in (1, 2) and isinstance(found, str))


class _CurrentLimits(Setting[Span]):
    """One setting, so that the two never cross on their way to new values."""

    _low = Row(ALARM_LIMIT, "", scpi="FUNC:LOWER")
    _high = Row(ALARM_LIMIT, "", scpi="FUNC:UPPER")
    _register = 0x2013

    def describe(self) -> str:
        return f'a pair or "LOW to HIGH", within {ALARM_LIMIT.describe()}'

    def works_over(self, protocol: str) -> bool:
        return True

    def parse(self, driver: Driver, given: object) -> Span:
        ends = given.split(" to ") if isinstance(given, str) else given
        if isinstance(ends, list | tuple) and len(ends) == 2:
            low, high = map(ALARM_LIMIT.parse, ends)
            if low <= high:
                return low, high
        raise ConfigError(f"{quoted(given)} is not allowed. Give {self.describe()}, low first.")

    def read(self, driver: Driver) -> Span:
        if isinstance(link := driver._link, ModbusLink):
            low, high = words_to_decimals(link.read(self._register, 4))
            return float(low), float(high)
        return type(self)._low.read(driver), type(self)._high.read(driver)

    def write(self, driver: Driver, value: Span) -> None:
        if isinstance(link := driver._link, ModbusLink):
            low, high = self.read(driver)
            if low > high:
                raise WireError(
                    "register 2013 is above 2015, so it may not be the lower current limit",
                    "Correct the limits on the panel, or use the protocol scpi",
                )
            link.write(self._register, floats_to_words(*value))
            return
        rows = type(self)
        for row, amperes in ((rows._low, 0.0), (rows._high, value[1]), (rows._low, value[0])):
            row.write(driver, amperes)

    def same(self, wanted: Span, found: Span) -> bool:
        return all(map(ALARM_LIMIT.same, wanted, found))


class _KeyBeep(Row[bool]):
    """Section 9.6.3 spells the command in two ways, so each unit is asked which it knows."""

    def __init__(self, meaning: str) -> None:
        super().__init__(Switch(), meaning, scpi="SYST:BEEP")
        self._spellings: WeakKeyDictionary[Driver, Row[bool]] = WeakKeyDictionary()

    def read(self, driver: Driver) -> bool:
        return self._spelling(driver).read(driver)

    def write(self, driver: Driver, value: bool) -> None:
        self._spelling(driver).write(driver, value)

    def _spelling(self, driver: Driver) -> Row[bool]:
        if driver not in self._spellings:
            row = Row(self.kind, "", scpi=self.scpi)
            try:
                row.read(driver)
            except WireError:
                row.scpi = "SYST:KEYBEEP"
                row.read(driver)
            self._spellings[driver] = row
        return self._spellings[driver]


class _Clock(Setting[datetime]):
    def describe(self) -> str:
        return "a datetime, or ISO text"

    def works_over(self, protocol: str) -> bool:
        return protocol == "scpi"

    def parse(self, driver: Driver, given: object) -> datetime:
        try:
            return datetime.fromisoformat(str(given)).replace(microsecond=0, tzinfo=None)
        except ValueError:
            raise ConfigError(f"{quoted(given)} is not a time. Give {self.describe()}.") from None

    def read(self, driver: Driver) -> datetime:
        assert isinstance(driver._link, ScpiLink)
        return driver._link.query(
            "SYST:TIME?", lambda line: datetime.strptime(line, "%Y-%m-%d %H:%M:%S")
        )

    def write(self, driver: Driver, value: datetime) -> None:
        assert isinstance(driver._link, ScpiLink)
        driver._link.send(f"SYST:TIME {','.join(map(str, value.timetuple()[:6]))}")

    def same(self, wanted: datetime, found: datetime) -> bool:
        return abs((found - wanted).total_seconds()) <= 5


class SupplySettings(Applent):
    """Sections 9.5, 9.6 and 11.1. None of these can start the motor."""

    max_voltage = HostSetting(
        Real(0, 60, "V"), 48.0, "No higher voltage is set or started; default 48 V"
    )
    settling_time = HostSetting(
        Real(0, 5, "s"), 0.5, "The least time from a start or change to a reading; default 500 ms"
    )
    mode_register = HostSetting(
        Choice[str | None]({f"{each:X}": ("", None) for each in _MODE_AND_BEAT}),
        None,
        "The register that holds `mode`; the other holds `beat`",
        only_over="modbus",
    )
    voltage = Row(
        Real(0, 60, "V", step=0.1), "The output voltage", scpi="FUNC:VOLT", register=0x2000
    )
    current = Row(
        Real(0, 5, "A", step=0.01), "The output current", scpi="FUNC:CURR", register=0x2002
    )
    frequency = Row(_WholeIn(1, 9999, "Hz"), "The pulse rate", scpi="FUNC:FREQ", register=0x2004)
    mode = _ModeOrBeat[Mode](
        _words(
            ("single", "SING"),
            ("continuous", "CONT"),
            ("preset", "SETVAL"),
            ("count", "COUNT"),
            ("back_and_forth", "CWCCW"),
        ),
        "How the motor moves; Modbus needs `mode_register`",
        scpi="FUNC:MODE",
        register=_MODE_AND_BEAT[0],
    )
    beat = _Beat(
        _Beats({0: ("0|B1-1", 0), 1: ("1", 1), 2: ("2", 2)}),
        "The phase pattern; Modbus needs `mode_register`",
        scpi="FUNC:BEAT",
        register=_MODE_AND_BEAT[1],
    )
    pulse_count = Row(_COUNT, "The pulses of a counted move", scpi="FUNC:PULSECNT", register=0x2007)
    direction = Row[Literal["cw", "ccw"]](
        _words(("cw", "CW"), ("ccw", "CCW")), "Clockwise or not", scpi="FUNC:DIR", register=0x2008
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
        Switch(),
        "Whether a started motor works and idles in turn",
        scpi="FUNC:WORKSTATE",
        register=0x200D,
    )
    work_time = _Period("How long it works", "FUNC:WORKTIME", 0x200E)
    idle_time = _Period("How long it idles", "FUNC:IDLETIME", 0x2010)
    current_limits = _CurrentLimits("The limits of the alarm")
    alarm = Row(
        Switch(), "Whether the supply judges the current", scpi="FUNC:ALARM", register=0x2012
    )
    volume = Row[Literal["off", "low", "high"]](
        _words(("off", "OFF"), ("low", "LOW"), ("high", "HIGH")),
        "The beeper's volume",
        scpi="FUNC:VOLUME",
        register=0x2017,
    )
    key_beep = _KeyBeep("Whether keys beep")
    language = language_row()
    clock = _Clock("The supply's date and time", Role.PASSING)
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
        _words(("manual", "MAN"), ("bus", "BUS")),
        "Who may start and stop the motor",
        scpi="FUNC:TRIG",
        register=0x2018,
        role=Role.MEASURING,
    )
    upload = Row[Literal["fetch", "auto"]](
        _words(("fetch", "FETCH"), ("auto", "AUTO")),
        "Whether results are sent unasked",
        scpi="SYST:RESULT",  # In full: SYST:RE? is the factory reset.
        role=Role.MEASURING,
    )
    handshake = Row(Switch(), "Whether commands are echoed", scpi="SYST:SHAK", role=Role.MEASURING)
