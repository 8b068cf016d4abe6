"""The bases for a driver of your own, and the reading that it returns."""

from pytest_unimeter._instruments.driver import Driver
from pytest_unimeter._instruments.own.bases import ModbusDriver, ScpiDriver
from pytest_unimeter._model.readings import Reading

__all__ = ["Driver", "ModbusDriver", "Reading", "ScpiDriver"]
