"""Production test with pytest. The names in `__all__` are the whole public interface."""

import importlib
from typing import TYPE_CHECKING

from pytest_unimeter._model.version import __version__ as __version__

# pytest imports this package for every project, so each name loads on its first use.
_HOMES = {
    "connect": "_bench.connect",
    "UT3510": "_families.ut3510",
    "UT3515": "_families.ut3515",
    "AT515": "_families.at515",
    "AT670x": "_families.at670x",
    "METRAHit": "_families.metrahit.driver",
    "Reading": "_model.readings",
    "Unimeter": "_plugin.fixture",
    "Component": "_model.records",
    "Dut": "_model.records",
    "Measurement": "_model.records",
    "Record": "_model.records",
    "Step": "_model.records",
    "UnimeterError": "_model.errors",
    "ConfigError": "_model.errors",
    "InstrumentError": "_model.errors",
}

if TYPE_CHECKING:
    from pytest_unimeter._bench.connect import connect as connect
    from pytest_unimeter._families.at515 import AT515 as AT515
    from pytest_unimeter._families.at670x import AT670x as AT670x
    from pytest_unimeter._families.metrahit.driver import METRAHit as METRAHit
    from pytest_unimeter._families.ut3510 import UT3510 as UT3510
    from pytest_unimeter._families.ut3515 import UT3515 as UT3515
    from pytest_unimeter._model.errors import ConfigError as ConfigError
    from pytest_unimeter._model.errors import InstrumentError as InstrumentError
    from pytest_unimeter._model.errors import UnimeterError as UnimeterError
    from pytest_unimeter._model.readings import Reading as Reading
    from pytest_unimeter._model.records import Component as Component
    from pytest_unimeter._model.records import Dut as Dut
    from pytest_unimeter._model.records import Measurement as Measurement
    from pytest_unimeter._model.records import Record as Record
    from pytest_unimeter._model.records import Step as Step
    from pytest_unimeter._plugin.fixture import Unimeter as Unimeter
else:
    __all__ = list(_HOMES)

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__():
        return [*__all__, "__version__"]
