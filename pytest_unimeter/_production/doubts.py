"""Forms of a suite that are legal, but probably wrong."""

from collections.abc import Callable, Mapping

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._production.messages import Message


class Doubts:
    """Owns which doubts this run has shown, and what each test has measured on a good DUT."""

    def __init__(self, notice: Callable[[Message], None], *, strict: bool) -> None:
        self._is_strict = strict
        self._notice = notice
        self._shown: set[object] = set()
        self._taken: dict[str | None, dict[str, frozenset[str]]] = {}

    def note_taken(self, variant: str | None, taken: Mapping[str, frozenset[str]]) -> None:
        """`taken` holds the names that each test measured on a DUT that has just passed."""
        self._taken.setdefault(variant, {}).update(taken)

    def taken_before(self, variant: str | None, test: str) -> frozenset[str]:
        return self._taken.get(variant, {}).get(test, frozenset())

    def relax(self) -> None:
        """On the bench, `strict` refuses only what collection can see."""
        self._is_strict = False

    def raise_or_show(self, message: str, case: object = None) -> None:
        """`message` names the file and line, the doubtful form, and the remedy.

        Messages with the same `case` are shown only once between them.
        """
        if self._is_strict:
            raise ConfigError(f"{message} `strict: true` refuses this.")
        if (case or message) not in self._shown:
            self._shown.add(case or message)
            self._notice(Message("suite_doubt", detail=message))
