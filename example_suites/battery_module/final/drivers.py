"""An electronic load that speaks SCPI. With `make_safe`, it goes off after each DUT."""

from pytest_unimeter.drivers import ScpiDriver


class ElectronicLoad(ScpiDriver):
    units = ("V",)

    def set_up(self):
        self.send("FUNC CURR")

    def draw(self, amperes):
        self.send(f"CURR {float(amperes)}")
        self.send("INP ON")

    def measure(self):
        return float(self.query("MEAS:VOLT?"))

    def make_safe(self):
        self.send("INP OFF")
