"""The state of one instrument's settings, and setting it up again after a fault."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from pytest_unimeter._instruments.driver import Driver, interface_of
from pytest_unimeter._instruments.roles import Roles
from pytest_unimeter._instruments.settings import Lifetime, Setting, Values, table_of
from pytest_unimeter._model.errors import (
    ConfigError,
    InstrumentError,
    SilenceError,
    WireError,
    located,
    quoted,
    unknown,
)
from pytest_unimeter._wire.link import Link, Wiring
from pytest_unimeter._wire.modbus_frames import RefusalError

T = TypeVar("T")
L = TypeVar("L", bound=Link)

_CONFIRM_SECONDS = 1.0
_IDLE_AFTER_SECONDS = 0.2
_LONGEST_POSTPONED_SECONDS = 60.0


class NotTakenError(WireError):
    """A setting reads back as something other than what was written."""


class RestoredError(WireError):
    """A setting was found changed after a trigger. It has been restored, so measure again."""

    def __init__(self) -> None:
        super().__init__("its settings were changed during the test", "Leave its front keys alone")


class Setup:
    """The part of an `Instrument` that its driver works through. It owns the link and settings.

    A setting is written once, read back, and written again after a fault. From the weakest to the
    strongest, it is: as it was found, as the station file says, as a test of this DUT chose, and
    as the running test's marker says.
    """

    roles: Roles

    def __init__(self, driver: type[Driver], model: str, wiring: Wiring) -> None:
        self.model, self.protocol, self.identity = model, wiring.protocol, ""
        self._links = interface_of(driver).links
        self.link = self._links[wiring.protocol](wiring)
        self.table = table_of(driver)
        self.wanted: dict[Setting[Any], Any] = {}
        """What the instrument is to hold just now."""
        self.held: dict[Setting[Any], Any] = {}
        """What has been written and read back since the last fault."""
        self.notes: dict[str, Any] = {}
        """What rows have learnt about this very instrument, such as the spelling that it knows."""
        self.chosen: dict[Setting[Any], Any] | None = None
        """What this DUT's tests have set. None outside a station, where nothing is ever undone."""
        self._stations_own: dict[Setting[Any], Any] = {}
        self._greeted_at: int | None = None
        self._confirmed = float("-inf")
        self._postponed: list[Setting[Any]] = []
        """What the last confirmation left to be read back later."""
        self._postponed_since = 0.0
        self._idle_since: float | None = None

    def serve(self, greet: Callable[[], str | None], roles: Roles) -> None:
        """Take on a driver. `greet` proves the link, switches any output off, and identifies."""
        self._greet, self.roles = greet, roles

    def speaking(self, kind: type[L], purpose: str = "this") -> L:
        """The link, or a refusal of `purpose` if it is of another protocol."""
        if not isinstance(self.link, kind):
            raise self.unsupported(purpose)
        return self.link

    def unsupported(self, what: str) -> ConfigError:
        others = " or ".join(each for each in self._links if each != self.protocol)
        return ConfigError(
            f"the {self.model} does not offer {what} over {self.protocol}. "
            f"Use its menu, or the protocol {others}."
        )

    @property
    def is_ready(self) -> bool:
        return self._greeted_at == self.link.faults

    @contextmanager
    def ready(self) -> Iterator[None]:
        """Hold the port, with the instrument greeted and set up since the last fault."""
        with self.link.operation():
            if not self.is_ready:
                self.held.clear()
                self._postponed = []
                self.identity = self._greet() or ""
                self.hold(self.wanted)
                self._greeted_at = self.link.faults
            yield

    @contextmanager
    def ready_over(self, kind: type[L], purpose: str) -> Iterator[L]:
        """As `ready`, for a `purpose` that only this kind of link can serve."""
        link = self.speaking(kind, purpose)
        with self.ready():
            yield link

    def confirm(self) -> None:
        """Get ready, and set it up again if someone has changed it. That is asked once a second.

        What cannot change a reading is left for `while_idle`, but for no longer than a minute.
        """
        clock, self._idle_since = self.link.port.clock, None
        if self.is_ready and clock.now() - self._confirmed < _CONFIRM_SECONDS:
            return
        with self.link.operation():
            if self.is_ready:
                self._postpone(clock.now())
                if not self._is_unchanged():
                    self.forget()
            with self.ready():
                self._confirmed = clock.now()

    def while_idle(self) -> bool:
        """Read back one postponed setting, unless the next DUT may be following at once.

        Returns False if there was nothing left to do.
        """
        if not (self._postponed and self.is_ready):
            return False
        now = self.link.port.clock.now()
        self._idle_since = now if self._idle_since is None else self._idle_since
        if now - self._idle_since >= _IDLE_AFTER_SECONDS:
            with suppress(InstrumentError):  # The next DUT sets it up again, and reports any fault.
                self.catch_up(self._postponed[:1])
        return True

    def catch_up(self, settings: Collection[Setting[Any]] | None = None) -> None:
        """Read back those of these settings, or of all, that were postponed, and restore them."""
        if due := [row for row in self._postponed if settings is None or row in settings]:
            self._restore_if_changed(due)

    def require_unchanged(self) -> None:
        """Read back all that may have been postponed, since a trigger's result is in doubt."""
        if self._restore_if_changed(self.roles.rules.can_wait()):
            raise RestoredError

    def forget(self) -> None:
        """Greet and set up the instrument again before its next use."""
        self._greeted_at = None

    def parse(self, name: str, given: object) -> tuple[Setting[Any], Any]:
        if (setting := self.table.get(name)) is None:
            raise unknown(f"setting of the {self.model}", name, self.table)
        self._require(setting)
        with located(name):
            return setting, setting.parse(self, given)

    def get(self, setting: Setting[T]) -> T:
        self._require(setting)
        with self.link.operation():
            return setting.read(self)

    def choose(self, settings: Mapping[str, object]) -> None:
        """Set what a user gives by name. It is sent even if the instrument should hold it."""
        values = dict(self.parse(name, given) for name, given in settings.items())
        self.roles.rules.check(values)
        lasting = {
            row: value for row, value in values.items() if row.lifetime is not Lifetime.PASSING
        }
        with self.link.port.lock if all(row.is_on_host for row in values) else self.ready():
            for setting, value in lasting.items():
                if self.chosen is not None and setting.lifetime is Lifetime.STATION:
                    self._note_as_found(setting)
                    self.chosen[setting] = value
                self.held.pop(setting, None)
            self.hold(lasting)
            for setting in values.keys() - lasting.keys():
                self.write(setting, values[setting])

    def hold(self, values: Values) -> None:
        """Write the values that the instrument does not hold yet, in the table's order."""
        held, rules = self.held, self.roles.rules
        changed = {row: new for row, new in values.items() if row not in held or held[row] != new}
        if not changed:
            return
        rules.check(changed)
        dormant = rules.dormant({**self.wanted, **values})
        woken = {row: self.wanted[row] for row in rules.dormant(self.wanted) if row not in dormant}
        values, changed = {**woken, **values}, {**woken, **changed}
        with rules.changing(changed):
            for setting in self.table.values():
                if setting in changed or (setting in values and setting not in held):
                    self._hold_one(setting, values[setting], is_dormant=setting in dormant)

    def write(self, setting: Setting[T], value: T) -> None:
        """Write a value and read it back, without keeping it."""
        setting.write(self, value)
        if not setting.same(value, found := setting.read(self)):
            raise NotTakenError(
                f"{setting.name} was set to {quoted(value)} but reads back as {quoted(found)}",
                "Check that the instrument allows this value in its present mode",
            )

    def holds_all(self) -> bool:
        """Read back everything that the instrument should hold, but for what is postponed."""
        spared = {*self._postponed, *self.roles.rules.dormant(self.wanted)}
        return self._holds(row for row in self.held if row not in spared)

    def adopt(self, values: Values) -> None:
        """Make these settings the station's own, to which each DUT returns."""
        self.wanted.update(values)
        self._stations_own |= {
            row: v for row, v in values.items() if row.lifetime is Lifetime.STATION
        }

    def in_force(self, marked: Values) -> Values:
        """The settings for a test whose marker gives `marked`."""
        return {**self._stations_own, **(self.chosen or {}), **marked}

    def is_in_force(self, marked: Values) -> bool:
        return self.in_force(marked).items() <= self.wanted.items()

    def use(self, marked: Values) -> None:
        """Apply a test's `settings` marker, and undo that of the test before."""
        if self.is_in_force(marked):
            return  # A test must not fail for a dead instrument that it never uses.
        with self.ready():
            for setting in marked:
                self._note_as_found(setting)
            self.hold(self.in_force(marked))

    def _hold_one(self, setting: Setting[T], value: T, *, is_dormant: bool) -> None:
        if setting in self._postponed:  # A row may write only what differs from what is held.
            self.held.pop(setting, None)
            self._postponed.remove(setting)
        if is_dormant:
            with suppress(RefusalError):
                setting.write(self, value)
        else:
            self.write(setting, value)
        self.wanted[setting] = self.held[setting] = value

    def _holds(self, settings: Iterable[Setting[Any]]) -> bool:
        return all(row.same(self.held[row], row.read(self)) for row in settings if row in self.held)

    def _postpone(self, now: float) -> None:
        if not self._postponed:
            self._postponed_since = now
        is_overdue = now - self._postponed_since > _LONGEST_POSTPONED_SECONDS
        can_wait = () if is_overdue else self.roles.rules.can_wait()
        self._postponed = [row for row in can_wait if row in self.held]

    def _restore_if_changed(self, settings: Collection[Setting[Any]]) -> bool:
        """Returns whether one of these settings had been changed."""
        with self.ready():
            if is_changed := not self._holds(settings):
                self.forget()
            self._postponed = [row for row in self._postponed if row not in settings]
            with self.ready():
                return is_changed

    def _is_unchanged(self) -> bool:
        try:
            return self.roles.rules.is_unchanged()
        except SilenceError:
            raise
        except WireError:  # A socket that was dropped while idle, say, need not cost a DUT.
            self.link.distrust()
            return False

    def _require(self, setting: Setting[Any]) -> None:
        if self.protocol not in setting.ways:
            raise self.unsupported(setting.name)

    def _note_as_found(self, setting: Setting[Any]) -> None:
        if setting not in self._stations_own:
            # What is found is written back for every later DUT, and a SCPI line has no checksum.
            found = setting.read(self)
            if not setting.same(found, setting.read(self)):
                raise WireError(f"{setting.name} was read twice, with different results")
            self._stations_own[setting] = found
