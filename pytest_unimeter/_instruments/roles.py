"""The small roles that a built-in driver can play for its `Instrument`.

The driver hands over functions, so that they need not be public members of its class.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from decimal import Decimal
from typing import Any, NamedTuple

from pytest_unimeter._instruments.settings import Setting, Values
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.readings import Point, Reading


class Capability(NamedTuple):
    """What an instrument can measure under certain settings."""

    units: tuple[str, ...]
    reach: Decimal = Decimal(0)
    """The largest resistance that it can read; 0 where the manual does not say."""
    compensates: bool = False
    """Whether it corrects readings for temperature by itself."""


class Measuring(NamedTuple):
    """How a driver takes readings."""

    trigger: Callable[[Collection[Point]], Sequence[Reading]]
    """Takes one new measurement of at least these points, and never triggers twice."""
    capability: Callable[[Values], Capability]
    verbs: tuple[str, ...]
    """The public methods by which users' code takes a reading."""


class Comparing(NamedTuple):
    """How a driver works its instrument's comparator. The defaults are for one that has none."""

    load: Callable[[Mapping[Point, Limits], bool], bool] = lambda limits, is_wanted: False
    """Loads the limits into the comparator, if that is wanted and it can hold them, and otherwise
    switches it off. Returns whether it holds them."""
    add_verdicts: Callable[[Sequence[Reading]], Sequence[Reading]] = lambda readings: readings
    """Fetches the comparator's verdicts, if they come apart from the readings, and checks them.
    Raises `RestoredError` if they show that a setting was changed by hand."""


class SettingRules(NamedTuple):
    """A family's own rules for keeping its settings."""

    is_unchanged: Callable[[], bool]
    """Asks whether it is still the same instrument, and still holds what was written."""
    check: Callable[[Values], None] = lambda values: None
    """Refuses, without I/O, values that are wrong only together with another setting."""
    changing: Callable[[Values], AbstractContextManager[object]] = nullcontext
    """Surrounds the writing of values that differ from those held."""
    dormant: Callable[[Values], Collection[Setting[Any]]] = lambda values: ()
    """The settings that have no effect under these values. The instrument may refuse them, so
    they are not read back, and are written again once they come into use."""
    can_wait: Callable[[], Collection[Setting[Any]]] = lambda: ()
    """The settings that need no reading back before a DUT. Either they cannot change a reading,
    or the driver has them read back before it trusts one."""


class Scanning(NamedTuple):
    """What nests must know of a scanner, beyond the parameters named `channel` or `channels`."""

    settings: tuple[str, ...] = ()
    """The settings whose value is a list of channels, or a mapping by channel."""
    unbounded_verbs: tuple[str, ...] = ()
    """The public methods that may reach any channel, although they take no reading."""


class Undoing(NamedTuple):
    """How a driver takes back a change that is no row of its settings."""

    verbs: tuple[str, ...] = ()
    """The public methods that make such a change."""
    way_back: Callable[[], Callable[[], None]] = lambda: lambda: None
    """Reads the present state, and returns what restores it."""


class Roles(NamedTuple):
    """All that a driver hands to its `Instrument`."""

    measuring: Measuring
    rules: SettingRules
    comparing: Comparing = Comparing()
    scanning: Scanning = Scanning()
    undoing: Undoing = Undoing()
    starting_verbs: tuple[str, ...] = ()
    """The public methods that switch an output on."""
