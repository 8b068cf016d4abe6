"""A hipot tester with an error queue, and a user's driver for it."""

from pytest_unimeter._simulators.device import Device
from pytest_unimeter.drivers import ScpiDriver

BREAKDOWN_VOLTS = 1000


class HipotTester(Device):
    """From 1000 V up, the part draws its value. Below that every part draws `harmless`."""

    ailments = ("refuses",)

    def __init__(self, *ignored, harmless=1.0):
        super().__init__("HIPOT", "scpi")
        self.harmless, self.heard = harmless, []
        self.power_cycle()

    def power_cycle(self):
        self.volts, self.running, self.errors = 500, False, []

    def meddle(self):
        self.volts, self.running = 100, True

    def receive(self, data):
        replies = map(self._answer, data.decode("latin-1").replace(";", "\n").splitlines())
        return "".join(f"{reply}\n" for reply in replies if reply is not None).encode()

    def _answer(self, line):
        self.heard.append(line)
        match line.upper().split():
            case ["*CLS"]:
                self.errors.clear()
            case ["*IDN?"]:
                return "ACME,HIPOT-5,1,1.0"
            case ["SYST:ERR?"]:
                return self.errors.pop(0) if self.errors else '0,"No error"'
            case ["VOLT", volts] if volts.isdecimal() and self.ailment != "refuses":
                self.volts = int(volts)
            case ["VOLT?"]:
                return self.volts
            case ["OUTP", "ON" | "OFF" as state]:
                self.running = state == "ON"
            case ["OUTP?"]:
                return int(self.running)
            case ["CURR?"]:
                self.readings_sent += 1
                is_stressed = self.volts >= BREAKDOWN_VOLTS
                amperes = self.terminals.value("A", 0) if is_stressed else self.harmless
                return f"{amperes * self.running:+E}"
            case _:
                self.errors.append('-113,"Undefined header"')
        return None


class Hipot(ScpiDriver):
    units = ("A",)

    def set_up(self):
        self.send("VOLT 1500")

    @property
    def volts(self):
        return int(self.query("VOLT?"))

    @volts.setter
    def volts(self, volts):
        self.send(f"VOLT {volts}")

    def switch_on(self):
        self.send("OUTP ON")

    def measure(self):
        reply = self.query("CURR?")
        assert self.query("CURR?") == reply  # SCPI has no checksum.
        return float(reply)

    def make_safe(self):
        self.send("OUTP OFF")
        return self.query("OUTP?") == "0"
