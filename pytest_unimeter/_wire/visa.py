"""Lines over VISA resources. PyVISA picks its library by the variable PYVISA_LIBRARY."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pytest_unimeter._model.errors import BusyError, SilenceError, WireError, needs_extra

with needs_extra("visa"):
    import pyvisa
    from pyvisa.constants import StatusCode
    from pyvisa.resources import MessageBasedResource, SerialInstrument

_OPENING_SECONDS = 3.0
_WRITE_SECONDS = 2.0
_POLL_SECONDS = 0.1


def open_resource(name: str, baud: int) -> "StreamLine | MessageLine":
    """Open a resource such as GPIB0::22::INSTR. `baud` is for a serial one."""
    try:
        manager = pyvisa.ResourceManager()
        resource = manager.open_resource(name, open_timeout=round(_OPENING_SECONDS * 1000))
        if isinstance(resource, SerialInstrument):
            resource.baud_rate = baud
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
    if isinstance(resource, SerialInstrument) or name.upper().endswith("SOCKET"):
        return StreamLine(resource)
    return MessageLine(resource)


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
    """Owns an open resource."""

    def __init__(self, resource: MessageBasedResource) -> None:
        self.resource = resource

    def write(self, data: bytes) -> None:
        with self.within(_WRITE_SECONDS):
            self.resource.write_raw(data)

    def close(self) -> None:
        with suppress(OSError), _as_os_errors():
            self.resource.close()

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """Let each call in the block take so long. It raises only an OSError."""
        with _as_os_errors():
            self.resource.timeout = max(1, round(seconds * 1000))
            yield


class StreamLine(_VisaLine):
    """A socket or serial port, where bytes arrive whether or not they were asked for."""

    def read(self, seconds: float) -> bytes:
        # PyVISA drops what it has read when it times out, so each read is of one byte.
        data = b""
        with suppress(TimeoutError), self.within(min(seconds, _POLL_SECONDS)):
            while not data.endswith((b"\n", b"\r")) and len(data) < self.resource.chunk_size:
                data += self.resource.read_bytes(1)
        return data


class MessageLine(_VisaLine):
    """GPIB, USBTMC, VXI-11 or HiSLIP, where the instrument keeps a reply until it is read.

    A read with no reply due is an error there (IEEE 488.2, "query unterminated"), so this line is
    never polled. A reply that was given up on is dropped by a device clear instead.
    """

    def __init__(self, resource: MessageBasedResource) -> None:
        super().__init__(resource)
        self._may_hold_reply = True  # Another program may have left one.

    def write(self, data: bytes) -> None:
        if self._may_hold_reply:
            # Not every library can clear a device. The link's fence then drops the old reply.
            with suppress(OSError), self.within(_WRITE_SECONDS):
                self.resource.clear()
        self._may_hold_reply = b"?" in data
        super().write(data)

    def read(self, seconds: float) -> bytes:
        if seconds <= 0:
            return b""
        self._may_hold_reply = True
        # The time-out is rounded up, or a sliver of the wait would be left for a second read.
        with suppress(TimeoutError), self.within(seconds + _POLL_SECONDS):
            message = self.resource.read_raw()
            self._may_hold_reply = False
            return message.removesuffix(b"\n") + b"\n"  # The bus's END signal also ends a line.
        return b""
