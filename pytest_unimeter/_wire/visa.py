"""Lines over VISA resources. PyVISA picks its library by the variable PYVISA_LIBRARY."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pytest_unimeter._model.errors import BusyError, SilenceError, WireError, needs_extra
from pytest_unimeter._wire.claims import Claim, claim_instrument
from pytest_unimeter._wire.lines import Line, SerialSettings

with needs_extra("visa"):
    import pyvisa
    from pyvisa.constants import Parity, ResourceAttribute, SerialTermination, StatusCode, StopBits
    from pyvisa.resources import MessageBasedResource, SerialInstrument

_OPENING_SECONDS = 3.0
_WRITE_SECONDS = 2.0
_POLL_SECONDS = 0.1
_CHUNK = 65536


def open_resource(name: str, settings: SerialSettings) -> Line:
    """Open a resource such as GPIB0::22::INSTR, for this process alone."""
    claim = claim_instrument(name)
    try:
        resource = _open(name, settings)
    except BaseException:
        claim.release()
        raise
    if isinstance(resource, SerialInstrument):
        return _SerialLine(resource, claim)
    return (_SocketLine if _is_socket(name) else _MessageLine)(resource, claim)


def _is_socket(name: str) -> bool:
    return name.upper().endswith("SOCKET")


def _open(name: str, settings: SerialSettings) -> MessageBasedResource:
    try:
        # Every station without a GPIB card would get this warning.
        warnings.filterwarnings("ignore", "GPIB library not found")
        manager = pyvisa.ResourceManager()
        resource = manager.open_resource(name, open_timeout=round(_OPENING_SECONDS * 1000))
        if isinstance(resource, SerialInstrument):
            resource.baud_rate = settings.baud
            resource.parity = Parity[settings.parity]
            resource.stop_bits = StopBits.two if settings.stop_bits == 2 else StopBits.one
            resource.end_input = SerialTermination.none
        elif _is_socket(name):  # A read then ends with the data at hand, and not by a time-out.
            resource.set_visa_attribute(ResourceAttribute.suppress_end_enabled, False)
    except Exception as error:  # PyVISA's back ends raise every kind, even a plain Exception.
        if _status(error) in (StatusCode.error_resource_busy, StatusCode.error_resource_locked):
            raise BusyError from error
        reason = " ".join(str(error).split()).rstrip(".")
        raise SilenceError(
            f"cannot open the VISA resource ({reason})",
            "Check its name and its cable; `pyvisa-info` shows the VISA libraries",
        ) from error
    if not isinstance(resource, MessageBasedResource):
        resource.close()
        raise WireError(
            "this VISA resource takes no commands", "Write its whole name, as in GPIB0::22::INSTR"
        )
    return resource


def _status(error: Exception) -> int | None:
    return error.error_code if isinstance(error, pyvisa.VisaIOError) else None


@contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        kind = TimeoutError if _status(error) == StatusCode.error_timeout else OSError
        raise kind(str(error)) from error


class _VisaLine:
    """Owns an open resource, and the claim on it."""

    def __init__(self, resource: MessageBasedResource, claim: Claim) -> None:
        self.resource = resource
        self._claim = claim

    def write(self, data: bytes) -> None:
        with self.within(_WRITE_SECONDS):
            self.resource.write_raw(data)

    def close(self) -> None:
        with suppress(OSError), _as_os_errors():
            self.resource.close()
        self._claim.release()

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """Let each call in the block take so long. It raises only an OSError."""
        with _as_os_errors():
            self.resource.timeout = max(1, round(seconds * 1000))
            yield


class _StreamLine(_VisaLine, ABC):
    """A socket or serial port, where bytes arrive whether or not they were asked for."""

    def read(self, seconds: float) -> bytes:
        # PyVISA drops what it has read when it times out, so only one byte is ever waited for.
        with suppress(TimeoutError), self.within(min(seconds, _POLL_SECONDS)):
            return self.resource.read_bytes(1) + self._read_at_hand()
        return b""

    @abstractmethod
    def _read_at_hand(self) -> bytes:
        """What has arrived already. It never times out."""


class _SerialLine(_StreamLine):
    """An ASRL resource."""

    resource: SerialInstrument

    def _read_at_hand(self) -> bytes:
        waiting = self.resource.bytes_in_buffer
        self.resource.timeout = _WRITE_SECONDS * 1000
        return self.resource.read_bytes(waiting) if waiting else b""


class _SocketLine(_StreamLine):
    """A TCPIP SOCKET resource."""

    def _read_at_hand(self) -> bytes:
        with suppress(TimeoutError), self.within(0):
            return self.resource.read_bytes(_CHUNK, _CHUNK, break_on_termchar=True)
        return b""


class _MessageLine(_VisaLine):
    """GPIB, USBTMC, VXI-11 or HiSLIP, where the instrument keeps a reply until it is read.

    A read with no reply due is an error there (IEEE 488.2, "query unterminated"), so this line is
    never polled. A reply that timed out is dropped by a device clear instead. Nothing else calls
    for one, since it also drops the commands that the instrument has yet to run.
    """

    _has_timed_out = True
    """True at first, since the last program may have left a reply."""

    def write(self, data: bytes) -> None:
        if self._has_timed_out:
            # Not every library can clear a device. The link's fence then drops the old reply.
            with suppress(OSError), self.within(_WRITE_SECONDS):
                self.resource.clear()
            self._has_timed_out = False
        super().write(data)

    def read(self, seconds: float) -> bytes:
        if seconds <= 0:
            return b""
        self._has_timed_out = True
        # The time-out is rounded up, or a sliver of the wait would be left for a second read.
        with suppress(TimeoutError), self.within(seconds + _POLL_SECONDS):
            message = self.resource.read_raw()
            self._has_timed_out = False
            return message.removesuffix(b"\n") + b"\n"  # The bus's END signal also ends a line.
        return b""
