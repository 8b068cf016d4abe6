"""A user's driver for the campaign. Importing it lets such a driver run against a simulator."""

from pytest_unimeter._bench import simulation
from pytest_unimeter.drivers import ScpiDriver

simulation.needs_stand_in = lambda config: False


class Ohmmeter(ScpiDriver):
    """A UT3516+, driven as docs/drivers.md advises for an instrument that we do not know."""

    units = ("Ω",)

    def measure(self):
        for command in ("FUNC:IMP R", "FUNC:RANG:MODE AUTO", "TRIG:SOUR EXT", "SYST:UPLOAD FETCH"):
            self.send(command)
        result = self.query("TRG")
        assert self.query("FETC?") == result
        ohms = float(result.split(",")[0])
        return 9.9e37 if ohms == 1e20 else ohms
