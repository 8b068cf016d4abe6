"""An LCR meter that PyMeasure already drives: pip install pymeasure"""

from pytest_unimeter import Reading
from pytest_unimeter.drivers import Driver


class Lcr(Driver):
    units = ("H", "Ω")

    def open(self):
        from pymeasure.instruments.agilent import AgilentE4980  # A simulated run never gets here.

        self.meter = AgilentE4980(self.port, read_termination="\n", write_termination="\n")
        self.meter.mode = "LSRS"
        self.meter.frequency = float(self.options["hertz"])
        self.meter.trigger_source = "BUS"
        return self.meter.id

    def measure(self):
        henries, ohms, status = self.meter.values("*TRG")[:3]
        if status:
            raise RuntimeError(f"the meter reports status {status:g}")
        return Reading(henries, "H"), Reading(ohms, "Ω")

    def close(self):
        self.meter.adapter.close()
