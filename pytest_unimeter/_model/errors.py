"""The errors that users see. Each message says where, why and what to do next."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pytest_unimeter._model.secrets import starred


class UnimeterError(Exception):
    """The base of every error that this package raises on purpose."""

    def __str__(self) -> str:
        return starred(super().__str__())


class ConfigError(UnimeterError, ValueError):
    """A mistake in a station file, marker, limit table, option or argument."""


class ArchiveError(UnimeterError):
    """The archive cannot be read or written."""


class InstrumentError(UnimeterError):
    """The bench failed, so nothing is known about the DUT."""

    def __init__(
        self, instrument: str, port: str, cause: str, remedy: str, trace: str = ""
    ) -> None:
        port, cause, trace = starred(port), starred(cause), starred(trace)
        super().__init__(instrument, port, cause, remedy)
        self.instrument = instrument
        self.port = port
        self.cause = cause
        self.remedy = remedy
        self.trace = trace

    def __str__(self) -> str:
        return f"{self.instrument} on {self.port}: {self.cause}. {self.remedy}."


class PortInUseError(InstrumentError):
    """Another program, such as a second station, holds the instrument's port."""


class WireError(Exception):
    """A bare cause, raised by codecs and ports. A link turns it into an `InstrumentError`."""

    def __init__(self, cause: str, remedy: str = "Check the cable and its shielding") -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy


class SilenceError(WireError):
    """Nothing answered, and waiting for that took a time-out."""


class BusyError(WireError):
    """Another program holds the port. A link turns it into a `PortInUseError`."""

    def __init__(
        self,
        cause: str = "the port is in use by another program",
        remedy: str = "Close that program",
    ) -> None:
        super().__init__(cause, remedy)


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put a place, such as a file and line, in front of any `ConfigError` from the block."""
    try:
        yield
    except ConfigError as error:
        raise ConfigError(f"{where}: {error}") from None


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn a failed import in the block into the command that installs what is missing."""
    try:
        yield
    except ImportError as error:
        raise ConfigError(
            f"this needs the extra '{extra}', since {error.name or 'a library'} is missing. "
            f'In the pytest-unimeter folder, run: pip install ".[{extra}]"'
        ) from None


def unknown(kind: str, name: object, valid: Iterable[str]) -> ConfigError:
    """The error for a name that is not among `valid`, with the nearest spelling."""
    import difflib

    names = {choice.casefold(): choice for choice in valid}
    # With difflib's own cutoff of 0.6, min would be taken for a misspelling of nominal.
    nearest = difflib.get_close_matches(str(name)[:80].casefold(), names, n=1, cutoff=0.65)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    choices = f" Use one of: {', '.join(names.values())}." if names else " Remove it."
    return ConfigError(f"unknown {kind} {quoted(name)}.{hint}{choices}")


def quoted(value: object, limit: int = 80) -> str:
    """A user's value for a message: short, and with control characters made visible."""
    text = repr(value)
    if len(text) > limit:  # A secret that has been cut short would no longer be recognised.
        text = starred(text)
    return text if len(text) <= limit else f"{text[:limit]}…"
