"""The two ways to converse with a METRAHit: asking it, and listening to it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

from pytest_unimeter._families.metrahit import frames
from pytest_unimeter._families.metrahit.agreement import Agreement
from pytest_unimeter._families.metrahit.blocks import Block, BlockParser
from pytest_unimeter._families.metrahit.frames import AnswerFinder, Command, Status
from pytest_unimeter._families.metrahit.functions import COMPANIONS, Function
from pytest_unimeter._model.errors import SilenceError, WireError
from pytest_unimeter._wire.link import PROBE_HINT, QUERY_SECONDS, Link, Wiring

_WAKING_SECONDS = 3.0
_STRAGGLER_SECONDS = 0.2
_BLOCK_SECONDS = 3.0
_GAP_SECONDS = 1.0
_READINGS_TO_SETTLE = 10
_MAIN = ""
"""The key of the displayed value. A power's voltage and current go by their units."""


class CommandLink(Link):
    """The conversation in the bidirectional protocol. Its fence is the status request."""

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self.address = 1 if wiring.address is None else wiring.address
        self.pause: Callable[[], float] = lambda: 0.0
        """Gives the least time from an answer to the next request."""
        self._fence_answer = b""

    def ask(self, command: Command, parameters: Sequence[int] = (), echoed: int = 0) -> bytes:
        """The nine bytes of the answer, which must repeat the first `echoed` parameters."""
        finder = AnswerFinder(self.address, command, parameters[:echoed])
        return self.exchange(command, parameters, finder)

    def exchange(self, command: Command, parameters: Sequence[int], finder: AnswerFinder) -> bytes:
        with self.operation():
            self.tell(command, parameters)
            what = f"command {command:d} ({command.name.lower().replace('_', ' ')})"
            seconds = self.allowance(QUERY_SECONDS, 3 * frames.LENGTH + finder.longest)
            if (content := self._await(finder, what, seconds)) is None:
                raise self.silence(what, seconds)
            return content

    def tell(self, command: Command, parameters: Sequence[int]) -> None:
        """Send a request, and wait for nothing."""
        with self.operation():
            self.get_in_step()
            self._send(command, parameters)

    def wake(self) -> Status:
        """The status, from a meter that may be asleep."""
        self.distrust()
        self.get_in_step()
        return frames.parse_status(self._fence_answer)

    def fence(self) -> None:
        # A sleeping meter misses the request that wakes it, so this one is repeated.
        what, clock = "the status request", self.port.clock
        seconds = self.allowance(_WAKING_SECONDS, 0)
        deadline = clock.now() + seconds
        finder = AnswerFinder(self.address, Command.STATUS)
        while (remaining := deadline - clock.now()) > 0:
            self._send(Command.STATUS)
            if answer := self._await(finder, what, min(remaining, QUERY_SECONDS)):
                self._fence_answer = answer
                return
        raise self.silence(what, seconds)

    def silence(self, request: str, seconds: float) -> SilenceError:
        error = super().silence(request, seconds)
        error.remedy = (
            f"Check that the meter is on, that it and its BD232 or SI232-II have address "
            f"{self.address} and {self.port.baud} baud, and that the cable carries DTR and RTS. "
            f"{PROBE_HINT}"
        )
        if self._fence_answer:
            error.remedy += ". If it drops commands that come quickly, set `command_pause: 250 ms`"
        return error

    def _send(self, command: Command, parameters: Sequence[int] = ()) -> None:
        self.port.keep_silent(self.pause())
        self.port.send(frames.request(self.address, command, parameters))

    def _await(self, finder: AnswerFinder, what: str, seconds: float) -> bytes | None:
        clock = self.port.clock
        deadline = clock.now() + seconds
        while self.port.receive(deadline):
            if (content := finder.feed(self.port.take_received())) is not None:
                return content
            if finder.saw_corrupt:
                deadline = min(deadline, clock.now() + _STRAGGLER_SECONDS)
        if finder.saw_corrupt:
            raise WireError(f"a corrupt answer to {what}")
        return None


class SendLink(Link):
    """Listens to a meter in send mode. It never writes: any byte stops the sending for 5 s."""

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self._parser = BlockParser()

    def fence(self) -> None:
        self.port.discard()
        self._parser = BlockParser()

    def any_block(self) -> Block:
        """The next block, although no other has confirmed it."""
        self.fence()
        return self._next_blocks(self.port.clock.now())[0]

    def agreed_blocks(
        self, units: Collection[str] = (), check: Callable[[Function], None] | None = None
    ) -> list[Block]:
        """A new value; if that is a power, then also its voltage and current if in `units`.

        `check` sees the function early, since on a wrong one the value may never settle.
        """
        self.fence()
        clock = self.port.clock
        began = last_news = clock.now()
        quantities: defaultdict[str, Agreement] = defaultdict(Agreement)
        while True:
            for block in self._next_blocks(last_news):
                function = block.display.function
                quantity = quantities[function.unit if function in COMPANIONS.values() else _MAIN]
                heard = quantity.heard
                quantity.add(block, clock.now())
                if quantity.heard > heard:
                    last_news = clock.now()
            if check and (steady := quantities[_MAIN].steady_function):
                check(steady)
            if main := quantities[_MAIN].agreed:
                if main.display.function.unit != "W":
                    return [main]
                others = [quantities[unit].agreed for unit in ("V", "A") if unit in units]
                if all(others):
                    return [main, *filter(None, others)]
            heard = max(each.heard for each in quantities.values())
            if heard >= _READINGS_TO_SETTLE and clock.now() - began > self._patience():
                raise WireError(
                    f"no blocks agreed in {clock.now() - began:.2g} s",
                    "Let the value settle, check the cable, or use the protocol bidirectional",
                )

    def _patience(self) -> float:
        return self.allowance(_BLOCK_SECONDS, 0)

    def _next_blocks(self, since: float) -> list[Block]:
        clock, seconds = self.port.clock, self._patience()
        quiet_since = clock.now()
        while self.port.receive(since + seconds):
            if clock.now() - quiet_since > _GAP_SECONDS:
                self._parser = BlockParser()
            quiet_since = clock.now()
            if blocks := self._parser.feed(self.port.take_received()):
                return blocks
        error = self.silence("listening", seconds)
        error.cause = f"no whole block came within {seconds:.2g} s"
        error.remedy = (
            f"Check that the meter is on and in send mode at {self.port.baud} baud, that its rate "
            f"is faster than this `timeout`, and that the cable carries DTR and RTS. {PROBE_HINT}"
        )
        raise error
