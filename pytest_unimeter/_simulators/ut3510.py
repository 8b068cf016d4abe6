"""A simulated UT3513+ or UT3516+. Its ranges and over-range margin are not specifications."""

from collections.abc import Mapping
from functools import partial

from pytest_unimeter._model.quantities import CELSIUS, OHM
from pytest_unimeter._simulators.modbus import Register
from pytest_unimeter._simulators.scpi import Handler
from pytest_unimeter._simulators.sorting import AUTO, RANGE_MODES, SortingDevice
from pytest_unimeter._simulators.two_protocols import ON_OFF, OVERLOAD, Field

R, RT, T, LPR, LPRT = range(5)
SEQ, ABS, PER = range(3)
FETCH, UPLOAD, UPLOAD_EACH = range(3)

_PAGES = ("test", "mset|SETUP", "comp|COMParator", "file", "syst|SYSTem", "sinf|SYSTEMINFO")
_MARGIN = 1.1


class UT3510Simulator(SortingDevice):
    """A micro-ohm meter with one input and six bins."""

    integer_width = 2
    bin_capacity = 6

    def __init__(self, model: str, protocol: str, address: int | None = None) -> None:
        self._top_range = 6 if model == "UT3513+" else 8
        super().__init__(model, protocol, address)

    def make_fields(self) -> Mapping[str, Field]:
        speeds = ("SLOW", "MEDIUM|MEDium", "FAST", "HIGH")
        counts = ("0|OFF", *(f"{n}|{n}-BIN" for n in "123456"))
        longest_delay = 10 if self.protocol == "scpi" else 9.9
        return {
            "range": Field(5, "FUNCtion:RANGe", 0x020A, low=0, high=self._top_range),
            "range_mode": Field(AUTO, "FUNCtion:RANGe:MODE", 0x020C, RANGE_MODES),
            "lpr_range": Field(1, None, 0x020E, low=1, high=4),
            "lpr_range_mode": Field(AUTO, "FUNCtion:LPR:RANGe:MODE", 0x0210, RANGE_MODES),
            "function": Field(R, "FUNCtion:IMP", 0x0212, ("R", "RT", "T", "LPR", "LPRT")),
            "speed": Field(0, "FUNCtion:RATE|FUNCtion:SPEED", 0x0214, speeds),
            "language": Field(0, "SYSTem:LANGuage", 0x0216, ("ENGLISH|EN", "CHINESE|CN")),
            "beeper": Field(0, "COMParator:BEEP", 0x0218, ("OFF", "OK|PASS", "NG|FAIL")),
            "external": Field(0, "TRIGger:SOURce", 0x021A, ("INT", "EXT")),
            "delay": Field(0.0, "TRIGger:DELAy", 0x021C, low=0, high=longest_delay),
            "bins": Field(0, "COMParator:STATe", 0x021E, counts),
            "mode": Field(SEQ, "COMParator:MODE", 0x0220, ("SEQ", "ABS", "PER")),
            "nominal": Field(1.0, "COMParator:NOMinal", 0x0222, reply="{:+.4E}"),
            **{f"low{n}": Field(0.0, None, 0x0220 + 4 * n) for n in range(1, 7)},
            **{f"high{n}": Field(0.0, None, 0x0222 + 4 * n) for n in range(1, 7)},
            "zero_adjust": Field(0, "SYSTem:SETZero", 0x023E, ON_OFF),
            "key_beep": Field(1, "SYSTem:BEEPer", None, ON_OFF),
            "upload": Field(FETCH, "SYSTem:UPLOAD", None, ("FETCH|0", "AUTO|1", "AUTOCH|2")),
            "page": Field(0, "DISPlay:PAGE", None, _PAGES),
        }

    def commands(self) -> Mapping[str, Handler]:
        return {
            "*IDN?": self._identity,
            "IDN?": self._identity,
            "FUNCtion:RANGe": partial(self.set_range, "range", 0, self._top_range),
            "FUNCtion:LPR:RANGe": partial(self.set_range, "lpr_range", 1, 3),
            "FUNCtion:LPR:RANGe?": lambda _: str(self.state["lpr_range"] - 1),
            **super().commands(),
            "TRG": lambda _: self.trigger_text() if self.state["external"] else self.refuse(),
            "TRIGger:IMMediate": lambda _: self.trigger_text(),
            "FETCh?": lambda _: self.result_line(),
            "SYSTem:RESET": lambda _: self.power_cycle(),
            "CORRect:SHORt": lambda _: self.zero_text(),
        }

    def registers(self) -> Mapping[int, Register]:
        return {
            0x0200: Register(2, lambda: self.reading_words(self.latest_value())),
            0x0202: Register(2, lambda: self.integer_words(self.latest_bin())),
            0x0204: Register(2, lambda: self.reading_words(self.latest_value())[::-1]),
            0x0206: Register(2, self._triggered_words),
            0x0208: Register(2, lambda: self._triggered_words()[::-1]),
            0x023C: Register(2, lambda: [0, self.zero_status()]),
        }

    @property
    def firmwares(self) -> tuple[str, ...]:
        last_bits = ["extra_digit"] if self.protocol == "modbus" else []
        return (*super().firmwares, "strict_ranges", *last_bits)

    def accepts(self, name: str, value: float) -> bool:
        if self.firmware == "strict_ranges" and "range" in name:
            suited = (LPR, LPRT) if name.startswith("lpr") else (R, RT)
            return self.state["function"] in suited
        return super().accepts(name, value)

    def meddle(self) -> None:
        self.state.update(function=T, external=0, mode=PER, bins=6, low1=-1e9, high1=1e9)

    @property
    def runs_free(self) -> bool:
        return not self.state["external"]

    def trigger(self) -> float:
        self.triggers += 1
        self.state.update(external=1, page=0)
        self.latest = self.sense()
        return self.latest

    def trigger_text(self) -> str | None:
        self.trigger()
        return self.result_line(is_triggered=True)

    def result_line(self, is_triggered: bool = False) -> str:
        fields = self.result_fields(self.latest_value(), f"BIN{self.latest_bin()}", is_triggered)
        if self.state["function"] in (RT, LPRT):
            fields.insert(1, f"{self.terminals.value(CELSIUS, 23):+.4e}")
        return ",".join(fields)

    def sense(self, channel: int | None = None) -> float:
        if self.state["function"] == T:
            return min(self.terminals.value(CELSIUS, 23, channel), OVERLOAD)
        ohms = self.terminals.value(OHM, 0.1, channel) - self.zeros.get(channel, 0)
        return self.in_range(ohms, [0.02 * 10**n for n in range(self._top_range + 1)], _MARGIN)

    def zero_status(self) -> int:
        return int(not self.zero()) if self.state["zero_adjust"] else 2

    def zero_text(self) -> str:
        if not self.state["zero_adjust"]:
            return "Please Open The Set-Zero First"
        if self.state["function"] not in (R, LPR):
            return "Tese Mode Error"
        return f"Clear Zero Start\n{'PASS' if self.zero() else 'FAIL'}"

    def _identity(self, given: list[str]) -> str:
        model = "UT3516+" if self.firmware == "meter_identity" else self.model
        return f"UNI-T,{model},{self.serial_number},REV V3.37"

    def _triggered_words(self) -> list[int]:
        value = self.trigger()
        return self.reading_words(value * (1 + 3e-7) if self.firmware == "extra_digit" else value)
