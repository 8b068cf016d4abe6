"""Sends messages through Apprise, from threads, so that a slow mail server holds up nothing."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from queue import Full, Queue

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType

from pytest_unimeter._model.errors import ConfigError

_WAITS = (1, 5, 30, 120, 600)
"""The seconds before each further try at a message."""
_MOST_WAITING = 1000


class Recipient:
    """Owns the messages that wait for one URL. They go out in order."""

    def __init__(
        self, url: str, complain: Callable[[str], None], waits: Sequence[float] = _WAITS
    ) -> None:
        # The URL is never shown, since it may hold a password or a key anywhere.
        logging.getLogger("apprise").disabled = True
        self._apprise = Apprise(asset=AppriseAsset(app_id="pytest-unimeter", async_mode=False))
        if not self._apprise.add(url):
            raise ConfigError(
                "Apprise cannot use this URL. Write it as json://HOST/PATH or "
                "mailto://USER:PASSWORD@DOMAIN, or see https://appriseit.com for other services."
            )
        self._name = f"{url.partition('://')[0]}://…"
        self._complain, self._waits = complain, waits
        self._waiting: Queue[tuple[str, str, bool]] = Queue(_MOST_WAITING)
        threading.Thread(target=self._send_all, name="unimeter-notify", daemon=True).start()

    def tell(self, title: str, body: str, is_bad_news: bool) -> None:
        try:
            self._waiting.put_nowait((title, body, is_bad_news))
        except Full:
            self._complain(f"too many messages wait for {self._name}, so '{title}' is dropped.")

    def _send_all(self) -> None:
        while True:
            title, body, is_bad_news = self._waiting.get()
            kind = NotifyType.WARNING if is_bad_news else NotifyType.SUCCESS
            for wait in (*self._waits, None):
                if self._apprise.notify(body, title, kind, body_format=NotifyFormat.TEXT):
                    break
                then = "It is dropped" if wait is None else f"Trying again in {wait:g} s"
                self._complain(
                    f"cannot send '{title}' to {self._name}. {then}. "
                    "To see why, run: apprise -vv -b test URL"
                )
                time.sleep(wait or 0)
