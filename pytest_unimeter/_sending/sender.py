"""The process that sends a running station's records. `background.py` starts it.

Its input is a line of JSON with the folder and the addresses, then a line whenever there is news,
and at last `END`. If the station dies, the input just ends. Its output is a line of JSON for each
message to the operator.
"""

import json
import os
import signal
import sys
import threading
import time
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from pytest_unimeter._archive.syncing import Sync
from pytest_unimeter._model.errors import UnimeterError
from pytest_unimeter._model.secrets import starred
from pytest_unimeter._sending.addresses import destination_for
from pytest_unimeter._sending.background import END, LAST_CHANCE
from pytest_unimeter._sending.watching import Watch

_IDLE_SECONDS = 10
"""Even without news, a server may have come back, or been restored from an older dump."""
_SECONDS_AFTER_A_FAILURE = 2
_failures: dict[str, str] = {}
"""By address, why sending does not work just now."""


class _AddressThread(threading.Thread):
    """Sends to one address, so that an address that hangs delays no other."""

    def __init__(self, folder: Path, address: str, ending: threading.Event) -> None:
        super().__init__(daemon=True)
        self._folder, self._address, self._ending = folder, address, ending
        self.news = threading.Event()

    def run(self) -> None:
        try:
            with closing(destination_for(self._address)) as destination:
                self._keep_up(Sync(self._folder, destination))
        except Exception as error:
            cause = str(error) if isinstance(error, UnimeterError) else f"{error!r}."
            self._fail(f"{cause} The records wait here until the station is restarted.")

    def _keep_up(self, job: Sync) -> None:
        watch = Watch(job, self._fail, partial(_tell, "sent_with_warning"))
        while True:
            self.news.clear()
            is_last, had_trouble = self._ending.is_set(), watch.trouble
            if watch.run() and had_trouble:
                self._resume(job.destination.name)
            if is_last:
                return
            if watch.trouble:
                self._ending.wait(_SECONDS_AFTER_A_FAILURE)
            else:
                self.news.wait(_IDLE_SECONDS)

    def _fail(self, cause: str) -> None:
        _failures[self._address] = cause
        _tell("sync_failed", cause)

    def _resume(self, name: str) -> None:
        """The panel shows only the latest news, which must not hide another address's failure."""
        _failures.pop(self._address, None)
        _tell("sync_resumed", name)
        for cause in _failures.copy().values():
            _tell("sync_failed", cause)


def _tell(code: str, detail: str) -> None:
    with suppress(OSError):  # The station may be dead.
        os.write(sys.stdout.fileno(), f"{json.dumps([code, starred(detail)])}\n".encode())


def main() -> None:
    # A service manager signals all of a station's processes, but the last record is yet to come.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    folder, addresses = json.loads(sys.stdin.buffer.readline())
    ending = threading.Event()
    threads = [_AddressThread(Path(folder), address, ending) for address in addresses]
    for thread in threads:
        thread.start()
    while not ending.is_set():
        if sys.stdin.buffer.readline() in (END, b""):
            ending.set()
        for thread in threads:
            thread.news.set()
    deadline = time.monotonic() + LAST_CHANCE
    for thread in threads:
        thread.join(deadline - time.monotonic())
    os._exit(any(thread.is_alive() for thread in threads))


if __name__ == "__main__":
    main()
