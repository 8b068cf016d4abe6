"""A Modbus relay board that connects one winding at a time to the meter."""

from pytest_unimeter.drivers import ModbusDriver


class Relays(ModbusDriver):
    has_output = False
    COUNT = 8

    def select(self, relay):
        """Close this relay, counted from 1, and open all the others."""
        if not 1 <= relay <= self.COUNT:
            raise ValueError(f"there is no relay {relay}")
        wanted = [number == relay for number in range(1, self.COUNT + 1)]
        self.write_coils(0, wanted)
        if self.read_coils(0, self.COUNT) != wanted:
            raise RuntimeError(f"relay {relay} did not switch")
