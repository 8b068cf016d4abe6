"""Which destination an address stands for. No message repeats one, as it may hold a password."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from pytest_unimeter._archive.opening import SERVER_SCHEMES
from pytest_unimeter._model.errors import ConfigError, needs_extra

if TYPE_CHECKING:
    from pytest_unimeter._archive.syncing import Destination

_HTTP_SCHEMES = ("https://", "http://")


def check_address(address: str) -> None:
    """Refuse an address that cannot work here, without loading the library for it."""
    if not address.startswith((*SERVER_SCHEMES, *_HTTP_SCHEMES)):
        raise ConfigError(
            "sync copies from a folder to a server. "
            "Write that as postgresql://USER@HOST/DATABASE or https://HOST/PATH."
        )
    is_http = address.startswith(_HTTP_SCHEMES)
    extra, library = ("http", "httpx") if is_http else ("postgres", "psycopg")
    with needs_extra(extra):
        if not find_spec(library):
            raise ImportError(name=library)


def destination_for(address: str) -> "Destination":
    check_address(address)
    if address.startswith(_HTTP_SCHEMES):
        from pytest_unimeter._sending.http_destination import HttpDestination

        return HttpDestination(address)
    with needs_extra("postgres"):  # psycopg may be there without its libpq.
        from pytest_unimeter._archive.postgres.destination import ServerDestination
    return ServerDestination(address)
