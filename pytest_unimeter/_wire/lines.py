"""Lines: the byte pipes that a port can open. VISA and Modbus TCP have files of their own."""

import errno
import os
import re
import socket
import sys
from contextlib import suppress
from typing import NamedTuple, Protocol

import serial

from pytest_unimeter._model.errors import BusyError, SilenceError, WireError

if sys.platform == "win32":
    LINE_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    LINE_ERRORS = (OSError, termios.error)  # termios.error is not an OSError.

PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}

_OPENING_ERRORS: tuple[type[Exception], ...] = (*LINE_ERRORS, ValueError)

# Changing a serial port's time-out reconfigures it (100 ms over RFC 2217), so it is set once,
# and a long wait is made of short ones. Arriving bytes end a wait at once.
_POLL_SECONDS = 0.02
_WRITE_SECONDS = 2.0
_CHUNK = 65536

# On Windows, pyserial keeps the system's error only as text within its own message.
_WINDOWS_ERROR = r"""Error\(\d+, ['"](?P<reason>.*)['"], None, (?P<code>\d+)\)"""
_ERROR_TIMEOUT = "1460"
_AS_ERRNO = {
    5: errno.EBUSY,  # ERROR_ACCESS_DENIED: only one program can open a COM port.
    31: errno.EIO,  # ERROR_GEN_FAILURE
    32: errno.EBUSY,  # ERROR_SHARING_VIOLATION
    87: errno.EINVAL,  # ERROR_INVALID_PARAMETER
    121: errno.EIO,  # ERROR_SEM_TIMEOUT
}
_REMEDIES: dict[int | None, str] = {
    errno.EACCES: "Give this user access to it; on Linux, join the group dialout",
    errno.EINVAL: "The adapter refuses this baud rate, parity or stop bit. Try another adapter",
    errno.EIO: "The adapter has failed. Unplug it and plug it in again, or update its driver",
    errno.ENOENT: "Plug in the adapter; `unimeter ports` lists the ports",
}


class SerialSettings(NamedTuple):
    """The speed of a serial line, and the bits of each character."""

    baud: int
    data_bits: int = 8
    parity: str = "none"
    """One of `PARITIES`."""
    stop_bits: int = 1

    def __str__(self) -> str:
        parity = "no" if self.parity == "none" else self.parity
        stop_bits = " and 2 stop bits" if self.stop_bits == 2 else ""
        return f"{self.baud} baud with {parity} parity{stop_bits}"

    @property
    def bits_per_byte(self) -> int:
        """With the start bit, and for eight data bits, which is the most."""
        return 9 + (self.parity != "none") + self.stop_bits


class Line(Protocol):
    """An open pipe for bytes. Any method may raise one of `LINE_ERRORS`."""

    def write(self, data: bytes) -> None: ...

    def read(self, seconds: float) -> bytes:
        """Whatever has arrived, waiting up to about `seconds` for it. May return early."""

    def close(self) -> None: ...


class Adapter(NamedTuple):
    """A serial port, as the system lists it."""

    device: str
    description: str
    serial_number: str | None


def adapters() -> list[Adapter]:
    from serial.tools import list_ports

    found = list_ports.comports()
    return sorted(Adapter(each.device, each.description, each.serial_number) for each in found)


def open_serial(url: str, settings: SerialSettings) -> Line:
    """Open a port that pyserial reaches, by its name or URL, for this process alone."""
    try:
        device = serial.serial_for_url(
            _find_adapter(url) if url.startswith("usb://") else url,
            baudrate=settings.baud,
            bytesize=settings.data_bits,
            parity=PARITIES[settings.parity],
            stopbits=settings.stop_bits,
            timeout=_POLL_SECONDS,
            write_timeout=None if url.startswith("rfc2217://") else _WRITE_SECONDS,
            exclusive=True,
        )  # DTR and RTS are high by default, which powers a METRAHit's adapter.
    except _OPENING_ERRORS as error:
        if settings.parity != "none" and os.path.realpath(url).startswith("/dev/pts/"):
            # A pseudo-terminal, such as a simulator's, has no parity, and may refuse to take one.
            return open_serial(url, settings._replace(parity="none"))
        raise _explain(url, error) from error
    return _SocketLine(device) if url.startswith("socket://") else _SerialLine(device)


def _find_adapter(url: str) -> str:
    wanted = url.removeprefix("usb://").casefold()
    found = [each.device for each in adapters() if (each.serial_number or "").casefold() == wanted]
    if not found:
        raise WireError(
            "no USB adapter has this serial number", "Plug it in; `unimeter ports` lists them"
        )
    if len(found) > 1:
        raise WireError(
            f"{' and '.join(found)} share this serial number", "Name one of these ports instead"
        )
    return found[0]


def _explain(url: str, error: Exception) -> WireError:
    code, reason = getattr(error, "errno", None), getattr(error, "strerror", None) or error
    if not isinstance(error, OSError | ValueError):  # A termios.error has only its arguments.
        code, reason = error.args
    if windows := re.search(_WINDOWS_ERROR, str(error)):
        code, reason = _AS_ERRNO.get(int(windows["code"])), windows["reason"].rstrip(".")
    cause = f"cannot open the port ({reason})"
    if "://" in url and not url.startswith("usb://"):
        # Only a refusal comes at once. Any other failure on a network took a time-out.
        kind = WireError if isinstance(error.__context__, ConnectionRefusedError) else SilenceError
        return kind(cause, "Check the host, the port number and the network cable")
    if code in (errno.EAGAIN, errno.EBUSY):
        return BusyError()
    if isinstance(error, ValueError):  # pyserial's own way to refuse a baud rate.
        code = errno.EINVAL
    return WireError(cause, _REMEDIES.get(code, _REMEDIES[errno.ENOENT]))


class _SerialLine:
    """Owns one of pyserial's open devices."""

    def __init__(self, device: serial.Serial) -> None:
        self._device = device

    def write(self, data: bytes) -> None:
        self._device.write(data)

    def read(self, seconds: float) -> bytes:
        first = self._await_byte() if seconds > 0 else b""
        waiting = self._device.in_waiting
        return first + self._device.read(waiting) if waiting else first

    def close(self) -> None:
        with suppress(*LINE_ERRORS):
            self._device.close()

    def _await_byte(self) -> bytes:
        try:
            return self._device.read(1)
        except serial.SerialException as error:
            # Where Windows returns no bytes, wine reports an error.
            windows = re.search(_WINDOWS_ERROR, str(error))
            if windows and windows["code"] == _ERROR_TIMEOUT:
                return b""
            raise


class _SocketLine(_SerialLine):
    """A socket:// port, tuned for short requests and replies."""

    def __init__(self, device: serial.Serial) -> None:
        super().__init__(device)
        # Without this, a query that follows a command waits 40 ms for an acknowledgement.
        with socket.fromfd(device.fileno(), socket.AF_INET, socket.SOCK_STREAM) as duplicate:
            duplicate.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self, seconds: float) -> bytes:
        # A socket's in_waiting is only ever 0 or 1, but its time-out is free to change.
        self._device.timeout = min(seconds, _POLL_SECONDS)
        if not (first := self._device.read(1)):
            return b""
        self._device.timeout = 0
        return first + self._device.read(_CHUNK)
