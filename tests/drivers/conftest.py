from tests.wire.conftest import close_sockets_at_once  # noqa: F401
