"""The base of the simulated resistance meters: ranges, zeroing and a comparator with bins."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence

from pytest_unimeter._model.quantities import OHM
from pytest_unimeter._simulators import scpi
from pytest_unimeter._simulators.scpi import CommandError, Handler
from pytest_unimeter._simulators.two_protocols import OVERLOAD, ScpiOrModbusDevice

AUTO, HOLD, NOMINAL = range(3)
RANGE_MODES = ("AUTO", "HOLD|MANual", "NOM|NOMinal")

_LARGEST_ZERO = 0.01
_WIDEST_LIMIT = 2e9


class SortingDevice(ScpiOrModbusDevice):
    """A resistance meter. It owns the zero offsets and the latest reading.

    Its fields must include range, range_mode, bins, mode, nominal, and each bin's lowN and highN.
    """

    bin_capacity: int

    def __init__(self, model: str, protocol: str, address: int | None = None) -> None:
        self.zeros: dict[int | None, float] = {}
        self.latest = OVERLOAD
        self.triggers = 0
        super().__init__(model, protocol, address)

    @abstractmethod
    def sense(self, channel: int | None = None) -> float:
        """Measure the part that is connected now."""

    @property
    def firmwares(self) -> tuple[str, ...]:
        of_results = ("extra_digit", "no_bin", "extra_field") if self.protocol == "scpi" else ()
        return (*super().firmwares, "narrow_limits", *of_results)

    def accepts(self, name: str, value: float) -> bool:
        is_limit = "low" in name or "high" in name
        return not (self.firmware == "narrow_limits" and is_limit and abs(value) > _WIDEST_LIMIT)

    def result_fields(self, value: float, verdict: str, is_triggered: bool) -> list[str]:
        """A value and the comparator's verdict on it, as this firmware writes them."""
        style = "+.5e" if is_triggered and self.firmware == "extra_digit" else "+.4e"
        fields = [self.reading_text(value, style)]
        if self.firmware != "no_bin":
            fields.append(verdict)
        if self.firmware == "extra_field":
            fields.append("+0.0")
        return fields

    def commands(self) -> Mapping[str, Handler]:
        return {"COMParator:BIN": self._set_bin, "COMParator:BIN?": self._bin_text}

    def in_range(self, ohms: float, full_scales: Sequence[float], margin: float) -> float:
        """Pick the range as the range mode says, and read `ohms` on it."""
        mode, top = self.state["range_mode"], len(full_scales) - 1
        if mode != HOLD:
            aim = abs(ohms if mode == AUTO else self.state["nominal"])
            self.state["range"] = next((n for n in range(top) if aim <= full_scales[n]), top)
        return ohms if abs(ohms) <= full_scales[int(self.state["range"])] * margin else OVERLOAD

    def compared(self, value: float) -> float:
        """What the comparator holds against its limits in the present mode."""
        mode, nominal = self.fields["mode"].words[int(self.state["mode"])], self.state["nominal"]
        if mode == "PER":
            return (value - nominal) / nominal * 100 if nominal else math.inf
        return value - nominal if mode == "ABS" else value

    def zero(self, channel: int | None = None) -> bool:
        ohms = self.terminals.value(OHM, 0.1, channel)
        if abs(ohms) <= _LARGEST_ZERO:
            self.zeros[channel] = ohms
        return abs(ohms) <= _LARGEST_ZERO

    def latest_value(self) -> float:
        if self.runs_free:
            self.latest = self.sense()
        return self.latest

    def latest_bin(self) -> int:
        state, value = self.state, self.compared(self.latest)
        live = range(1, int(state["bins"]) + 1)
        return next((n for n in live if state[f"low{n}"] <= value <= state[f"high{n}"]), 0)

    def set_range(self, name: str, first_code: int, highest: int, given: list[str]) -> None:
        (text,) = scpi.parameters(given, 1)
        text = {"MIN": "0", "MAX": str(highest)}.get(text.upper(), text)
        if not self.accepts(name, 0):
            self.refuse()
        self.state.update({name: scpi.whole(text, 0, highest) + first_code, f"{name}_mode": HOLD})

    def _set_bin(self, given: list[str]) -> None:
        position, low, high = scpi.parameters(given, 3)
        n = scpi.whole(position, 1, self.bin_capacity)
        self.set_from_text(f"low{n}", [low])
        self.set_from_text(f"high{n}", [high])

    def _bin_text(self, given: list[str]) -> str:
        n = scpi.whole(scpi.parameters(given, 1)[0], 1, self.bin_capacity)
        return f"{self.state[f'low{n}']:+.4E},{self.state[f'high{n}']:+.4E}"

    def refuse(self) -> None:
        raise CommandError(scpi.NOT_NOW)
