"""Switching an AT670x's output: the commands, and a stop that survives a faulty line."""

from collections.abc import Collection
from contextlib import suppress
from typing import Literal

from pytest_unimeter._families.at670x_settings import SupplySettings
from pytest_unimeter._instruments.kinds import Choice
from pytest_unimeter._instruments.settings import Row
from pytest_unimeter._instruments.setup import Setup
from pytest_unimeter._model.errors import SilenceError, WireError
from pytest_unimeter._wire.modbus import ModbusLink
from pytest_unimeter._wire.modbus_frames import RefusalError
from pytest_unimeter._wire.scpi import ScpiLink

State = Literal["stopped", "running", "paused"]

SHOWING_SECONDS = 1.0
"""How long the supply may take to show a start, pause or stop."""

_TRIGGER_REGISTER, _STATE_REGISTER = 0x2018, 0x3000
# SCPI lists ON first, yet code 0 is the stop. PULSE is the manual's word for a pause.
_STATE = Row(
    Choice[State]({"stopped": "OFF", "running": "ON", "paused": "PULSE"}),
    scpi="FUNC:STATE",
    register=_STATE_REGISTER,
)
_TRIGGER = SupplySettings.trigger
_STOP_ATTEMPTS = 3
_POLL_SECONDS = 0.02
_BREATH_SECONDS = 0.1


class Output:
    """Owns the commands that switch the output, and the trigger source as it was found.

    Use it inside an operation of the link. It works before the supply has been greeted.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup, self._link = setup, setup.link
        self._found_trigger: Literal["manual", "bus"] | None = None
        self._has_told_state = False

    def state(self) -> State | None:
        """None where the supply does not let register 3000 be read, or it tells nothing."""
        if self._setup.wanted.get(SupplySettings.reports_state) is False:
            return None
        try:
            state = _STATE.read(self._setup)
        except RefusalError:
            if self._has_told_state:
                raise
            return None
        self._has_told_state = True
        return state

    def state_other_than(
        self, old: Collection[State], seconds: float = SHOWING_SECONDS
    ) -> State | None:
        """Wait for a command to show. Returns the last state, which may still be an old one."""
        clock = self._link.port.clock
        deadline = clock.now() + seconds
        while (state := self.state()) in old and clock.now() < deadline:
            clock.sleep(_POLL_SECONDS)
        return state

    def command(self, state: State) -> None:
        """Send a start, pause or stop. It is never repeated, as a second start would move again."""
        _STATE.write(self._setup, state)

    def stop(self) -> None:
        """Stop the motor and confirm it. After each failure, a stop is also sent blind."""
        failures: list[WireError] = []
        # One silence may be a lost reply. Two are a dead supply.
        while len(failures) < _STOP_ATTEMPTS and _silences(failures) < 2:
            if failures:
                self._stop_blind(reopen=isinstance(failures[-1], SilenceError))
            try:
                return self._stop_once(is_retry=bool(failures))
            except WireError as error:
                failures.append(error)
        last = failures[-1]
        remedy = last.remedy[0].lower() + last.remedy[1:]
        if _silences(failures):
            remedy += " (its station number must be 01 to 15: at 00 it never answers)"
        last.cause = f"the motor may still be running, as its stop was not confirmed: {last.cause}"
        last.remedy = f"Switch the supply off by hand. Then {remedy}"
        raise last

    def hand_back(self) -> None:
        """Let the front keys start the motor again, if they could before. Only after a stop."""
        if self._found_trigger == "manual":
            self._setup.write(_TRIGGER, "manual")

    def _stop_once(self, is_retry: bool) -> None:
        self._found_trigger = self._found_trigger or _TRIGGER.read(self._setup)
        self._setup.write(_TRIGGER, "bus")  # Section 9.5.19: under MAN a stop may be ignored.
        self.command("stopped")
        try:
            state = self.state()
        except WireError:
            if self._setup.protocol == "scpi" or self._has_told_state or not is_retry:
                raise
            state = None  # Register 3000 may be write-only, and the write was acknowledged.
        if state not in ("stopped", None):
            self.command("stopped")  # The first may have been lost, or the supply may be slow.
            state = self.state_other_than(["running", "paused"])
        if state not in ("stopped", None):
            raise WireError(f"it says that it is {state}", "Check its display")

    def _stop_blind(self, reopen: bool) -> None:
        """Stop without a fence: if the receive wire is broken, the supply still hears."""
        link, port = self._link, self._link.port
        if reopen:
            port.close()  # A socket can be dead without saying so.
        with suppress(WireError):
            if isinstance(link, ScpiLink):
                link.send_blind("FUNC:TRIG BUS")
                link.send_blind("FUNC:STATE OFF")
            elif isinstance(link, ModbusLink):
                for register, code in ((_TRIGGER_REGISTER, 1), (_STATE_REGISTER, 0)):
                    port.clock.sleep(_BREATH_SECONDS)  # Any reply must pass before the next frame.
                    link.write_blind(register, code)
        port.clock.sleep(_BREATH_SECONDS)
        link.distrust()


def _silences(failures: list[WireError]) -> int:
    return sum(isinstance(each, SilenceError) for each in failures)
