"""A simulated AT515."""

from collections.abc import Mapping, Sequence
from functools import partial

from pytest_unimeter._model.quantities import OHM
from pytest_unimeter._simulators.modbus import BAD_VALUE, ModbusError, Register
from pytest_unimeter._simulators.scpi import Handler
from pytest_unimeter._simulators.sorting import AUTO, HOLD, RANGE_MODES, SortingDevice
from pytest_unimeter._simulators.two_protocols import ON_OFF, Field

INTERNAL, MANUAL, EXTERNAL, BUS = range(4)
ABS, PER, SEQ = range(3)

_BINS = range(1, 11)
_LIMITS = [f"{end}{n}" for n in _BINS for end in ("low", "high")]
_KEPT = ("bins", "beeper", "mode", "nominal", *_LIMITS)
_FULL_SCALES = [0.01 * 10**n for n in range(12)]
_MARGIN = 1.2
_PROBE_CELSIUS = 25


class AT515Simulator(SortingDevice):
    """A resistance meter with ten bins, which keeps its comparator's settings without power."""

    bin_capacity = len(_BINS)

    def __init__(self, model: str, protocol: str, address: int | None = None) -> None:
        self.saves = 0
        self._saved: dict[str, float] = {}
        self._limits_by_mode: dict[float, dict[str, float]] = {}
        super().__init__(model, protocol, address)

    def make_fields(self) -> Mapping[str, Field]:
        speeds = ("SLOW", "MED", "FAST", "ULTR|ULTRa", "ULTN|ULTRANODISP")
        counts = ("OFF", *(f"{n:02}-BINS" for n in _BINS))
        pages = ("meas|MEASurement", "setu|SETUp", "comp|COMParator", "syst|SYSTem")
        return {
            "range": Field(5, "FUNCtion:RANGe", 0x3000, low=0, high=11),
            "range_mode": Field(AUTO, "FUNCtion:RANGe:MODE", 0x3001, RANGE_MODES),
            "speed": Field(0, "FUNCtion:RATE", None, speeds),
            "compensation": Field(0, "FUNCtion:TC", None, ON_OFF),
            "coefficient": Field(0.393, "FUNCtion:TC:COEFficient", reply="{:+.5f}"),
            "reference": Field(20.0, "FUNCtion:TC:REFErence", reply="{:+.2f}"),
            "language": Field(0, "SYSTem:LANGuage", 0x3005, ("ENGLISH|EN", "CHINESE|CN")),
            "source": Field(INTERNAL, "TRIGger:SOURce", 0x3008, ("INT", "MAN", "EXT", "BUS")),
            "bins": Field(0, "COMParator|COMParator:STATe", None, counts),
            "beeper": Field(0, "COMParator:BEEP", None, ("OFF", "GD", "NG")),
            "mode": Field(ABS, "COMParator:MODE", 0x3101, ("ABS", "PER", "SEQ")),
            "nominal": Field(1.0, "COMParator:NOMinal", 0x3102, reply="{:.4E}"),
            **{name: Field(0.0, None, 0x3110 + 2 * place) for place, name in enumerate(_LIMITS)},
            "upload": Field(0, "SYSTem:SENDmode", None, ("FETCH", "AUTO")),
            "page": Field(0, "DISPlay:PAGE", None, (*pages, "sinf|SYSTEMINFO")),
            "keys_locked": Field(0),
        }

    def commands(self) -> Mapping[str, Handler]:
        return {
            **super().commands(),
            "IDN?": lambda _: f"AT515,REV A1.0,{self.serial_number},Applent Instruments Inc.",
            "FUNCtion:RANGe": partial(self.set_range, "range", 0, 11),
            "TRIGger": self._trigger_silently,
            "TRIGger:IMMediate": self._trigger_silently,
            "TRG": self._trigger_text,
            "FETCh?": self._fetch_text,
            "CORRect:SHORt": self._zero_text,
        }

    def registers(self) -> Mapping[int, Register]:
        state = self.state
        switch_comparator = partial(self._code, "bins", 1, len(_BINS))
        return {
            0x0000: Register(2, lambda: [0x4131, 0x2E30]),
            0x2000: Register(2, lambda: self.reading_words(self.latest_value())),
            0x2100: Register(2, lambda: [0, int(self.latest_bin() > 0)]),
            0x2200: Register(2, lambda: self.reading_words(self.latest_value())[::-1]),
            0x2300: Register(2, lambda: self.reading_words(self._trigger_by_bus())),
            0x2400: Register(2, lambda: self.reading_words(self._trigger_by_bus())[::-1]),
            0x3002: Register(1, lambda: [int(state["speed"])], partial(self._code, "speed", 2, 1)),
            0x3100: Register(1, lambda: [int(state["bins"] > 0)], switch_comparator),
            0x5001: Register(1, write=partial(self._code, "keys_locked", 1, 1)),
            0x5002: Register(1, write=self._save),
            0x5010: Register(1, write=self._pulse),
        }

    @property
    def runs_free(self) -> bool:
        return self.state["source"] == INTERNAL

    def power_cycle(self) -> None:
        kept = {name: value for name, value in self.state.items() if name in _KEPT}
        super().power_cycle()
        self.state.update({**self._saved, **kept})

    def meddle(self) -> None:
        self.store("mode", PER)
        self.state.update(range_mode=HOLD, range=0, source=MANUAL, bins=10, low9=-1e9, high9=1e9)
        # Modbus has no register for temperature compensation, so it could not notice this change.
        self.state["compensation"] = int(self.protocol == "scpi")

    def store(self, name: str, value: float) -> None:
        if name == "mode":  # Each mode of the comparator keeps its own limits.
            self._limits_by_mode[self.state["mode"]] = {each: self.state[each] for each in _LIMITS}
            self.state.update(self._limits_by_mode.get(value, dict.fromkeys(_LIMITS, 0.0)))
        super().store(name, value)

    def trigger(self) -> float:
        self.triggers += 1
        self.latest = self.sense()
        return self.latest

    def sense(self, channel: int | None = None) -> float:
        state = self.state
        ohms = self.terminals.value(OHM, 0.1) - self.zeros.get(None, 0)
        if state["compensation"]:
            ohms /= 1 + state["coefficient"] / 100 * (_PROBE_CELSIUS - state["reference"]) or 1
        return self.in_range(ohms, _FULL_SCALES, _MARGIN)

    def result_line(self, is_triggered: bool = False) -> str:
        value = self.latest_value()
        return ", ".join(self.result_fields(value, f"BIN {self.latest_bin():02}", is_triggered))

    def _trigger_by_bus(self) -> float:
        self.state.update(source=BUS, page=0)
        return self.trigger()

    def _trigger_silently(self, given: list[str]) -> None:
        if self.state["source"] != BUS:
            self.refuse()
        self.trigger()

    def _trigger_text(self, given: list[str]) -> str:
        self._trigger_silently(given)
        return self.result_line(is_triggered=True)

    def _fetch_text(self, given: list[str]) -> str:
        if self.state["upload"]:
            self.refuse()
        return self.result_line()

    def _zero_text(self, given: list[str]) -> str:
        return f"Short Clear Zero Start.\n{'PASS' if self.zero() else 'FAIL'}"

    def _code(self, name: str, highest: int, scale: int, words: Sequence[int]) -> None:
        """Set a field from a register that has fewer codes than the field has."""
        if words[0] > highest:
            raise ModbusError(BAD_VALUE)
        self.state[name] = words[0] * scale

    def _save(self, words: Sequence[int]) -> None:
        self.saves += 1
        self._saved = {**self.state, "keys_locked": 0}

    def _pulse(self, words: Sequence[int]) -> None:
        if self.state["source"] == EXTERNAL:
            self.trigger()
