"""A SCPI power supply. With `make_safe`, it goes off after each DUT, and on Ctrl-C."""

from pytest_unimeter.drivers import ScpiDriver


class Source(ScpiDriver):
    units = ("A",)

    def switch_on(self, volts):
        self.send(f"CURR {float(self.options['current_limit'])}")
        self.send(f"VOLT {float(volts)}")
        self.send("OUTP ON")
        if self.query("OUTP?") != "1":
            raise RuntimeError("the output did not come on")

    def measure(self):
        return float(self.query("MEAS:CURR?"))

    def make_safe(self):
        self.send("OUTP OFF")
        if self.query("OUTP?") != "0":
            raise RuntimeError("the output is still on")
