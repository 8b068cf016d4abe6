"""What a station does beside testing: signs of life, sending, its disk and its old reports."""

import shutil
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pytest_unimeter._archive.reports.retention import remove_reports
from pytest_unimeter._archive.signs import LOW_DISK, SignOfLife, leave_sign
from pytest_unimeter._config.station import Station
from pytest_unimeter._model.records import Record
from pytest_unimeter._production.messages import Message
from pytest_unimeter._production.views import View

if TYPE_CHECKING:
    from pytest_unimeter._sending.background import BackgroundSync

SECONDS_BETWEEN_SIGNS = 30.0

_SECONDS_BETWEEN_REMOVALS = 3600
_LAST_CHANCE_TO_REMOVE = 2.0
_MOST_UNTOLD = 10


class Upkeep(View):
    """Owns the thread that does the upkeep, for the length of a run. No DUT waits for any of it."""

    def __init__(
        self,
        station: Station,
        archive: Path,
        is_simulated: Callable[[], bool],
        notice: Callable[[Message], None],
        *,
        opens_early: bool,
    ) -> None:
        """Only an open instrument tells that it is a simulator, so the first sign waits for that.

        `opens_early` says that instruments are opened before the first load, and not in it.
        """
        self._station, self._archive, self._is_simulated = station, archive, is_simulated
        self._notice, self._opens_early = notice, opens_early
        self._last_sign: SignOfLife | None = None
        self._untold: deque[Message] = deque(maxlen=_MOST_UNTOLD)
        self._sync: BackgroundSync | None = None
        self._ending = threading.Event()
        self._signing = threading.Lock()
        self._is_disk_low = False
        self._thread = threading.Thread(target=self._keep_up, name="unimeter-upkeep", daemon=True)

    def __enter__(self) -> Self:
        if self._station.sync:
            from pytest_unimeter._sending.background import BackgroundSync

            self._sync = BackgroundSync(self._archive, self._station.sync, self._hear)
            self._sync.wake()
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        deadline = time.monotonic() + _LAST_CHANCE_TO_REMOVE
        self._ending.set()
        self._give_sign()
        if self._sync:
            with suppress(KeyboardInterrupt):  # The records are safe here, and the next run sends.
                self._sync.close()
        self._thread.join(deadline - time.monotonic())
        self._tell_news()

    def waiting(self, due: object) -> None:
        if self._opens_early:
            self._correct_sign()
        self._tell_news()

    def finished(self, records: Sequence[Record]) -> None:
        self._correct_sign()
        if self._sync:
            self._sync.wake()

    def _hear(self, code: str, detail: str) -> None:
        self._untold.append(Message(code, detail=detail))

    def _tell_news(self) -> None:
        """Only between loads, since the terminal must not lift pytest's capture during a test."""
        while self._untold:
            self._notice(self._untold.popleft())

    def _keep_up(self) -> None:
        removal_due = 0.0
        while True:
            if (kept := self._station.keep_reports) and time.monotonic() >= removal_due:
                removal_due = time.monotonic() + min(kept, _SECONDS_BETWEEN_REMOVALS)
                with suppress(OSError, OverflowError):  # The next removal tries again.
                    remove_reports(self._archive, datetime.now(UTC) - timedelta(seconds=kept))
            if self._ending.wait(SECONDS_BETWEEN_SIGNS):
                return
            self._give_sign()

    def _correct_sign(self) -> None:
        if not self._last_sign or self._last_sign.simulated != self._is_simulated():
            self._give_sign()

    def _give_sign(self) -> None:
        instruments = self._station.instruments.items()
        due = {name: str(e.calibration_due) for name, e in instruments if e.calibration_due}
        with self._signing, suppress(OSError):  # Storing the next record tells what is wrong.
            free = shutil.disk_usage(self._archive).free
            if free < LOW_DISK and not self._is_disk_low:
                self._untold.append(Message("disk_low", megabytes=free // 10**6))
            self._is_disk_low = free < LOW_DISK
            sign = SignOfLife(
                station=self._station.name,
                simulated=self._is_simulated(),
                is_running=not self._ending.is_set(),
                heard_at=datetime.now(UTC),
                free_bytes=free,
                calibrations=due,
            )
            if self._last_sign and self._last_sign.simulated != sign.simulated:
                # Or else the real station would seem to have fallen silent.
                leave_sign(self._archive, replace(sign, simulated=False, is_running=False))
            leave_sign(self._archive, sign)
            self._last_sign = sign
        if self._sync:
            self._sync.wake()
