"""The far ends for users' drivers: a SCPI instrument with an error queue, and pymodbus."""

import socketserver
import threading
from contextlib import contextmanager, suppress

from tests.modbus_server import serving

IDENTITY = b"ACME,HIPOT-1,7,1.0"
NO_ERROR = b'+0,"No error"'


class Instrument:
    """Answers by `replies`: bytes, a function that gives them, or None for a silent command.

    It refuses any other line, and says so only in its error queue.
    """

    def __init__(self, replies=(), end=b"\n"):
        self.errors, self.heard, self.end = [], [], end
        self.replies = {"*IDN?": IDENTITY, "SYST:ERR?": self.next_error, **dict(replies)}

    def next_error(self):
        return self.errors.pop(0) if self.errors else NO_ERROR

    def answer(self, line):
        self.heard.append(command := line.decode().removesuffix("\n"))
        if command not in self.replies:
            self.errors.append(b'-113,"Undefined header"')
        reply = self.replies.get(command)
        reply = reply() if callable(reply) else reply
        return b"" if reply is None else reply + self.end

    def converse(self, incoming, send):
        for line in incoming:
            send(self.answer(line))

    @property
    def commands(self):
        return [line for line in self.heard if line != "*IDN?"]


@contextmanager
def listening(peer):
    """Gives the HOST:PORT on which each connection is handed to `peer.converse`."""

    class Handler(socketserver.StreamRequestHandler):
        disable_nagle_algorithm = True

        def handle(self):
            with suppress(OSError):
                peer.converse(self.rfile, self.wfile.write)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.005], daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


@contextmanager
def pymodbus_server(scheme, *, coils, discrete_inputs, holding, inputs, address=1):
    """Gives the port: Modbus TCP for the scheme "modbus-tcp", and RTU for "socket"."""
    from pymodbus.simulator import DataType, SimData, SimDevice

    bits = [[SimData(0, values=v, datatype=DataType.BITS)] for v in (coils, discrete_inputs)]
    words = [[SimData(100, values=v, datatype=DataType.REGISTERS)] for v in (holding, inputs)]
    with serving(SimDevice(address, (*bits, *words)), scheme) as (port, _):
        yield port
