"""UNI-T UT3513+ and UT3516+. Sections are those of the programming manual, V1.1."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import ClassVar, Literal

from pytest_unimeter._families import ohmmeter, ohmmeter_settings, two_protocols
from pytest_unimeter._families.ohmmeter_settings import BinLimits, RangeSetting
from pytest_unimeter._families.sorting_meter import SortingMeter
from pytest_unimeter._families.two_protocols import language_row, page_row, upload_row
from pytest_unimeter._instruments.built_in import wrong_model
from pytest_unimeter._instruments.driver import Interface
from pytest_unimeter._instruments.kinds import Choice, Real, Switch, Whole, words_to_integer
from pytest_unimeter._instruments.roles import Capability, SettingRules
from pytest_unimeter._instruments.settings import Row, Target, Values, registers
from pytest_unimeter._model.errors import ConfigError, WireError
from pytest_unimeter._model.quantities import CELSIUS, OHM
from pytest_unimeter._model.readings import Reading
from pytest_unimeter._wire.floats import words_to_decimals
from pytest_unimeter._wire.scpi import Dialect, ScpiLink
from pytest_unimeter._wire.scpi_text import NUMBER

Function = Literal["R", "RT", "T", "LPR", "LPRT"]
Speed = Literal["slow", "medium", "fast", "high"]
Trigger = Literal["internal", "external"]
Upload = Literal["fetch", "auto", "auto_channel"]
Page = Literal["test", "setup", "comparator", "file", "system", "info"]

# The registers are from section 4.1. Every integer there is 32 bits wide.
_WIDE = 2
_LATEST, _LATEST_SWAPPED = 0x0200, 0x0204
_TRIGGER, _TRIGGER_SWAPPED = 0x0206, 0x0208
_ZERO = 0x023C  # Reading it zeroes the meter, so no block may span it.
# Section 4.2 prints what seems to be one result as 42C7F9A2 in 0206, and as 42C7F99E in 0200.
_SAME_WITHIN = 1e-5

# The manual gives only range 5, as 2 kΩ. The others follow in decades.
_FULL_SCALES = tuple(Decimal("0.02").scaleb(number) for number in range(9))
_UNIT_OF: Mapping[Function, str] = {"R": OHM, "LPR": OHM, "T": CELSIUS}
_MODEL = re.compile(r"UT351(?:[36]\+?|5(?:-S\d0)?)", re.I)


_DIALECT = Dialect(
    identity_queries=("*IDN?", "IDN?"),
    identity=re.compile(r"UNI-T|UT35\d\d", re.I),
    result=re.compile(rf"(CH *\d+ *, *{NUMBER} *,.*|{NUMBER} *,.*BIN.*)", re.I | re.A),
)
LINKS = two_protocols.scpi_or_modbus(_DIALECT, harmless=0x020A)

_DELAY = Real(0, 10, "s", step=0.1, words="0, or 0.1 s to 10 s (Modbus: 9.9 s)")
_LONGEST_MODBUS_DELAY = 9.9
_LPR_NUMBER = Whole(0, 3, _WIDE)


def _highest_range(model: str) -> int:
    return 6 if model == "UT3513+" else 8


def _admit_delay(target: Target, seconds: float) -> float:
    if 0 < seconds < 0.1 or (target.protocol == "modbus" and seconds > _LONGEST_MODBUS_DELAY):
        raise _DELAY.refusal(seconds)
    return seconds


def _value_in(words: list[int], swapped: bool) -> Decimal:
    return words_to_decimals(words[::-1] if swapped else words)[0]


class UT3510(SortingMeter, interface=Interface(LINKS)):
    """A UT3513+ or UT3516+ micro-ohm meter."""

    units = (OHM, CELSIUS)
    _defaults: ClassVar = {
        "function": "R",
        "range": "auto",
        "lpr_range": "auto",
        "trigger_delay": 0,
    }
    _upload_command = "SYST:UPLOAD"

    function = Row(
        Choice[Function]({"R": "R", "RT": "RT", "T": "T", "LPR": "LPR", "LPRT": "LPRT"}, _WIDE),
        "Resistance, temperature, low-power resistance, or two at once",
        scpi="FUNC:IMP",
        register=0x0212,
    )
    range = RangeSetting(
        "The range of the function R",
        Row(
            Whole(0, 8, _WIDE, note="(UT3513+: 0 to 6)"),
            scpi="FUNC:RANG",
            register=0x020A,
            admit=lambda target, number: Whole(0, _highest_range(target.model)).parse(number),
        ),
        ohmmeter_settings.range_mode("FUNC:RANG:MODE", 0x020C, _WIDE),
        _FULL_SCALES,
    )
    lpr_range = RangeSetting(
        "The range of the function LPR",
        Row(
            _LPR_NUMBER,
            scpi="FUNC:LPR:RANG",
            # SCPI counts these ranges from 0, and the register from 1.
            register=registers(
                0x020E, _WIDE, lambda n: [0, n + 1], lambda words: _LPR_NUMBER.from_words(words) - 1
            ),
        ),
        ohmmeter_settings.range_mode("FUNC:LPR:RANG:MODE", 0x0210, _WIDE),
    )
    speed = Row(
        Choice[Speed]({"slow": "SLOW", "medium": "MEDium", "fast": "FAST", "high": "HIGH"}, _WIDE),
        "Faster readings are noisier",
        scpi="FUNC:RATE",
        register=0x0214,
    )
    trigger_delay = Row(
        _DELAY,
        "The wait between trigger and reading",
        scpi="TRIG:DELA",
        register=0x021C,
        admit=_admit_delay,
    )
    beeper = ohmmeter_settings.beeper_row("OK|PASS", "NG|FAIL", 0x0218, _WIDE)
    zero_adjust = Row(
        Switch(_WIDE), "Whether zeroing is allowed (0 ADJ)", scpi="SYST:SETZ", register=0x023E
    )
    key_beep = Row(Switch(), "Whether keys beep", scpi="SYST:BEEP")
    language = language_row(0x0216, _WIDE)
    page: Row[Page] = page_row(
        {
            "test": "TEST",
            "setup": "MSET|SETUp",
            "comparator": "COMParator",
            "file": "FILE",
            "system": "SYSTem",
            "info": "SINF|SYSTEMINFO",
        }
    )
    trigger: Row[Trigger] = ohmmeter_settings.trigger_row(
        {"internal": "INTernal", "external": "EXTernal"}, 0x021A, _WIDE
    )
    upload: Row[Upload] = upload_row(
        _upload_command, {"fetch": "FETCH", "auto": "AUTO", "auto_channel": "AUTOCH"}
    )
    comparator_mode = ohmmeter_settings.mode_row(("SEQ", "ABS", "PER"), 0x0220, _WIDE)
    nominal = ohmmeter_settings.nominal_row(0x0222)
    bin_limits = BinLimits(6, register=0x0224)
    bin_count = ohmmeter_settings.bin_count_row(Whole(0, 6, _WIDE), str, 0x021E)

    def measure(self, *, swapped: bool = False) -> Reading:
        """Trigger once. `swapped` uses the Modbus register with the words the other way round."""
        with self._setup.ready():
            self._unit()  # Refuses RT and LPRT before their reply can puzzle the parser.
            seconds = self._arm()
            if self.protocol == "scpi" and not swapped:
                return self._from_line(ohmmeter.trigger_over_scpi(self._scpi(), seconds))
            bus = self._modbus("swapped words")
            words = bus.read(_TRIGGER_SWAPPED if swapped else _TRIGGER, 2, seconds)
            latest = bus.read_values(_LATEST, 4)
            triggered, fetched = _value_in(words, swapped), _value_in(latest[:2], swapped=False)
            reading = self._reading(fetched, words_to_integer(latest[2:]))
            ohmmeter.require_confirmed(math.isclose(triggered, fetched, rel_tol=_SAME_WITHIN))
            return reading

    def fetch(self, *, swapped: bool = False) -> Reading:
        """The latest result, without a trigger. It may belong to the part before."""
        with self._setup.ready():
            self._require_result_of_this_turn()
            if self.protocol == "scpi" and not swapped:
                return self._from_line(ohmmeter.fetch_over_scpi(self._scpi()))
            words = self._modbus("swapped words").read(_LATEST_SWAPPED if swapped else _LATEST, 2)
            return self._reading(_value_in(words, swapped), None)

    def measure_raw(self) -> list[str]:
        """Trigger once and return the reply's fields as text, for RT and LPRT. SCPI only."""
        with self._setup.ready_over(ScpiLink, "raw results") as link:
            line = link.query("TRG", str, self._arm(), result=True)
            link.distrust()
            return [field.strip() for field in line.split(",")]

    def factory_reset(self) -> None:
        """Restore the factory settings. SCPI only."""
        self._scpi("the factory reset").send("SYST:RESET ON")
        self._setup.forget()

    def _require_model(self, identity: str) -> None:
        named = _MODEL.search(identity)
        if named and not self._may_be_called(named[0].upper()):
            raise wrong_model(f"a {named[0]}", f"a {self.model}")

    def _setting_rules(self) -> SettingRules:
        return super()._setting_rules()._replace(dormant=self._unused_ranges)

    def _setting_block(self) -> two_protocols.Registers:
        """The block ends with the trigger delay. It has the range's number only if that is held."""
        is_held = isinstance(self._setup.wanted[UT3510.range], int)
        return range(0x020A if is_held else 0x020C, 0x021E)

    def _unused_ranges(self, values: Values) -> list[RangeSetting]:
        """The manual wants a setting to suit the function, so the other range may be refused."""
        function = values[UT3510.function]
        users = {UT3510.range: ("R", "RT"), UT3510.lpr_range: ("LPR", "LPRT")}
        return [setting for setting, functions in users.items() if function not in functions]

    def _may_be_called(self, name: str) -> bool:
        return self.model.startswith(name)

    def _from_line(self, result: ohmmeter.Result) -> Reading:
        # Under RT and LPRT too, a result has one more field, and nobody knows which is which.
        function = self._setup.held[UT3510.function]
        if result.has_other_field and UT3510.function.read(self._setup) != function:
            raise WireError(
                "its function was changed during the test", "Leave its front keys alone"
            )
        return self._reading(result.value, result.bin)

    def _arm(self) -> float:
        """Get ready for a trigger, and say how long its reading may take."""
        self._set_trigger("external")
        return ohmmeter.READING_SECONDS + float(self._setup.held[UT3510.trigger_delay])

    def _unit(self) -> str:
        function: Function = self._setup.held[UT3510.function]
        if function not in _UNIT_OF:
            raise WireError(
                f"the manual does not say which value of the function {function} is the resistance",
                "Use the function R or LPR",
            )
        return _UNIT_OF[function]

    def _range_setting(self, values: Values) -> RangeSetting:
        return UT3510.lpr_range if values[UT3510.function].startswith("LPR") else UT3510.range

    def _capability(self, values: Values) -> Capability:
        if (function := values[UT3510.function]) != "R":  # The manual has full scales for R alone.
            return Capability((_UNIT_OF.get(function, OHM),))
        return Capability((OHM,), self._reach(values[UT3510.range]))

    def _highest_scale(self) -> Decimal:
        return _FULL_SCALES[_highest_range(self.model)]

    def _allow_zeroing(self) -> None:
        if self._setup.held[UT3510.function] not in ("R", "LPR"):
            raise ConfigError("only the functions R and LPR can be zeroed. Select one of them.")
        self.zero_adjust = True

    def _zero_once(self) -> None:
        self._allow_zeroing()
        if self.protocol == "scpi":
            super()._zero_once()
            return
        seconds = ohmmeter.ZEROING_SECONDS * max(self.channel_count, 1)
        status = self._modbus().read(_ZERO, 2, seconds, at_least=True)
        if any(status):  # The manual gives both 1 and FFFF for a failure.
            why = "0 ADJ is off" if status == [0, 2] else "the meter says so"
            raise ohmmeter.zeroing_failed(why)
