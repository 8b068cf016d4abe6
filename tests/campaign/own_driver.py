"""Users' drivers for the campaign. Importing this lets them run against simulators."""

from pytest_unimeter._bench import simulation
from pytest_unimeter._instruments.own import stand_in
from pytest_unimeter._simulators.device import device_class
from pytest_unimeter.drivers import ScpiDriver
from tests.drivers.hipot import Hipot, HipotTester

__all__ = ["Hipot", "Ohmmeter"]

stand_in.stand_in_class = lambda driver, source: None
simulation.device_class = lambda model: HipotTester if model == "HIPOT" else device_class(model)


class Ohmmeter(ScpiDriver):
    """A UT3516+, driven as docs/drivers.md advises for an instrument that we do not know."""

    units = ("Ω",)

    def set_up(self):
        for command in ("FUNC:IMP R", "FUNC:RANG:MODE AUTO", "TRIG:SOUR EXT", "SYST:UPLOAD FETCH"):
            self.send(command)

    def measure(self):
        result = self.query("TRG")
        assert self.query("FETC?") == result
        ohms = float(result.split(",")[0])
        return 9.9e37 if ohms == 1e20 else ohms
