"""The one interface behind which pytest stands."""

from typing import Protocol

from pytest_unimeter._model.errors import UnimeterError
from pytest_unimeter._production.shared_evidence import AnyEvidence
from pytest_unimeter._production.suite import PlannedTest


class SuiteError(UnimeterError):
    """Something that the suite's own code raised outside a test, as in a hook."""


class Runner(Protocol):
    """Runs the suite's code. Each method may raise KeyboardInterrupt or `SuiteError`."""

    @property
    def wants_to_stop(self) -> str | None:
        """Why pytest has been told to end the run, as by -x."""

    def run_test(self, evidence: AnyEvidence, following: PlannedTest | None) -> str:
        """Run one test, and end the fixtures that `following` does not need. Returns its output."""

    def end_fixtures(self) -> None:
        """End all fixtures but the session's, and wait for the threads that tests left running."""

    def end_session(self) -> None: ...

    def has_hook(self, name: str) -> bool: ...

    def call_hook(self, name: str, *, clean_up: bool = False, **arguments: object) -> object:
        """Call `pytest_unimeter_NAME`, if the suite has it. A signal waits for a `clean_up`."""
