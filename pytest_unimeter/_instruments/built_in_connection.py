"""The connection to a built-in driver, which recovers from a fault by writing its settings anew."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any

from pytest_unimeter._instruments.built_in import BuiltInDriver
from pytest_unimeter._instruments.connection import (
    Call,
    Connection,
    Meanwhile,
    Settings,
    Triggered,
    at_points,
)
from pytest_unimeter._instruments.roles import Capability
from pytest_unimeter._instruments.settings import Lifetime
from pytest_unimeter._instruments.setup import RestoredError, Setup
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.quantities import OHM
from pytest_unimeter._model.readings import Point, Reading
from pytest_unimeter._wire.link import Wiring


class BuiltInConnection(Connection):
    """Owns a built-in driver, and the `Setup` that keeps its settings."""

    recovers_in_turn, may_hang = True, False

    def __init__(
        self, driver_class: type[BuiltInDriver], model: str, wiring: Wiring, real_port: str | None
    ) -> None:
        self._setup = Setup(driver_class, model, wiring)
        super().__init__(driver_class, self._setup.link, real_port)
        self.driver = driver_class(self._setup)
        self._roles = self._setup.roles
        self.has_output = hasattr(driver_class, "make_safe")
        self.reading_verbs = self._roles.measuring.verbs
        self.settings_by_channel = self._roles.scanning.settings
        self.start_lock = wiring.port.lock  # A stop that follows a ban must wait for the start.
        self._has_answered = False
        self._holds_last_turns_settings = False
        self._way_back: Callable[[], None] | None = None

    @property
    def identity(self) -> str:  # type: ignore[override]
        return self._setup.identity

    def open(self) -> None:
        self._claim_if_exclusive()
        self._setup.confirm()
        self._has_answered = self.is_stop_confirmed = True  # Its greeting includes a stop.

    def begin_turn(self, *, in_full: bool) -> None:
        """The last turn's settings are undone at the next use, since a marker may repeat them."""
        self._reset_time_outs(is_in_a_turn=True)
        self._setup.chosen, self._holds_last_turns_settings = {}, True
        was_greeted = self._setup.is_ready
        self.open()
        self._go_back()
        if self.has_output and was_greeted:
            self.make_safe()

    def end_turn(self) -> None:
        self._reset_time_outs(is_in_a_turn=False)

    def make_safe(self) -> None:
        self.is_stop_confirmed = False
        self._claim_if_exclusive()
        self.link.try_again()
        self.driver.make_safe()
        self.is_stop_confirmed = True

    def undo_settings(self) -> None:
        self._setup.chosen = {}
        if self._setup.is_ready and (self._way_back or not self._setup.is_in_force({})):
            if self.has_output:
                self.make_safe()
            self.use({})
            self._go_back()

    def close(self) -> None:
        """An instrument that has never answered is left alone."""
        if self._has_answered:
            self.link.try_again()
            self.driver.close()

    def while_idle(self) -> bool:
        return self._setup.while_idle()

    def distrust(self) -> None:
        self.link.distrust()
        self._setup.forget()

    def call(self, call: Call) -> Any:
        if self._holds_last_turns_settings:  # This is a hook, which comes before any test.
            self.use({})
        if call.name in self.reading_verbs:
            self._setup.catch_up()  # The caller may go by the comparator's verdict alone.
        if call.name in (undoing := self._roles.undoing).verbs:
            # What a session fixture selects serves every DUT.
            self._way_back = (self._way_back or undoing.way_back()) if call.is_by_a_test else None
        result = call.run()
        self._has_answered |= self._setup.is_ready
        return result

    def attribute(self, name: str) -> Any:
        return getattr(self.driver, name)

    def trigger(
        self, limits: Mapping[Point, Limits], compare: bool, meanwhile: Meanwhile | None
    ) -> Triggered:
        with self._setup.ready():
            with suppress(RestoredError):  # That trigger ran on settings that were changed by hand.
                return self._trigger_once(limits, compare, meanwhile)
            return self._trigger_once(limits, compare, meanwhile)

    def read_all(self, channels: Sequence[int]) -> Sequence[Reading]:
        wanted: Sequence[int | None] = channels or [None]
        points = [Point(channel, unit) for channel in wanted for unit in self.units_under({})]
        with self._setup.ready():
            return self._roles.measuring.trigger(points)

    def may_start(self, verb: str) -> bool:
        return verb in self._roles.starting_verbs

    def serves_all_nests(self, verb: str) -> bool:
        return verb not in (*self.reading_verbs, *self._roles.scanning.unbounded_verbs)

    def setting_names(self) -> Iterable[str]:
        return self._setup.table

    def parse(self, name: str, given: object) -> Settings:
        setting, value = self._setup.parse(name, given)
        if setting.lifetime is not Lifetime.STATION:
            why = (
                "measuring sets it"
                if setting.lifetime is Lifetime.MEASURING
                else "it does not last"
            )
            raise ConfigError(f"{name} cannot be a setting, since {why}. Remove it.")
        return {setting: value}

    def use(self, marked: Settings) -> None:
        self._setup.use(marked)
        self._holds_last_turns_settings = False

    def dump(self) -> Mapping[str, object]:
        return dict(self.driver.dump())

    def check(self, values: Settings) -> None:
        self._roles.rules.check(values)

    def adopt(self, values: Settings) -> None:
        self._setup.adopt(values)

    def choices(self) -> Settings:
        return dict(self._setup.chosen or {})

    def units_under(self, marked: Settings) -> tuple[str, ...]:
        return self._capability(marked).units

    def reach(self, marked: Settings) -> Decimal | None:
        return self._capability(marked).reach

    def compensates(self, marked: Settings | None) -> bool:
        return self._capability(self._setup.wanted if marked is None else marked).compensates

    def _go_back(self) -> None:
        if self._way_back:
            self._way_back()
            self._way_back = None

    def _capability(self, marked: Settings) -> Capability:
        return self._roles.measuring.capability(self._setup.in_force(marked))

    def _trigger_once(
        self, limits: Mapping[Point, Limits], compare: bool, meanwhile: Meanwhile | None
    ) -> Triggered:
        comparing = self._roles.comparing
        compared = comparing.load(limits, compare)
        taken = [*map(self._with_scale, at_points(self._roles.measuring.trigger(limits), limits))]
        if meanwhile:
            meanwhile(taken, compared)
        return comparing.add_verdicts(taken), compared

    def _with_scale(self, reading: Reading) -> Reading:
        """A test may have chosen a low range, whose overload does not prove an open circuit."""
        if reading.overload and reading.unit == OHM and reading.full_scale is None:
            return replace(reading, full_scale=self.reach(self._setup.wanted))
        return reading
