"""Taking a reading that can be trusted, in either protocol."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial

from pytest_unimeter._families.metrahit import frames, menu
from pytest_unimeter._families.metrahit.blocks import Block
from pytest_unimeter._families.metrahit.frames import Command, RefusalError, Status
from pytest_unimeter._families.metrahit.functions import (
    ANY,
    FAHRENHEIT_RANGE,
    NAMED,
    Display,
    Function,
    Ranges,
    function_name,
    series_of,
)
from pytest_unimeter._families.metrahit.links import CommandLink, SendLink
from pytest_unimeter._families.metrahit.menu import BIDIRECTIONAL, SEND, option
from pytest_unimeter._instruments.built_in import BuiltInDriver, wrong_model
from pytest_unimeter._instruments.driver import Interface
from pytest_unimeter._instruments.kinds import Described, Real, Switch
from pytest_unimeter._instruments.roles import Capability, Measuring, Roles, SettingRules
from pytest_unimeter._instruments.settings import HostSetting, Values
from pytest_unimeter._instruments.setup import Setup
from pytest_unimeter._model.errors import WireError
from pytest_unimeter._model.quantities import CELSIUS, OHM
from pytest_unimeter._model.readings import Point, Reading

_FRESH_SECONDS = 5.0
_POLL_SECONDS = 0.02
_INTERFACE = Interface(
    {BIDIRECTIONAL: CommandLink, SEND: SendLink}, (BIDIRECTIONAL,), range(16), (8192, 8228)
)
_POWER_UNITS = ("W", "V", "A")


def _permission(meaning: str) -> HostSetting[bool]:
    return HostSetting(Switch(), False, meaning, SEND)


class Meter(BuiltInDriver, interface=_INTERFACE):
    """The part of the driver that a verdict rests on."""

    units = ("V", "A", OHM, "F", "Hz", "W", "dB", CELSIUS)

    function = HostSetting(
        Described(", ".join([ANY, *NAMED]), lambda given: function_name(given, ANY)),
        ANY,
        "What the meter must be on; checked on every reading, and never selected",
        BIDIRECTIONAL,
        SEND,
    )
    min_battery = HostSetting(
        Real(0, 6.3, "V"), 2.3, "Below this, readings are refused; 2.3 V by default", BIDIRECTIONAL
    )
    command_pause = HostSetting(
        Real(0, 1, "s"),
        0.0,
        "The least time between commands; default 0",
        BIDIRECTIONAL,
    )
    allow_zero = _permission("Accept readings while ZERO is on")
    allow_data = _permission("Accept readings while DATA is on")
    assume_celsius = _permission("Take temperatures as °C from a model that may not signal °F")
    temperature_unit = option(
        menu.TEMPERATURE, 0, ("degC", "degF"), "Of the display; readings are always in °C"
    )
    clip = option(
        menu.CLIP, 0, ("off", "mA", "A"), "The clip transformer; must be off unless it is set here"
    )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if isinstance(setup.link, CommandLink):
            setup.link.pause = partial(Meter.command_pause.read, setup)

    def measure(self) -> Reading:
        """Take one new reading, in the unit of the meter's function."""
        return self._read(())[0]

    def measure_all(self) -> Sequence[Reading]:
        """As `measure`, but a power in send mode comes with its voltage and current."""
        return self._read(_POWER_UNITS)

    def flags(self) -> frozenset[str]:
        """What the display shows beside the value, such as "ZERO". Send mode only."""
        with self._setup.ready_over(SendLink, "the display's flags") as link:
            return link.agreed_blocks()[0].display.flags

    def status(self) -> Status:
        """The model, firmware, switch position, function, range and battery voltage."""
        return frames.parse_status(self._ask("its status", Command.STATUS))

    def open(self) -> str:
        """Wake the meter, or hear from it, and see that it is the right model."""
        if not isinstance(self._link, SendLink):
            status = menu.commands(self._setup).wake()
            return f"{self._require_model(status.model)}, firmware {status.firmware}"
        block = self._link.any_block()
        # One block that names another model may have only a flipped bit, so more must agree.
        if block.series not in (None, series_of(self.model)):
            block = self._link.agreed_blocks()[0]
        return self._identity_in(block)

    def _roles(self) -> Roles:
        verbs = ("measure", "measure_all", "read_buffer", "read_memory")
        return Roles(
            Measuring(self._trigger, self._capability, verbs), SettingRules(self._is_unchanged)
        )

    def _ask(self, purpose: str, command: Command, parameters: Sequence[int] = ()) -> bytes:
        with self._setup.ready_over(CommandLink, purpose) as link:
            return link.ask(command, parameters)

    def _is_unchanged(self) -> bool:
        # In send mode the meter holds nothing for us, and every block says who sent it.
        is_same = self.protocol == SEND or self.open() == self._setup.identity
        return is_same and self._setup.holds_all()

    def _trigger(self, points: Collection[Point]) -> Sequence[Reading]:
        return self._read({point.unit for point in points})

    def _capability(self, values: Values) -> Capability:
        if not (function := NAMED.get(values.get(Meter.function, ANY))):
            return Capability(self.units, _reach(NAMED["ohm"]))
        has_companions = function.unit == "W" and self.protocol == SEND
        return Capability(_POWER_UNITS if has_companions else (function.unit,), _reach(function))

    def _identity_in(self, block: Block) -> str:
        return self._require_model(f"METRAHit {block.series.name}") if block.series else ""

    def _require_model(self, named: str) -> str:
        if named != f"METRAHit {series_of(self.model).name}":
            raise wrong_model(f"a {named}", f"a {self.model}")
        return named

    def _require_function(self, function: Function) -> None:
        wanted, found = self.function, function.name
        if wanted not in (ANY, found):
            raise WireError(
                f"it is on {found}, not {wanted}", f"Turn the rotary switch to {wanted}"
            )

    def _read(self, units: Collection[str]) -> list[Reading]:
        with self._setup.ready():
            if not isinstance(self._link, SendLink):
                return [self._ask_for_reading()]
            blocks = self._link.agreed_blocks(units, self._require_function)
            self._identity_in(blocks[0])
            self._require_function(blocks[0].display.function)
            return [self._heard(block.display) for block in blocks]

    def _heard(self, display: Display) -> Reading:
        reading = _reading(display)
        if "low battery" in display.flags:
            raise WireError("its battery is low", "Replace the batteries")
        for flag, allowed in (("ZERO", self.allow_zero), ("DATA", self.allow_data)):
            if flag in display.flags and not allowed:
                raise WireError(
                    f"{flag} is on, so the display is not what is at the terminals",
                    f"Switch {flag} off on the meter, or set `allow_{flag.lower()}: true`",
                )
        if reading.unit != CELSIUS:
            return reading
        if display.range_code == FAHRENHEIT_RANGE:
            return _from_fahrenheit(reading)
        if series_of(self.model).name != "29S" and not self.assume_celsius:
            raise WireError(
                "in send mode it may not tell °F from °C",
                "See that it shows °C, and set `assume_celsius: true`",
            )
        return reading

    def _ask_for_reading(self) -> Reading:
        link = menu.commands(self._setup)
        seconds = link.allowance(_FRESH_SECONDS, 0, at_least=True)
        deadline = link.port.clock.now() + seconds
        self._fresh_display(deadline, seconds)  # The first value may be older than this call.
        status = self.status()  # Its answer also keeps out a second copy of that value.
        while True:
            display = self._fresh_display(deadline, seconds)
            self._require_function(display.function)
            if not display.function.finer_ranges:
                reading = _reading(display)
                break
            before, status = status, self.status()
            if before.range_code == status.range_code and status.function == display.function.name:
                reading = _current(display, status.range_code)
                break
            if link.port.clock.now() > deadline:
                raise WireError("its range keeps changing", "Choose a range by hand")
        if status.battery < self.min_battery:
            raise WireError(f"its battery is low ({status.battery} V)", "Replace the batteries")
        if reading.unit in ("A", "W"):
            self._require_no_stray_clip()
        if reading.unit == CELSIUS and self._shows_fahrenheit(display):
            return _from_fahrenheit(reading)
        return reading

    def _fresh_display(self, deadline: float, seconds: float) -> Display:
        link = menu.commands(self._setup)
        while True:
            display, is_fresh = frames.parse_value(link.ask(Command.VALUE, [frames.LATEST]))
            if is_fresh:
                return display
            if link.port.clock.now() > deadline:
                raise WireError(
                    f"it gave only old data for {seconds:.2g} s",
                    "Leave any menu, DATA or MIN/MAX on the meter, so that it measures",
                )
            link.port.clock.sleep(_POLL_SECONDS)

    def _shows_fahrenheit(self, display: Display) -> bool:
        return display.range_code == FAHRENHEIT_RANGE or self.temperature_unit == "degF"

    def _require_no_stray_clip(self) -> None:
        try:
            found = self.clip
        except RefusalError as refusal:
            if refusal.is_unsupported:
                return
            raise
        if found != self._setup.wanted.get(Meter.clip, "off"):
            raise WireError(
                f"its clip transformer is set to {found}",
                f"Change that in its menu, or set `clip: {found}`",
            )


def _reach(function: Function) -> Decimal:
    """The largest resistance that a function can read; 0 if it reads something else."""
    if function.unit != OHM:
        return Decimal(0)
    return max(each.full_scale for each in function.ranges.values())


def _reading(display: Display, ranges: Ranges | None = None) -> Reading:
    value, used = display.scaled(ranges)
    unit = display.function.unit
    if value is not None:
        return Reading(value, unit)
    # An overload the other way must not count as proof that a low limit is reached.
    is_reversed = display.negative and unit != OHM
    return Reading(None, unit, full_scale=-used.full_scale if is_reversed else used.full_scale)


def _current(display: Display, status_code: int) -> Reading:
    """The manual has the value's range in TR_3, and a test on a meter found TR_2.

    They differ by up to 100 times. The status is in TR_2 either way, so it settles the matter.
    """
    function, code = display.function, display.range_code
    reading = _reading(replace(display, range_code=status_code), function.status_ranges)
    if code != status_code and function.ranges.get(code) != function.status_ranges[status_code]:
        raise WireError(
            f"its value has range code {code} and its status {status_code}, which fits no table",
            "Use the protocol send for currents",
        )
    return reading


def _from_fahrenheit(reading: Reading) -> Reading:
    if reading.exact is None:
        return reading
    return replace(reading, exact=round((reading.exact - 32) * 5 / 9, 2))
