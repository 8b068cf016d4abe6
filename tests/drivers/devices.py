"""Outside instruments for users' drivers to talk to, on loopback."""

import asyncio
import threading
from contextlib import contextmanager

from pytest_unimeter._simulators.serving import TcpServer
from pytest_unimeter._simulators.stage import Stage
from tests.wire.bare import AnyMeter


class Supply(AnyMeter):
    """Draws 0.42 A while its output is on."""

    def __init__(self):
        super().__init__("ACME,PSU-1,3,1.0")
        self.replies["SYST:ERR?"] = '0,"No error"'
        self.is_on, self.is_off = threading.Event(), threading.Event()
        self._switch(True)  # As someone left it.

    def receive(self, data):
        return b"".join(map(self._answer, data.splitlines()))

    def _answer(self, line):
        if line in (b"OUTP ON", b"OUTP OFF"):
            self._switch(line == b"OUTP ON")
        return super().receive(line)

    def _switch(self, on):
        self.replies |= {"OUTP?": str(int(on)), "MEAS:CURR?": str(0.42 * on)}
        (self.is_off if on else self.is_on).clear()
        (self.is_on if on else self.is_off).set()


def served(device):
    return TcpServer(Stage(device))


def resource_of(server):
    return f"TCPIP::127.0.0.1::{server.port.rpartition(':')[2]}::SOCKET"


@contextmanager
def relay_board():
    """pymodbus, with 16 coils and 8 registers. Gives the port, and the coils as written."""
    from pymodbus import FramerType
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    written = []

    async def note(function, start, address, count, registers, values):
        if values is not None and function in (5, 15):
            written.append([bool(each) for each in values])

    async def start():
        bits = [[SimData(0, values=[False] * 16, datatype=DataType.BITS)] for _ in range(2)]
        words = [[SimData(0, values=[0] * 8, datatype=DataType.REGISTERS)] for _ in range(2)]
        device = SimDevice(1, (*bits, *words), action=note)
        server = ModbusTcpServer(device, framer=FramerType.RTU, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    server = asyncio.run_coroutine_threadsafe(start(), loop).result(30)
    try:
        yield f"socket://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}", written
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(30)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
