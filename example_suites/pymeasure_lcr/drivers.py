"""An LCR meter that PyMeasure already drives: pip install pymeasure"""

from pytest_unimeter.drivers import Driver, Reading


class Lcr(Driver):
    units = ("H", "Ω")

    def open(self):
        from pymeasure.instruments.agilent import AgilentE4980  # A simulated run never gets here.

        self.meter = AgilentE4980(self.port, read_termination="\n", write_termination="\n")
        self.meter.clear()
        return self.meter.id

    def set_up(self):
        self.meter.mode = "LSRS"
        self.meter.frequency = float(self.options["hertz"])
        self.meter.trigger_source = "BUS"
        # PyMeasure does not notice by itself that the meter has refused a setting.
        if errors := self.meter.check_errors():
            raise RuntimeError(f"the meter reports {errors}")

    def measure(self):
        henries, ohms, status = self.meter.values("*TRG")[:3]
        if status:
            raise RuntimeError(f"the meter reports status {status:g}")
        return Reading(henries, "H"), Reading(ohms, "Ω")

    def close(self):
        self.meter.adapter.close()
