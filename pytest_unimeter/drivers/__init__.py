"""The bases for a driver of your own."""

from pytest_unimeter._instruments.driver import Driver
from pytest_unimeter._instruments.own.bases import ModbusDriver, ScpiDriver

__all__ = ["Driver", "ModbusDriver", "ScpiDriver"]
