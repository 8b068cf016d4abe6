"""Forms of a suite that are legal, but probably wrong."""

from collections.abc import Callable

from pytest_unimeter._model.errors import ConfigError


class Doubts:
    """Owns which doubts this run has shown, and whether the next one is a notice or a mistake."""

    def __init__(self, notice: Callable[[str], None], *, strict: bool) -> None:
        self.strict = strict
        self._notice = notice
        self._shown: set[str] = set()

    def raise_or_show(self, message: str) -> None:
        """`message` names the file and line, the doubtful form, and the remedy."""
        if self.strict:
            raise ConfigError(message)
        if message not in self._shown:
            self._shown.add(message)
            self._notice(f"Notice: {message}")
