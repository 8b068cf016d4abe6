"""A simulated METRAHit's two protocols."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from pytest_unimeter._families.metrahit import blocks, frames, menu
from pytest_unimeter._families.metrahit.frames import Command
from pytest_unimeter._families.metrahit.functions import (
    CODES,
    COMPANIONS,
    FAHRENHEIT_RANGE,
    FUNCTIONS,
    FUSE,
    OPEN,
    Display,
    Function,
    series_of,
)
from pytest_unimeter._model.quantities import CELSIUS, OHM
from pytest_unimeter._simulators.device import Device
from pytest_unimeter._simulators.metrahit import measuring
from pytest_unimeter._simulators.metrahit.storage import Memory, Pages, RequestError
from pytest_unimeter._simulators.scene import Terminals

_NORMAL, _SEND, _BLOCK_SEND, _OFF, _RESET = 0, 1, 2, 5, 6
_MODE_BITS = {_NORMAL: 0x01, _SEND: 0x02, _BLOCK_SEND: 0x04, 4: 0x10, 7: 0x20}
_REQUEST_LENGTH = 3 * frames.LENGTH
_PAUSE_SECONDS = 5.0
_DEAF_SECONDS = 0.2
_TRIPLET_SECONDS = 0.2
_FAST_VALUES = 10
_FAST_FUNCTIONS = ("V DC", "mA DC", "A DC")
_SEND_CODES = {**CODES, **{function: code for code, function in COMPANIONS.items()}}
_SWITCH = bytes((0, 4, 3, 2, 9, 9, 10, 10, 5, 8, 2, 3, 2, 9, 10, 6, 6, 5, 7))
"""The rotary switch's position on a 29S, by function code."""


class METRAHitSimulator(Device):
    """A multimeter. It owns its mode, function and range, its menu and its memory."""

    knobs: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "function": tuple(each.name for each in CODES)
    }

    def __init__(self, model: str, protocol: str, address: int | None = None) -> None:
        super().__init__(model, protocol, address)
        self.pages, self.memory = Pages(), Memory()
        self.value_ranges_in_tr_2 = True
        """Whether values code their range by table TR_2, as sigrok has it. The manual says TR_3."""
        self._series = series_of(model)
        self._places = 6 if self._series.name in ("28S", "29S") else 5
        self._meddled_with: Terminals | None = None
        self._blocks_sent = 0
        self._next_block = 0.0
        self._deaf_until = -math.inf
        self.power_cycle()

    @property
    def ailments(self) -> tuple[str, ...]:
        return ("fuse", "low_battery", *(() if self.protocol == menu.SEND else ("old_data",)))

    @property
    def firmwares(self) -> tuple[str, ...]:
        return () if self.protocol == menu.SEND else ("deaf",)

    def power_cycle(self) -> None:
        self._mode = _SEND if self.protocol == menu.SEND else _NORMAL
        self._selected: Function | None = None
        self._held_range: int | None = None
        self._held_voltage_range: int | None = None
        self._recognises = False
        self._requests_received = 0
        self._request = b""
        self._was_spoken_to = False

    def meddle(self) -> None:
        """Select °F. For this part alone, also press ZERO (in send mode) or turn the switch."""
        self.pages.content[menu.TEMPERATURE,][0] = 1
        self._meddled_with = self.terminals

    def receive(self, data: bytes) -> bytes:
        self._was_spoken_to = True
        if self._mode == _OFF:  # Traffic wakes the meter, but too late for this request.
            self.power_cycle()
            return b""
        if self.firmware == "deaf" and self.now < self._deaf_until:
            return b""
        self._request += data
        answers = b""
        while len(self._request) >= _REQUEST_LENGTH:
            spread, self._request = self._request[:_REQUEST_LENGTH], self._request[_REQUEST_LENGTH:]
            answers += self._answer(_gathered(spread))
            self._deaf_until = self.now + _DEAF_SECONDS
        return answers

    def silence(self) -> bytes:
        request, self._request = _gathered(self._request), b""
        return self._refusal(3) if request and self._is_addressed(request) else b""

    def stream(self, now: float) -> bytes:
        if self._was_spoken_to:
            self._was_spoken_to, self._next_block = False, now + _PAUSE_SECONDS
        if self._mode != _SEND or now < self._next_block:
            return b""
        display, rate = self._display(), self.pages.interval_code
        interval, turn = blocks.INTERVALS[rate], self._blocks_sent
        if display.function.unit == "W":
            interval, display = _TRIPLET_SECONDS, self._triplet(display)[turn % 3]
        self._next_block = now + interval
        self._blocks_sent += 1
        self.readings_sent += 1
        nibbles = self._nibbles(display, rate)
        if rate or display.function.name not in _FAST_FUNCTIONS:
            return _block(blocks.START, nibbles)
        settings = b"" if turn % _FAST_VALUES else _block(blocks.START, nibbles[:5])
        return settings + _block(blocks.FAST_START, [nibbles[4], *nibbles[6:11]])

    def _display(self) -> Display:
        function = self._selected or measuring.switch_position(self.terminals)
        is_meddled = self._meddled_with is self.terminals
        if is_meddled and self.protocol != menu.SEND:
            return self._show(FUNCTIONS[0x01 if function.unit == OHM else 0x08])
        if is_meddled:
            return replace(measuring.show(function, 0, self._places), flags=frozenset({"ZERO"}))
        return self._show(function, self._held_range)

    def _show(self, function: Function, held: int | None = None) -> Display:
        value = self.terminals.value(function.unit, measuring.USUAL[function.unit])
        if self.ailment == "fuse":
            value = 0
        if function.unit == CELSIUS and self.pages.content[menu.TEMPERATURE,][0]:
            value = value * 9 / 5 + 32
            held = FAHRENHEIT_RANGE if self._series.name == "29S" else 0
        return measuring.show(function, value, self._places, held)

    def _triplet(self, power: Display) -> list[Display]:
        current = COMPANIONS[0x1B if power.function is FUNCTIONS[0x0D] else 0x1C]
        return [power, self._show(COMPANIONS[0x1D]), self._show(current)]

    def _nibbles(self, display: Display, rate: int) -> list[int]:
        flags = {*display.flags, (self.ailment or "").replace("_", " ")}
        if self._held_range is not None:
            flags.add("manual range")
        special = sum(1 << bit for name, bit in blocks.FLAGS.items() if name in flags)
        high, low = divmod(_SEND_CODES[display.function], 16)
        scale = display.negative << 3 | display.range_code
        head = [self._series.device_code, low, special & 0x0F, special >> 4, scale]
        return [*head, *display.digits, high, rate]

    @property
    def _own_address(self) -> int:
        return self.address or 1

    def _is_addressed(self, request: bytes) -> bool:
        return request[0] & 3 == 3 and request[0] >> 2 in (frames.BROADCAST, self._own_address)

    def _refusal(self, code: int) -> bytes:
        return frames.sealed(bytes([self._own_address, 0, code]).ljust(frames.LENGTH - 1, b"\0"))

    def _answer(self, request: bytes) -> bytes:
        if not self._is_addressed(request):
            return b""
        if not frames.is_sealed(request):
            return self._refusal(2)
        if request[1:3] != frames.REQUEST_MARK:
            return self._refusal(4)
        self._requests_received = (self._requests_received + 1) % 64
        command, parameters = request[3], request[4:-1]
        if command == Command.TRANSFER:
            return self.memory.transfer(self._own_address, parameters, self._mode == _BLOCK_SEND)
        try:
            content = self._carry_out(command, parameters)
        except RequestError as error:
            return self._refusal(error.code)
        if command == Command.MODE and self._mode == _SEND:
            return b""
        head = bytes([self._own_address, *frames.ANSWER_MARK, command])
        return frames.sealed(head + content + parameters[len(content) :])

    def _carry_out(self, command: int, parameters: bytes) -> bytes:
        """Obey a command, and return the first bytes of its answer. The rest repeat the request."""
        match command:
            case Command.MEMORY_USE:
                return self.memory.use()
            case Command.ERASE:
                self.memory.stored = b""
            case Command.STATUS if parameters[0]:
                return bytes([3, 2, _MODE_BITS[self._mode], self._requests_received])
            case Command.STATUS:
                return self._status()
            case Command.SET:
                self.pages.write(parameters)
            case Command.GET:
                return self.pages.read(parameters)
            case Command.MODE:
                self._enter(*parameters[:2])
            case Command.FUNCTION:
                self._select(parameters)
            case Command.VALUE:
                return parameters[:1] + self._value()
            case _:
                raise RequestError(1)
        return b""

    def _status(self) -> bytes:
        display = self._display()
        code = CODES[display.function]
        scale = _in_tr_2(display) | (0 if self._held_range is None else frames.MANUAL_RANGE)
        battery = 20 if self.ailment == "low_battery" else 29
        inputs = self._input_ranges(display)
        return bytes([7, 1, _SWITCH[code], code, scale, *inputs, battery, self._series.type_code])

    def _input_ranges(self, display: Display) -> tuple[int, int]:
        """The range codes of the voltage and the current behind a power or a frequency."""
        function = display.function
        if not function.voltage_ranges:
            return 0, 0
        volts = self._show(COMPANIONS[0x1D], self._held_voltage_range).range_code
        if not function.current_ranges:
            return volts, 0
        return volts, _in_tr_2(self._show(FUNCTIONS[0x04 if function is FUNCTIONS[0x0D] else 0x06]))

    def _value(self) -> bytes:
        self.readings_sent += 1
        display = self._display()
        scale = _in_tr_2(display) if self.value_ranges_in_tr_2 else display.range_code
        scale |= display.negative << 3 | (0 if self.ailment == "old_data" else frames.FRESH)
        digits = (FUSE,) * 6 if self.ailment == "fuse" else display.digits
        if self._recognises and math.isinf(self.terminals.value(display.function.unit, 0)):
            digits = (OPEN,) * 6
        return bytes([CODES[display.function], scale, *digits])

    def _enter(self, mode: int, repeated: int) -> None:
        if mode != repeated or mode not in (*_MODE_BITS, _OFF, _RESET):
            raise RequestError(5)
        if mode == _RESET:
            self.power_cycle()
            return
        self._mode = mode
        if mode == _BLOCK_SEND:
            self.memory.restart_buffer()

    def _select(self, parameters: bytes) -> None:
        code, scale, volts, _, is_manual, recognises = parameters[3:]
        self._recognises = bool(recognises)
        if recognises:
            self._selected = self._held_range = self._held_voltage_range = None
            return
        function = FUNCTIONS.get(code)
        if not function or (is_manual and scale not in function.status_ranges):
            raise RequestError(5)
        fitting = [
            n for n, each in function.ranges.items() if each == function.status_ranges.get(scale)
        ]
        if is_manual and not fitting:
            raise RequestError(5)
        holds_volts = is_manual and function.unit == "Hz"
        if holds_volts and volts not in function.voltage_ranges:
            raise RequestError(5)
        self._selected, self._held_range = function, fitting[0] if is_manual else None
        self._held_voltage_range = volts if holds_volts else None


def _gathered(spread: bytes) -> bytes:
    """A request as it was before each of its 6-bit bytes was spread over three."""
    pairs = [(byte >> 1 & 1) | (byte >> 4 & 2) for byte in spread]
    triples = zip(pairs[::3], pairs[1::3], pairs[2::3], strict=False)
    return bytes(low | middle << 2 | high << 4 for low, middle, high in triples)


def _block(role: int, nibbles: list[int]) -> bytes:
    return bytes([role | nibbles[0], *(blocks.CONTINUATION | each for each in nibbles[1:])])


def _in_tr_2(display: Display) -> int:
    function, code = display.function, display.range_code
    finer = (function.finer_ranges or {}).items()
    return next((n for n, each in finer if each == function.ranges[code]), code)
