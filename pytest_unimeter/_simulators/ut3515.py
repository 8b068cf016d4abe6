"""A simulated UT3515-S10, -S20 or -S30."""

from collections.abc import Mapping, Sequence
from functools import partial

from pytest_unimeter._simulators import scpi
from pytest_unimeter._simulators.modbus import Register
from pytest_unimeter._simulators.scene import Terminals
from pytest_unimeter._simulators.scpi import Handler
from pytest_unimeter._simulators.two_protocols import OVERLOAD, Field
from pytest_unimeter._simulators.ut3510 import FETCH, UPLOAD_EACH, UT3510Simulator
from pytest_unimeter._wire.floats import floats_to_words
from pytest_unimeter._wire.modbus_frames import with_crc

_VERDICTS = ("OFF", "PASS", "LOW", "HIGH")
_CLOSED = "Set-Zero Already Closed."
_NO_DIALOGUE = "Please Open The Set-Zero First"
_NO_ZERO_ADJUST = "Please Open OADJ First"
_FIRMWARES = {
    "scpi": ("meter_identity",),
    "modbus": ("kept_verdicts", "all_verdicts", "early_answer"),
}
_SCAN_SECONDS = 0.5
_SCAN_REQUEST = bytes.fromhex("03 028C 0002")


class UT3515Simulator(UT3510Simulator):
    """Adds to the meter each channel's switch, limits and latest value."""

    def __init__(self, model: str, protocol: str, address: int | None = None) -> None:
        self.channels = range(1, int(model[-2:]) + 1)
        self.values = dict.fromkeys(self.channels, OVERLOAD)
        self.miscounts = False
        """Whether the reply to a scan has the byte count of 2 that the manual prints."""
        self._last_scanned: list[int] = []
        self._zeroing: int | None = None
        self._scanned: Terminals | None = None
        self._under_way: tuple[float, dict[int, float]] | None = None
        """When a scan that has been confirmed already will end, and its values."""
        super().__init__(model, protocol, address)

    def make_fields(self) -> Mapping[str, Field]:
        fields = {
            **super().make_fields(),
            "scans": Field(1, "SYSTem:MODE", None, ("SINGLE|0", "SCAN|1")),
            "selected": Field(1),
        }
        for n in self.channels:
            fields[f"on{n}"] = Field(1, f"FUNCtion:CH{n}", None, ("CLOSE", "OPEN"))
            fields[f"channel_low{n}"] = Field(0.0, None, 0x029C + 4 * n)
            fields[f"channel_high{n}"] = Field(0.0, None, 0x029E + 4 * n)
        return fields

    def commands(self) -> Mapping[str, Handler]:
        return {
            **super().commands(),
            "FUNCtion:SCAN": self._select,
            "FUNCtion:SCAN?": lambda _: "SCAN" if self.state["scans"] else "SINGLE",
            "FUNCtion:CH?": self._switch_text,
            **{f"FUNCtion:CH{n}?": partial(self._own_switch_text, n) for n in self.channels},
            "FUNCtion:CH:MULTI": self._set_switches,
            "CORRect:SHORt:START": lambda _: self._zeroing_step(zero=True),
            "CORRect:SHORt:SKIP": lambda _: self._zeroing_step(zero=False),
            "CORRect:SHORt:CLOSE": lambda _: self._end_zeroing() if self._zeroing else _NO_DIALOGUE,
            "CORRect:SHORt:SELECT": self._zero_span,
        }

    def registers(self) -> Mapping[int, Register]:
        registers = {
            **super().registers(),
            0x028C: Register(2, self._scan_words),
            0x0290: Register(4, self._verdict_words),
        }
        for n in self.channels:
            registers[0x024E + 2 * n] = Register(2, partial(self._value_words, n))
            set_switch = partial(self.set_from_words, f"on{n}")
            registers[0x031F + n] = Register(1, partial(self._switch_words, n), set_switch)
        return registers

    def receive(self, data: bytes) -> bytes:
        if self._under_way and self.now >= self._under_way[0]:
            self.values, self._under_way = self._under_way[1], None
        reply = super().receive(data)
        if self.miscounts and data[1:6] == _SCAN_REQUEST and len(reply) == 9:
            return with_crc(reply[:2] + b"\x02" + reply[3:7])
        return reply

    @property
    def firmwares(self) -> tuple[str, ...]:
        return (*super().firmwares, *_FIRMWARES[self.protocol])

    def meddle(self) -> None:
        super().meddle()
        self.state.update(on1=0, channel_low2=-1e9, channel_high2=1e9)

    def sense(self, channel: int | None = None) -> float:
        return super().sense(channel or int(self.state["selected"]))

    def trigger_text(self) -> str | None:
        if not self.state["scans"]:
            return super().trigger_text()
        self._scan_words()
        return None if self.state["upload"] == FETCH else self.result_line(is_triggered=True)

    def result_line(self, is_triggered: bool = False) -> str:
        if not self.state["scans"]:
            return super().result_line(is_triggered)
        if not self.state["external"]:
            self._sense_all()
        # The manual shows a scan's format only for the upload mode AUTOCH. This list is a guess.
        if self.state["upload"] != UPLOAD_EACH:
            return ",".join(self.reading_text(self.values[n]) for n in self._enabled())
        return "\n".join(self._record(n, is_triggered) for n in self._enabled())

    def zero_status(self) -> int:
        return int(not all(map(self.zero, self._enabled()))) if self.state["zero_adjust"] else 2

    def zero(self, channel: int | None = None) -> bool:
        return super().zero(channel or int(self.state["selected"]))

    def zero_text(self) -> str:
        if not self.state["scans"]:
            return super().zero_text()
        if not self.state["zero_adjust"]:
            return _NO_ZERO_ADJUST
        if self._zeroing:
            return "Clearing zero has already started"
        return self._prompt("Clear Zero Start.", 1)

    def _record(self, n: int, is_triggered: bool) -> str:
        fields = self.result_fields(self.values[n], _VERDICTS[self._verdict(n)], is_triggered)
        return ", ".join([f"CH{n}", *fields])

    def _enabled(self) -> list[int]:
        return [n for n in self.channels if self.state[f"on{n}"]]

    def _sense_all(self) -> None:
        self._last_scanned = self._enabled()
        self.values.update({n: self.sense(n) for n in self._last_scanned})

    def _scan_words(self) -> list[int]:
        self.triggers += 1
        self.state["external"] = 1
        before, self._scanned = dict(self.values), self.terminals
        self._sense_all()
        if self.firmware == "early_answer":
            self.values, self._under_way = before, (self.now + _SCAN_SECONDS, self.values)
        return [0, 1]

    def _value_words(self, n: int) -> list[int]:
        # A staged fault is meant for this part's scan, not for another look at the one before.
        is_this_part = self._scanned in (None, self.terminals)
        return (self.reading_words if is_this_part else floats_to_words)(self.values[n])

    def _has_verdict(self, n: int) -> bool:
        """The manual does not say if a channel that is off loses it at once, later, or never."""
        if self.firmware == "kept_verdicts":
            return n in self._last_scanned
        return bool(self.state[f"on{n}"]) or self.firmware == "all_verdicts"

    def _verdict(self, n: int) -> int:
        if not (self.state["bins"] and self._has_verdict(n)):
            return 0
        value = self.compared(self.values[n])
        if value < self.state[f"channel_low{n}"]:
            return 2
        return 3 if value > self.state[f"channel_high{n}"] else 1

    def _verdict_words(self) -> Sequence[int]:
        bits = 0
        for n in self.channels:
            bits = bits << 2 | self._verdict(n)
        return [bits >> shift & 0xFFFF for shift in (48, 32, 16, 0)]

    def _channel(self, text: str) -> int:
        return scpi.whole(text, 1, len(self.channels))

    def _select(self, given: list[str]) -> None:
        (text,) = scpi.parameters(given, 1)
        if text.upper() in ("0", "ON"):
            self.state["scans"] = 1
        else:
            self.state.update(scans=0, selected=self._channel(text))

    def _switch_words(self, n: int) -> list[int]:
        return [int(self.state[f"on{n}"])]

    def _switch_text(self, given: list[str]) -> str:
        return self._own_switch_text(self._channel(scpi.parameters(given, 1)[0]), [])

    def _own_switch_text(self, n: int, given: list[str]) -> str:
        return f"CH{n},{'OPEN' if self.state[f'on{n}'] else 'CLOSE'}"

    def _set_switches(self, given: list[str]) -> None:
        first, last, word = scpi.parameters(given, 3)
        for n in range(self._channel(first), self._channel(last) + 1):
            self.set_from_text(f"on{n}", [word])

    def _prompt(self, before: str, n: int) -> str:
        self._zeroing = n
        return f"{before}Now it's CH{n:02}.Please choose an action"

    def _end_zeroing(self, before: str = "") -> str:
        self._zeroing = None
        return before + _CLOSED

    def _zeroing_step(self, zero: bool) -> str:
        if (n := self._zeroing) is None:
            return _NO_DIALOGUE
        if zero and not self.zero(n):
            return self._end_zeroing("Set-Zero Failed.")
        if n == len(self.channels):
            return self._end_zeroing()
        return self._prompt("" if zero else "Skip OK.", n + 1)

    def _zero_span(self, given: list[str]) -> str:
        first, last = map(self._channel, scpi.parameters(given, 2))
        if not self.state["zero_adjust"]:
            return _NO_ZERO_ADJUST
        failed = next((n for n in range(first, last + 1) if not self.zero(n)), None)
        outcome = f"Set-Zero in channel{failed} failed." if failed else "Clear OK."
        return f"Clear Zero Start\n{outcome}{_CLOSED}"
