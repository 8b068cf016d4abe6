"""Links without a driver, wired to devices of no particular make."""

from pytest_unimeter._simulators.device import Device
from pytest_unimeter._simulators.embedded import EmbeddedPort
from pytest_unimeter._simulators.stage import Stage
from pytest_unimeter._wire.link import Wiring
from pytest_unimeter._wire.modbus_frames import with_crc


class AnyMeter(Device):
    """Answers each line of `replies`, and READ? with its part's value."""

    def __init__(self, identity="ACME,DMM-1,7,1.0", end="\n"):
        super().__init__("any", "scpi")
        self.replies, self.end, self.heard = {"*IDN?": identity}, end, []

    def receive(self, data):
        self.heard += (lines := data.decode().splitlines())
        self.readings_sent += lines.count("READ?")
        replies = {"READ?": f"{self.value():+E}", **self.replies}
        return "".join(replies[line] + self.end for line in lines if line in replies).encode()

    def value(self):
        return self.terminals.value("V", 0)

    def power_cycle(self):
        pass

    meddle = power_cycle


class Board(Device):
    """Every register and byte of coils holds `value`. `manners` has its answers by function."""

    def __init__(self, **manners):
        super().__init__("any", "modbus")
        self.manners, self.value, self.heard = manners, 1, []

    def receive(self, data):
        self.heard.append(data)
        function, count = data[1], int.from_bytes(data[4:6])
        manner = self.manners.get(f"f{function}")
        if function == 3 and data[2:4] == b"\0\0":
            manner = self.manners.get("register_0", manner)
        if manner == "ignores":
            return b""
        if manner == "refuses":
            return with_crc(bytes((1, function | 0x80, 1)))
        size = {1: (count + 7) // 8, 3: 2 * count, 4: 2 * count}.get(function)
        return with_crc(bytes((1, function, size, *[self.value] * size)) if size else data[:6])

    def power_cycle(self):
        pass

    meddle = power_cycle


def wired(device, protocol="scpi", echo=False):
    """The device's stage, and the wiring that reaches it."""
    port = EmbeddedPort(f"bare {id(device)}", 115200)
    port.attach(stage := Stage(device, echo=echo))
    return stage, Wiring("meter", port, protocol, echo=echo)
