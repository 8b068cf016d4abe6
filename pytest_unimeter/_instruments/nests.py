"""What one instrument offers to the nest whose turn it is, and what it keeps from it."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from enum import Enum, auto
from typing import Any

from pytest_unimeter._model.channels import parse_channels
from pytest_unimeter._model.errors import WireError
from pytest_unimeter._model.readings import Reading

_CHANNEL_PARAMETERS = {"channel", "channels"}
_IN_A_TEST = "Do that in a test that is not marked `together`, or in its fixtures"


class NestError(WireError):
    """Users' code asked for something that may belong to another nest. Nothing is broken."""


class Phase(Enum):
    """Which part of a load is running."""

    BETWEEN = auto()
    """No test of a DUT runs: this is a hook of the load, or a session fixture."""
    STARTING = auto()
    """The start hooks run, once for all nests."""
    TOGETHER = auto()
    """The `together` tests run, once for all nests."""
    TURN = auto()
    """The other tests run, for one nest."""


class Nests:
    """Owns whose turn it is, and so which wired channels the numbers 1, 2, 3 ... stand for.

    On a station without nests, `wiring` is empty and nothing is refused or renumbered.
    """

    def __init__(self, wiring: Mapping[str, tuple[int, ...]], wired_count: int) -> None:
        self._all_channels = range(1, wired_count + 1)
        self.wiring = wiring
        """This instrument's channels for each of the station's nests, which may be none."""
        self.is_divided = any(wiring.values())
        self.has_select_hook = False
        self._phase, self._nest, self._pauses = Phase.BETWEEN, "", 0

    def trust_select_hook(self) -> None:
        self.has_select_hook = True

    def begin(self, phase: Phase, nest: str = "") -> None:
        self._phase, self._nest = phase, nest

    @contextmanager
    def paused(self) -> Iterator[None]:
        """A session fixture is set up during some nest's test, but serves every nest."""
        self._pauses += 1
        try:
            yield
        finally:
            self._pauses -= 1

    @property
    def phase(self) -> Phase:
        return Phase.BETWEEN if self._pauses else self._phase

    @property
    def channel_count(self) -> int:
        """Of the present nest or, outside a turn, of the largest."""
        nests = [self._nest] if self.phase is Phase.TURN else self.wiring
        return max(len(self.wiring[nest]) for nest in nests)

    def channels(self) -> tuple[int, ...]:
        """The wired channels of the present nest."""
        if self.phase is not Phase.TURN:
            raise NestError("its channels belong to nests, and it is no nest's turn", _IN_A_TEST)
        if not (channels := self.wiring[self._nest]):
            raise NestError(f"nest {self._nest} has none of its channels", "Correct `nests`")
        return channels

    def wired(self, channel: int) -> int:
        if channel > len(channels := self.channels()):
            raise NestError(
                f"nest {self._nest} has no channel {channel}", f"Use 1 to {len(channels)}"
            )
        return channels[channel - 1]

    def admit_reading(self) -> None:
        """Refuse a reading by users' code that might be taken for another nest's."""
        if self.phase is Phase.TOGETHER:
            raise NestError("the body of a `together` test may not take a reading", _IN_A_TEST)
        if self.phase is Phase.STARTING:
            raise NestError("a start hook serves every nest, so it may not read", _IN_A_TEST)
        if self.is_divided:
            self.channels()
        elif self.wiring and not self.has_select_hook:
            raise NestError(
                "the nests do not divide it, so one reading could pass every nest",
                "Switch it to each nest in the hook pytest_unimeter_select_nest",
            )

    def unbounded(self, name: str) -> NestError:
        return NestError(
            f"{name} takes no `channel` or `channels`, so it could reach another nest",
            "Use a method that does, such as scan()",
        )

    def aim(
        self, verb: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any]
    ) -> inspect.BoundArguments | None:
        """A call's arguments with its channels wired; None if the verb takes no channels."""
        if not takes_channels(verb):
            return None
        bound = inspect.signature(verb).bind(*args, **kwargs)
        bound.apply_defaults()
        for name in bound.arguments.keys() & _CHANNEL_PARAMETERS:
            given = bound.arguments[name]
            is_all = given is None or (isinstance(given, tuple) and not given)
            if is_all and self.phase is not Phase.TURN:
                continue  # A session fixture may zero the whole scanner.
            wired = list(self.channels()) if is_all else self.to_wired(given)
            if name == "channel" and (isinstance(wired, dict) or len(wired) > 1):
                raise NestError("`channel` does not name one channel", "Give its number")
            bound.arguments[name] = wired[0] if name == "channel" else wired
        return bound

    def to_wired(self, given: object) -> list[int] | dict[int, Any]:
        """A list of the nest's channels, or a mapping by them, in wired numbers."""
        if isinstance(given, Mapping):
            return {self.wired(n): each for key, each in given.items() for n in parse_channels(key)}
        if isinstance(given, list | tuple) and given:  # A verb may answer in the order given.
            return [wired for each in given for wired in self.to_wired(each)]
        return [self.wired(channel) for channel in parse_channels(given)]

    def to_own(self, result: Any) -> Any:
        """A result with its channels counted within the nest, and without other nests'."""
        own = {wired: number for number, wired in enumerate(self.channels(), 1)}

        def is_foreign(each: object) -> bool:
            return isinstance(each, Reading) and each.channel not in (None, *own)

        def renumbered(each: Any) -> Any:
            if is_foreign(each):
                raise NestError(f"it gave {each}, which is another nest's", "Correct its driver")
            if isinstance(each, Reading):
                return replace(each, channel=own[each.channel]) if each.channel else each
            if isinstance(each, Mapping) and all(isinstance(key, int) for key in each):
                # Dropping the keys of a sweep, such as its frequencies, would leave it unjudged.
                is_by_channel = all(key in self._all_channels for key in each)
                if each and not (is_by_channel and own.keys() & each.keys()):
                    raise NestError(
                        "it gave a mapping by numbers that are not this nest's wired channels",
                        "Have its driver return those channels, or a list of pairs",
                    )
                return {own[wired]: renumbered(each[wired]) for wired in own if wired in each}
            if type(each) in (list, tuple):
                kept = [one for one in each if not is_foreign(one)]
                return type(each)(map(renumbered, kept or each))  # All foreign is an error.
            return each

        return renumbered(result)

    def own_setting(self, value: Any) -> Any:
        """As `to_own`, for a setting. Outside a turn, it keeps its wired numbers."""
        if self.phase is not Phase.TURN:
            return value
        own = {number: wired for number, wired in enumerate(self.channels(), 1) if wired in value}
        if isinstance(value, Mapping):
            return {number: value[wired] for number, wired in own.items()}
        return tuple(own)


def takes_channels(verb: Callable[..., Any]) -> bool:
    """Whether a verb has a parameter by which it can be kept to one nest."""
    try:
        return bool(inspect.signature(verb).parameters.keys() & _CHANNEL_PARAMETERS)
    except ValueError:  # A function of a C library need not have a signature.
        return False
