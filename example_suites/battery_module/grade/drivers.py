"""A battery tester with ten channels. One scan gives each cell's AC resistance and voltage."""

from pytest_unimeter import Reading
from pytest_unimeter.drivers import ScpiDriver


class CellTester(ScpiDriver):
    units = ("Ω", "V")
    channel_count = 10

    def scan(self, channels):
        return {channel: self._read(channel) for channel in channels}

    def _read(self, channel):
        ohms, volts = self.query(f"READ? (@{channel})").split(",")
        return Reading(float(ohms), "Ω"), Reading(float(volts), "V")
