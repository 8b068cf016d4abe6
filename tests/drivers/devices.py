"""Outside instruments for users' drivers to talk to, on loopback."""

import threading
from contextlib import contextmanager

from pytest_unimeter._simulators.serving import TcpServer
from pytest_unimeter._simulators.stage import Stage
from tests.modbus_server import serving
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
    from pymodbus.simulator import DataType, SimData, SimDevice

    written = []

    async def note(function, start, address, count, registers, values):
        if values is not None and function in (5, 15):
            written.append([bool(each) for each in values])

    bits = [[SimData(0, values=[False] * 16, datatype=DataType.BITS)] for _ in range(2)]
    words = [[SimData(0, values=[0] * 8, datatype=DataType.REGISTERS)] for _ in range(2)]
    with serving(SimDevice(1, (*bits, *words), action=note)) as (port, _):
        yield port, written
