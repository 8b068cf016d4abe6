"""A bench multimeter that speaks SCPI."""

from pytest_unimeter.drivers import Reading, ScpiDriver

RANGE = 100e6


class Dmm(ScpiDriver):
    units = ("Ω",)

    def set_up(self):
        self.send(f"CONF:RES {RANGE:.0f}")

    def measure(self):
        # With the full scale, the meter's 9.9E37 proves that the value is beyond 100 MΩ.
        return Reading(float(self.query("READ?")), "Ω", full_scale=RANGE)
