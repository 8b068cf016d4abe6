from types import SimpleNamespace

import pytest


@pytest.fixture(autouse=True)
def close_sockets_at_once(monkeypatch):
    """pyserial sleeps 0.3 s after closing a socket."""
    no_sleep = SimpleNamespace(sleep=lambda seconds: None)
    monkeypatch.setattr("serial.urlhandler.protocol_socket.time", no_sleep)
