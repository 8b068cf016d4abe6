"""A SCPI power supply. With `make_safe`, it goes off after each DUT, and on Ctrl-C."""

from pytest_unimeter.drivers import ScpiDriver


class Source(ScpiDriver):
    units = ("A",)

    def set_up(self):
        self.send("VOLT 0")
        self.send(f"CURR {float(self.options['current_limit'])}")

    def switch_on(self, volts):
        self.send(f"VOLT {float(volts)}")
        self.send("OUTP ON")

    def measure(self):
        return float(self.query("MEAS:CURR?"))

    def make_safe(self):
        self.send("OUTP OFF")
        return int(self.query("OUTP?")) == 0
