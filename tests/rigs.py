"""A driver wired to its simulator, with the bytes between them on show."""

from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._instruments.registry import driver_class
from pytest_unimeter._model.limits import make_limits
from pytest_unimeter._model.readings import Point
from pytest_unimeter._simulators.device import device_class
from pytest_unimeter._simulators.embedded import EmbeddedPort
from pytest_unimeter._simulators.scene import Part, parse_value
from pytest_unimeter._simulators.stage import Stage
from pytest_unimeter._wire.link import Wiring

BAUD = 115200


def part(*values, channels=None, **rest):
    by_channel = {n: (parse_value(value),) for n, value in (channels or {}).items()}
    return Part({None: tuple(map(parse_value, values)), **by_channel}, **rest)


def stage_for(model, protocol, *values, address=None, **rest):
    stage = Stage(device_class(model)(model, protocol, address))
    stage.connect(part(*values, **rest))
    return stage


class ScriptedStage(Stage):
    """Answers the requests in `script` with its literal bytes. The simulator answers the rest."""

    def __init__(self, device):
        super().__init__(device)
        self.script = {}
        self.requests = []

    def receive(self, data):
        self.requests.append(data)
        reply = super().receive(data)
        return self.script.get(data, reply)


class Rig:
    def __init__(self, model, protocol, *values, address=None, echo=False, timeout=None, **rest):
        self.device = device_class(model)(model, protocol, address)
        self.stage = ScriptedStage(self.device)
        self.script, self.requests = self.stage.script, self.stage.requests
        self.port = EmbeddedPort(f"rig {id(self)}", BAUD)
        self.port.stages.append(self.stage)
        wiring = Wiring("meter", self.port, protocol, address, timeout, echo)
        self.control = Instrument(driver_class(model), model, wiring)
        self.driver = self.control.driver
        self.connect(*values, **rest)

    def connect(self, *values, seed="", **rest):
        self.stage.connect(part(*values, **rest), seed)

    def next_dut(self, *values, **rest):
        """Connect a part, late enough for the settings to be confirmed."""
        self.connect(*values, **rest)
        self.port.clock.sleep(2)
        self.control.begin_dut()

    def take(self, unit="ohm", channels=(None,), compare=True, **limits):
        """The readings of one trigger, as a test with these limits would take them."""
        points = {Point(channel, unit): make_limits(**limits) for channel in channels}
        return self.control.take(points, compare)[0]

    def requests_of(self, action):
        before = len(self.requests)
        action()
        return self.requests[before:]

    def seconds_of(self, action):
        """How long the line and every wait would have taken."""
        before = self.port.clock.skipped
        action()
        return self.port.clock.skipped - before
