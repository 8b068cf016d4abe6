"""A bench multimeter that speaks SCPI."""

from pytest_unimeter import Reading
from pytest_unimeter.drivers import ScpiDriver

RANGE = 100e6


class Dmm(ScpiDriver):
    units = ("Ω",)

    def measure(self):
        # MEAS sets the function and the range each time, whatever was done on the panel.
        ohms = float(self.query("MEAS:RES? 1E8"))
        # With the full scale, the meter's 9.9E37 proves that the value is beyond 100 MΩ.
        return Reading(ohms, "Ω", full_scale=RANGE)
