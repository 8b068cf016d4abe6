"""The states of a station's instruments: what each forbids, and which may follow which.

All instruments of a run share one `Cycle`, so an abort bans every start in one step. A load goes

    WAITING → PREPARING → STARTING → TURN → WAITING

and with nests

    WAITING → PREPARING → STARTING_NESTS → TOGETHER → WAITING

followed, for each nest, by

    WAITING → PREPARING → TURN → WAITING

The outputs are switched off whenever the state becomes WAITING or ABORTED. An abort comes from
another thread at any moment, which is why a state that allows starts is never entered from ABORTED.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from typing import NamedTuple


class State(Enum):
    """What the station is doing with its instruments."""

    ALONE = auto()
    """No DUTs are being tested: this is `connect()`, a command, or the end of the session."""
    WAITING = auto()
    """From start-up until the first load, and between turns."""
    PREPARING = auto()
    """The instruments are being brought to their known state."""
    STARTING = auto()
    """The start hooks run."""
    STARTING_NESTS = auto()
    """The start hooks run, once for all nests."""
    TOGETHER = auto()
    """The `together` tests run, once for all nests."""
    TURN = auto()
    """The tests of one DUT run."""
    SESSION_FIXTURE = auto()
    """A session fixture is being set up. That is within one DUT's turn, but it serves them all."""
    ABORTED = auto()
    CLOSED = auto()


class Rules(NamedTuple):
    """One row of the table. Each text is the reason for a refusal, and the remedy."""

    no_start: tuple[str, str] | None = None
    no_reading: tuple[str, str] | None = None
    only_after: tuple[State, ...] = tuple(State)


_IN_A_TEST = (
    "Outputs are off already, so a call that only switches one off can go. "
    "Make any other in a test, or in a fixture that ends with its DUT"
)
NOT_TOGETHER = "Do that in a test that is not marked `together`, or in its fixtures"
_IN_THE_HOOK = "Do that in pytest_unimeter_select_nest, or in a test"

RULES = {
    State.ALONE: Rules(),
    State.WAITING: Rules(no_start=("no DUT is under test", _IN_A_TEST)),
    State.PREPARING: Rules(no_start=("no DUT is under test", _IN_A_TEST)),
    State.STARTING: Rules(only_after=(State.PREPARING,)),
    State.STARTING_NESTS: Rules(
        no_start=("outputs go off before each nest's turn", _IN_THE_HOOK),
        no_reading=("a start hook serves every nest", _IN_THE_HOOK),
        only_after=(State.PREPARING,),
    ),
    State.TOGETHER: Rules(
        no_start=("a `together` test serves every nest", NOT_TOGETHER),
        no_reading=("a `together` test serves every nest", NOT_TOGETHER),
        only_after=(State.STARTING_NESTS,),
    ),
    State.TURN: Rules(only_after=(State.PREPARING, State.STARTING)),
    State.SESSION_FIXTURE: Rules(
        no_start=(
            "a session fixture runs once, and outputs go off after each DUT",
            "Narrow its scope",
        )
    ),
    State.ABORTED: Rules(no_start=("the DUT was aborted", "Test it again")),
    State.CLOSED: Rules(no_start=("the run has ended", _IN_A_TEST)),
}


class Cycle:
    """Owns the present state, the nest whose turn it is, and the threads of turns that are over."""

    def __init__(self) -> None:
        self.nest = ""
        self.stray_threads: set[threading.Thread] = set()
        self._state, self._session_fixtures = State.ALONE, 0
        self._changing = threading.Lock()

    @property
    def state(self) -> State:
        is_overlaid = self._session_fixtures and self._state is not State.ABORTED
        return State.SESSION_FIXTURE if is_overlaid else self._state

    @property
    def rules(self) -> Rules:
        return RULES[self.state]

    def enter(self, state: State) -> None:
        """It has no effect if the table forbids that change, as it does after an abort."""
        with self._changing:
            if self._state in RULES[state].only_after:
                self._state = state

    @contextmanager
    def session_fixture(self) -> Iterator[None]:
        self._session_fixtures += 1
        try:
            yield
        finally:
            self._session_fixtures -= 1
