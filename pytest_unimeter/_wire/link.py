"""What every protocol shares: the lock, time-outs, and resynchronising after any fault."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar, NamedTuple

from pytest_unimeter._model.errors import (
    BusyError,
    ConfigError,
    InstrumentError,
    PortInUseError,
    SilenceError,
    WireError,
)
from pytest_unimeter._wire.port import Port
from pytest_unimeter._wire.port_names import may_be_serial

QUERY_SECONDS = 1.0
PROBE_HINT = "`unimeter probe` finds what is on a port"


class Wiring(NamedTuple):
    """How one instrument is reached."""

    name: str
    port: Port
    protocol: str
    address: int | None = None
    """The address on the bus, if the user gave one."""
    timeout: float | None = None
    echo: bool = False


class Link(ABC):
    """The conversation with one instrument.

    Replies carry nothing that ties them to their request, so one that comes late would be taken
    for the next one's, and every reading after it would belong to the part before. A link that
    has seen any fault therefore accepts nothing until it has set a fence: a request whose reply
    cannot be mistaken, with all input up to that reply thrown away.
    """

    uses_port: ClassVar[bool] = True

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.port = wiring.port
        self.faults = 0
        """Counts the operations that failed, after each of which the settings are in doubt."""
        self.gives_up = False
        """Whether to fail at once after a time-out, until `try_again`."""
        self._silence: InstrumentError | None = None
        self._fenced_at: int | None = None
        self._depth = 0
        self._sets_fences = True

    @contextmanager
    def operation(self) -> Iterator[None]:
        """Hold the port. The outermost block turns a `WireError` into an `InstrumentError`."""
        with self.port.lock:
            if self._silence:
                raise self._silence.with_traceback(None)
            self._depth += 1
            try:
                yield
            except ConfigError:
                raise
            except BaseException as error:  # After Ctrl-C too, a reply may still be on its way.
                self.port.disturbances += 1
                if self._depth > 1:
                    raise
                self.faults += 1
                if not isinstance(error, WireError):
                    raise
                raise self._explain(error) from None
            finally:
                self._depth -= 1

    def try_again(self) -> None:
        """Forget the time-out after which this link gave up."""
        self._silence = None

    @property
    def is_in_step(self) -> bool:
        """Whether no fault has come since the last fence."""
        return self._fenced_at == self.port.disturbances

    def distrust(self) -> None:
        """Set a fence before the next request."""
        self._fenced_at = None

    @contextmanager
    def unfenced(self) -> Iterator[None]:
        """Let the requests in the block go out at once. It is for a stop, which cannot wait."""
        with self.port.lock:
            self._sets_fences = False
            try:
                yield
            finally:
                self._sets_fences = True
                self.distrust()

    def get_in_step(self) -> None:
        """Call before each request. Input that nobody asked for also calls for a fence."""
        unasked = self.port.discard().strip(b"\0\r\n ")
        if self._sets_fences and (unasked or not self.is_in_step):
            self.fence()
            self._fenced_at = self.port.disturbances

    @abstractmethod
    def fence(self) -> None:
        """Send a request with an unmistakable reply, and drop all input up to that reply."""

    def allowance(self, seconds: float, byte_count: int, *, at_least: bool = False) -> float:
        """How long to wait for a reply. With `at_least`, `timeout` cannot shorten the wait."""
        usual = seconds + self.port.seconds_for(byte_count)
        given = self.wiring.timeout
        return usual if given is None or (at_least and given < usual) else given

    def silence(self, request: str, seconds: float) -> SilenceError:
        """The error for a request that got no reply, or only a part of one."""
        wiring = self.wiring
        address = "" if wiring.address is None else f", address {wiring.address}"
        speed = f" at {self.port.settings}" if may_be_serial(self.port.name) else ""
        whole = "whole " if self.port.received else ""
        return SilenceError(
            f"no {whole}reply to {request} within {float(f'{seconds:.2g}'):g} s",
            "Check the power and the cable, and that the instrument is set to "
            f"{wiring.protocol}{speed}{address}. {PROBE_HINT}",
        )

    def _explain(self, error: WireError) -> InstrumentError:
        port = self.port
        kind = PortInUseError if isinstance(error, BusyError) else InstrumentError
        explained = kind(
            self.wiring.name, port.name, error.cause, error.remedy, port.recent_exchanges()
        )
        if self.gives_up and isinstance(error, SilenceError):
            self._silence = explained
        return explained
