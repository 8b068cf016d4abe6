"""Applent AT515 DC resistance meter. Sections are those of its Chinese user manual."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal
from typing import ClassVar, Literal

from pytest_unimeter._families import ohmmeter, ohmmeter_settings, two_protocols
from pytest_unimeter._families.applent import IDENTITY, IDENTITY_QUERIES, Applent
from pytest_unimeter._families.ohmmeter_settings import BinLimits, RangeSetting, Spans
from pytest_unimeter._families.sorting_meter import SortingMeter
from pytest_unimeter._families.two_protocols import language_row, page_row, upload_row
from pytest_unimeter._instruments.driver import Interface
from pytest_unimeter._instruments.kinds import Choice, Real, Switch, Whole
from pytest_unimeter._instruments.roles import Capability, SettingRules
from pytest_unimeter._instruments.settings import Row, Target, Values, registers
from pytest_unimeter._model.errors import ConfigError, InstrumentError, WireError
from pytest_unimeter._model.quantities import CELSIUS, OHM, PERCENT
from pytest_unimeter._model.readings import Reading
from pytest_unimeter._wire.floats import words_to_decimals
from pytest_unimeter._wire.modbus import ModbusLink
from pytest_unimeter._wire.modbus_frames import RefusalError
from pytest_unimeter._wire.scpi import Dialect

Speed = Literal["slow", "medium", "fast", "ultra", "ultra_no_display"]
Trigger = Literal["internal", "manual", "external", "bus"]
Upload = Literal["fetch", "auto"]
Page = Literal["test", "setup", "comparator", "system", "info"]

# These are from section 11.1. Registers 2200 and 2400 give the same values with swapped words,
# but are not used, since 2200 may trigger as well.
_LATEST, _VERDICT, _TRIGGER = 0x2000, 0x2100, 0x2300
_VERSION, _KEY_LOCK, _SAVE, _PULSE = 0x0000, 0x5001, 0x5002, 0x5010
_SAVING_SECONDS = 5.0
_BINS = 10
_FULL_SCALES = tuple(Decimal("0.01").scaleb(number) for number in range(12))  # Section 12.1.


_DIALECT = Dialect(IDENTITY_QUERIES, IDENTITY, ohmmeter.RESULT_LINE, handshakes=True)
_INTERFACE = Interface(two_protocols.scpi_or_modbus(_DIALECT, harmless=0x3110))
_MODBUS_SPEEDS = Choice[Speed | None]({"slow": "SLOW", "medium": "MEDium", "fast": "FAST"})
_SPEEDS = Choice[Speed | None](
    {**_MODBUS_SPEEDS.table, "ultra": "ULTRa", "ultra_no_display": "ULTN"}
)


def _encode_speed(speed: Speed | None) -> list[int]:
    if speed not in _MODBUS_SPEEDS.table:
        raise ConfigError(f"Modbus cannot select {speed!r}. Use the protocol scpi.")
    return _MODBUS_SPEEDS.to_words(speed)


def _decode_speed(words: Sequence[int]) -> Speed | None:
    with suppress(ValueError):
        return _MODBUS_SPEEDS.from_words(words)
    return None  # The menu has two speeds for which the manual gives no code.


def _encode_bin_count(count: int) -> list[int]:
    if count not in (0, _BINS):
        raise ConfigError(f"Modbus can only switch all bins on or off. Use 0 or {_BINS}.")
    return [int(count > 0)]


def _fill_bins(target: Target, spans: Spans) -> Spans:
    """Modbus has no bin count, so what an earlier job left in the other bins would pass parts."""
    if target.protocol == "scpi":
        return spans
    return spans + spans[-1:] * (_BINS - len(spans))


def _version_in(words: Sequence[int]) -> str:
    """The manual does not say how the four bytes are coded, so they may be no text."""
    data = b"".join(word.to_bytes(2) for word in words)
    is_text = data.isascii() and data.decode().isprintable()
    return f"firmware {data.decode().strip() if is_text else data.hex().upper()}"


class AT515(Applent, SortingMeter, interface=_INTERFACE):
    """An AT515 DC resistance meter."""

    units = (OHM,)
    _defaults: ClassVar = {"range": "auto", "temperature_compensation": False}
    _model_field = re.compile(r"AT *515(?!\d)", re.I)
    _upload_command = "SYST:SEND"
    _has_locked_keys = False

    range = RangeSetting(
        "0 is 10 mΩ and 11 is 1 GΩ, in decades",
        Row(Whole(0, 11), scpi="FUNC:RANG", register=0x3000),
        ohmmeter_settings.range_mode("FUNC:RANG:MODE", 0x3001, width=1),
        _FULL_SCALES,
    )
    speed = Row(
        _SPEEDS,
        "Faster readings are noisier; the last two need SCPI",
        scpi="FUNC:RATE",
        register=registers(0x3002, 1, _encode_speed, _decode_speed),
    )
    temperature_compensation = Row(
        Switch(), "Whether the meter corrects readings by its own probe", scpi="FUNC:TC"
    )
    temperature_coefficient = Row(
        Real(-10, 10, PERCENT, step=0.00001),
        "In percent for each °C: copper is 0.393",
        scpi="FUNC:TC:COEF",
    )
    reference_temperature = Row(
        Real(-100, 200, CELSIUS, step=0.01),
        "The temperature that readings are corrected to",
        scpi="FUNC:TC:REFE",
    )
    beeper = ohmmeter_settings.beeper_row("GD", "NG", register=None, width=1)
    language = language_row(0x3005)
    page: Row[Page] = page_row(
        {
            "test": "MEASurement",
            "setup": "SETUp",
            "comparator": "COMParator",
            "system": "SYSTem",
            "info": "SINF|SYSTEMINFO",
        }
    )
    trigger: Row[Trigger] = ohmmeter_settings.trigger_row(
        {"internal": "INTernal", "manual": "MANual", "external": "EXTernal", "bus": "BUS"},
        0x3008,
        width=1,
    )
    upload: Row[Upload] = upload_row(_upload_command, {"fetch": "FETCH", "auto": "AUTO"})
    comparator_mode = ohmmeter_settings.mode_row(("ABS", "PER", "SEQ"), 0x3101, width=1)
    nominal = ohmmeter_settings.nominal_row(0x3102)
    bin_limits = BinLimits(_BINS, register=0x3110, admit=_fill_bins, sparing=True)
    bin_count = ohmmeter_settings.bin_count_row(
        Whole(0, _BINS, note=f"(Modbus: 0 or {_BINS})"),
        lambda count: f"{count:02}-BINS" if count else "OFF",
        # The register is only on or off, so over Modbus every bin counts as live.
        registers(0x3100, 1, _encode_bin_count, lambda words: _BINS if words[0] else 0),
    )

    def measure(self) -> Reading:
        """Trigger once."""
        with self._setup.ready():
            self._set_trigger("bus")
            if self.protocol == "scpi":
                self._setup.hold({AT515.upload: "fetch"})
                result = ohmmeter.trigger_over_scpi(self._scpi(), ohmmeter.READING_SECONDS)
                return self._reading(result.value, result.bin)
            value = self._read_value(_TRIGGER, ohmmeter.READING_SECONDS)
            return Reading(value, OHM, passed=self._verdict())

    def fetch(self) -> Reading:
        """The latest result, without a trigger. It may belong to the part before."""
        with self._setup.ready():
            self._require_result_of_this_turn()
            if self.protocol == "modbus":
                return Reading(self._read_value(_LATEST, ohmmeter.READING_SECONDS), OHM)
            self._setup.hold({AT515.upload: "fetch"})
            result = ohmmeter.fetch_over_scpi(self._scpi())
            return self._reading(result.value, result.bin)

    def pulse_trigger(self) -> None:
        """Trigger as the handler port's pin does. Nothing tells when it is done. Modbus only."""
        with self._setup.ready_over(ModbusLink, "the handler's pulse") as bus:
            self._set_trigger("external")
            bus.write(_PULSE, [1])

    def lock_keys(self, locked: bool = True) -> None:
        """Lock the front keys until `close`, or unlock them. Modbus only."""
        bus = self._modbus("the key lock")
        self._has_locked_keys |= locked  # The keys may be locked although the reply is lost.
        bus.write(_KEY_LOCK, [int(locked)])
        self._has_locked_keys = locked

    def save(self) -> None:
        """Write the settings to the meter's flash memory, which wears. Modbus only."""
        with self._setup.ready_over(ModbusLink, "saving") as bus:
            bus.write(_SAVE, [1], _SAVING_SECONDS)

    def close(self) -> None:
        """Put the trigger source back as it was found, and unlock the front keys."""
        super().close()
        if self._has_locked_keys:
            with suppress(InstrumentError):
                self.lock_keys(False)

    def _identify(self) -> str:
        identity = super()._identify()
        if self.protocol == "modbus":
            with suppress(RefusalError):  # The scan is illegible here, so this may be no register.
                return _version_in(self._modbus().read(_VERSION, 2))
        return identity

    def _read_value(self, register: int, seconds: float) -> Decimal | None:
        bus = self._modbus()
        bus.distrust()  # A second copy of the last reading, or of its verdict, would look the same.
        return self._checked(words_to_decimals(bus.read(register, 2, seconds))[0])

    def _verdict(self) -> bool | None:
        if not self._setup.held.get(AT515.bin_count):
            return None
        # Section 11.2.2 has only 0 and 1, but a UT3510+ gives the bin here.
        high, low = self._modbus().read(_VERDICT, 2)
        if high or low > _BINS:
            raise WireError(f"its verdict is {high:04X}{low:04X}, which the manual does not list")
        return low > 0

    def _setting_rules(self) -> SettingRules:
        return super()._setting_rules()._replace(check=self._check, changing=self._changing)

    def _setting_block(self) -> two_protocols.Registers:
        return range(0x3000, 0x3003)

    def _check(self, values: Values) -> None:
        after = {**self._setup.wanted, **values}
        if after.get(AT515.comparator_mode) == "PER" and after.get(AT515.nominal) == 0:
            raise ConfigError("the mode PER divides by the nominal, which is 0. Set another.")

    @contextmanager
    def _changing(self, changed: Values) -> Iterator[None]:
        if AT515.comparator_mode in changed:  # Section 5.3.5: each mode has its own limits.
            self._setup.held.pop(AT515.bin_limits, None)
            if AT515.bin_limits not in changed:
                self._setup.wanted.pop(AT515.bin_limits, None)
        yield

    def _capability(self, values: Values) -> Capability:
        compensates = bool(values.get(AT515.temperature_compensation))
        return Capability(self.units, self._reach(values[AT515.range]), compensates)
