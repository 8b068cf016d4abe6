"""Finding out whether a UT3515 confirms a Modbus scan only once that has ended.

One that confirms early gives each part the values of the one before, and no register tells of it.
So a run's first scans are watched: the values are read before the trigger too. The highest channel
is measured last, so if that has changed by the confirmation, the scanner was on time. If it has
not, the values are read again after as long as a slow scan takes, and must still be the same.

A channel that is always open never changes. To spare each start that wait, the value that a scanner
which was on time left in its highest channel is kept on disk. Modbus gives no identity, so the note
counts only while the channel still holds that value.
"""

import json
import os
import time
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from pytest_unimeter._model.errors import WireError
from pytest_unimeter._wire.claims import is_simulator
from pytest_unimeter._wire.modbus import ModbusLink

Words = list[int]

# The manual gives no measuring times. Three channels a second is slow for such a meter.
_SECONDS_A_CHANNEL = 0.35
_SHORTEST_WAIT_SECONDS = 1.0
_PROOFS = 2
"""One is too few, since a scan started by hand may end by chance just as ours is confirmed."""
_LONG_SCAN = 4
"""Fewer channels may be done before the first read, so they prove nothing of a longer scan."""
_NOTE_SECONDS = 24 * 3600
_NO_FILE = (OSError, RuntimeError)  # RuntimeError means that the user has no home folder.


class ScanTiming:
    """Owns what is known of when one scanner confirms its scans."""

    def __init__(self, bus: ModbusLink) -> None:
        self._bus, self._note = bus, _Note(bus)
        self._proofs: list[int] = []
        """The number of channels in each scan that was on time."""
        self._left: dict[str, Words] = {}
        """What each kind of watched scan has left in its highest channel."""
        self._is_early = False

    def watch(
        self,
        scan: Callable[[], Words],
        read: Callable[[], Words],
        channels: tuple[int, ...],
        scan_time: float,
        trigger_delay: float,
    ) -> Words:
        """The registers that `scan` gives, once they are known to be final. `read` reads them."""
        self._require_on_time()
        if sum(count >= min(len(channels), _LONG_SCAN) for count in self._proofs) >= _PROOFS:
            return scan()
        kind = f"{len(channels)} channels up to CH{channels[-1]}, scan_time {scan_time:g}"
        before, words = read(), scan()
        self._left[kind] = highest = words[-2:]
        if highest != before[-2:]:
            self._note.add(self._left)
        elif self._note.get(kind) != highest and not self._is_served_by_simulate():
            seconds = len(channels) * (_SECONDS_A_CHANNEL + trigger_delay)
            self._bus.port.clock.sleep(max(seconds, _SHORTEST_WAIT_SECONDS))
            if read() != words:
                self._is_early = True
                self._note.erase()
            self._require_on_time()
            if words == before and not scan_time:
                return words  # They are true, but an early scanner would have looked the same.
            self._note.add(self._left)
        self._proofs.append(len(channels))
        return words

    def _is_served_by_simulate(self) -> bool:
        """`unimeter simulate` is on time, but could never show it, since its values repeat."""
        port = self._bus.port
        return not port.is_simulated and is_simulator(port.name)

    def _require_on_time(self) -> None:
        if self._is_early:
            raise WireError(
                "it confirms a scan before that has ended, so it gives the last part's values",
                "Set `scan_time` to more than a scan takes",
            )


class _Note:
    """The values that a scanner which was on time has left. Losing the file costs only a wait."""

    def __init__(self, bus: ModbusLink) -> None:
        self._bus = bus
        self._values: dict[str, Words] = {}

    def get(self, kind: str) -> Words | None:
        if kind in self._values:
            return self._values[kind]
        with suppress(*_NO_FILE, ValueError, TypeError):
            if (path := self._path()) and time.time() - path.stat().st_mtime < _NOTE_SECONDS:
                return dict(json.loads(path.read_bytes())).get(kind)
        return None

    def add(self, values: dict[str, Words]) -> None:
        self._values.update(values)
        self._save()

    def erase(self) -> None:
        self._values.clear()
        self._save()

    def _save(self) -> None:
        with suppress(*_NO_FILE):
            if path := self._path():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(json.dumps(self._values), encoding="utf-8")

    def _path(self) -> Path | None:
        if self._bus.port.is_simulated:
            return None
        cache = os.getenv("LOCALAPPDATA") or os.getenv("XDG_CACHE_HOME")
        folder = Path(cache or Path.home() / ".cache", "pytest-unimeter")
        # The name is hashed, since a port's URL may hold a password.
        name = f"{self._bus.port.name} {self._bus.wiring.address or 1}".encode()
        return folder / f"ut3515-{sha256(name).hexdigest()[:16]}.json"
