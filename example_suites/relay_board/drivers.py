"""A Modbus relay board that connects one winding at a time to the meter."""

from pytest_unimeter.drivers import ModbusDriver

RELAYS = range(1, 9)


class Relays(ModbusDriver):
    has_output = False  # These relays carry only the meter's test current.

    def set_up(self):
        self._switch([False for _ in RELAYS])

    def select(self, relay):
        """Close this relay, counted from 1, and open all the others."""
        if relay not in RELAYS:
            raise ValueError(f"there is no relay {relay}")
        self._switch([number == relay for number in RELAYS])

    def _switch(self, closed):
        self.write_coils(0, closed)
        if self.read_coils(0, len(closed)) != closed:
            raise RuntimeError("the relays did not switch")
