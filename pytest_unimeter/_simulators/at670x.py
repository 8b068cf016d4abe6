"""A simulated AT6701 or AT6702. Where the manual is silent, its choices are not specifications."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import partial

from pytest_unimeter._simulators import scpi
from pytest_unimeter._simulators.modbus import Register
from pytest_unimeter._simulators.scpi import CommandError, Handler
from pytest_unimeter._simulators.two_protocols import ON_OFF, Field, ScpiOrModbusDevice

STOPPED, RUNNING, PAUSED = range(3)
SINGLE, CONTINUOUS, PRESET, COUNT, BACK_AND_FORTH = range(5)
MANUAL, BUS = range(2)

_STATES = ("OFF", "ON", "PULSE")
_VERDICTS = ("OFF", "OK", "LO", "HI")
_PAGES = ("meas", "mset|SETUP", "syst|SYSTem", "sinf|SYSTEMINFO", "file", "lan")
_KEPT = ("language", "key_beep", "handshake", "upload")
_USUAL_AMPERES = 0.25
_SHOWING_SECONDS = {RUNNING: 0.05, PAUSED: 0.05, STOPPED: 0.5}


def _numbered(*words: str) -> tuple[str, ...]:
    return tuple(f"{word}|{code}" for code, word in enumerate(words))


def _count(header: str, register: int) -> Field:
    return Field(200, f"FUNCtion:{header}", register, low=1, high=49999)


class AT670xSimulator(ScpiOrModbusDevice):
    """A stepper-motor supply, whose motor draws the part's current while it runs."""

    upload_seconds = 0.5

    def __init__(self, model: str, protocol: str, address: int | None = None) -> None:
        self.starts = 0
        self.resets = 0
        self._clock_offset = timedelta()
        self._started_at: float | None = None
        self._old_state = (STOPPED, -math.inf)
        """What slow firmware still shows after a command, and until when."""
        super().__init__(model, protocol, address)

    @property
    def running(self) -> bool:
        return self.state["output"] == RUNNING

    def make_fields(self) -> Mapping[str, Field]:
        modes = _numbered("SING", "CONT", "SETVAL", "COUNT", "CWCCW")
        return {
            "voltage": Field(12.0, "FUNCtion:VOLT", 0x2000, low=0, high=60),
            "current": Field(0.4, "FUNCtion:CURR", 0x2002, low=0, high=5),
            "frequency": Field(200, "FUNCtion:FREQ", 0x2004, low=1, high=9999),
            "mode": Field(CONTINUOUS, "FUNCtion:MODE", 0x2005, modes),
            "beat": Field(0, "FUNCtion:BEAT", 0x2006, _numbered("B1-1", "B1-2", "B2-2")),
            "pulses": _count("PULSECNT", 0x2007),
            "direction": Field(0, "FUNCtion:DIR", 0x2008, _numbered("CW", "CCW")),
            "cw_steps": _count("CWSTEPS", 0x2009),
            "cw_rest": _count("CWSTOPSTEPS", 0x200A),
            "ccw_steps": _count("CCWSTEPS", 0x200B),
            "ccw_rest": _count("CCWSTOPSTEPS", 0x200C),
            "intermittent": Field(0, "FUNCtion:WORKSTATE", 0x200D, ON_OFF),
            "work": Field(1.0, "FUNCtion:WORKTIME", 0x200E, low=1, high=49999, reply="{:g}s"),
            "idle": Field(1.0, "FUNCtion:IDLEtime", 0x2010, low=1, high=49999, reply="{:g}s"),
            "alarm": Field(0, "FUNCtion:ALARM", 0x2012, ON_OFF),
            "low": Field(0.0, "FUNCtion:LOWer", 0x2013, low=0, high=3, reply="{:.3f}A"),
            "high": Field(1.0, "FUNCtion:UPper", 0x2015, low=0, high=3, reply="{:.3f}A"),
            "volume": Field(1, "FUNCtion:VOLUME", 0x2017, _numbered("OFF", "LOW", "HIGH")),
            "source": Field(MANUAL, "FUNCtion:TRIG", 0x2018, _numbered("MAN", "BUS")),
            "output": Field(STOPPED, "FUNCtion:STATE", 0x3000, _STATES),
            "page": Field(0, "DISPlay:PAGE", None, _PAGES),
            "language": Field(0, "SYSTem:LANGuage", None, ("ENGLISH|EN", "CHINESE|CN")),
            "key_beep": Field(1, "SYSTem:KEYBeep|SYSTem:BEEPer", None, _numbered("off", "on")),
            "handshake": Field(0, "SYSTem:SHAKhand|SYSTem:SHAKEHAND", None, _numbered("off", "on")),
            "upload": Field(0, "SYSTem:RESult", None, _numbered("FETCH", "AUTO")),
        }

    def commands(self) -> Mapping[str, Handler]:
        return {
            "IDN?": lambda _: f"{self.model},A1.00,{self.serial_number},APPLENT INSTRUMENTS LTD.",
            "FETCh?": self._fetch_text,
            "READing?": self._fetch_text,
            "DISPlay:LINE?": lambda _: self.text or "NULL",
            "SYSTem:TIME": self._set_clock,
            "SYSTem:TIME?": lambda _: f"{datetime.now() + self._clock_offset:%Y-%m-%d %H:%M:%S}",
            "SYSTem:REset?": self._reset,
            "FUNCtion:STATE?": lambda _: _STATES[self._shown_state()],
            "PRTSCN": lambda _: None,
            "ERRor?": lambda given: self._last_error(given).replace("No error.\n", "no error."),
        }

    def registers(self) -> Mapping[int, Register]:
        return {
            0x1000: Register(2, lambda: self.reading_words(self._volts())),
            0x1002: Register(2, lambda: self.reading_words(self._amperes())),
            0x1004: Register(2, lambda: [0, self._verdict()]),
            0x3000: Register(
                1, lambda: [self._shown_state()], partial(self.set_from_words, "output")
            ),
        }

    @property
    def firmwares(self) -> tuple[str, ...]:
        of_protocol = "no_state" if self.protocol == "modbus" else "last_comma"
        return (*super().firmwares, "slow_state", "fixed_alarm", of_protocol)

    def accepts(self, name: str, value: float) -> bool:
        return not (self.firmware == "fixed_alarm" and self.running and name in ("low", "high"))

    def power_cycle(self) -> None:
        kept = {name: value for name, value in self.state.items() if name in _KEPT}
        super().power_cycle()
        self.state.update(kept)

    def meddle(self) -> None:
        self.state.update(voltage=5.0, current=0.1, frequency=1, source=MANUAL, page=1)

    def store(self, name: str, value: float) -> None:
        if name == "output":
            if self.state["source"] != BUS or (value == PAUSED and not self.running):
                return
            if value == RUNNING:
                self.starts += 1
            self._started_at = None
            if value != self.state["output"]:
                self._old_state = (self._shown_state(), self.now + _SHOWING_SECONDS[int(value)])
        digits = {"voltage": 1, "current": 2, "low": 3, "high": 3}.get(name, 0)
        super().store(name, round(value, digits))

    def stream(self, now: float) -> bytes:
        if self.running:
            self._started_at = now if self._started_at is None else self._started_at
            pulses = {SINGLE: 1, COUNT: self.state["pulses"]}.get(int(self.state["mode"]), math.inf)
            if (now - self._started_at) * self.state["frequency"] >= pulses:
                self.state["output"] = STOPPED
        return super().stream(now)

    def silence(self) -> bytes:
        """After a pause, the supply runs whatever it has received, even without a line end."""
        return super().silence() + self.scpi.receive(b"\n")

    def result_line(self) -> str:
        volts = self.reading_text(self._volts(), ".2f")
        amperes = self.reading_text(self._amperes(), ".3f")
        end = "," if self.firmware == "last_comma" else ""
        return f"{volts}V,{amperes}A,{_VERDICTS[self._verdict()]}{end}"

    def _shown_state(self) -> int:
        if self.firmware == "slow_state" and self.now < self._old_state[1]:
            return self._old_state[0]
        return STOPPED if self.firmware == "no_state" else int(self.state["output"])

    def _volts(self) -> float:
        # A bare number or `open` in the scene means the current, so only volts count here.
        has_volts = any(each.unit == "V" for each in self.terminals.part.values.get(None, ()))
        return self.terminals.value("V", 0, bare=False) if has_volts else self.state["voltage"]

    def _amperes(self) -> float:
        amperes = self.terminals.value("A", _USUAL_AMPERES)
        return amperes if self.running and math.isfinite(amperes) else 0.0

    def _verdict(self) -> int:
        if not self.state["alarm"]:
            return 0
        amperes = self._amperes()
        if amperes < self.state["low"]:
            return 2
        return 3 if amperes > self.state["high"] else 1

    def _fetch_text(self, given: list[str]) -> str:
        if self.state["page"] or self.state["upload"]:
            raise CommandError(scpi.NOT_NOW)
        return self.result_line()

    def _set_clock(self, given: list[str]) -> None:
        fields = (scpi.whole(each, 0, 9999) for each in scpi.parameters(given, 6))
        year, month, day, hour, minute, second = fields
        try:
            self._clock_offset = datetime(year, month, day, hour, minute, second) - datetime.now()
        except ValueError:
            raise CommandError(scpi.BAD_PARAMETER) from None

    def _reset(self, given: list[str]) -> str:
        self.resets += 1
        super().power_cycle()
        return "RESET DONE"
