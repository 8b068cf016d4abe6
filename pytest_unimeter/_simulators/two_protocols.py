"""The base of the UNI-T and Applent simulators: one state, reached by SCPI or Modbus.

Their tables are written from the manuals a second time, not taken from the drivers, so that a
slip in either shows.
"""

import math
import struct
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from pytest_unimeter._simulators import scpi
from pytest_unimeter._simulators.device import Device
from pytest_unimeter._simulators.modbus import BAD_VALUE, ModbusError, ModbusServer, Register
from pytest_unimeter._simulators.scpi import CommandError, Handler, ScpiServer
from pytest_unimeter._wire.floats import floats_to_words
from pytest_unimeter._wire.modbus_frames import with_crc
from pytest_unimeter._wire.scpi_text import ERROR_CODES, matches_mnemonic

ON_OFF = ("OFF|0", "ON|1")
OVERLOAD = 1e20
_AILMENTS = {"scpi": ("nan", "handshake", "unsolicited"), "modbus": ("nan", "swapped", "exception")}
_FIRMWARES = {"scpi": ("deaf", "cr_alone"), "modbus": ("no_echo_test", "single_reads")}
_DEAF_SECONDS = 0.02


class Field(NamedTuple):
    """One setting. It is a float where its default is, and else its Modbus code."""

    default: float
    header: str | None = None
    register: int | None = None
    words: tuple[str, ...] = ()
    """For each code, the reply and then any other spellings, with | between them."""
    low: float = -9.9e37
    high: float = 9.9e37
    reply: str = "{:g}"


class ScpiOrModbusDevice(Device):
    """Owns `state`, and serves each of its fields as a SCPI command and as a Modbus register."""

    integer_width = 1
    upload_seconds = 0.1

    def __init__(self, model: str, protocol: str, address: int | None = None) -> None:
        super().__init__(model, protocol, address)
        self.fields = self.make_fields()
        self.state: dict[str, float] = {}
        self.power_cycle()
        self.text = ""
        commands = {"ERRor?": self._last_error, "DISPlay:LINE": self._show}
        self.scpi = ScpiServer({**self._field_commands(), **commands, **self.commands()}, address)
        self.modbus = ModbusServer({**self._field_registers(), **self.registers()}, address or 1)
        self._old_result: str | None = None
        self._next_upload = 0.0
        self._deaf_until = float("-inf")

    @abstractmethod
    def make_fields(self) -> Mapping[str, Field]:
        """The instrument's settings, by their keys in `state`."""

    @abstractmethod
    def commands(self) -> Mapping[str, Handler]:
        """The SCPI commands that do more than set or get a field."""

    @abstractmethod
    def registers(self) -> Mapping[int, Register]:
        """The Modbus registers that do more than hold a field."""

    @abstractmethod
    def result_line(self) -> str:
        """The latest result, as SCPI sends it."""

    @property
    def runs_free(self) -> bool:
        """Whether it measures without being triggered."""
        return True

    @property
    def ailments(self) -> tuple[str, ...]:
        return _AILMENTS[self.protocol]

    @property
    def firmwares(self) -> tuple[str, ...]:
        return _FIRMWARES[self.protocol]

    def power_cycle(self) -> None:
        self.state.update({name: field.default for name, field in self.fields.items()})

    def receive(self, data: bytes) -> bytes:
        if self.protocol == "modbus":
            return self._answer_modbus(data)
        echo = data if self.ailment == "handshake" or self.state.get("handshake") else b""
        if self.firmware == "deaf" and self.now < self._deaf_until:
            return echo
        if not (reply := self._answer_scpi(data)) and data.endswith(b"\n"):
            self._deaf_until = self.now + _DEAF_SECONDS
        return echo + (reply.replace(b"\n", b"\r") if self.firmware == "cr_alone" else reply)

    def stream(self, now: float) -> bytes:
        pushes = self.protocol == "scpi" and self.state["upload"] and self.runs_free
        if not pushes or now < self._next_upload:
            return b""
        self._next_upload = now + self.upload_seconds
        return f"{self.result_line()}\n".encode()

    def silence(self) -> bytes:
        self.modbus.silence()
        return b""

    def reading_words(self, value: float) -> list[int]:
        """A reading in two registers, with any staged ailment."""
        self.readings_sent += 1
        if self.ailment == "swapped":
            return floats_to_words(100.0)[::-1]  # With its words swapped, 100 reads as 2.4e-41.
        return floats_to_words(math.nan if self.ailment == "nan" else value)

    def reading_text(self, value: float, style: str = "+.4e") -> str:
        self.readings_sent += 1
        return format(math.nan if self.ailment == "nan" else value, style)

    def set_from_text(self, name: str, given: list[str]) -> None:
        (text,) = scpi.parameters(given, 1)
        field = self.fields[name]
        for code, spellings in enumerate(field.words):
            first, *others = spellings.split("|")
            is_named = any(matches_mnemonic(each, text) for each in (first.upper(), *others))
            if is_named and self.accepts(name, code):
                return self.store(name, code)
        if field.words or not self._allows(name, value := scpi.number(text)):
            raise CommandError(scpi.BAD_PARAMETER)
        return self.store(name, value)

    def set_from_words(self, name: str, words: Sequence[int]) -> None:
        field, data = self.fields[name], struct.pack(f">{len(words)}H", *words)
        is_float = isinstance(field.default, float)
        value = struct.unpack(">f", data)[0] if is_float else int.from_bytes(data)
        if not self._allows(name, float(f"{value:.7g}")):
            raise ModbusError(BAD_VALUE)
        self.store(name, value)

    def store(self, name: str, value: float) -> None:
        """Override to give a setting side effects."""
        self.state[name] = value if isinstance(self.fields[name].default, float) else int(value)

    def integer_words(self, value: float) -> list[int]:
        return list(divmod(int(value), 0x10000))[-self.integer_width :]

    def accepts(self, name: str, value: float) -> bool:
        """Override to refuse a value that is within the field's range."""
        return True

    def _answer_modbus(self, data: bytes) -> bytes:
        self.modbus.ignores_echo_test = self.firmware == "no_echo_test"
        self.modbus.reads_singly = self.firmware == "single_reads"
        readings = self.readings_sent
        reply = self.modbus.receive(data)
        if self.ailment == "exception" and self.readings_sent > readings:
            return with_crc(bytes((reply[0], reply[1] | 0x80, BAD_VALUE)))
        return reply

    def _answer_scpi(self, data: bytes) -> bytes:
        if self.ailment != "unsolicited":
            self._old_result = None
            return self.scpi.receive(data)
        # The most harmful result to push is the one from the part before.
        self._old_result = self._old_result or self.result_line()
        reply = self.scpi.receive(data)
        return f"{self._old_result}\n".encode() + reply if reply else b""

    def _allows(self, name: str, value: float) -> bool:
        field = self.fields[name]
        low, high = (0, len(field.words) - 1) if field.words else (field.low, field.high)
        is_whole = isinstance(field.default, float) or not value % 1
        return low <= value <= high and is_whole and self.accepts(name, value)

    def _field_commands(self) -> dict[str, Handler]:
        commands: dict[str, Handler] = {}
        for name, field in self.fields.items():
            if not field.header:
                continue
            for header in field.header.split("|"):
                commands[header] = partial(self.set_from_text, name)
                commands[f"{header}?"] = partial(self._field_text, name)
        return commands

    def _field_text(self, name: str, given: list[str]) -> str:
        field, value = self.fields[name], self.state[name]
        return field.words[int(value)].split("|")[0] if field.words else field.reply.format(value)

    def _field_registers(self) -> dict[int, Register]:
        return {
            field.register: Register(
                2 if isinstance(field.default, float) else self.integer_width,
                partial(self._field_words, name),
                partial(self.set_from_words, name),
            )
            for name, field in self.fields.items()
            if field.register is not None
        }

    def _field_words(self, name: str) -> list[int]:
        is_float = isinstance(self.fields[name].default, float)
        return (floats_to_words if is_float else self.integer_words)(self.state[name])

    def _last_error(self, given: list[str]) -> str:
        code, self.scpi.error = self.scpi.error, 0
        return f"*E{code:02} {ERROR_CODES[code].capitalize()}" if code else "No error.\n"

    def _show(self, given: list[str]) -> None:
        text = scpi.parameters(given, 1)[0].strip('"')
        if len(text) > 30:
            raise CommandError(scpi.TOO_LONG)
        self.text = text
