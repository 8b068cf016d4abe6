"""Applent AT6701 and AT6702 stepper-motor driver supplies."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import ClassVar, Literal

from pytest_unimeter._families import applent, at670x_readings
from pytest_unimeter._families.at670x_output import SHOWING_SECONDS, Output, State
from pytest_unimeter._families.at670x_readings import AlarmLoan
from pytest_unimeter._families.at670x_settings import Span, SupplySettings
from pytest_unimeter._families.two_protocols import COMPARATOR_HINT, scpi_or_modbus
from pytest_unimeter._instruments.driver import Interface
from pytest_unimeter._instruments.roles import Capability, Comparing, Measuring, Roles, SettingRules
from pytest_unimeter._instruments.settings import Lifetime, Values
from pytest_unimeter._instruments.setup import NotTakenError, Setup
from pytest_unimeter._model.errors import ConfigError, InstrumentError, WireError, quoted, unknown
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.quantities import Value, parse_seconds
from pytest_unimeter._model.readings import Point, Reading
from pytest_unimeter._wire.modbus_frames import RefusalError
from pytest_unimeter._wire.scpi import Dialect

_POLL_SECONDS = 0.05
_SHORT_MOVE_SECONDS = 0.2
_RESET_SECONDS = 10.0
_DIALECT = Dialect(
    applent.IDENTITY_QUERIES, applent.IDENTITY, at670x_readings.RESULT_LINE, addressed=True
)
_INTERFACE = Interface(scpi_or_modbus(_DIALECT, harmless=0x2007), ("scpi", "modbus"), range(1, 16))


class AT670x(SupplySettings, interface=_INTERFACE):
    """An AT6701 or AT6702 stepper-motor driver supply."""

    units = ("A", "V")
    _defaults: ClassVar = {"trigger": "bus", "upload": "fetch", "handshake": False}
    _model_field = re.compile("AT670", re.I)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._output = Output(setup)
        self._loan = AlarmLoan(setup)
        self._asked_for: State = "stopped"
        self._is_cut_short = False
        """Whether recovering from a fault has stopped a motor that the user takes to be running."""
        self._changed_at = float("-inf")
        """When the output last changed. A reading waits for `settling_time` from then."""

    def start(self) -> None:
        """Start the motor, once the settings have been read back. Never repeated."""
        with self._link.port.lock:
            self._prepare_start()
            try:
                self._start_once()
            except InstrumentError:
                self.make_safe()  # The start may have arrived, although its reply did not.
                raise

    def pause(self) -> None:
        """Pause a running motor. It may stay energised."""
        with self._setup.ready():
            self._refuse_if_cut_short()
            if (self._output.state() or self._asked_for) != "running":
                return
            self._setup.hold({AT670x.trigger: "bus"})
            self._output.command("paused")
            self._note_state("paused")
            if self._output.state_other_than(["running"]) == "running":
                raise WireError("it did not pause", "Check its display")

    def stop(self) -> None:
        """Stop the motor, and confirm it."""
        self.make_safe()

    def state(self) -> State | None:
        """What the supply says that it is doing; None where Modbus does not tell."""
        with self._link.operation():
            return self._output.state()

    def wait_until_stopped(self, timeout: Value) -> None:
        """Wait for the end of a move. If it does not come in time, stop the motor and raise."""
        clock, seconds = self._link.port.clock, parse_seconds(timeout)
        deadline = clock.now() + seconds
        while (state := self.state()) != "stopped":
            if state is None:
                raise self._setup.unsupported("its state")
            if clock.now() >= deadline:
                self.stop()
                with self._link.operation():
                    raise WireError(
                        f"the move had not ended after {seconds:g} s, so it was stopped",
                        "Check the mode, the pulse count and the frequency",
                    )
            clock.sleep(_POLL_SECONDS)
        with self._link.operation():
            self._refuse_if_cut_short()

    def measure(self, unit: Literal["A", "V"] = "A") -> Reading:
        """The present current, or voltage."""
        if unit not in self.units:
            raise unknown("unit", unit, self.units)
        voltage, current = self.measure_both()
        return voltage if unit == "V" else current

    def measure_both(self) -> tuple[Reading, Reading]:
        """The voltage and the current, from one reading."""
        with self._setup.ready():
            is_judged = self.protocol == "modbus" and self.alarm
            voltage, current = self._read(self.current_limits if is_judged else None)
            return voltage, current

    def screenshot(self) -> None:
        """Have the supply take a screenshot, as its own key does. SCPI only."""
        self._scpi("screenshots").send("PrtScn")

    def factory_reset(self) -> None:
        """Stop the motor and restore the factory settings, maybe the link's too. SCPI only."""
        link = self._scpi("the factory reset")
        with link.operation():
            self.make_safe()
            self._setup.forget()
            reply = link.query("SYST:RESET?", str.upper, _RESET_SECONDS, at_least=True)
            if reply != "RESET DONE":
                raise WireError(f"the reset was answered with {quoted(reply)}", "Check its display")

    def open(self) -> str:
        """Stop the motor, and identify the supply."""
        self._output.stop()
        self._is_cut_short = self._asked_for != "stopped"
        if self.protocol == "scpi":
            AT670x.handshake.write(self._setup, False)
            AT670x.upload.write(self._setup, "fetch")
        identity = self._identify()
        self._loan.give_back()
        return identity

    def make_safe(self) -> None:
        """Stop the motor and confirm it, even before `open`. It may be repeated."""
        link = self._link
        with link.port.lock:
            link.try_again()
            with link.operation():
                self._output.stop()
            self._note_state("stopped")
            self._setup.wanted[AT670x.trigger] = self._setup.held[AT670x.trigger] = "bus"
            # The motor is off, which is what counts. After a fault, `open` returns the alarm.
            with suppress(InstrumentError), link.operation():
                self._loan.give_back()

    def close(self) -> None:
        """Stop the motor, and let the front keys start it again if they could before."""
        with self._link.port.lock:
            self.make_safe()
            self._setup.forget()
            with suppress(InstrumentError), self._link.operation():
                self._output.hand_back()

    def _roles(self) -> Roles:
        capability = Capability(self.units)
        return Roles(
            Measuring(self._trigger, lambda values: capability, ("measure", "measure_both")),
            SettingRules(self._is_unchanged, self._check, self._changing),
            Comparing(self._load_limits),
            starting_verbs=("start",),
        )

    def _setting_block(self) -> range:
        return range(0x2000, 0x2019)

    def _prepare_start(self) -> None:
        with self._setup.ready():
            if not self._is_unchanged():
                self._setup.forget()
        with self._setup.ready():
            self._setup.hold({AT670x.trigger: "bus"})
            if self.protocol == "scpi" and (beat := self._setup.held.get(AT670x.beat)) in (1, 2):
                self._setup.write(AT670x.beat, beat)  # Reading back cannot tell these two apart.
            if (volts := self.voltage) > (ceiling := self.max_voltage):
                raise WireError(
                    f"it is set to {volts:g} V, above max_voltage ({ceiling:g} V)",
                    "Set `voltage`, or raise `max_voltage`",
                )

    def _start_once(self) -> None:
        with self._link.operation():
            self._note_state("running")
            self._output.command("running")
            if self._output.state() in ("running", None):
                return
            is_endless = self.mode == "continuous"  # Any other move may be over already.
            seconds = SHOWING_SECONDS if is_endless else _SHORT_MOVE_SECONDS
            state = self._output.state_other_than(["stopped", "paused"], seconds)
            if state == "paused" or (state == "stopped" and is_endless):
                remedy = "Check its display"
                if self.protocol == "modbus":
                    remedy += ". If the motor did run, set `reports_state: off`"
                raise WireError("it did not start", remedy)
            if state == "running":
                self._note_state("running")  # The current settles from now on.

    def _note_state(self, state: State) -> None:
        if (self._asked_for, state) != ("stopped", "stopped"):
            self._changed_at = self._link.port.clock.now()
        self._asked_for, self._is_cut_short = state, False

    def _refuse_if_cut_short(self) -> None:
        if self._is_cut_short:
            raise WireError(
                "the motor was stopped to recover from a fault", "Call start() or stop() first"
            )

    def _read(self, alarm_limits: Span | None) -> list[Reading]:
        self._refuse_if_cut_short()
        clock = self._link.port.clock
        if self.protocol == "scpi":  # Section 9.7.1: FETCH? needs this upload mode and this page.
            self._setup.hold({AT670x.upload: "fetch"})
            if self._scpi().query("DISP:PAGE?", str.casefold) != "meas":
                self._setup.write(AT670x.page, "test")
                self._changed_at = clock.now()
        if (remaining := self._changed_at + self.settling_time - clock.now()) > 0:
            clock.sleep(remaining)
        if self.protocol == "scpi":
            sample = at670x_readings.sample_over_scpi(self._scpi())
        else:
            sample = at670x_readings.sample_over_modbus(self._modbus(), alarm_limits)
        return [Reading(sample.volts, "V"), Reading(sample.amperes, "A", passed=sample.passed)]

    def _check(self, values: Values) -> None:
        after = {**self._setup.wanted, **values}
        ceiling = after.get(AT670x.max_voltage, AT670x.max_voltage.default)
        if (volts := after.get(AT670x.voltage, 0)) > ceiling:
            raise ConfigError(
                f"voltage: {volts:g} V is above {ceiling:g} V. "
                "Raise max_voltage if the supply and the motor allow it."
            )
        is_placed = self.protocol == "scpi" or after.get(AT670x.mode_register)
        for row in (AT670x.mode, AT670x.beat):
            if after.get(row) is not None and not is_placed:
                raise ConfigError(
                    f"{row.name}: the manual does not say whether register 2005 or 2006 is the "
                    "mode. Change the mode in its menu, see which moves, and set mode_register."
                )

    @contextmanager
    def _changing(self, changed: Values) -> Iterator[None]:
        if changed.keys() & {AT670x.alarm, AT670x.current_limits}:
            self._loan.give_back()
        yield
        if self._asked_for != "stopped" and any(
            row.lifetime is Lifetime.STATION for row in changed
        ):
            self._changed_at = self._link.port.clock.now()

    def _load_limits(self, limits: Mapping[Point, Limits], compare: bool) -> bool:
        of_current = limits.get(Point(None, "A"))
        span = at670x_readings.alarm_span(of_current) if compare and of_current else None
        if span is None:
            self._loan.give_back()
        elif span != self._loan.span:
            try:
                self._loan.load(span)
            except (RefusalError, NotTakenError) as error:
                error.remedy += f". {COMPARATOR_HINT}"
                raise
            if self._loan.span:  # The verdict may lag behind the limits.
                self._changed_at = self._link.port.clock.now()
        return self._loan.span is not None

    def _trigger(self, points: Collection[Point]) -> Sequence[Reading]:
        readings = self._read(self._loan.span)
        # A verdict by the user's own alarm limits says nothing about the test's.
        return readings if self._loan.span else [Reading(r.exact, r.unit) for r in readings]
