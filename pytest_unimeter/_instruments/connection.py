"""What an `Instrument` needs of whatever answers for it: a driver, a stand-in or a recording."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from decimal import Decimal
from enum import Enum
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

from pytest_unimeter._instruments.driver import Driver, canonical_unit
from pytest_unimeter._model.errors import InstrumentError, WireError
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.readings import Point, Reading
from pytest_unimeter._wire.claims import Claim, claim_instrument, is_simulator
from pytest_unimeter._wire.link import Link
from pytest_unimeter._wire.port_names import is_visa_resource

Settings = Mapping[Any, Any]
"""Parsed settings. Only the connection that has parsed them knows what the keys are."""
Meanwhile = Callable[[list[Reading], bool], None]
Triggered = tuple[Sequence[Reading], bool]
"""A reading for each point, and whether the instrument's comparator held the limits."""


class Kind(Enum):
    """The ways in which users' code reaches a driver."""

    CALL = "call"
    GET = "get"
    SET = "set"
    STEP = "step"
    """The next piece of a verb that is a generator or a context manager."""
    END = "end"
    """The clean-up of such a verb."""


class Call(NamedTuple):
    """One use of a driver's method or property, with any channels as they are wired."""

    name: str
    function: Callable[..., Any]
    args: Sequence[Any] = ()
    kwargs: Mapping[str, Any] = MappingProxyType({})
    kind: Kind = Kind.CALL
    is_by_a_test: bool = False
    """False for a hook's, a session fixture's or a script's."""

    def run(self) -> Any:
        return self.function(*self.args, **self.kwargs)


class Connection(ABC):
    """Owns a driver and its link, and knows nothing of states or nests. Making one does no I/O."""

    recovers_in_turn: ClassVar[bool]
    """Whether it mends a fault by itself, so that a test may catch one and go on."""
    may_hang: ClassVar[bool]
    """Whether its stop runs code that may take any time."""

    driver: Any
    identity: str
    has_output: bool
    has_set_up = False
    settings_may_start = False
    """Whether writing a setting might switch the output on, as a user's property `output` does."""
    reading_verbs: tuple[str, ...]
    settings_by_channel: tuple[str, ...] = ()
    start_lock: AbstractContextManager[object]
    """It is held from the admission of a verb that may start the output until that verb ends."""

    def __init__(self, driver_class: type[Driver], link: Link, real_port: str | None) -> None:
        """`real_port` is what other processes could open too; None where it is simulated."""
        self.driver_class, self.link = driver_class, link
        self.units = tuple(map(canonical_unit, driver_class.units))
        self.is_stop_confirmed = False
        """Whether its output has ever been switched off, and the last try has succeeded."""
        self._real_port = real_port
        self._claim: Claim | None = None
        self._is_port_simulated, self._asked_at = False, -1

    # The life cycle.

    def claim(self) -> None:
        """Keep other processes off the instrument, and send nothing."""
        self._claim_if_exclusive()
        if self.link.uses_port:
            with self.link.operation():
                self.link.port.discard()  # This opens the port.

    @abstractmethod
    def open(self) -> None:
        """Connect, switch any output off and apply the settings, unless that has been done."""

    @abstractmethod
    def begin_turn(self, *, in_full: bool) -> None:
        """Bring the instrument to its known state, whatever has happened to it.

        Without `in_full`, as between nests, a driver that may hold the clamp is not set up again.
        """

    @abstractmethod
    def end_turn(self) -> None:
        """A hook may use the instrument next, and must not pay for the last DUT's fault."""

    @abstractmethod
    def make_safe(self) -> None:
        """Switch the output off, and confirm it. Any thread may call this at any time."""

    @abstractmethod
    def undo_settings(self) -> None:
        """Take back what the last DUT's tests have set."""

    @abstractmethod
    def close(self) -> None:
        """Leave the instrument safe, and usable from its front keys."""

    def await_verbs(self) -> None:  # noqa: B027
        """Wait for the verbs whose commands cannot be held back. Raises if one does not end."""

    def while_idle(self) -> bool:
        """Do one piece of work that the last DUT did not wait for. False once none is left."""
        return False

    @abstractmethod
    def distrust(self) -> None:
        """Set the instrument up anew, for a reason that the station has found."""

    def is_simulator(self) -> bool:
        """Whether it is `unimeter simulate`, which says so by its identity or its port."""
        port, disturbances = self._real_port, self.link.port.disturbances
        if port and self._asked_at != disturbances:  # Asking may need a name server.
            self._asked_at, self._is_port_simulated = disturbances, is_simulator(port)
        return self._is_port_simulated or "SIMULATED" in self.identity

    def notes(self) -> Mapping[str, str]:
        """What it has found out about the instrument, for `unimeter check` to show."""
        return {}

    # Its use.

    @abstractmethod
    def call(self, call: Call) -> Any: ...

    @abstractmethod
    def attribute(self, name: str) -> Any:
        """A method or a plain attribute of the driver."""

    @abstractmethod
    def trigger(
        self, limits: Mapping[Point, Limits], compare: bool, meanwhile: Meanwhile | None
    ) -> Triggered: ...

    @abstractmethod
    def read_all(self, channels: Sequence[int]) -> Sequence[Reading]:
        """One unjudged trigger of these channels, or of the only input."""

    @abstractmethod
    def may_start(self, verb: str) -> bool: ...

    @abstractmethod
    def serves_all_nests(self, verb: str) -> bool:
        """Whether a divided scanner may run this verb although it takes no channels."""

    def remedy_for_nests(self, verb: str) -> str:
        return "Use a method that does"

    def refuse_unknown_output(self, call: Call) -> None:  # noqa: B027
        """Refuse a call that might switch on what no `make_safe` would switch off."""

    # Its settings.

    @abstractmethod
    def setting_names(self) -> Iterable[str]: ...

    @abstractmethod
    def parse(self, name: str, given: object) -> Settings:
        """One setting from a station file or a marker."""

    @abstractmethod
    def use(self, marked: Settings) -> None:
        """Apply a test's `settings` marker, and undo that of the test before."""

    @abstractmethod
    def dump(self) -> Mapping[str, object]:
        """Read every setting, and change none."""

    def check(self, values: Settings) -> None:  # noqa: B027
        """Refuse settings that do not go together, or with the station's own."""

    def adopt(self, values: Settings) -> None:  # noqa: B027
        """Make these settings the station's own."""

    def choices(self) -> Settings:
        """The settings that this DUT's tests have made."""
        return {}

    def units_under(self, marked: Settings) -> tuple[str, ...]:
        return self.units

    def reach(self, marked: Settings) -> Decimal | None:
        """The largest resistance that it can read; None where only a reading tells."""
        return None

    def compensates(self, marked: Settings | None) -> bool:
        """Whether it corrects for temperature under a test's marker, or with None just now."""
        return False

    # What all connections share.

    def error(self, cause: str, remedy: str, trace: str = "") -> InstrumentError:
        return InstrumentError(self.link.wiring.name, self.link.port.name, cause, remedy, trace)

    def now(self) -> float:
        return self.link.port.clock.now()

    def release_claim(self) -> None:
        if claim := self._claim:
            self._claim = None
            claim.release()

    def _claim_if_exclusive(self) -> None:
        """A second process would switch the output off, or take the replies, unseen."""
        port = self._real_port
        if port and not self._claim and (self.has_output or is_visa_resource(port)):
            with self.link.operation():
                self._claim = claim_instrument(port, self.link.wiring.address)

    def _reset_time_outs(self, *, is_in_a_turn: bool) -> None:
        """A silent instrument costs each turn one time-out, after which its link gives up."""
        self.link.gives_up = is_in_a_turn
        self.link.try_again()


def at_points(readings: Iterable[Reading], points: Iterable[Point]) -> list[Reading]:
    """The reading of each point, from those that a trigger gave."""
    found = {(each.channel, each.unit): each for each in readings}
    for point in points:
        if point not in found:
            units = " and ".join(sorted({unit for _, unit in found}))
            raise WireError(
                f"it reads in {units}, but the limits are in {point.unit}",
                "Set the instrument to the right function",
            )
    return [found[point] for point in points]
