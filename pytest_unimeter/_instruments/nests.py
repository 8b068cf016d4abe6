"""What one instrument offers to the nest whose turn it is, and what it keeps from it."""

import inspect
from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from typing import Any

from pytest_unimeter._instruments.connection import Call, Kind
from pytest_unimeter._instruments.states import NOT_TOGETHER, Cycle, State
from pytest_unimeter._model.channels import parse_channels
from pytest_unimeter._model.errors import WireError
from pytest_unimeter._model.readings import Reading

_CHANNEL_PARAMETERS = {"channel", "channels"}
_SHARED = (
    "the nests do not divide it, so one part could pass every nest",
    "Switch it to each nest in the hook pytest_unimeter_select_nest",
)


class NestError(WireError):
    """Users' code asked for something that may belong to another nest. Nothing is broken."""


class Nests:
    """Owns which wired channels the numbers 1, 2, 3 ... stand for in each nest's turn.

    On a station without nests, `wiring` is empty and nothing is refused or renumbered.
    """

    def __init__(
        self, wiring: Mapping[str, tuple[int, ...]], wired_count: int, cycle: Cycle
    ) -> None:
        self._all_channels = range(1, wired_count + 1)
        self.cycle = cycle
        self.wiring = wiring
        """This instrument's channels for each of the station's nests, which may be none."""
        self.is_divided = any(wiring.values())
        self.has_select_hook = False
        self.checks_the_station = False
        """Whether the running test has limits on it, and all of them judge the station."""

    @property
    def channel_count(self) -> int:
        """How many channels the present nest has or, outside a turn, the largest nest."""
        nests = [self.cycle.nest] if self._is_a_turn else self.wiring
        return max(len(self.wiring[nest]) for nest in nests)

    def channels(self) -> tuple[int, ...]:
        """The wired channels of the present nest."""
        if not self._is_a_turn:
            raise NestError("its channels belong to nests, and it is no nest's turn", NOT_TOGETHER)
        if not (channels := self.wiring[self.cycle.nest]):
            raise NestError(f"nest {self.cycle.nest} has none of its channels", "Correct `nests`")
        return channels

    def wired(self, channel: int) -> int:
        if channel > len(channels := self.channels()):
            raise NestError(
                f"nest {self.cycle.nest} has no channel {channel}", f"Use 1 to {len(channels)}"
            )
        return channels[channel - 1]

    def admit_reading(self, what: str) -> None:
        """Refuse a reading by users' code that might be taken for another nest's."""
        if refusal := self.cycle.rules.no_reading:
            raise NestError(f"{what} may not take a reading, since {refusal[0]}", refusal[1])
        if self.is_divided:
            self.channels()
        elif self._is_unswitched:
            raise NestError(*_SHARED)

    def admit_use(self) -> None:
        """Refuse a test's use of an instrument that may be wired to another nest."""
        if self._is_unswitched and self._is_a_turn and not self.checks_the_station:
            raise NestError(*_SHARED)

    def carry_out(
        self, call: Call, send: Callable[[Call], Any], by_channel: Container[str], *, is_aimed: bool
    ) -> Any:
        """Have a divided scanner `send` a call in wired channels, and count its result in the nest.

        `by_channel` names the settings that hold channels. `is_aimed` says that the verb takes any.
        """
        if is_aimed:
            result = send(self._aimed(call) if call.kind is Kind.CALL else call)
            return self._to_own(result) if self._is_a_turn else result
        if call.name == "configure":
            wired = {k: self._to_wired(v) for k, v in call.kwargs.items() if k in by_channel}
            return send(call._replace(kwargs={**call.kwargs, **wired}))
        if call.name in by_channel and call.kind is Kind.SET:
            return send(call._replace(args=[*map(self._to_wired, call.args)]))
        result = send(call)
        if call.name == "dump" and by_channel:
            return {k: self._own_setting(v) if k in by_channel else v for k, v in result.items()}
        return self._own_setting(result) if call.name in by_channel else result

    @property
    def _is_a_turn(self) -> bool:
        return self.cycle.state is State.TURN

    @property
    def _is_unswitched(self) -> bool:
        return bool(self.wiring) and not self.is_divided and not self.has_select_hook

    def _aimed(self, call: Call) -> Call:
        bound = inspect.signature(call.function).bind(*call.args, **call.kwargs)
        bound.apply_defaults()
        for name in sorted({*bound.arguments, *call.kwargs} - _CHANNEL_PARAMETERS):
            if "channel" in name.casefold():
                raise NestError(
                    f"{call.name} has a parameter {name}, which could reach another nest",
                    "Pass all its channels as one list, `channels`, or rename what is none",
                )
        for name in bound.arguments.keys() & _CHANNEL_PARAMETERS:
            given = bound.arguments[name]
            is_all = given is None or (isinstance(given, tuple) and not given)
            if is_all and not self._is_a_turn:
                continue  # A session fixture may zero the whole scanner.
            wired = list(self.channels()) if is_all else self._to_wired(given)
            if name == "channel" and (isinstance(wired, dict) or len(wired) > 1):
                raise NestError("`channel` does not name one channel", "Give its number")
            bound.arguments[name] = wired[0] if name == "channel" else wired
        return call._replace(args=bound.args, kwargs=bound.kwargs)

    def _to_wired(self, given: object) -> list[int] | dict[int, Any]:
        """A list of the nest's channels, or a mapping by them, in wired numbers."""
        if isinstance(given, Mapping):
            return {self.wired(n): each for key, each in given.items() for n in parse_channels(key)}
        if isinstance(given, list | tuple) and given:  # A verb may answer in the order given.
            return [wired for each in given for wired in self._to_wired(each)]
        return [self.wired(channel) for channel in parse_channels(given)]

    def _to_own(self, result: Any) -> Any:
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

    def _own_setting(self, value: Any) -> Any:
        """As `_to_own`, for a setting. Outside a turn, it keeps its wired numbers."""
        if not self._is_a_turn:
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
