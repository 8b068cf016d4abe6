"""An HTTP address as the destination of `sync`: a POST for each link, in order, at least once."""

import os
import re
import ssl
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from itertools import islice

import httpx

from pytest_unimeter._archive.chain import Chain, Gap, Link
from pytest_unimeter._archive.formats import decode_repair, decode_void
from pytest_unimeter._archive.rows import Kind
from pytest_unimeter._archive.signs import SignOfLife
from pytest_unimeter._archive.sqlite.receipts import Receipts, open_receipts
from pytest_unimeter._archive.syncing import Outcome
from pytest_unimeter._exports.json_export import attempt_as_json, entry_as_json
from pytest_unimeter._model.errors import ArchiveError, ConfigError
from pytest_unimeter._model.text import visible
from pytest_unimeter._model.version import __version__

PATIENCE = 15.0
"""How many seconds the address may stay silent."""

_TOKEN = "UNIMETER_SYNC_TOKEN"
_PIECES_OF_A_REPLY = 4
_REMEDIES = {
    range(300, 400): "Redirects are not followed, so give the final address",
    (401, 403): f"Check the token in {_TOKEN}",
}


class HttpDestination:
    """Owns the client. The address cannot be asked what it has, so the folder keeps receipts."""

    _chain: Chain
    _receipts: Receipts

    def __init__(self, address: str) -> None:
        self._url = _parse(address)
        self.name = str(self._url.copy_with(userinfo=b"", query=None, fragment=None))
        self._headers = {
            "Content-Type": "application/json",
            "User-Agent": f"pytest-unimeter/{__version__}",
            **_authorization(),
        }
        self._client: httpx.Client | None = None

    @contextmanager
    def session(self, chain: Chain) -> Iterator[None]:
        address = str(self._url.copy_with(userinfo=b""))  # A new password makes no new destination.
        with open_receipts(chain.folder, address) as receipts:
            self._chain, self._receipts = chain, receipts
            yield

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    def has(self, hashes: Collection[str]) -> set[str]:
        return self._receipts.among(hashes)

    def awaits(self) -> list[tuple[int, str]]:
        return self._receipts.gaps()

    def accept(self, batch: Sequence[Link | Gap], after: str, outcome: Outcome) -> None:
        for each in batch:
            if isinstance(each, Gap):
                self._receipts.note_gap(each.sequence, each.hash)
                continue
            if not each.row.get("simulated"):
                self._post(each)
                outcome.copied[each.table.kind] += 1
            self._receipts.note(each.hash)

    def hear(self, signs: Iterable[SignOfLife]) -> timedelta:
        """An HTTP address gets no signs of life, and tells no time."""
        return timedelta(0)

    def _post(self, link: Link) -> None:
        headers = {**self._headers, "Idempotency-Key": link.hash, "Unimeter-Kind": link.table.kind}
        body = self._body(link)
        try:
            self._client = self._client or _new_client()
            with (
                self._client.stream("POST", self._url, content=body, headers=headers) as reply,
                suppress(httpx.HTTPError),
            ):
                # Reading a short reply keeps the connection. An endless one must not hold us.
                list(islice(reply.iter_raw(), _PIECES_OF_A_REPLY))
        except httpx.TimeoutException:
            cause = f"it did not answer within {PATIENCE:g} s"
            raise self._failure(link, cause, "Check the network and that server") from None
        except (httpx.HTTPError, OSError, UnicodeError) as error:
            remedy = "Check the address, the network, and for https its certificate"
            raise self._failure(link, str(error).rstrip("."), remedy) from None
        if not reply.is_success:
            known = (text for codes, text in _REMEDIES.items() if reply.status_code in codes)
            cause = f"it answered {reply.status_code} {visible(reply.reason_phrase[:80])}"
            raise self._failure(link, cause.strip(), next(known, "See that server's log"))

    def _body(self, link: Link) -> bytes:
        match link.table.kind:
            case Kind.ATTEMPT:
                return attempt_as_json(*self._chain.attempt(link))
            case Kind.REPAIR:
                return entry_as_json(decode_repair(link.row["body"]))
            case Kind.VOID:
                return entry_as_json(decode_void(link.row["body"]))

    def _failure(self, link: Link, cause: str, remedy: str) -> ArchiveError:
        what = link.table.describe(link.row)
        return ArchiveError(f"{self.name} has not taken {what}: {cause}. {remedy}.")


def _new_client() -> httpx.Client:
    trust = ssl.create_default_context()  # The system's, which may include a plant's own authority.
    try:
        return httpx.Client(verify=trust, follow_redirects=False, timeout=PATIENCE)
    except (ImportError, ValueError, httpx.InvalidURL):  # Its text may hold a proxy's password.
        raise ConfigError(
            "cannot use this computer's proxy settings. Write HTTP_PROXY, HTTPS_PROXY and "
            "ALL_PROXY as http://HOST:PORT, or set NO_PROXY=* to go without a proxy."
        ) from None


def _parse(address: str) -> httpx.URL:
    # Part of a password that was typed without escapes would be taken for the host or the path.
    if not re.match(r"\w+://[^/?#]*:[^@/?#]*[/?#].*@", address):
        with suppress(httpx.InvalidURL, UnicodeError):
            if (url := httpx.URL(address)).host and (url.port or 0) <= 0xFFFF:
                return url
    raise ConfigError(
        "cannot read the HTTP address. Write it as https://HOST/PATH, with %40 for any @, "
        f"and give a token in {_TOKEN}."
    )


def _authorization() -> dict[str, str]:
    token = os.environ.get(_TOKEN, "").strip()
    if not re.fullmatch("[!-~]*", token):
        raise ConfigError(f"{_TOKEN} holds a space or a character that no token has. Set it anew.")
    return {"Authorization": f"Bearer {token}"} if token else {}
