"""The rules for addresses. Nothing here opens a socket."""

import socket

import pytest

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._web.address import Address, parse_address


@pytest.mark.parametrize(
    ("text", "parsed"),
    [
        ("8080", ("127.0.0.1", 8080)),
        ("0", ("127.0.0.1", 0)),
        ("LocalHost:80", ("localhost", 80)),
        ("0.0.0.0:8080", ("0.0.0.0", 8080)),
        ("[::1]:8080", ("::1", 8080)),
    ],
)
def test_addresses(text, parsed):
    assert parse_address(text) == parsed


@pytest.mark.parametrize(
    "text", ["", ":80", "65536", "-1", "localhost", "::1:80", "http://a:1", "８"]
)
def test_unreadable_addresses(text):
    with pytest.raises(ConfigError, match=r"as \[HOST:\]PORT"):
        parse_address(text)


@pytest.mark.parametrize("ip", ["0.0.0.0", "::", "192.0.2.1", "2001:db8::1"])
def test_any_other_address_has_a_fresh_token_in_its_url(ip):
    address = Address.bound(ip, ip, 80)
    assert address.url.endswith(f":80/?token={address.token}")
    assert len(address.token) >= 20
    assert address.token != Address.bound(ip, ip, 80).token


def test_loopback_has_no_token():
    assert Address.bound("127.0.0.2", "127.0.0.2", 80).url == "http://127.0.0.2:80/"
    assert Address.bound("::1", "::1", 80).url == "http://[::1]:80/"


@pytest.mark.parametrize(
    ("host", "on_loopback", "with_token"),
    [
        ("127.0.0.1:80", True, True),
        ("LOCALHOST:9000", True, True),
        ("[::1]", True, True),
        ("192.0.2.1:80", False, True),
        ("eol-1:80", False, True),
        ("eol-1.other.example", False, False),
        ("127.0.0.1.other.example", False, False),
        ("other.example@localhost", False, False),
        ("", False, False),
    ],
)
def test_host_names(monkeypatch, host, on_loopback, with_token):
    monkeypatch.setattr(socket, "gethostname", lambda: "EOL-1")
    assert Address.bound("127.0.0.1", "127.0.0.1", 80).is_named_by(host) is on_loopback
    assert Address.bound("0.0.0.0", "0.0.0.0", 80).is_named_by(host) is with_token
