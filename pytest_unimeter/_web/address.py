"""Where a page is served, and what a request must show there."""

import errno
import re
import secrets
import socket
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import quote

from pytest_unimeter._model.errors import ConfigError, quoted

_HOST = r"(?:\[(?P<ipv6>[0-9a-f:.]{2,45})\]|(?P<name>[\w.-]{1,253}))"
_OPTION = re.compile(rf"(?:{_HOST}:)?(?P<port>\d{{1,5}})", re.ASCII)
_HOST_HEADER = re.compile(rf"{_HOST}(?::\d{{1,5}})?", re.ASCII)
_HIGHEST_PORT = 65535


@dataclass(frozen=True)
class Address:
    """Where a server listens, with the token that other computers must show."""

    host: str
    """As the user wrote it."""
    ip: str
    port: int
    token: str | None

    @classmethod
    def bound(cls, host: str, ip: str, port: int, *, token: str | None = None) -> "Address":
        return cls(
            host, ip, port, token or (secrets.token_urlsafe(16) if needs_token(ip) else None)
        )

    @property
    def url(self) -> str:
        host = socket.gethostname().lower() if ip_address(self.ip).is_unspecified else self.host
        query = f"?token={quote(self.token, safe='')}" if self.token else ""
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}/{query}"

    def is_named_by(self, host_header: str) -> bool:
        """Whether a request names this computer, and not a stranger's name that leads here.

        A browser would let the stranger's page use ours under that name (DNS rebinding).
        """
        if not (found := _HOST_HEADER.fullmatch(host_header.lower())):
            return False
        name = found["ipv6"] or found["name"]
        if literal := _literal(name):
            return literal.is_loopback or bool(self.token)
        machine = socket.gethostname().lower()
        own_names = (machine, f"{machine}.local") if self.token else ()
        return name in ("localhost", self.host, *own_names)


def needs_token(ip: str) -> bool:
    return not ip_address(ip).is_loopback


def parse_address(text: str) -> tuple[str, int]:
    found = _OPTION.fullmatch(text.strip().lower())
    if not found or int(found["port"]) > _HIGHEST_PORT:
        raise ConfigError(
            f"cannot read {quoted(text)} as [HOST:]PORT. "
            f"Give a port up to {_HIGHEST_PORT}, such as 8080, or 0 for any free one."
        )
    return found["ipv6"] or found["name"] or "127.0.0.1", int(found["port"])


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise ConfigError(
                f"port {port} is in use. Close the station or program that has it, "
                "or give another port."
            ) from None
        raise ConfigError(
            f"cannot listen on {host}, port {port}: {getattr(error, 'strerror', None) or error}. "
            "Give an address of this computer, and a port from 1024."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return listener


def _literal(name: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(name)
    except ValueError:
        return None
