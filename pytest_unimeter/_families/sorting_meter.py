"""The base of the UNI-T and Applent resistance meters, whose comparators sort parts into bins."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, ClassVar

from pytest_unimeter._families import ohmmeter, ohmmeter_settings
from pytest_unimeter._families.ohmmeter_settings import BinLimits, RangeSetting
from pytest_unimeter._families.two_protocols import COMPARATOR_HINT, ScpiOrModbus
from pytest_unimeter._instruments.roles import Capability, Comparing, Measuring, Roles, SettingRules
from pytest_unimeter._instruments.settings import Row, Setting, Values
from pytest_unimeter._instruments.setup import NotTakenError
from pytest_unimeter._model.errors import ConfigError, InstrumentError, WireError, quoted
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.quantities import OHM
from pytest_unimeter._model.readings import Point, Reading, Turns
from pytest_unimeter._wire.modbus_frames import RefusalError

_HOTTEST_CELSIUS = Decimal(300)
_COMPARATOR_ROWS = ("bin_count", "comparator_mode", "bin_limits", "channel_limits", "nominal")
_USER_ROWS = ("beeper", "key_beep", "language")
"""The settings that only a person at the meter would notice."""


class SortingMeter(ScpiOrModbus):
    """A resistance meter. It loads a test's limits into its comparator, and checks its verdicts."""

    # Each family fills these in, since they share no register and no code.
    range: RangeSetting
    trigger: Row[Any]
    upload: Row[Any]
    comparator_mode: Row[ohmmeter_settings.ComparatorMode]
    nominal: Row[float]
    bin_limits: BinLimits
    bin_count: Row[int]

    _upload_command: ClassVar[str]
    _found_trigger: str | None = None
    """The trigger source that the meter had before `open`, which `close` gives back."""
    _triggered_in: bytes | None = None
    """The stamp of the turn in which it was last triggered."""
    _open_end = ohmmeter_settings.OPEN_END
    """What the comparator is given for a missing limit."""

    def next_upload(self, seconds: float = ohmmeter.READING_SECONDS) -> str:
        """The next line that the meter sends unasked, under `upload`. SCPI only."""
        link = self._scpi("uploads")
        return link.reply(self._upload_command, str, seconds, result=True, at_least=True)

    def range_in_use(self) -> int:
        """The number of the present range, also where the meter chose it."""
        with self._setup.ready():
            return self._range_setting(self._setup.held).number.read(self._setup)

    def zero(self) -> None:
        """Store the present reading as the zero. Short the leads first."""
        with self._setup.ready():
            self._zero_once()
            ohmmeter.require_zeroed(self.measure().exact)

    def open(self) -> str:
        """Identify the meter, and stop it from sending results unasked."""
        self._require_model(identity := self._identify())
        if self.protocol == "scpi":
            # This is not read back, as the first edition of UNI-T's manual lacks the command.
            self._scpi().send_and_fence(f"{self._upload_command} FETCH")
        self._found_trigger = self._found_trigger or self.trigger
        return identity

    def close(self) -> None:
        """Put the trigger source back as it was found."""
        if self._found_trigger and self._setup.is_ready:
            with suppress(InstrumentError):  # This is only a courtesy to whoever uses it next.
                self.trigger = self._found_trigger

    def _roles(self) -> Roles:
        verbs = ("measure", "scan", "fetch", "measure_raw", "next_upload")
        measuring = Measuring(self._trigger, self._capability, verbs)
        comparing = Comparing(self._load_limits, self._with_checked_verdicts)
        return Roles(measuring, self._setting_rules(), comparing)

    def _set_trigger(self, source: str) -> None:
        """Select the source of a trigger that follows at once."""
        self._setup.hold({type(self).trigger: source})
        self._triggered_in = Turns.stamp

    def _require_result_of_this_turn(self) -> None:
        """A meter that waits for triggers keeps its last result, whichever part is there now."""
        if Turns.stamp not in (None, self._triggered_in) and self.trigger != "internal":
            raise ConfigError(
                "fetch() would give an earlier part's result, since nothing has triggered the "
                f"{self.model} in this DUT's turn. Use measure()."
            )

    def _setting_rules(self) -> SettingRules:
        return SettingRules(self._is_unchanged, can_wait=self._can_wait)

    def _can_wait(self) -> list[Setting[Any]]:
        """The comparator's settings cannot change a reading, unless they pick the range.

        No manual says for sure whether the nominal alone does that, or the mode and limits too.
        """
        names = _USER_ROWS if self._ranges_by_nominal() else (*_COMPARATOR_ROWS, *_USER_ROWS)
        return [self._setup.table[name] for name in names if name in self._setup.table]

    def _ranges_by_nominal(self) -> bool:
        wanted = self._setup.wanted
        return bool(wanted[self._range_setting(wanted)] == "nominal")

    def _with_checked_verdicts(self, readings: Sequence[Reading]) -> Sequence[Reading]:
        """A verdict that does not fit the loaded limits has the comparator's settings read back."""
        spans = self._setup.held.get(type(self).bin_limits, ())
        for reading in readings:
            due = ohmmeter_settings.bin_in(spans, reading)
            if reading.passed not in (None, due > 0) or reading.bin not in (None, due):
                self._setup.require_unchanged()
        return readings

    def _require_model(self, identity: str) -> None:
        """Refuse another model, in a family whose `_identify` has not done so already."""

    @abstractmethod
    def _capability(self, values: Values) -> Capability: ...

    def _range_setting(self, values: Values) -> RangeSetting:
        """The setting that holds the range under these values, for a meter that has several."""
        return type(self).range

    def _highest_scale(self) -> Decimal:
        return type(self).range.full_scales[-1]

    def _reach(self, chosen: ohmmeter_settings.Range) -> Decimal:
        """The largest resistance that a range can read; 0 where the nominal picks the range."""
        if chosen == "nominal":
            return Decimal(0)
        return self._highest_scale() if chosen == "auto" else type(self).range.full_scales[chosen]

    def _unit(self) -> str:
        return OHM

    def _checked(self, value: Decimal) -> Decimal | None:
        if (unit := self._unit()) != OHM:
            return ohmmeter.checked(value, _HOTTEST_CELSIUS, unit)
        reach = self._capability(self._setup.held).reach
        return ohmmeter.checked(value, reach or self._highest_scale())

    def _trigger(self, points: Collection[Point]) -> Sequence[Reading]:
        return [self.measure()]

    def _reading(self, value: Decimal, position: int | None) -> Reading:
        meter = type(self)
        if position is None or not self._setup.held.get(meter.bin_count):
            return Reading(self._checked(value), self._unit())
        if position > meter.bin_limits.count:
            raise WireError(f"it reports bin {position}, which it does not have")
        return Reading(self._checked(value), self._unit(), passed=position > 0, bin=position)

    def _load_limits(self, limits: Mapping[Point, Limits], compare: bool) -> bool:
        meter = type(self)
        if self._ranges_by_nominal():
            self._setup.hold({meter.nominal: ohmmeter_settings.ranging_nominal(limits.values())})
        in_ohms = all(point.unit == OHM for point in limits)
        loaded = self._comparator_for(limits) if compare and in_ohms else {}
        if not loaded:
            self._setup.hold({meter.bin_count: 0})
            return False
        try:
            self._setup.hold({**loaded, meter.comparator_mode: "SEQ"})
        except (RefusalError, NotTakenError) as error:
            # The manuals give no bounds for a limit, so a missing one is tried within the range.
            is_open = any(None in band[:2] for each in limits.values() for band in each.bands)
            if not is_open or self._open_end != ohmmeter_settings.OPEN_END:
                error.remedy += f". {COMPARATOR_HINT}"
                raise
            self._open_end = float(self._highest_scale())
            return self._load_limits(limits, compare)
        return True

    def _comparator_for(self, limits: Mapping[Point, Limits]) -> Values:
        """The settings that hold these limits in SEQ mode; none where they do not fit."""
        meter = type(self)
        (bands,) = (each.bands for each in limits.values())
        if len(bands) > meter.bin_limits.count:
            return {}
        ends = [ohmmeter_settings.span_of(band, self._open_end) for band in bands]
        spans = meter.bin_limits.parse(self._setup, ends)
        return {meter.bin_limits: spans, meter.bin_count: len(spans)}

    def _zero_once(self) -> None:
        self._zeroing_dialogue("CORR:SHOR", "pass", channel_count=1)

    def _zeroing_dialogue(self, command: str, success: str, channel_count: int) -> None:
        """Zero over SCPI. The meter answers with a refusal, or a start line and the outcome."""
        link = self._scpi("zeroing")
        line = link.query(command, str, ohmmeter.ZEROING_SECONDS, at_least=True)
        if "zero start" in line.casefold():
            line = link.reply(command, str, ohmmeter.ZEROING_SECONDS * channel_count, at_least=True)
        if "fail" in line.casefold() or success not in line.casefold():
            raise ohmmeter.zeroing_failed(f"the meter says {quoted(line)}")
