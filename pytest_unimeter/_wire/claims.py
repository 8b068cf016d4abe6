"""Claims: names that one process on this computer holds at a time, whichever user runs it.

The system drops a claim when its process ends, however that happens, so none is ever stale.
"""

import errno
import hashlib
import os
import socket
import sys
import threading
from collections import Counter
from collections.abc import Callable
from functools import partial

from pytest_unimeter._model.errors import BusyError
from pytest_unimeter._wire.port_names import identify, is_modbus_tcp

_Release = Callable[[], object]

_lock = threading.RLock()
_holders: Counter[str] = Counter()
_releases: dict[str, _Release] = {}


class Claim:
    """Owns a share in this process's hold on a name. The last share to be released frees it."""

    def __init__(self, name: str) -> None:
        """Raises a `BusyError` if another process holds the name."""
        key = _key(name)
        with _lock:
            if key not in _releases:
                if not (release := _take(key)):
                    raise BusyError(
                        "the instrument is in use by another station or `unimeter` command",
                        "End that one first",
                    )
                _releases[key] = release
            _holders[key] += 1
        self._key: str | None = key

    def release(self) -> None:
        with _lock:
            key, self._key = self._key, None
            if key:
                _holders[key] -= 1
                if not _holders[key]:
                    _releases.pop(key)()


def claim_instrument(port: str, address: int | None = None) -> Claim:
    """Claim what is on a port, under every spelling of that port."""
    # Only Modbus TCP lets two programs share a gateway, each with a device of its own.
    device = f" {address or 1}" if is_modbus_tcp(port) else ""
    return Claim(f"instrument {identify(port)}{device}")


def mark_as_simulator(port: str) -> Claim:
    """Tell every station on this computer that a simulator serves this port."""
    return Claim(f"simulator {identify(port)}")


def is_simulator(port: str) -> bool:
    return _is_held(_key(f"simulator {identify(port)}"))


def _key(name: str) -> str:
    return f"unimeter-{hashlib.sha256(os.fsencode(name)).hexdigest()[:32]}"


if sys.platform == "win32":
    # A mutex exists for as long as a handle to it does. "Global" spans all sessions and services.
    import ctypes
    from ctypes.wintypes import BOOL, DWORD, HANDLE, LPCWSTR, LPVOID

    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateMutexW.argtypes = LPVOID, BOOL, LPCWSTR
    _kernel.OpenMutexW.argtypes = DWORD, BOOL, LPCWSTR
    _kernel.CreateMutexW.restype = _kernel.OpenMutexW.restype = HANDLE
    _kernel.CloseHandle.argtypes = (HANDLE,)
    _SYNCHRONIZE = 0x100000
    _ERROR_ACCESS_DENIED = 5  # The mutex is another user's.

    def _take(key: str) -> _Release | None:
        ctypes.set_last_error(0)
        handle = _kernel.CreateMutexW(None, False, f"Global\\{key}")
        if not ctypes.get_last_error():
            return partial(_kernel.CloseHandle, handle)
        if handle:
            _kernel.CloseHandle(handle)
        return None

    def _is_held(key: str) -> bool:
        if handle := _kernel.OpenMutexW(_SYNCHRONIZE, False, f"Global\\{key}"):
            _kernel.CloseHandle(handle)
        return bool(handle) or ctypes.get_last_error() == _ERROR_ACCESS_DENIED

elif sys.platform == "linux":
    # An abstract socket has no file, so it also reaches a service that has a /tmp of its own.

    def _take(key: str) -> _Release | None:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as holder:
            try:
                holder.bind(f"\0{key}")
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
                return None
            return partial(os.close, holder.detach())

    def _is_held(key: str) -> bool:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as caller:
            return caller.connect_ex(f"\0{key}") == 0

else:
    import fcntl
    from contextlib import suppress

    def _take(key: str, manner: int = fcntl.LOCK_EX) -> _Release | None:
        # Each user has a TMPDIR of their own on macOS. Any user may lock a file that they can read.
        descriptor = os.open(f"/tmp/{key}", os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW)
        with suppress(PermissionError):
            os.fchmod(descriptor, 0o444)
        try:
            fcntl.flock(descriptor, manner | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            return None
        return partial(os.close, descriptor)

    def _is_held(key: str) -> bool:
        if release := _take(key, fcntl.LOCK_SH):
            release()
        return not release
