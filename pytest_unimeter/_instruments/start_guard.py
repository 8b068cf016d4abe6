"""Whether something that might start an output may happen now.

The question is put twice. `admitted` puts it before a verb runs. A verb may take long, and its
turn may end meanwhile, so `admit_request` puts it again before each request on our wire. What a
maker's library sends cannot be held back, so a verb that a stop has overtaken ends in another stop.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from pytest_unimeter._instruments.nests import NestError
from pytest_unimeter._instruments.states import Cycle, State
from pytest_unimeter._model.errors import ConfigError

Refusal = Callable[[str, str], Exception]
"""Makes an error from a cause and a remedy."""


class BannedError(ConfigError):
    """Something might have started an output while that is banned. The instrument is sound."""


class StartGuard:
    """Owns the ban on starting one instrument's output, and the verbs that have got past it."""

    def __init__(self, name: str, cycle: Cycle, stop_again: Callable[[], None]) -> None:
        self.cycle = cycle
        self.is_closed = False
        self.verbs_under_way = 0
        self._name, self._stop_again = name, stop_again
        self._stops = 0

    def note_stop(self) -> None:
        self._stops += 1

    @contextmanager
    def admitted(
        self, verb: str, lock: AbstractContextManager[object], refusal: Refusal | None = None
    ) -> Iterator[None]:
        with lock:
            stops = self._stops
            self._refuse_if_banned(f"{self._name}.{verb}", refusal)
            self.verbs_under_way += 1
            try:
                yield
            finally:
                self.verbs_under_way -= 1
                if self._stops != stops:
                    self.stop_if_banned()

    def admit_request(self) -> None:
        # No verb is admitted in a `together` test, so a request there is for its own trigger.
        is_a_trigger = self.cycle.state is State.TOGETHER
        # A `finally` that an abort has reached may still discharge the part. A stop follows it.
        is_a_clean_up = isinstance(sys.exc_info()[1], KeyboardInterrupt)
        if not is_a_trigger and not is_a_clean_up:
            self._refuse_if_banned(f"a request from {self._name}'s driver")

    def stop_if_banned(self) -> None:
        if self._ban:
            self._stop_again()

    @property
    def _ban(self) -> tuple[str, str] | None:
        """Why its output may not start just now, and what to do."""
        if self.is_closed:
            return "it has been closed", "Call open() first"
        return self.cycle.rules.no_start

    def _refuse_if_banned(self, what: str, refusal: Refusal | None = None) -> None:
        if not (ban := self._ban):
            return
        cause, remedy = f"{what} is refused, since {ban[0]}", ban[1]
        if refusal:
            raise refusal(cause, remedy)
        if self.cycle.state is State.TOGETHER:  # If the test went on, it would scan unpowered.
            raise NestError(cause, remedy)
        raise BannedError(f"{cause}. {remedy}.")
