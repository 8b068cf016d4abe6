"""The base of the built-in drivers, whose settings are rows of a table."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from pytest_unimeter._instruments.driver import Driver
from pytest_unimeter._instruments.roles import Roles
from pytest_unimeter._instruments.setup import Setup
from pytest_unimeter._model.errors import WireError, unknown
from pytest_unimeter._model.readings import Reading

_FACTS = ("model", "protocol", "identity")
"""The public attributes that may be assigned although they are no settings."""


class BuiltInDriver(Driver, ABC):
    """A driver that leaves the state of its settings to a `Setup`. Making one does no I/O."""

    _defaults: ClassVar[Mapping[str, object]] = {}
    """Settings that are applied, where the protocol has them, unless the user gives others."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._link = setup, setup.link
        # Each `Setting` looks in the driver's dictionary, under its own name, for the `Setup`.
        vars(self).update(dict.fromkeys(setup.table, setup))
        self.model, self.protocol = setup.model, setup.protocol
        setup.serve(self.open, self._roles())
        for name, given in self._defaults.items():
            if self.protocol in (setting := setup.table[name]).ways:
                setup.adopt({setting: setting.parse(setup, given)})

    def __setattr__(self, name: str, value: object) -> None:
        # Otherwise `supply.votlage = 5` would quietly test the part at another voltage.
        if not name.startswith("_") and name not in _FACTS and not hasattr(type(self), name):
            raise unknown(f"setting of the {self.model}", name, self._setup.table)
        super().__setattr__(name, value)

    @abstractmethod
    def measure(self) -> Reading:
        """Take one new reading."""

    def configure(self, **settings: object) -> None:
        """Change several settings, once all of the values have been checked."""
        self._setup.choose(settings)

    def dump(self) -> dict[str, object]:
        """Read every setting that this protocol has. It changes nothing."""
        with self._link.operation():
            table = self._setup.table.items()
            return {name: row.read(self._setup) for name, row in table if self.protocol in row.ways}

    @abstractmethod
    def _roles(self) -> Roles:
        """The functions by which the `Instrument` works this driver."""


def wrong_model(named: str, expected: str) -> WireError:
    """The error for an instrument that names itself as another model than the station file's."""
    cause = f"it says that it is {named}, not {expected}"
    return WireError(cause, "Correct the model or the port in the station file")
