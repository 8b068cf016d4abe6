"""Links without a driver, wired to devices of no particular make."""

from pytest_unimeter._simulators.device import Device
from pytest_unimeter._simulators.embedded import EmbeddedPort
from pytest_unimeter._simulators.stage import Stage
from pytest_unimeter._wire.link import Wiring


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


def wired(device, protocol="scpi", echo=False):
    """The device's stage, and the wiring that reaches it."""
    port = EmbeddedPort(f"bare {id(device)}", 115200)
    port.attach(stage := Stage(device, echo=echo))
    return stage, Wiring("meter", port, protocol, echo=echo)
